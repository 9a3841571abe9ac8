"""From a file's axes to (snapshots, users, subcarriers), with a warning where in doubt."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..base.arrays import FloatArray
from .words import names_a_user

AXES = {"t": "snapshots", "k": "users", "n": "subcarriers", "m": "antennas"}
_SPELLED = {"sionna": "Sionna", "deepmimo": "DeepMIMO"}
# Sionna's OFDM channel: batch, receivers and their antennas, transmitters and their antennas,
# symbols, subcarriers. DeepMIMO's: users and their antennas, the station's antennas, subcarriers.
TOOLS = {"sionna": "tk--mtn", "deepmimo": "k-mn"}
_FEW_USERS = 8  # A longer column is taken for one user's subcarriers.


def indexed(values: np.ndarray, index: Mapping[Any, int] | None) -> np.ndarray:
    """One entry along each axis that `index` names. Those axes go."""
    at: list[Any] = [slice(None)] * values.ndim
    if not isinstance(index or {}, Mapping):
        raise ValueError(f"index must map axes to entries, such as {{2: 0}}, got {index!r}.")
    for axis, entry in (index or {}).items():
        known = (
            str(axis).isdigit() and int(axis) < values.ndim and isinstance(entry, int | np.integer)
        )
        if not known or not 0 <= entry < values.shape[int(axis)]:
            raise ValueError(
                f"index must name an axis and an entry of {values.shape}, each from 0; "
                f"got {axis}={entry}."
            )
        at[int(axis)] = entry
    return values[tuple(at)]


def _antennas(tool: str, shape: tuple[int, ...]) -> dict[int, int]:
    """An `index` that takes the first receiving antenna and transmitter, of several."""
    return {axis: 0 for axis, letter in enumerate(TOOLS[tool]) if letter == "-" and shape[axis] > 1}


def _index_advice(index: dict[int, int]) -> str:
    return f"index={index} (--index {','.join(f'{axis}=0' for axis in index)})"


def as_saved_by(
    tool: str, values: np.ndarray, index: Mapping[Any, int] | None
) -> tuple[np.ndarray, str]:
    """Sionna's batches of symbols become one run of snapshots."""
    letters, picked = TOOLS[tool], [str(axis) for axis in index or ()]
    if values.ndim != len(letters):
        raise ValueError(f"axes={tool!r} is for {len(letters)} axes, got shape {values.shape}.")
    left = {axis: 0 for axis in _antennas(tool, values.shape) if str(axis) not in picked}
    if left:
        raise ValueError(
            f"its array {values.shape} has several receiving antennas or transmitters. Pick one: "
            f"{_index_advice(_antennas(tool, values.shape))}."
        )
    values = np.expand_dims(indexed(values, index), sorted(map(int, picked)))
    values = np.moveaxis(values, [letters.index(axis) for axis in "knm"], [-3, -2, -1])
    values = values.reshape(-1, *values.shape[-3:])
    return (values, "tknm") if values.shape[-1] > 1 else (values[..., 0], "tkn")


def dropped_axes(saved: tuple[int, ...], values: np.ndarray, name: str) -> list[str]:
    """A doubt, where the first of three axes may well be users rather than snapshots."""
    shape, by_user = values.squeeze().shape, "." in name and names_a_user(name.rpartition(".")[0])
    # Whoever gave an index has counted the axes. Sionna's with one symbol come out right.
    unsure = values.ndim == len(saved) > 3
    if len(saved) == len(TOOLS["sionna"]):
        unsure = shape != (*saved[:2], saved[-1])
    if len(shape) != 3 or not (unsure or by_user):
        return []
    likely = (
        "If the first axis is users, pass axes='ktn' (--axes ktn). If one is antennas, call it m, "
        "as in 'kmn'."
    )
    for tool in (tool for tool, letters in TOOLS.items() if len(letters) == len(saved)):
        antennas = _antennas(tool, saved)
        likely = f"If it is from {_SPELLED[tool]}, pass axes={tool!r} (--axes {tool})"
        likely += f" and {_index_advice(antennas)}." if antennas else "."
    return [
        f"Its array {saved} is read as {shape[0]} snapshots of {shape[1]} users on {shape[2]} "
        f"subcarriers. {likely} If this reading is right, pass axes='tkn' (--axes tkn)."
    ]


