"""Which of a table's columns label its rows, and which belong together as a series of values."""

import string
from collections.abc import Sequence

import numpy as np

from ..base import checks as check
from .files.table import Column, ColumnName, Table
from .names import axis_labelled_by, is_row_number, series_of
from .questions import Answer, Unclear

LABEL_OPTIONS = {
    "t": "time_column",
    "k": "user_column",
    "n": "subcarrier_column",
    "m": "antenna_column",
}
ALL = "*"  # As `variable`, it names every column of values.
# Names such as Var1 and col2, which a program made up, say as little as no header does.
MADE_UP = r"col|column|var|v|x|c|data|values?|val|series"
_FAR_ABOVE = 1e3  # Times or frequencies beside gains are often so many times larger.


def label_column_of(table: Table, axis: str, named: ColumnName | None) -> Column | None:
    """The column that says which user, subcarrier, antenna or time each row is for."""
    option = LABEL_OPTIONS[axis]
    if named is not None:
        return None if named is False else table.column(option, named)
    columns = [column for column in table.columns if axis_labelled_by(column.name) == axis]
    if any(not np.array_equal(column.ranks(), columns[0].ranks()) for column in columns[1:]):
        answers = [Answer(**{option: table.key_of(column)}) for column in columns]
        names = " and ".join(column.name for column in columns)
        raise Unclear(f"Its columns {names} label the rows in different ways.", answers)
    return columns[0] if columns else None


def value_columns(
    table: Table, labels: Sequence[Column | None], label_column: bool | None
) -> list[Column]:
    """Those that neither label nor number the rows."""
    if label_column is not None:
        check.flag("label_column", label_column)
    columns = [column for column in table.columns[bool(label_column) :] if column not in labels]
    if not table.has_header or label_column is False:
        return columns
    return [column for column in columns if not is_row_number(column.name)]


def grouped(columns: list[Column]) -> dict[str, list[Column]]:
    """The columns of each series, such as ue1 and ue2 under "ue*". Any other column stands alone.
    Columns without names, or named a, b, c, are the series "*". Text is left out."""
    figures = [column for column in columns if not column.is_text]
    names = [column.name.lower() for column in figures]
    if not any(names) or (len(names) > 1 and names == [*string.ascii_lowercase[: len(names)]]):
        return {ALL: figures} if figures else {}
    series: dict[str, list[Column]] = {}
    for column in columns:
        series.setdefault(series_of(column.name)[0], []).append(column)
    return {
        pattern: members
        for pattern, members in series.items()
        if not all(column.is_text for column in members)
    }


def wanted_columns(table: Table, columns: list[Column]) -> list[Column]:
    """Those that `variable` names."""
    if table.wanted == ALL:
        return [column for column in columns if not column.is_text]
    return table.matching("variable", str(table.wanted))


def series_answers(table: Table, series: dict[str, list[Column]]) -> list[Answer]:
    """An answer that reads each series."""
    names = [
        pattern if len(members) > 1 else table.key_of(members[0])
        for pattern, members in series.items()
    ]
    return [Answer(variable=table.variable_for(name)) for name in names]


def only_rises(column: Column) -> bool:
    values = column.labels
    if values.dtype == object:
        return False
    return bool((np.diff(values) >= 0).all() and values[-1] > values[0])


def could_be_labels(column: Column, neighbour: Column, long_enough: int) -> bool:
    """Whether an unnamed column looks like indices, times or frequencies, and unlike its neighbour.

    Args:
        long_enough: So many rising values are suspect, however they rise.
    """
    values, others = column.labels, neighbour.labels
    if values.dtype == object or len(values) < 2:
        return False
    is_whole = not (values % 1).any()
    has_neighbour = others.dtype != object
    if is_whole and values.any() and has_neighbour and (others % 1).all() and len(values) > 2:
        return True
    if not only_rises(column):
        return False
    steps = np.diff(values)
    counts = is_whole and steps.max() == 1
    is_even = len(steps) > 2 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
    is_far_above = has_neighbour and len(steps) > 1 and values[1] > _FAR_ABOVE * abs(others).max()
    return bool(counts or is_even or is_far_above or len(set(values)) >= long_enough)


def kept_indices(option: str, kept: Sequence[int] | None, count: int) -> list[int]:
    """The users or subcarriers that an option keeps, of so many."""
    if kept is None:
        return list(range(count))
    indices = np.asarray(kept)
    is_known = indices.dtype.kind in "iu" and ((indices >= 0) & (indices < count)).all()
    if indices.ndim != 1 or not is_known:
        raise ValueError(f"{option} must list numbers from 0 to {count - 1}, got {kept!r:.60}.")
    return indices.tolist()
