"""From a file's axes to (snapshots, users, subcarriers), with a warning where in doubt."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..base.arrays import FloatArray

AXES = {"t": "snapshots", "k": "users", "n": "subcarriers"}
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


def _default_axes(values: np.ndarray) -> str:
    if values.ndim > 3:
        raise ValueError(
            f"its array has more than three axes that are longer than 1: {values.shape}. Pick one "
            "entry of each that is not snapshots, users or subcarriers, such as antennas: "
            "index={AXIS: ENTRY} (--index AXIS=ENTRY), with the axes of the whole array "
            "counted from 0."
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
    """As (snapshots, users, subcarriers); and the axes that were taken for the file's."""
    if values.size == 0:
        raise ValueError(f"its array must have some values, got shape {values.shape}.")
    if values.ndim > (3 if axes is None else len(str(axes))):
        values = values.squeeze()
    values = np.atleast_1d(values)
    axes = _default_axes(values) if axes is None else axes
    letters = set(axes) if isinstance(axes, str) else set()
    if not letters <= set(AXES) or not len(letters) == len(str(axes)) == values.ndim:
        raise ValueError(
            f"axes must name each axis of {values.shape} once, with t (snapshots), k (users) or n "
            f"(subcarriers), such as {'tkn'[-values.ndim :]!r}; got {axes!r}. To pick one entry of "
            "another axis, use index (--index)."
        )
    every = axes + "".join(letter for letter in AXES if letter not in axes)
    values = values.reshape(values.shape + (1,) * (3 - values.ndim))
    return values.transpose([every.index(letter) for letter in AXES]), axes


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
            "say so: axes='nk' (--axes nk) where rows are subcarriers."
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