def _default_axes(values: np.ndarray) -> str:
    if values.ndim > 3:
        raise ValueError(
            f"its array has more than three axes that are longer than 1: {values.shape}. Name them "
            "in axes (--axes), such as 'tknm' with m for antennas; or pick one entry of some: "
            "index={AXIS: ENTRY} (--index AXIS=ENTRY), with the axes of the whole array "
            "counted from 0."
            " For Sionna's or DeepMIMO's layout, also pass axes='sionna' or 'deepmimo' (--axes)."
        )
    if values.shape[1:] == (1,) and len(values) > _FEW_USERS:
        warnings.warn(
            f"A column of {len(values)} values is read as one user's subcarriers. If they "
            "are users, "
            "pass axes='kn' (--axes).",
            stacklevel=5,
        )
        return "nk"
    return "tkn"[-values.ndim :]


def arranged(values: np.ndarray, axes: str | None) -> tuple[np.ndarray, str]:
    """As (snapshots, users, subcarriers), and any antennas; and the axes as they were read."""
    if values.size == 0:
        raise ValueError(f"its array must have some values, got shape {values.shape}.")
    if values.ndim > (3 if axes is None else len(str(axes))):
        values = values.squeeze()
    values = np.atleast_1d(values)
    axes = _default_axes(values) if axes is None else axes
    letters = set(axes) if isinstance(axes, str) else set()
    if not letters <= set(AXES) or not len(letters) == len(str(axes)) == values.ndim:
        usual = "tknm" if values.ndim > 3 else "tkn"[-values.ndim :]
        raise ValueError(
            f"axes must name each axis of {values.shape} once, with t (snapshots), k (users), n "
            f"(subcarriers) or m (antennas), such as {usual!r}; got {axes!r}. To pick one entry of "
            "another axis, use index (--index)."
        )
    order = "tknm" if "m" in axes else "tkn"
    every = axes + "".join(letter for letter in order if letter not in axes)
    values = values.reshape(values.shape + (1,) * (len(order) - values.ndim))
    return values.transpose([every.index(letter) for letter in order]), axes


def picked(values: np.ndarray, axis: int, kept: Sequence[int] | None) -> np.ndarray:
    if kept is None:
        return values
    name, what, chosen = [*AXES.values()][axis], ("rows", "columns")[axis - 1], np.asarray(kept)
    known = chosen.dtype.kind in "iu" and np.isin(chosen, range(values.shape[axis])).all()
    if chosen.ndim != 1 or not known:
        raise ValueError(
            f"{name} must list {what} from 0 to {values.shape[axis] - 1}, got {kept!r}."
        )
    return values.take(chosen, axis)


def doubts(gains: FloatArray, axes_known: bool) -> list[str]:
    _, users, carriers = gains.shape
    found = []
    if users > carriers and not axes_known:
        found.append(
            f"It is read as {users} users on only {carriers} subcarriers. If the axes are "
            "otherwise, "
            "say so: axes='nk' (--axes nk) where rows are subcarriers, with m for antennas."
        )
    if len(dead := np.flatnonzero(~gains.any(axis=(0, 2)))):
        found.append(
            f"All the gains of user {', '.join(map(str, dead))} are zero, so no demand of "
            "that user "
            "can be met. To leave it out, use users (--users)."
        )
    weakest, typical = gains.mean(axis=0).min(axis=0), np.median(gains.mean(axis=0), axis=1).max()
    if len(spikes := np.flatnonzero(weakest > 1e3 * typical)) and typical > 0:
        found.append(
            f"Subcarriers {spikes.tolist()} are over 30 dB above the rest for every user. If they "
            "are a capture's null ones, list the others in subcarriers (--subcarriers)."
        )
    return found
