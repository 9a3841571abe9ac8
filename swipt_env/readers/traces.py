"""A trace of arrivals from a user's file: a column for each user, or a row for each arrival."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray, IntArray
from . import resampling
from .clocks import BLOCK, Clock, clock_column, clock_of
from .columns import (
    ALL,
    MADE_UP,
    could_be_labels,
    grouped,
    kept_indices,
    label_column_of,
    only_rises,
    series_answers,
    value_columns,
    wanted_columns,
)
from .content import Content, Reading, read_file
from .data_units import DataUnit, given_unit, unit_in, unit_in_title
from .files.table import NOTES, Column, ColumnName, Table, selections
from .names import USER, axis_labelled_by, ranks_of, says, says_only, series_of
from .questions import Answer, FileOptions, Unclear

_PACKET_SIZE = r"size|length|len"
_ARRIVALS = rf"arrivals|traffic|load|{_PACKET_SIZE}"
_DURATION = r"durations?|intervals?|gap|delta|dt|iat|inter|interarrival"
# These have a unit of data, but are not what arrives.
_NOT_ARRIVALS = r"buffers?|queues?|backlog|bsr|capacity|window|cwnd|lost|dropped|total|sum"
_RISING_ROWS = 3  # So many rising values in an unnamed first column may be times.
_COUNTER_ROWS = 8  # So many amounts seldom rise from row to row by chance.


@dataclass(frozen=True, kw_only=True)
class TraceOptions(FileOptions):
    """The keys of a scenario's `arrivals`. docs/files.md describes them."""

    unit: str | None = None
    time_unit: str | None = None
    time_column: ColumnName | None = None
    user_column: ColumnName | None = None
    users: Sequence[int] | None = None
    cumulative: bool | None = None
    label_column: bool | None = None
    day_first: bool | None = None


class UserRows(NamedTuple):
    """Where one user's arrivals stand in the table."""

    column: Column
    rows: IntArray


def _in_users_order(columns: list[Column]) -> list[Column]:
    labels = [series_of(column.name)[1] for column in columns]
    if not all(len(label) == 1 for label in labels) or len({min(label) for label in labels}) > 1:
        return columns
    ranks = ranks_of([min(label.values()) for label in labels])
    if len(set(ranks)) < len(columns):
        names = ", ".join(column.name for column in columns)
        raise ValueError(f"several of its columns {names} are for one user.")
    return [columns[at] for at in np.argsort(ranks)]


def _is_users(pattern: str, columns: list[Column]) -> bool:
    """Whether a series has a column for each user, by its names or by the lack of any."""
    if pattern == ALL or "k" in series_of(columns[0].name)[1]:
        return True
    return len(columns) > 1 and "*" in pattern and says_only(pattern, f"{MADE_UP}|{_ARRIVALS}")


def _arrival_columns(
    table: Table, columns: list[Column], has_user_column: bool, options: TraceOptions
) -> list[Column]:
    if table.wanted is not None:
        return _in_users_order(wanted_columns(table, columns))
    series = grouped(columns)
    if not series:
        raise ValueError(f"none of its columns holds arrivals. {table.described()}")
    likely = [name for name in series if not says(name, _NOT_ARRIVALS)]
    of_users = [name for name in likely if _is_users(name, series[name])]
    if options.users is not None and not has_user_column and not of_users:
        return [column for column in columns if not column.is_text]
    likely = of_users or likely
    if len(likely) > 1:
        likely = [n for n in likely if unit_in(series[n][0].name) or says(n, _ARRIVALS)]
    if len(likely) == 1 and (of_users or len(series[likely[0]]) == 1):
        return _in_users_order(series[likely[0]])
    answers = series_answers(table, series)
    if not has_user_column:
        answers.append(Answer("if each column is a user", variable=table.variable_for(ALL)))
    raise Unclear("Its names do not say which columns hold the users' arrivals.", answers)


def _is_in_order(column: Column) -> bool:
    """Whether it could be times, as numbers or in a spelling that is not known."""
    if column.labels.dtype != object:
        return only_rises(column)
    cells = column.cells.tolist()
    return cells[0][:1].isdigit() and cells[0] != cells[-1] and cells == sorted(cells)


def _check_no_times(
    table: Table, columns: list[Column], unused: list[Column], options: TraceOptions
) -> None:
    """Each row is about to become one block, which is wrong if a column holds times."""
    suspects = [column for column in unused if _is_in_order(column)]
    answers = [Answer(time_column=table.key_of(column)) for column in suspects]
    suspects += [column for column in unused if says(column.name, _DURATION)]
    if len(columns) > 1 and options.label_column is None and not says(columns[0].name, USER):
        first, last = columns[0], columns[-1]
        if could_be_labels(first, columns[1], _RISING_ROWS):
            suspects.append(first)
            answers.append(Answer(time_column=first.key))
            answers.append(Answer(time_column=first.key, user_column=columns[1].key))
            answers.append(Answer("if it only numbers the rows", label_column=True))
        if only_rises(last) and len(last.distinct()) >= _COUNTER_ROWS:
            suspects.append(last)
            answers.append(Answer(time_column=last.key))
    if suspects:
        answers.append(Answer("if each row is one block", time_column=False))
        raise Unclear(
            f"No column clearly says when each row starts, but {suspects[0].key!r} could be times.",
            answers,
        )


