"""From an array's axes to (snapshots, users, subcarriers), and any antennas."""

import re
from collections.abc import Mapping

import numpy as np

from .names import AXES, UNNAMED
from .questions import Answer, Unclear

Index = Mapping[int, int]

# Sionna's OFDM channel has a batch, receivers and their antennas, transmitters and their antennas,
# symbols and subcarriers; Sionna RT's has no batch. DeepMIMO's has users and their antennas, the
# station's antennas, subcarriers, and perhaps time. A "-" is an axis of which one entry is read.
TOOLS = {"sionna": {7: "tk--mtn", 6: "k--mtn"}, "deepmimo": {4: "k-mn", 5: "k-mnt"}}
FFT_SIZES = (
    Answer("for DeepMIMO's default number of subcarriers", fft_size=512),
    Answer("to take the values as they are", fft_size=1),
)
# The manual's own layout, for the axes that a file leaves unnamed.
_USUAL = {
    "?": "n", "??": "kn", "???": "tkn", "k?": "kn", "?n": "kn", "n?": "nk", "?m": "km",
    "tk?": "tkn", "kt?": "ktn", "?kn": "tkn",
}  # fmt: skip
# The layouts that a refusal offers.
_LAYOUTS = (
    "n", "k", "t", "m", "kn", "nk", "tk", "kt", "km", "mk", "tn", "nt", "tm",
    "tkn", "knt", "nkt", "tnk", "ktn", "tkm", "tmk", "kmt", "mkt", "knm", "kmn", "ktm",
    "tknm", "tkmn", "knmt", "kmnt", "mknt",
)  # fmt: skip
_MANY_USERS = 16  # A longer axis is as likely to be subcarriers or snapshots.
_FEW_SUBCARRIERS = 8  # A vector of up to so many values is as likely to be users.
_USUAL_ANTENNAS = (2, 4, 8)
_INTEL_SUBCARRIERS = 30  # The Intel 5300 reports so many, though it is a round number.


def indexed(values: np.ndarray, index: Index | None) -> np.ndarray:
    """One entry along each axis that `index` names. Those axes go."""
    if not isinstance(index or {}, Mapping):
        raise ValueError(f"index must map axes to entries, such as {{2: 0}}, got {index!r}.")
    # TOML's keys are text.
    lengths = {str(axis): length for axis, length in enumerate(values.shape)}
    entries: list[int | slice] = [slice(None)] * values.ndim
    for axis, entry in (index or {}).items():
        if not isinstance(entry, int | np.integer) or not 0 <= entry < lengths.get(str(axis), 0):
            raise ValueError(
                f"index must name an axis and an entry of {values.shape}, each from 0; "
                f"got {axis}={entry}."
            )
        entries[int(axis)] = entry
    return np.asarray(values[tuple(entries)])


def _first_entries(letters: str, shape: tuple[int, ...], kinds: str) -> dict[int, int]:
    """The index that takes the first entry of each such axis that has several."""
    return {at: 0 for at, letter in enumerate(letters) if letter in kinds and shape[at] > 1}


def as_saved_by(tool: str, saved: np.ndarray, index: Index | None) -> tuple[np.ndarray, str]:
    """The values and their axes. Sionna's batches of symbols become one run of snapshots."""
    if not (letters := TOOLS[tool].get(saved.ndim)):
        raise ValueError(f"axes={tool!r} is for {[*TOOLS[tool]]} axes, got shape {saved.shape}.")
    values = np.expand_dims(indexed(saved, index), sorted(map(int, index or ())))
    if several := _first_entries(letters, values.shape, "-"):
        raise Unclear(
            "It has several receiving antennas or transmitters, and one of each can be read.",
            [Answer("for the first", index={**(index or {}), **several})],
        )
    values = np.moveaxis(values, [letters.index(axis) for axis in "knm"], [-3, -2, -1])
    values = values.reshape(-1, *values.shape[-3:])
    return (values, "tknm") if values.shape[-1] > 1 else (values[..., 0], "tkn")


def _tool_answers(saved: np.ndarray) -> list[Answer]:
    answers = []
    for tool, layouts in TOOLS.items():
        if letters := layouts.get(saved.ndim):
            # Real values cannot be those of several antennas.
            index = _first_entries(letters, saved.shape, "-" if np.iscomplexobj(saved) else "-m")
            options: dict[str, object] = {"axes": tool, "index": index} if index else {"axes": tool}
            if tool == "deepmimo":
                answers += [Answer(size.meaning, **options, **size.options) for size in FFT_SIZES]
            else:
                answers.append(Answer(**options))
    return answers


