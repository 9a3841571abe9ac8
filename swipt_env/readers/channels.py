"""Channels from a user's file."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray
from ..channels.gains import to_drawn
from . import layout
from .formats import LOG, read_content
from .matrices import Table, table_of
from .meaning import KINDS, gains_of, kind_of, paired
from .tables import Columns, TableOptions
from .variables import choose, sizes_in


def _account(file: Path, name: str, axes: str, kind: str, gains: FloatArray, antennas: int) -> str:
    shape = *gains.shape, antennas
    sizes = ", ".join(f"{shape['tknm'.index(axis)]} {layout.AXES[axis]}" for axis in axes)
    mean = 10 * np.log10(gains.mean()) if gains.any() else -np.inf
    variable = f"variable {name}, " if name else ""
    return f"Read {file}: {variable}axes {axes} ({sizes}), {kind}, mean gain {mean:.1f} dB"


def load_channels(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    kind: str = "auto",
    axes: str | None = None,
    index: Mapping[int, int] | None = None,
    users: Sequence[int] | None = None,
    subcarriers: Sequence[int] | None = None,
    header: bool | None = None,
    label_column: bool | None = None,
    decimal: str | None = None,
) -> np.ndarray:
    """Read linear power gains, shape (snapshots, K, N); or, with an axis of antennas, complex
    responses, shape (snapshots, K, N, M).

    The file's content decides its format: NumPy, MATLAB, Octave, HDF5, .xlsx or a text table.

    Args:
        variable: The array, sheet or column to read, where there are several: "H", "chan.H".
        kind: What real values are: "power", "amplitude", "db", "dbm", "loss-db", or "iq" for
            real and imaginary parts in turn. By default what the header or the variable's name
            says, or else "power". Complex values are responses.
        axes: The file's axes in order, from t (snapshots), k (users), n (subcarriers), m (the
            access point's antennas), and c (the real and the imaginary part); or "sionna" or
            "deepmimo". By default what the header says, or else "tkn" or "kn". Further axes of
            length one are dropped.
        index: One entry to take along other axes, such as cells: {2: 0}.
        users, subcarriers: Those to keep, numbered from 0.
        header: Whether a first row of numbers is a header. Only needed where it is unclear.
        label_column: Whether the first column holds labels. Likewise.
        decimal: The decimal mark, "." or ",". Likewise.
    """
    options = TableOptions(header, label_column, decimal)
    values = read_channels(Path(path), options, variable, kind, axes, index, users, subcarriers)
    return gains_of(values[..., 0], "auto") if values.shape[3:] == (1,) else values


def read_channels(
    file: Path,
    options: TableOptions,
    variable: str | None = None,
    kind: str = "auto",
    axes: str | None = None,
    index: Mapping[int, int] | None = None,
    users: Sequence[int] | None = None,
    subcarriers: Sequence[int] | None = None,
) -> np.ndarray:
    """As `load_channels`, but complex responses stay so with one antenna too."""
    check.one_of("kind", kind, KINDS)
    sizes: dict[int, str] = {}

    def pick(tree: dict[str, Any]) -> tuple[str, Any]:
        sizes.update(sizes_in(tree))
        return choose(tree, variable)

    try:
        name, found = read_content(file, pick, options)
        if isinstance(found, Columns):  # In a workbook, `variable` has named the sheet.
            found = found._replace(gaps=users is not None or subcarriers is not None)
            table = table_of(found, options.label_column, None if name else variable)
        else:
            table = Table(np.asarray(found))
        if str(axes).lower() in layout.TOOLS:
            values, axes = layout.as_saved_by(str(axes).lower(), table.values, index)
        else:
            values = layout.indexed(table.values, index)
        told, unsure = axes or table.axes, [*table.doubts] * (axes is None)
        if isinstance(axes, str) and "c" in axes:
            values = values.squeeze() if values.ndim > len(axes) else values
            parts = np.moveaxis(values, min(axes.index("c"), values.ndim - 1), -1)
            values, told, kind = paired(parts[None], -1)[0], axes.replace("c", ""), "iq"
        elif kind == "iq" and not np.iscomplexobj(values):
            values = paired(values, 0 if told == "nk" and values.shape[1] % 2 else -1)
        elif kind == "auto" and not np.iscomplexobj(values):
            kind = kind_of(values, " ".join([name.rpartition(".")[2], *table.columns]), table.title)
        if not told:
            told, more = layout.guessed(table.values, values, name, sizes)
            unsure = unsure or more
        values = layout.arranged(values, told)
        values = layout.picked(layout.picked(values, 1, users), 2, subcarriers)
        if values.ndim == 4 and values.shape[3] == 1:
            values = values[..., 0]
        if values.ndim == 4:
            values = to_drawn("its values", values, 4)
            gains = gains_of(values, kind).mean(axis=3)
        else:
            gains = gains_of(values, kind)
            values = values[..., None].astype(complex) if np.iscomplexobj(values) else gains
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    for doubt in unsure + layout.doubts(gains):
        warnings.warn(f"{file}: {doubt}", stacklevel=3)
    antennas = values.shape[3] if values.ndim == 4 else 1
    LOG.info(_account(file, name, told, KINDS[kind] or "complex responses", gains, antennas))
    return values