def _check_one_user(table: Table, clock: Column, amounts: Column, unused: list[Column]) -> None:
    """All the rows are about to become one user's, which is wrong if a column names users."""
    rows = len(clock.cells)
    suspects = [column for column in unused if 1 < len(column.distinct()) < rows]
    if len(clock.distinct()) == rows:
        # Each row has a time of its own. Only a log of packets may still mix users.
        suspects = [column for column in suspects if says(amounts.name, _PACKET_SIZE)]
    suspects = [column for column in suspects if not says(column.name, NOTES)]
    if suspects:
        answers = [Answer(user_column=table.key_of(column)) for column in suspects]
        answers.append(Answer("if all rows are one user's", user_column=False))
        raise Unclear("No column is clearly that of the users.", answers)


def _check_one_direction(unused: list[Column], options: TraceOptions) -> None:
    for column in unused:
        if says(column.name, "dir|direction") and len(column.distinct()) > 1:
            doubt = f"Its column {column.name!r} has traffic in more than one direction."
            raise Unclear(doubt, selections(column, options.select))


def _unlabelled_columns(
    table: Table, labels: list[Column | None], label_column: bool | None
) -> list[Column]:
    """Those that say neither when a row is, nor whose."""
    places = {column.place for column in labels if column}
    return [
        column
        for column in value_columns(table, [], label_column)
        if column.place not in places
        and not column.is_dates
        and (axis_labelled_by(column.name) not in ("t", "k") or says(column.name, "packets"))
    ]


def _users_rows(table: Table, clock: Column | None, options: TraceOptions) -> list[UserRows]:
    owner = label_column_of(table, "k", options.user_column)
    candidates = _unlabelled_columns(table, [clock, owner], options.label_column)
    columns = _arrival_columns(table, candidates, owner is not None, options)
    unused = [column for column in candidates if column not in columns]
    _check_one_direction(unused, options)
    if clock is None and options.time_column is None:
        _check_no_times(table, columns, unused, options)
    if owner is None:
        is_unowned = len(columns) == 1 and not says(columns[0].name, USER)
        if clock and is_unowned and options.user_column is None:
            _check_one_user(table, clock, columns[0], unused)
        rows = np.arange(len(columns[0].cells))
        return [UserRows(column, rows) for column in columns]
    if len(columns) > 1:
        answers = [Answer(variable=table.variable_for(table.key_of(column))) for column in columns]
        raise Unclear("It has a column of users, and several of values.", answers)
    if clock is None:
        others = [column for column in table.columns if column not in (owner, *columns)]
        answers = [Answer(time_column=table.key_of(column)) for column in others]
        raise Unclear("It has a column of users, so it needs one of times or slots.", answers)
    ranks = owner.ranks()
    by_user = np.split(np.argsort(ranks, kind="stable"), np.bincount(ranks).cumsum()[:-1])
    return [UserRows(columns[0], rows) for rows in by_user]


def _unit_of(column: Column, table: Table, options: TraceOptions) -> DataUnit:
    if options.unit is not None:
        return given_unit(options.unit)
    if unit := unit_in(column.name):
        return unit
    if says(column.name, "packets?|pkts?|pps") and not says(column.name, _ARRIVALS):
        size = "1500 bytes/s" if says(column.name, "pps|s|sec|second") else "1500 bytes"
        raise Unclear(f"{column.name!r} counts packets. Give their size.", [Answer(unit=size)])
    if unit := unit_in_title(table.title):
        return unit
    answers = [Answer(unit=name) for name in ("bytes", "bits", "bit/s", "kbit/s", "Mbit/s")]
    answers.append(Answer("as the model has them", unit="bit/s/Hz"))
    raise Unclear("Its arrivals have no unit.", answers)


def _amounts(values: FloatArray, name: str, cumulative: bool | None) -> FloatArray:
    """What arrives with each row, where the values may be a counter's running total."""
    steps = np.diff(values)
    if cumulative is None:
        rises = len(values) >= _COUNTER_ROWS and (steps >= 0).all() and len(set(steps)) > 2
        if not rises and not says(name, "cum|cumul|cumulative|cumsum|counter"):
            return values
        answers = [Answer(cumulative=True), Answer(cumulative=False)]
        raise Unclear("Its amounts could be a running total.", answers)
    if not check.flag("cumulative", cumulative):
        return values
    if (steps < 0).any() or not len(steps):
        raise ValueError("a running total needs two rows or more, and must never fall.")
    return steps