def _is_as_a_tool_has_it(saved: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Whether a tool's layout gives the array the same shape as the usual one does."""
    for answer in _tool_answers(saved):
        if "index" in answer.options:
            return False
        if as_saved_by(answer.options["axes"], saved, None)[0].shape != (1, 1, *shape)[-3:]:
            return False
    return True


def _is_plausible(usual: str, named: str, values: np.ndarray) -> bool:
    """Whether the lengths of the unnamed axes speak for the usual layout, and for no other."""
    lengths = zip(usual, named, values.shape, strict=True)
    unnamed = {axis: length for axis, said, length in lengths if said == UNNAMED}
    users, subcarriers = unnamed.get("k", 1), unnamed.get("n")
    if users > _MANY_USERS:
        return False
    if subcarriers is None or values.size == 1:
        return True
    # MATLAB's users keep their draws last, and draw a round number of them.
    is_round = subcarriers % 10 == 0 and subcarriers != _INTEL_SUBCARRIERS
    could_be_draws = is_round and subcarriers == max(values.shape)
    could_be_antennas = subcarriers in _USUAL_ANTENNAS and np.iscomplexobj(values)
    could_be_users = subcarriers < users or (usual == "n" and subcarriers <= _FEW_SUBCARRIERS)
    return not (could_be_draws or could_be_antennas or could_be_users)


def sizes_of(axes: str, shape: tuple[int, ...]) -> str:
    return ", ".join(f"{length} {AXES[axis]}" for axis, length in zip(axes, shape, strict=True))


def _fits(layout: str, named: str) -> bool:
    return bool(re.fullmatch(named.replace(UNNAMED, "."), layout))


def _layout_answers(values: np.ndarray, named: str, counted: str) -> list[Answer]:
    def unlikeliness(layout: str) -> tuple[bool, bool]:
        users = values.shape[layout.index("k")] if "k" in layout else 1
        return not _fits(layout, counted), users > _MANY_USERS

    layouts = [layout for layout in _LAYOUTS if _fits(layout, named)]
    if UNNAMED not in named:
        layouts = [named, named.replace("t", "k")]
    if not np.iscomplexobj(values):
        layouts = [layout for layout in layouts if "m" not in layout]
    layouts.sort(key=unlikeliness)
    return [Answer(f"for {sizes_of(layout, values.shape)}", axes=layout) for layout in layouts]


def _index_answers(saved: np.ndarray, index: Index | None) -> list[Answer]:
    taken = {int(axis): entry for axis, entry in (index or {}).items()}
    free = [axis for axis in range(saved.ndim) if axis not in taken and saved.shape[axis] > 1]
    return [
        Answer(f"for the first of {saved.shape[axis]}", index=taken | {axis: 0})
        for axis in sorted(free, key=saved.shape.__getitem__)
    ]


def axes_of(
    saved: np.ndarray, index: Index | None, values: np.ndarray, named: str, counts: dict[int, str]
) -> str:
    """The axes, where the names and the lengths leave no doubt.

    Args:
        saved: The file's array.
        values: What is left of it after `index`, with real and imaginary parts joined.
        named: A letter for each axis of `values`, or "?".
        counts: For a length that one of the file's scalars gives, the axis that it counts.
    """
    # Whoever gave an index has counted the axes, so no tool's layout is in question.
    may_be_a_tools = values.ndim == saved.ndim and set(named) == {UNNAMED}
    if UNNAMED in named and values.ndim > 3:
        named = "".join(axis for axis, n in zip(named, values.shape, strict=True) if n > 1)
        values = values.squeeze()
    if values.ndim == 0:
        return "n"
    # Rows with times and no user could be one user's snapshots, or users measured in turn.
    if UNNAMED not in named and ("k" in named or "t" not in named):
        return named
    counted = "".join(counts.get(length, UNNAMED) for length in values.shape)
    usual = _USUAL.get(named)
    if named == "?k" and len(values) == 1:
        usual = "nk"
    is_clear = usual and _fits(usual, counted) and _is_plausible(usual, named, values)
    if usual and is_clear and (not may_be_a_tools or _is_as_a_tool_has_it(saved, values.shape)):
        return usual
    answers = _tool_answers(saved) if may_be_a_tools else []
    answers += _layout_answers(values, named, counted)
    if values.ndim > 3:
        answers += _index_answers(saved, index)
    raise Unclear(
        f"Nothing says what all the axes of {values.shape} are. Each is t (snapshots), k (users), "
        "n (subcarriers) or m (antennas).",
        answers,
    )


def arranged(values: np.ndarray, axes: str) -> np.ndarray:
    """As (snapshots, users, subcarriers, antennas)."""
    values = np.atleast_1d(values.squeeze() if values.ndim > len(axes) else values)
    if not set(axes) <= set(AXES) or not len(set(axes)) == len(axes) == values.ndim:
        usual = "tknm" if values.ndim > 3 else "tkn"[-values.ndim :]
        raise ValueError(
            f"axes must name each axis of {values.shape} once, with t (snapshots), k (users), n "
            f"(subcarriers) or m (antennas), such as {usual!r}; got {axes!r}. To pick one entry of "
            "another axis, use index."
        )
    every = axes + "".join(axis for axis in AXES if axis not in axes)
    values = values.reshape(values.shape + (1,) * (len(AXES) - values.ndim))
    return values.transpose([every.index(axis) for axis in AXES])
