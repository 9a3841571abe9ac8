"""A column of dates or times of day, as seconds."""

import re

import numpy as np

from ...base.arrays import FloatArray
from ..questions import Answer, Unclear
from .cells import MINUTES_AND_SECONDS, YEAR_FIRST
from .table import Column

_HOUR = 3_600.0
_DAY = 86_400.0
_SECONDS = re.compile(r"(?<=\d:\d\d):(\d\d(?:[.,]\d+)?)")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2\d{2,4}")
_ZONE_NAME = re.compile(r" [A-Z]{3,4}$")
TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d")


def _is_day_first(minutes: list[str]) -> bool:
    dates = {match.groups() for minute in minutes if (match := _DAY_AND_MONTH.match(minute))}
    if any(mark == "." or int(first) > 12 for first, mark, _ in dates):
        return True
    # Within one day the order does not matter.
    if len(dates) < 2 or any(int(second) > 12 for _, _, second in dates):
        return False
    raise Unclear(
        f"In dates such as {minutes[0]!r}, the day or the month could come first.",
        [Answer(day_first=True), Answer(day_first=False)],
    )


def seconds_in(column: Column, day_first: bool | None) -> FloatArray:
    """Since the minute of the earliest row."""
    import pandas as pd  # Slow to import.

    # The seconds are read apart from the rest. That keeps their precision, and leaves pandas only
    # the few distinct minutes to parse.
    seconds = np.zeros(len(column.cells))
    minutes = []
    for row, cell in enumerate(column.cells):
        cell = YEAR_FIRST.sub(r"\1-\2-\3 \4:\5:\6", cell)
        if MINUTES_AND_SECONDS.match(cell):
            cell = f"0:0{cell}" if cell[1] == ":" else f"0:{cell}"
        if match := _SECONDS.search(cell):
            seconds[row] = float(match[1].replace(",", "."))
        minutes.append(_ZONE_NAME.sub("", _SECONDS.sub(":00", cell, count=1)))
    rows, distinct = pd.factorize(np.array(minutes, object))
    if day_first is None:
        day_first = _is_day_first(list(distinct))
    is_day_first = day_first and bool(_DAY_AND_MONTH.match(distinct[0]))
    moments = pd.to_datetime(
        distinct, format="mixed", dayfirst=is_day_first, utc=True, errors="coerce"
    )
    column.refuse_where(moments.isna()[rows], "a date or a time, such as 2024-01-31 12:00:00.5")
    seconds += np.asarray((moments - moments.min()).total_seconds())[rows]
    # Minutes alone start again on the hour, and times of day at midnight.
    if MINUTES_AND_SECONDS.match(column.cells[0]):
        return np.unwrap(seconds, period=_HOUR)
    return np.unwrap(seconds, period=_DAY) if TIME_OF_DAY.match(minutes[0]) else seconds