def _check_times(user: UserRows, clock: Clock, is_rate: bool) -> None:
    times = clock.starts[user.rows]
    _, first_rows = np.unique(times, return_index=True)
    is_repeat = np.ones(len(times), bool)
    is_repeat[first_rows] = False
    # Several packets may share a time, but slots that come round again are those of a new frame.
    if not is_rate:
        is_repeat &= (np.diff(times, prepend=times[0]) != 0) & (clock.unit == BLOCK)
    if is_repeat.any():
        line = user.column.lines[user.rows[is_repeat.argmax()]]
        raise ValueError(
            f"line {line} repeats an earlier time of its user. If the rows are of several users, "
            "cells or runs, pass user_column or select. Times that start again must be unwrapped."
        )


def _clock(
    table: Table, times: Column | None, block_duration: float, is_rate: bool, options: TraceOptions
) -> Clock:
    if times:
        return clock_of(times, block_duration, options.time_unit, options.day_first, is_rate)
    if options.time_unit is not None:
        answers = [Answer(time_column=table.key_of(column)) for column in table.columns]
        raise Unclear("It has a time_unit, but no column is clearly that of the times.", answers)
    return Clock(np.arange(len(table.columns[0].cells), dtype=float), BLOCK)


def _times_and_bits(
    user: UserRows, unit: DataUnit, clock: Clock, cumulative: bool | None
) -> tuple[FloatArray, FloatArray]:
    """In the order of time. For a rate, the bits are those of a second."""
    numbers = user.column.numbers()
    user.column.refuse_where(numbers < 0, "a number that is not negative")
    rows = user.rows[np.argsort(clock.starts[user.rows], kind="stable")]
    values = numbers[rows]
    if not unit.is_rate:
        values = _amounts(values, user.column.name, cumulative)
    return clock.starts[rows[: len(values)]], values * unit.bits


def _bits_per_model_unit(unit: DataUnit, bandwidth: float, block_duration: float) -> float:
    if unit.is_per_hertz:
        return 1
    return bandwidth if unit.is_rate else bandwidth * block_duration


def _interpret(
    bandwidth: float, block_duration: float, content: Content, options: TraceOptions
) -> Reading[FloatArray]:
    table = content.table(options)
    time_column = clock_column(table, options.time_column)
    users = _users_rows(table, time_column, options)
    kept = kept_indices("users", options.users, len(users))
    if users[0].column is not users[-1].column:  # The other users' columns may have gaps.
        users = [users[at] for at in kept]
        kept = list(range(len(kept)))
    units = [_unit_of(user.column, table, options) for user in users]
    is_rate = units[0].is_rate
    if any(unit.is_rate != is_rate for unit in units) or (is_rate and options.cumulative):
        raise ValueError("its users must all have rates, or all amounts. A total is an amount.")
    clock = _clock(table, time_column, block_duration, is_rate, options)
    # In slots, the model's own unit is an amount: a slot without a row has no arrivals.
    if units[0].is_per_hertz and clock.unit == BLOCK:
        is_rate = False

    series = []
    for user, unit in zip(users, units, strict=True):
        _check_times(user, clock, is_rate)
        times, bits = _times_and_bits(user, unit, clock, options.cumulative)
        series.append((times, bits / _bits_per_model_unit(unit, bandwidth, block_duration)))
    arrivals, how = _resampled(series, is_rate, clock.unit == BLOCK and not options.cumulative)
    arrivals = arrivals[:, kept]

    said = " and ".join(dict.fromkeys(unit.text for unit in units))
    timing = "a row for each block"
    if time_column:
        timing = f"times in {clock.unit} from column {time_column.key!r}, {how}"
    account = (
        f"arrivals in {said}, {timing}: {len(arrivals)} blocks for {arrivals.shape[1]} users, "
        f"a mean of {arrivals.mean() * bandwidth / 1e6:.4g} Mbit/s each"
    )
    return Reading(arrivals, account)


def _resampled(
    series: list[tuple[FloatArray, FloatArray]], is_rate: bool, is_in_slots: bool
) -> tuple[FloatArray, str]:
    """Shape (blocks, users), and in words how the rows became blocks."""
    if is_rate:
        return resampling.held(series), "each rate held until the next"
    step = resampling.even_step(np.concatenate([times for times, _ in series]))
    if step is None or is_in_slots:
        return resampling.binned(series), "each amount in its own block"
    return resampling.spread(series, step), f"each amount spread over {step:.4g} blocks"


def load_trace(
    path: Path, options: TraceOptions, bandwidth: float, block_duration: float
) -> FloatArray:
    """Shape (blocks, users), in bit/s/Hz × blocks."""
    return read_file(path, partial(_interpret, bandwidth, block_duration), options, "arrivals")
