"""A trace's column of times, and when each of its rows starts."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray
from .columns import only_rises
from .files.dates import TIME_OF_DAY, seconds_in
from .files.table import Column, ColumnName, Table
from .names import SLOT, is_scaled, says, says_only, words_of
from .questions import Answer, Unclear

BLOCK = "block"
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_SPELLINGS = {
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|millis|milliseconds?",
    "us": r"[uμ]s|usecs?|micros|microseconds?",
    "ns": r"ns|nsecs?|nanos|nanoseconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
}
_CLOCK = r"times?|timestamps?|ts|t|date|datetime|epoch|elapsed|clock|start|begin"
_COUNTER = (
    r"frames?|sfn|ticks?|intervals?|periods?|samples?"  # of a length that only the user knows
)
_BESIDE = r"arrival|sim|simulation|unix|relative|rel|utc|stamp|in|id|index|idx|no|nr|num|number"
_ANY_UNIT = "|".join(_SPELLINGS.values())
# Times without a unit are seconds if they have fractions, and start near zero or are Unix times.
# Outside these ranges they may be a spreadsheet's days, or milliseconds.
_RANGES_OF_SECONDS = ((0, 1e4), (1e9, 4e9))


class Clock(NamedTuple):
    starts: FloatArray  # of each row, in blocks
    unit: str


def _unit_in(name: str) -> str | None:
    if is_scaled(name):
        raise ValueError(f"the times in {name!r} have a factor. Multiply them by it.")
    for word in reversed(words_of(name)):
        for unit, spellings in _SPELLINGS.items():
            if re.fullmatch(spellings, word):
                return unit
    return None


def _is_clock(column: Column) -> bool:
    name = column.name
    if column.is_dates:
        return len(set(column.cells)) > 1
    if re.search(r"\d", name) or column.is_text:
        return False
    kinds = f"{_CLOCK}|{SLOT}|{_COUNTER}"
    if says(name, kinds) and says_only(name, f"{kinds}|{_BESIDE}|{_ANY_UNIT}"):
        return True
    # Any other name may be that of a delay, unless the column only rises.
    is_rate = says(name, r"per|bits?|bytes?|[kmg]?b(it|yte)?s?|packets?|pkts?")
    is_timed = says(name, _CLOCK) or _unit_in(name) is not None
    return is_timed and not is_rate and only_rises(column)


def _with_dates_joined(table: Table) -> list[Column]:
    """The columns, in which a time of day has the date from the column before it."""
    columns = list(table.columns)
    for at, (day, hour) in enumerate(zip(table.columns, table.columns[1:], strict=False)):
        if day.is_dates and ":" not in day.cells[0] and TIME_OF_DAY.match(str(hour.cells[0])):
            columns[at] = columns[at + 1] = dataclasses.replace(
                hour, cells=day.cells + " " + hour.cells
            )
    return list(dict.fromkeys(columns))


def clock_column(table: Table, named: ColumnName | None) -> Column | None:
    columns = _with_dates_joined(table)
    if named is not None:
        if named is False:
            return None
        place = table.column("time_column", named).place
        return next(column for column in columns if column.place >= place)
    clocks = [column for column in columns if _is_clock(column)]
    # A real time outranks a counter beside it, and a start outranks the end or a delay.
    real = [
        column
        for column in clocks
        if not says_only(column.name, f"{SLOT}|{_COUNTER}|{_BESIDE}") or column.is_dates
    ]
    plain = [column for column in real if column.is_dates or not says(column.name, "end|stop")]
    clocks = plain or real or clocks
    if len(clocks) > 1:
        answers = [Answer(time_column=column.key) for column in clocks]
        raise Unclear("Several of its columns could be the times.", answers)
    return clocks[0] if clocks else None


def _implied_unit(column: Column, holds_rates: bool) -> str:
    """Of a column whose name gives none."""
    times = column.numbers()
    is_whole = not (times % 1).any()
    if is_whole and says(column.name, SLOT):
        return BLOCK
    # Rates in rows that count 0, 1, 2 have the same values whatever a row lasts.
    if is_whole and holds_rates and (np.diff(np.unique(times)) == 1).all() and times.min() <= 1:
        return BLOCK
    is_in_range = any(low <= times.min() < high for low, high in _RANGES_OF_SECONDS)
    if not is_whole and is_in_range and says(column.name, _CLOCK):
        return "s"
    answers = [Answer(time_unit=unit) for unit in ("s", "ms", "us", "ns")]
    answers.append(Answer("if they count blocks", time_unit=BLOCK))
    raise Unclear(f"The times in column {column.key!r} have no unit.", answers)


def clock_of(
    column: Column,
    block_duration: float,
    unit: str | None,
    day_first: bool | None,
    holds_rates: bool,
) -> Clock:
    if column.is_dates:
        seconds = seconds_in(column, day_first)
        return Clock((seconds - seconds.min()) / block_duration, "dates")
    unit = unit or _unit_in(column.name) or _implied_unit(column, holds_rates)
    if check.one_of("time_unit", unit, [*_SECONDS, BLOCK]) == BLOCK:
        return Clock(column.numbers() - column.numbers().min(), unit)
    times = column.numbers()
    # A log starts at time 0, unless that is further back than the log is long.
    if not 0 <= times.min() <= np.ptp(times):
        # The rounding drops what a float cannot hold of a large time, such as a Unix time.
        decimals = int(-np.log10(4 * np.spacing(np.abs(times).max())))
        times = np.round(times - times.min(), max(decimals, 0))
    return Clock(times * _SECONDS[unit] / block_duration, unit)
