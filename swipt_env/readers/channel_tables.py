"""A table of channels as an array, with the axes that its names give."""

import dataclasses
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..base.arrays import IntArray
from .columns import (
    ALL,
    LABEL_OPTIONS,
    MADE_UP,
    could_be_labels,
    grouped,
    label_column_of,
    series_answers,
    value_columns,
    wanted_columns,
)
from .files.dates import seconds_in
from .files.table import Column, ColumnName, Table, selections
from .names import (
    AXES,
    CHANNEL,
    UNNAMED,
    axis_labelled_by,
    ranks_of,
    says,
    says_only,
    series_of,
    spaced,
)
from .questions import Answer, FileOptions, Unclear

_REAL = r"(?<![a-z])(re|real|i)(?![a-z])"
_IMAGINARY = r"(?<![a-z])(im|imag|imaginary|q)(?![a-z])"
_NOT_CHANNEL = r"phases?|angles?|arg|tx|antenna|agc|lna"  # even beside a word such as gain
# Beside the word for an axis, these leave no doubt that a column holds the channel.
_PLAIN_WORDS = rf"{MADE_UP}|dbm?|lin|linear|power|sq|squared|[kmg]?hz"
# So many gains seldom rise from row to row by chance.
_RISING_ROWS = 7


@dataclasses.dataclass(frozen=True, kw_only=True)
class LabelOptions(FileOptions):
    label_column: bool | None = None
    time_column: ColumnName | None = None
    user_column: ColumnName | None = None
    subcarrier_column: ColumnName | None = None
    antenna_column: ColumnName | None = None
    day_first: bool | None = None

    @property
    def named_columns(self) -> Mapping[str, ColumnName | None]:
        return {axis: getattr(self, option) for axis, option in LABEL_OPTIONS.items()}


class Labelled(NamedTuple):
    """An array, and what the file says of it."""

    values: np.ndarray
    axes: str  # a letter for each axis, or "?" where nothing names it
    names: str  # of its variable or columns
    title: str = ""


def _axis_in_cells(column: Column) -> str | None:
    """The axis that cells such as ue1 and ue2, or dates, run along."""
    if column.is_dates:
        return "t"
    if not column.is_text:
        return None
    axes = {"".join(series_of(cell)[1]) for cell in set(column.cells)}
    return min(axes) if len(axes) == 1 and min(axes) in AXES else None


def _label_columns(table: Table, options: LabelOptions) -> dict[str, Column]:
    """By axis, in the table's order."""
    labels = {}
    for axis, named in options.named_columns.items():
        if named is None and options.label_column is False:
            continue
        if column := label_column_of(table, axis, named):
            labels[axis] = column
    for column in table.columns:
        shown = None if column in labels.values() else _axis_in_cells(column)
        if shown and shown not in labels and options.named_columns[shown] is None:
            labels[shown] = column
    return dict(sorted(labels.items(), key=lambda item: item[1].place))


def _check_holds_no_labels(table: Table, columns: list[Column]) -> None:
    """Without a header, nothing but an option tells a column of indices or times from gains."""
    if len(columns) < 2 or table.columns[0].is_text:
        return
    first, second, last = columns[0], columns[1], columns[-1]
    if could_be_labels(first, second, _RISING_ROWS) or _is_grid([first, second], columns):
        answers = [Answer("if it holds labels", label_column=True)]
        if _is_grid([first, second], columns):
            answers = [
                Answer(user_column=first.key, subcarrier_column=second.key),
                Answer(subcarrier_column=first.key, user_column=second.key),
                Answer(time_column=first.key, user_column=second.key),
            ]
        answers.append(Answer("if it holds gains", label_column=False))
        raise Unclear("Its first column could be labels or data.", answers)
    if len(columns) > 2 and could_be_labels(last, columns[-2], _RISING_ROWS):
        answers = [Answer(**{LABEL_OPTIONS[axis]: last.key}) for axis in "tkn"]
        answers.append(Answer("if it holds gains", label_column=False))
        raise Unclear("Its last column could be labels or data.", answers)


def _is_grid(pair: list[Column], columns: list[Column]) -> bool:
    """Whether two columns of whole numbers have a row for each of their combinations."""
    if len(columns) < 3 or any(c.labels.dtype == object or (c.labels % 1).any() for c in pair):
        return False
    counts = [len(column.distinct()) for column in pair]
    return min(counts) > 1 and math.prod(counts) == len(
        {*zip(*(c.labels for c in pair), strict=True)}
    )


def _with_parts_joined(columns: list[Column]) -> list[Column]:
    """Each pair of a real and an imaginary column as one complex column."""

    def by_rest_of_name(part: str) -> dict[str, Column]:
        names = {column: spaced(column.name) for column in columns}
        return {re.sub(part, "h", name): c for c, name in names.items() if re.search(part, name)}

    real, imaginary = by_rest_of_name(_REAL), by_rest_of_name(_IMAGINARY)
    joined: dict[Column, Column | None] = {}
    for name in real.keys() & imaginary.keys():
        values = real[name].values + 1j * imaginary[name].values
        joined[real[name]] = dataclasses.replace(real[name], name=name, cells=values)
        joined[imaginary[name]] = None
    return [kept for column in columns if (kept := joined.get(column, column))]


def _is_channel(pattern: str) -> bool:
    """Whether the name of a series leaves no doubt that it holds the channel."""
    rest = pattern
    for numbered in re.findall(r"([^\W\d_]+)[\W_]*?\*", pattern):
        if axis_labelled_by(numbered):
            rest = rest.replace(numbered, "", 1)
    if says(rest, _NOT_CHANNEL):
        return False
    return says(rest, CHANNEL) or says_only(rest, _PLAIN_WORDS)


