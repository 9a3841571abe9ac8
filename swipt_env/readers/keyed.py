"""A table whose header names its columns: which are values, and which axes its rows run along."""

import numpy as np

from ..base import checks as check
from .words import axis_named, part_of

_AXES = {"t": "time", "k": "user", "n": "subcarrier"}


def joined_parts(values: np.ndarray, names: list[str]) -> tuple[np.ndarray, list[str]]:
    """Real and imaginary columns as complex ones. Phases beside amplitudes are left out."""
    parts = np.array([part_of(name) for name in names])
    real, imaginary = parts == "re", parts == "im"
    if real.sum() == imaginary.sum() == len(names) / 2:
        return values[:, real] + 1j * values[:, imaginary], [*np.array(names)[real]]
    kept = parts != "phase"
    return (values[:, kept], [*np.array(names)[kept]]) if kept.any() else (values, names)


def ranks_of(labels: list[str]) -> np.ndarray:
    """Each label's rank: by value if they are numbers, or else as they first appear."""
    try:
        return np.unique([float(label.replace(",", ".")) for label in labels], return_inverse=True)[
            1
        ]
    except ValueError:
        order = {label: rank for rank, label in enumerate(dict.fromkeys(labels))}
        return np.array([order[label] for label in labels])


def _pivoted(values: np.ndarray, keys: dict[str, list[str]]) -> np.ndarray:
    places = [ranks_of(labels) for labels in keys.values()]
    shape = [int(place.max()) + 1 for place in places]
    if np.prod(shape, dtype=float) != len(values) or len({*zip(*places, strict=True)}) != len(
        values
    ):
        each = " and ".join(_AXES[axis] for axis in keys)
        raise ValueError(
            f"it must have exactly one row for each {each}, which makes "
            f"{' x '.join(map(str, shape))}; its {len(values)} rows repeat or lack some."
        )
    result = np.empty((*shape, values.shape[1]), values.dtype)
    result[tuple(places)] = values
    return result


def arranged(
    values: np.ndarray, names: list[str], keys: dict[str, list[str]], column: str | None
) -> tuple[np.ndarray, str, list[str]]:
    """The values, their axes as far as the table says ("" if it does not), and their names.

    Args:
        keys: For each axis that a column names, that column's cells.
        column: The one column of values to keep.
    """
    if column in names:
        values, names = values[:, [names.index(column)]], [column]
    elif names:
        values, names = joined_parts(values, names)
    across = axis_named(names) if len(names) > 1 else ""
    keys = {axis: labels for axis, labels in keys.items() if len(set(labels)) > 1 or len(keys) == 1}
    if (
        len(keys) > 1
        and not {"k", "n"} <= set(keys)
        and any(len(set(c)) == len(c) for c in keys.values())
    ):
        keys.pop("t")  # A time for each row says nothing of the others.
    if len(keys) > 1:
        if values.shape[1] == 1:
            return _pivoted(values, keys)[..., 0], "".join(keys), names
        if {"k", "n"} <= set(keys):
            if column is None:
                raise ValueError(
                    "it has a row for each user and subcarrier, and the columns "
                    f"{', '.join(names)}. Name the one to read: variable (--variable)."
                )
            check.one_of("column", column, names)
        return _pivoted(values, keys), "".join(keys) + ("n" if "k" in keys else "k"), names
    down = next(iter(keys), "")
    if down and len(set(keys[down])) < len(keys[down]) and down != "t":
        raise ValueError(
            f"several of its rows are for one {_AXES[down]}. Add a column that tells them apart, "
            "called user, subcarrier or time."
        )
    if across == "k":
        return values, "tk" if down == "t" else "nk", names
    return values, "nk" if down == "n" else "kn" if down == "k" or across else "", names
