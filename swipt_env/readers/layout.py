"""From a file's axes to (snapshots, users, subcarriers), with a warning where in doubt."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..base.arrays import FloatArray
from .words import names_a_user

AXES = {"t": "snapshots", "k": "users", "n": "subcarriers", "m": "antennas"}
# Sionna's OFDM channel: batch, receivers and their antennas, transmitters and their antennas,
# symbols, subcarriers; Sionna RT's has no batch. DeepMIMO's: users and their antennas, the
# station's antennas, subcarriers, and perhaps time.
TOOLS = {"sionna": {7: "tk--mtn", 6: "k--mtn"}, "deepmimo": {4: "k-mn", 5: "k-mnt"}}
_KEY = "(--axes), where t is snapshots, k users, n subcarriers and m antennas."
_FEW_USERS = 8  # A longer column is taken for one user's subcarriers.


def indexed(values: np.ndarray, index: Mapping[Any, int] | None) -> np.ndarray:
    """One entry along each axis that `index` names. Those axes go."""
    at: list[Any] = [slice(None)] * values.ndim
    if not isinstance(index or {}, Mapping):
        raise ValueError(f"index must map axes to entries, such as {{2: 0}}, got {index!r}.")
    for axis, entry in (index or {}).items():
        length = values.shape[int(axis)] if str(axis) in map(str, range(values.ndim)) else 0
        if not isinstance(entry, int | np.integer) or not 0 <= entry < length:
            raise ValueError(
                f"index must name an axis and an entry of {values.shape}, each from 0; "
                f"got {axis}={entry}."
            )
        at[int(axis)] = entry
    return values[tuple(at)]


def _one_of_each(letters: str, shape: tuple[int, ...], kinds: str = "-") -> str:
    """Advice to take the first entry of each such axis that has several."""
    index = {at: 0 for at, letter in enumerate(letters) if letter in kinds and shape[at] > 1}
    return f"index={index} (--index {','.join(f'{at}=0' for at in index)})" * bool(index)


def as_saved_by(tool: str, values: np.ndarray, index: Any) -> tuple[np.ndarray, str]:
    """Sionna's batches of symbols become one run of snapshots."""
    if not (letters := TOOLS[tool].get(values.ndim)):
        raise ValueError(f"axes={tool!r} is for {[*TOOLS[tool]]} axes, got shape {values.shape}.")
    advice = _one_of_each(letters, values.shape)
    values = np.expand_dims(indexed(values, index), sorted(map(int, index or ())))
    if _one_of_each(letters, values.shape):
        raise ValueError(f"it has several receiving antennas or transmitters. Pick one: {advice}.")
    values = np.moveaxis(values, [letters.index(axis) for axis in "knm"], [-3, -2, -1])
    values = values.reshape(-1, *values.shape[-3:])
    return (values, "tknm") if values.shape[-1] > 1 else (values[..., 0], "tkn")


def _of_tools(saved: np.ndarray, read: tuple[int, ...]) -> Iterator[str]:
    """The tool whose layout has so many axes, unless it comes to the same."""
    for tool, layouts in TOOLS.items():
        if letters := layouts.get(saved.ndim):
            index = _one_of_each(letters, saved.shape, "-m"[: 1 + np.isrealobj(saved)])
            if index or as_saved_by(tool, saved, None)[0].shape != read:
                yield " with ".join(filter(None, (f"axes={tool!r}", index)))


def _others(values: np.ndarray, sizes: dict[int, str], by_user: bool) -> list[str]:
    """Layouts that are as likely as the usual one. `sizes` has what the file's scalars count."""
    shape, last, usual = values.shape, values.shape[-1], "tkn"[-values.ndim :]
    said = "".join(sizes.get(length, ".") for length in shape)
    every = map("".join, itertools.permutations("tknm", len(shape)))
    found = [] if re.match(said, usual) else [a for a in every if re.match(said, a) and "k" in a]
    found += ["tk", "nk", "mk", "tnk", "tmk", "knt"] * (len(shape) > 1 and shape[-2] > last)
    # MATLAB users keep their draws last, and draw a round number of them.
    if last % 10 == 0 and (last == max(shape) != 30 or found):
        found += ["kt", "kmt", "mkt", "knt", "nkt"]
    found += ["km", "tkm"] * (last in (2, 4, 8)) + ["ktn", "kmn"] * by_user
    found = [axes for axes in found if "m" not in axes or np.iscomplexobj(values)]
    return [f"axes={axes!r}" for axes in dict.fromkeys(found) if len(axes) == len(shape)]


def guessed(
    saved: np.ndarray, values: np.ndarray, name: str, sizes: dict[int, str]
) -> tuple[str, list[str]]:
    """The axes of an array that nothing names, and a doubt if another reading is as likely."""
    tools = values.ndim == saved.ndim  # Whoever gave an index has counted the axes.
    values = np.atleast_1d(values.squeeze() if values.ndim > 3 else values)
    if values.ndim > 3:
        options = [*_of_tools(saved, ())] * tools
        options += ["axes='tknm'"] * (values.ndim == 4 and np.iscomplexobj(values))
        raise ValueError(
            f"its array has more than three axes that are longer than 1: {values.shape}. Pick one "
            "entry of some, with the axes of the whole array counted from 0: index={AXIS: ENTRY} "
            "(--index AXIS=ENTRY)." + f" Or: {', or '.join(options)} {_KEY}" * bool(options)
        )
    axes = "nk" if values.shape[1:] == (1,) and len(values) > _FEW_USERS else "tkn"[-values.ndim :]
    read, by_user = arranged(values, axes).shape, names_a_user(name.rpartition(".")[0])
    options = [*_of_tools(saved, read)] * tools
    others = _others(values, sizes, by_user or bool(options))
    options += ["axes='kn'", "axes='tk'"] if axes == "nk" else others
    doubt = (
        f"Its array {saved.shape} is read as {read[0]} snapshots of {read[1]} users on {read[2]} "
        f"subcarriers. If that is right, pass axes={axes!r}. Or: {', or '.join(options)} {_KEY}"
    )
    return axes, [doubt] * bool(options)


def arranged(values: np.ndarray, axes: str) -> np.ndarray:
    """As (snapshots, users, subcarriers), and any antennas."""
    if values.size == 0:
        raise ValueError(f"its array must have some values, got shape {values.shape}.")
    values = np.atleast_1d(values.squeeze() if values.ndim > len(str(axes)) else values)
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
    return values.transpose([every.index(letter) for letter in order])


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


def doubts(gains: FloatArray) -> list[str]:
    found = []
    if len(dead := np.flatnonzero(~gains.any(axis=(0, 2)))):
        found.append(
            f"All the gains of user {', '.join(map(str, dead))} are zero, so no demand of "
            "that user can be met. To leave it out, use users (--users)."
        )
    weakest, typical = gains.mean(axis=0).min(axis=0), np.median(gains.mean(axis=0), axis=1).max()
    if len(spikes := np.flatnonzero(weakest > 1e3 * typical)) and typical > 0:
        found.append(
            f"Subcarriers {spikes.tolist()} are over 30 dB above the rest for every user. If they "
            "are a capture's null ones, list the others in subcarriers (--subcarriers)."
        )
    return found
