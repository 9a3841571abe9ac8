"""A table as channels: which columns only label the rows, and which axes the rest run along."""

import re
from typing import NamedTuple

import numpy as np

from ..base import checks as check
from .keyed import arranged, joined_parts
from .tables import MISSING, Columns, Row, counts_up, is_figure, number_in
from .words import axis_named, role_of, series_in


class Table(NamedTuple):
    values: np.ndarray
    title: str = ""  # and any comments
    columns: tuple[str, ...] = ()  # the names of those that hold the values
    axes: str = ""  # if the header says what they are
    doubts: tuple[str, ...] = ()


def _looks_like_times(cells: list[str], others: list[str]) -> bool:
    """Rising evenly, or far above all the other values."""
    own, rest = ([number_in(cell, ",") for cell in part] for part in (cells, others))
    if len(own) < 3 or None in own or None in rest or not rest:
        return False
    values, rest = np.real(np.array(own)), np.abs(np.array(rest))
    steps = np.diff(values)
    even = len(own) > 3 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
    return bool((steps > 0).all() and (even or values[1] > 1e3 * max(rest)))


def _check_not_long(data: list[Row]) -> None:
    pairs = {tuple(row.cells[:2]) for row in data}
    firsts, seconds = ({pair[i % len(pair)] for pair in pairs} for i in (0, 1))
    whole = all(re.fullmatch(r"\d+(\.0*(e\+\d+)?)?|\d\.\d*e\+0\d", c) for c in firsts | seconds)
    grid = len(pairs) == len(firsts) * len(seconds) and min(len(firsts), len(seconds)) > 1
    if whole and grid and 2 < len(data[0].cells) < 6:
        raise ValueError(
            "its first two columns look like numbers of users and subcarriers, with a row for each "
            "pair. Add a header that says which is which, such as user,subcarrier,gain."
        )


def _has_labels(data: list[Row]) -> bool:
    firsts = [row.cells[0] for row in data]
    if not any(is_figure(cell) or cell.lower() in MISSING for cell in firsts):
        return True
    _check_not_long(data)
    columns = [[*cells] for cells in zip(*(row.cells for row in data), strict=True)]
    if len(columns) == 1:
        return False
    whole = all(cell.isdigit() for cell in firsts)
    apart = whole and not any(cell.isdigit() for row in data for cell in row.cells[1:])
    timed = [
        _looks_like_times(columns[i], columns[j]) for i, j in ((0, 1), (1, 0), (-1, -2), (-2, -1))
    ]
    if counts_up(firsts) or (apart and firsts != ["0"] * len(firsts)) or timed[0] > timed[1]:
        raise ValueError(
            f"the first column ({', '.join(firsts[:3])}, ...) could be labels or data. Say which: "
            "label_column=True or False (--label-column, --no-label-column)."
        )
    if timed[2] > timed[3] and len(columns) > 2:
        raise ValueError(
            f"the last column ({', '.join(columns[-1][:3])}, ...) looks like times or indices. "
            "Call it time or index in a header; or, if it is data, pass label_column=False "
            "(--no-label-column)."
        )
    return False


def _label_columns(names: list[str], data: list[Row], label_column: bool | None) -> dict[int, str]:
    """The columns that hold no values, each with the axis that it names, if any."""
    if label_column is False:
        return {}
    roles = {at: role for at, name in enumerate(names) if (role := role_of(name)) is not None}
    if len(roles) == len(names):  # Such as a header of k, n and t above values.
        if len(names) > 1 and all(cell.isdigit() for row in data for cell in row.cells):
            raise ValueError(
                f"its columns {', '.join(names)} only number the rows, and none holds gains. If "
                "they do, pass label_column=False (--no-label-column)."
            )
        roles = {}
    if label_column or (not roles and _has_labels(data)):
        texts = [row.cells[0] for row in data]
        return {0: axis_named(texts) if len(texts) > 1 else ""} | roles
    return roles


def table_of(found: Columns, label_column: bool | None, column: str | None) -> Table:
    """`column` is the one of values to keep, where a header names several."""
    # Text may still say which user or subcarrier a row is for.
    roles = [role_of(name) for name in found.names or ["-"] * found.width]
    used = [at for at in range(found.width) if at not in found.notes or roles[at] or not at]
    data = [Row(row.line, [row.cells[at] for at in used]) for row in found.rows]
    labels = _label_columns([found.names[at] for at in used if found.names], data, label_column)
    keys = {axis: found.cells(used[at]) for at, axis in labels.items() if axis}
    if not (kept := [at for place, at in enumerate(used) if place not in labels]):
        raise ValueError("it holds no rows of numbers.")
    header, doubts = {found.names[at]: at for at in kept if found.names}, []
    if column is not None:
        kept = [header[check.one_of("variable, which names a column of a table,", column, header)]]
    elif header and label_column is not False:
        chosen = [kept[at] for at in series_in([found.names[at] for at in kept])] or kept
        if others := ", ".join(found.names[at] for at in kept if at not in chosen):
            doubts.append(f"It is read without its columns {others}, which are not like the rest.")
        kept = chosen
    values, names = joined_parts(found.numbers(kept), [found.names[at] for at in kept if header])
    values, axes = arranged(values, names, keys)
    if set(keys) == {"t"} and "t" not in axes:
        doubts.append(
            "Its time column is left out, and its rows are read as users. If they are snapshots of "
            f"one user, pass axes='t{(axes or 'n')[-1]}' (--axes)."
        )
    return Table(values, found.title, tuple(names), axes, tuple(doubts))