def _channel_columns(table: Table, columns: list[Column]) -> list[Column]:
    table = dataclasses.replace(table, columns=_with_parts_joined(table.columns))
    places = {column.place for column in columns}
    columns = [column for column in table.columns if column.place in places]
    if table.wanted is not None:
        return wanted_columns(table, columns)
    series = grouped(columns)
    if not series:
        raise Unclear(
            "Its columns only label the rows, and none holds gains.",
            [
                Answer(
                    "if they all hold gains", label_column=False, variable=table.variable_for(ALL)
                )
            ],
        )
    # A lone x is a coordinate, though x1 and x2 may be any program's names.
    channels = [pattern for pattern in series if _is_channel(pattern) and pattern != "x"]
    if len(channels) == 1:
        return series[channels[0]]
    answers = series_answers(table, series)
    if len(series) > 1:
        answers.insert(min(len(answers), 6), Answer("for all", variable=table.variable_for(ALL)))
    raise Unclear("Its names do not say which columns hold the channel.", answers)


def _column_ranks(columns: list[Column]) -> dict[str, IntArray]:
    """Each column's place along each axis that the columns run along."""
    patterns, labels = zip(*(series_of(column.name) for column in columns), strict=True)
    if len(set(patterns)) > 1 or not labels[0]:
        return {UNNAMED: np.arange(len(columns))}
    ranks = {axis: ranks_of([label[axis] for label in labels]) for axis in labels[0]}
    if not _is_complete(ranks):
        raise ValueError(f"the numbers in its columns {patterns[0]} repeat, or some are missing.")
    return ranks


def _row_ranks(labels: dict[str, Column], rows: int, day_first: bool | None) -> dict[str, IntArray]:
    """Each row's place along each axis that the rows run along."""
    ranks = {}
    for axis, column in labels.items():
        if column.is_dates:
            ranks[axis] = np.unique(seconds_in(column, day_first), return_inverse=True)[1]
        else:
            ranks[axis] = column.ranks()
    # A time of its own for each row says nothing of the other axes.
    if len(ranks) > 1 and "t" in ranks and ranks["t"].max() == rows - 1:
        others = {axis: rank for axis, rank in ranks.items() if axis != "t"}
        if _is_complete(others):
            return others
    return ranks or {UNNAMED: np.arange(rows)}


def _lengths(ranks: dict[str, IntArray]) -> list[int]:
    return [int(rank.max()) + 1 for rank in ranks.values()]


def _is_complete(ranks: dict[str, IntArray]) -> bool:
    """Whether each combination of places occurs exactly once."""
    places = [*ranks.values()]
    if math.prod(_lengths(ranks)) != len(places[0]):
        return False
    return len(np.unique(np.ravel_multi_index(places, _lengths(ranks)))) == len(places[0])


def _repeated_rows(
    table: Table, ranks: dict[str, IntArray], unused: list[Column], options: LabelOptions
) -> Unclear:
    """Another column may tell the rows apart."""
    rows = len(table.columns[0].cells)
    answers = []
    for column in unused:
        if 1 < len(column.distinct()) < rows:
            free = [option for axis, option in LABEL_OPTIONS.items() if axis not in ranks]
            answers += [Answer(**{option: table.key_of(column)}) for option in free]
            answers += selections(column, options.select)
    counts = zip(_lengths(ranks), ranks, strict=True)
    sizes = " x ".join(f"{count} {AXES[axis]}" for count, axis in counts)
    return Unclear(
        f"It must have exactly one row for each of its {sizes}, but its {rows} rows repeat or "
        "lack some.",
        answers,
    )


def array_in(table: Table, options: LabelOptions, allow_gaps: bool) -> Labelled:
    """The axes of the rows come first, and then those of the columns.

    Args:
        allow_gaps: Whether a missing value is NaN, since its user or subcarrier may be left out.
    """
    labels = _label_columns(table, options)
    candidates = value_columns(table, [*labels.values()], options.label_column)
    if options.label_column is not False:
        candidates = [column for column in candidates if not axis_labelled_by(column.name)]
    columns = _channel_columns(table, candidates)
    is_unlabelled = not labels and len(candidates) == len(table.columns)
    if is_unlabelled and options.label_column is None and not any(map(_has_words, columns)):
        _check_holds_no_labels(table, columns)
    if not allow_gaps:
        for column in columns:
            column.refuse_where(np.isnan(column.values))
    cells = np.column_stack([column.values for column in columns])

    down = _row_ranks(labels, len(cells), options.day_first)
    if not _is_complete(down):
        places = {column.place for column in [*columns, *labels.values()]}
        unused = [column for column in table.columns if column.place not in places]
        raise _repeated_rows(table, down, unused, options)
    across = _column_ranks(columns)
    if both := (down.keys() & across.keys()) - {UNNAMED}:
        raise ValueError(f"both its rows and its columns are named as {AXES[min(both)]}.")
    values = np.empty(_lengths(down) + _lengths(across), cells.dtype)
    values[(*(rank[:, None] for rank in down.values()), *across.values())] = cells
    axes = "".join([*down, *across])
    if labels and axes.endswith(UNNAMED) and len(columns) == 1:
        values, axes = values[..., 0], axes[:-1]
    return Labelled(values, axes, " ".join(column.name for column in columns), table.title)


def _has_words(column: Column) -> bool:
    return not says_only(column.name, MADE_UP)
