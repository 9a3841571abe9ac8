"""A table whose header names its columns: which are values, and which axes its rows run along."""

import numpy as np

from .words import axis_named, by_number, part_of

_AXES = {"t": "time", "k": "user", "n": "subcarrier", "m": "antenna"}


def joined_parts(values: np.ndarray, names: list[str]) -> tuple[np.ndarray, list[str]]:
    """Real and imaginary columns as complex ones. Phases beside amplitudes are left out."""
    parts = np.array([part_of(name) for name in names])
    real, imaginary = parts == "re", parts == "im"
    if real.sum() == imaginary.sum() == len(names) / 2 > 0:
        return values[:, real] + 1j * values[:, imaginary], [*np.array(names)[real]]
    kept = parts != "phase"
    return (values[:, kept], [*np.array(names)[kept]]) if kept.any() else (values, names)


def ranks_of(labels: list[str]) -> np.ndarray:
    """Each label's rank: by its value or the number in it, or else as they first appear."""
    try:
        values = [float(label.replace(",", ".")) for label in labels]
    except ValueError:
        names = [*dict.fromkeys(labels)]
        ranks = {names[at]: rank for rank, at in enumerate(by_number(names))}
        values = [ranks[label] for label in labels]
    return np.unique(values, return_inverse=True)[1]


def _pivoted(values: np.ndarray, keys: dict[str, list[str]]) -> np.ndarray:
    places = [ranks_of(labels) for labels in keys.values()]
    shape = [int(place.max()) + 1 for place in places]
    if not np.prod(shape, dtype=float) == len(values) == len({*zip(*places, strict=True)}):
        each = " and ".join(_AXES[axis] for axis in keys)
        raise ValueError(
            f"it must have exactly one row for each {each}, which makes "
            f"{' x '.join(map(str, shape))}; its {len(values)} rows repeat or lack some."
        )
    result = np.empty((*shape, values.shape[1]), values.dtype)
    result[tuple(places)] = values
    return result


def arranged(
    values: np.ndarray, names: list[str], keys: dict[str, list[str]]
) -> tuple[np.ndarray, str]:
    """The values, and their axes as far as the table says. `keys` holds the cells of each column
    that names an axis."""
    across = axis_named(names) if len(names) > 1 else ""
    keys = {axis: labels for axis, labels in keys.items() if len(set(labels)) > 1 or len(keys) == 1}
    if len(keys) > 1 and len({*keys.get("t", ())}) == len(values):
        del keys["t"]  # A time for each row says nothing of the others.
    if len(keys) > 1:
        if values.shape[1] == 1:
            return _pivoted(values, keys)[..., 0], "".join(keys)
        if (across := across or ("n" if "k" in keys else "k")) in keys:
            raise ValueError(
                f"it has a row for each {' and '.join(map(_AXES.__getitem__, keys))}, and the "
                f"columns {', '.join(names)}. Name the one to read: variable (--variable)."
            )
        return _pivoted(values, keys), "".join(keys) + across
    down, labels = next(iter(keys.items()), ("", []))
    if down != "t" and len({*labels}) < len(labels):
        raise ValueError(
            f"several of its rows are for one {_AXES[down]}. Add a column that tells them apart, "
            "called user, subcarrier, antenna or time."
        )
    if down not in ("", "t") and labels == sorted(labels):  # Text order puts ue10 before ue2.
        values = values[by_number(labels)]
    if down in ("", "t", across):
        return values, {"k": "tk" if down == "t" else "nk", "n": "kn", "m": "km"}.get(across, "")
    return values, down + (across or ("n" if down == "k" else "k"))
