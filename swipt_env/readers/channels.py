"""Channels from a user's file."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray
from ..channels.gains import to_drawn, to_gains
from .axes import FFT_SIZES, TOOLS, arranged, as_saved_by, axes_of, indexed, sizes_of
from .channel_tables import Labelled, LabelOptions, array_in
from .columns import kept_indices
from .content import Content, Reading, last_part, read_file
from .kinds import KINDS, gains_of, kind_of, paired
from .names import AXES, UNNAMED, USER, says
from .questions import Answer, Unclear

# A capture's null subcarriers can hold garbage that is so far above the channel: 30 dB.
_SPIKE = 1e3


@dataclass(frozen=True, kw_only=True)
class ChannelOptions(LabelOptions):
    """The options of `load_channels`."""

    kind: str = "auto"
    axes: str | None = None
    index: Mapping[int, int] | None = None
    users: Sequence[int] | None = None
    subcarriers: Sequence[int] | None = None
    transmit_power: float | str | None = None
    fft_size: int | None = None
    conjugate: bool = False


def _labelled(content: Content, options: ChannelOptions) -> Labelled:
    if content.has_cells:
        allow_gaps = options.users is not None or options.subcarriers is not None
        return array_in(content.table(options), options, allow_gaps)
    name, values = content.array(options.variable)
    if values.size == 0:
        raise ValueError(f"its array must have some values, got shape {values.shape}.")
    # The arrays of structs such as ue1.H and ue2.H have been stacked along a first axis.
    first = "k" if says(name.rpartition(".")[0], USER) and values.ndim > 1 else UNNAMED
    return Labelled(values, first.ljust(values.ndim, UNNAMED)[: values.ndim], name)


def _with_pairs_joined(values: np.ndarray, named: str, axes: str) -> tuple[np.ndarray, str]:
    """For kind="iq": the complex values, and the names of their axes."""
    is_in_rows = (axes or named) == "nk" and values.shape[1] % 2
    values = paired(values, 0 if is_in_rows else -1)
    if values.shape[-1] == 1 and values.ndim > 2:
        return values[..., 0], named[:-1]
    return values, named


def _values_and_axes(
    content: Content, labelled: Labelled, options: ChannelOptions
) -> tuple[np.ndarray, str, str]:
    """The values with real and imaginary parts joined, their axes, and their kind."""
    saved = labelled.values
    axes = str(options.axes or "").lower()
    if axes in TOOLS:
        values, axes = as_saved_by(axes, saved, options.index)
    else:
        values = indexed(saved, options.index)
    taken = [int(axis) for axis in options.index or ()]
    named = "".join(letter for axis, letter in enumerate(labelled.axes) if axis not in taken)
    kind = options.kind
    if "c" in axes:
        values = values.squeeze() if values.ndim > len(axes) else values
        if values.ndim != len(axes) or values.shape[axes.index("c")] != 2:
            raise ValueError(f"axes={axes!r} needs an axis c of length 2, got {values.shape}.")
        values = paired(values, axes.index("c")).squeeze(axes.index("c"))
        return values, axes.replace("c", ""), "iq"
    if kind == "auto":
        names = labelled.names if content.has_cells else last_part(labelled.names)
        kind = kind_of(np.atleast_1d(values), names, labelled.title)
    elif kind == "iq" and not np.iscomplexobj(values):
        values, named = _with_pairs_joined(values, named, axes)
    axes = axes or axes_of(saved, options.index, values, named, content.axes_counted())
    return values, axes, kind


def _deepmimo_scale(options: ChannelOptions) -> float:
    """The factor on the power gains."""
    is_deepmimo = str(options.axes).lower() == "deepmimo"
    if options.fft_size is not None and not is_deepmimo:
        raise ValueError("fft_size is only for axes='deepmimo'.")
    if options.fft_size is None and is_deepmimo:
        raise Unclear(
            "DeepMIMO divides each path's power by its total number of subcarriers, which the "
            "file does not give.",
            FFT_SIZES,
        )
    return 1 if options.fft_size is None else check.whole("fft_size", options.fft_size)


def _check_no_spikes(gains: FloatArray) -> None:
    means = gains.mean(axis=0)
    typical = np.median(means, axis=1).max()
    is_spike = means.min(axis=0) > _SPIKE * typical
    if typical > 0 and is_spike.any():
        raise Unclear(
            f"Subcarriers {np.flatnonzero(is_spike).tolist()} are over 30 dB above the rest for "
            "every user, as a capture's null subcarriers can be.",
            [
                Answer("to drop them", subcarriers=np.flatnonzero(~is_spike).tolist()),
                Answer("to keep them", subcarriers=list(range(len(is_spike)))),
            ],
        )


def _caution(gains: FloatArray) -> str:
    dead = np.flatnonzero(~gains.any(axis=(0, 2)))
    if not len(dead):
        return ""
    return (
        f"All the gains of user {', '.join(map(str, dead))} are zero, so no demand of that user "
        "can be met. To leave it out, list the others in the option users."
    )


def _interpret(content: Content, options: ChannelOptions) -> Reading[np.ndarray]:
    check.one_of("kind", options.kind, KINDS)
    labelled = _labelled(content, options)
    values, axes, kind = _values_and_axes(content, labelled, options)
    values = arranged(values, axes)
    values = values.take(kept_indices("users", options.users, values.shape[1]), axis=1)
    values = values.take(kept_indices("subcarriers", options.subcarriers, values.shape[2]), axis=2)
    if values.shape[3] > 1:
        values = to_drawn("its values", values, 4)
    scale = _deepmimo_scale(options)
    gains = scale * gains_of(values, kind, options.transmit_power).mean(axis=3)
    if options.subcarriers is None:
        _check_no_spikes(gains)

    result = gains
    if np.iscomplexobj(values):
        result = math.sqrt(scale) * values.astype(complex)
        if check.flag("conjugate", options.conjugate):
            result = result.conj()
    lengths = tuple(values.shape[[*AXES].index(axis)] for axis in axes)
    mean_db = 10 * np.log10(gains.mean()) if gains.any() else -np.inf
    account = f"axes {axes} ({sizes_of(axes, lengths)}), {KINDS[kind]}, mean gain {mean_db:.1f} dB"
    if labelled.names and not content.has_cells:
        account = f"variable {labelled.names}, {account}"
    return Reading(result, account, _caution(gains))


def read_channels(path: Path, options: ChannelOptions, field: str | None = None) -> np.ndarray:
    """Gains (snapshots, K, N) from real values, and responses (snapshots, K, N, M) from complex
    ones, even with one antenna."""
    return read_file(path, _interpret, options, field)


def load_channels(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    kind: str = "auto",
    axes: str | None = None,
    index: Mapping[int, int] | None = None,
    users: Sequence[int] | None = None,
    subcarriers: Sequence[int] | None = None,
    transmit_power: float | str | None = None,
    fft_size: int | None = None,
    conjugate: bool = False,
    time_column: str | int | None = None,
    user_column: str | int | None = None,
    subcarrier_column: str | int | None = None,
    antenna_column: str | int | None = None,
    select: Mapping[str, object] | None = None,
    header: bool | None = None,
    label_column: bool | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> np.ndarray:
    """Read linear power gains, shape (snapshots, K, N); or, with an axis of antennas, complex
    responses, shape (snapshots, K, N, M).

    The file's content decides its format: NumPy, MATLAB, Octave, HDF5, .xlsx or a text table.
    Most files need no option. Where one leaves a doubt, the error lists the options that read it.

    Args:
        variable: The array, sheet or columns to read: "H", "chan.H", "gain", "ue*".
        kind: What real values are: "power", "amplitude", "db", "dbm", "loss-db", or "iq" for
            real and imaginary parts in turn. By default what the header or the variable's name
            says, or else "power". Complex values are responses.
        axes: The file's axes in order, from t (snapshots), k (users), n (subcarriers), m (the
            access point's antennas), and c (the real and the imaginary part); or "sionna" or
            "deepmimo". Further axes of length one are dropped.
        index: One entry to take along other axes, such as cells: {2: 0}.
        users, subcarriers: Those to keep, numbered from 0.
        transmit_power: For "dbm", the power that was sent for each value: watts, or "20dBm".
        fft_size: For "deepmimo", its total number of subcarriers, which multiplies the gains.
        conjugate: Whether to conjugate the responses, for a file in which y = hᴴ x.
        time_column, user_column, subcarrier_column, antenna_column: The column that says which
            a row is for, by its name or its number from 0.
        select: The rows to keep, by a column's value: {"cell": 1}.
        header: Whether a first row of numbers is a header.
        label_column: Whether the first column holds labels.
        decimal: The decimal mark, "." or ",".
        day_first: Whether 01/02/2024 is in February.
    """
    keywords = {name: value for name, value in locals().items() if name != "path"}
    values = read_channels(Path(path), ChannelOptions(**keywords))
    has_one_antenna = values.shape[3:] == (1,)
    return to_gains("its values", values[..., 0]) if has_one_antenna else values
