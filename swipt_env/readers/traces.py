"""A trace of arrivals from a user's file: a column for each user, or a row for each arrival."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray
from .formats import LOG, advising
from .keyed import ranks_of
from .layout import picked
from .series import Series, Sheet, read_series
from .tables import TableOptions, counts_up
from .words import axis_named, role_of, series_in, words_of

MOST_VALUES = 2**22
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_SPELLED = {
    "sec": "s", "secs": "s", "second": "s", "seconds": "s", "msec": "ms", "milliseconds": "ms",
    "μs": "us", "usec": "us", "microseconds": "us", "nanoseconds": "ns", "minute": "min",
    "minutes": "min", "hour": "h", "hours": "h",
}  # fmt: skip
_SLOT = r"ttis?|(time)?slots?|blocks?|(time)?steps?|(sub)?frames?|sfn|ticks?|intervals?|periods?"
_TIME = rf"{_SLOT}|times?(tamps?)?|ts|t|date(time)?|day|epoch|elapsed|clock"
_OWNER = r"users?|ues?|nodes?|devices?|flows?|rnti|imsi|stations?|sta|clients?|dst|dest(ination)?"
_SIZE = r"size|length|len"
_UNIT = re.compile(
    r"(?<![a-z])(?P<prefix>[kmg]i?|kilo|mega|giga)?(?P<what>bits?|bytes?|octets?|b(?!\w)|b(?=ps|_))"
    r"(?P<rate>(?:p|/|[ _]per[ _]|_)(?:s|sec|second|ms)(?![a-z]))?"
    r"(?P<band>(?:/|_|[ _]per[ _])hz)?(?![a-z])",
    re.IGNORECASE,
)


class Unit(NamedTuple):
    text: str
    bits: float  # in one of it; 0 for the model's own bit/s/Hz
    is_rate: bool


_OWN = Unit("bit/s/Hz", 0.0, True)


def _unit_in(text: str) -> Unit | None:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[KMG]i?[bB]|Bytes|Bits)", " ", text)
    for match in reversed([*_UNIT.finditer(spaced)]):
        prefix, what, rate = (match["prefix"] or "").lower(), match["what"], match["rate"] or ""
        if match["band"]:
            return _OWN
        # A lone letter is a unit only in brackets: it may name a user.
        if len(match[0]) == 1 and not re.search(rf"[(\[]{what}[)\]]|^[\d.]+ ?{what}$", text):
            continue
        size = (1024.0 if prefix.endswith("i") else 1000.0) ** " kmg".index(prefix[:1] or " ")
        size *= 8 if what == "B" or what.lower().startswith(("by", "oc")) else 1
        return Unit(match[0], size * (1e3 if rate.lower().endswith("ms") else 1), bool(rate))
    return None


def _given_unit(text: str) -> Unit:
    match = re.fullmatch(r"\s*(\d+\.?\d*)?\s*(.*?)\s*", str(text))
    assert match is not None
    unit = _UNIT.fullmatch(match[2]) and _unit_in(f"({match[2]})")
    if not unit or re.match("m[bB]", match[2]) or (match[1] and not unit.bits):
        raise ValueError(
            "unit must be such as 'Mbit/s', 'bit/s/Hz', 'bits', 'bytes' or, for packets, "
            f"'1500 bytes'; got {text!r}."
        )
    return Unit(text, unit.bits * float(match[1] or 1), unit.is_rate)


def _time_unit(column: Series) -> str | None:
    words = (_SPELLED.get(word, word) for word in reversed(words_of(column.name)))
    return next((word for word in words if word in _SECONDS), None)


def _is_time(column: Series) -> bool:
    """By its name. "ue1 (per slot)" and "bits/s" are not."""
    if _unit_in(column.name) or re.search(r"(?i)\d|/|(?<![a-z])per(?![a-z])", column.name):
        return False
    spelled_out = len(words_of(column.name)) == 1 and len(column.name) > 1 and _time_unit(column)
    return column.says(_TIME) or bool(spelled_out)


def _unit_of(column: Series, sheet: Sheet, given: Unit | None) -> Unit:
    if unit := given or _unit_in(column.name) or _unit_in(sheet.title):
        return unit
    if column.says(_SIZE):
        warnings.warn(
            f"{column.name!r} has no unit, and is read as bytes. Otherwise pass unit (--unit).",
            stacklevel=2,
        )
        return Unit("bytes", 8.0, False)
    if column.says("packets?|pkts?|pps"):
        raise ValueError(
            f"{column.name!r} counts packets. Give their size: unit='1500 bytes' (--unit)."
        )
    return _OWN


def _seconds(column: Series, given: str | None) -> FloatArray | None:
    """None if it only counts blocks."""
    labels, unit = column.labels(), given or _time_unit(column)
    if labels.dtype.kind == "U":
        try:
            moments = np.array([cell.rstrip("Z") for cell in column.cells], "datetime64[ns]")
        except ValueError:
            return None
        return np.asarray((moments - moments.min()) / np.timedelta64(1, "s"))
    if unit is None and (labels % 1 == 0).all():
        return None
    return labels * _SECONDS[check.one_of("time_unit", unit or "s", _SECONDS)]


def _spacing(seconds: FloatArray) -> float:
    """Of times that are evenly spaced, give or take a clock's jitter; or else 0."""
    steps = np.diff(np.unique(seconds))
    return float(steps.mean()) if len(steps) and np.ptp(steps) <= 0.1 * steps.mean() else 0.0


def _users(sheet: Sheet, label_column: bool | None) -> list[Series]:
    """The columns of arrivals."""
    kept = [one for one in sheet.series[bool(label_column) :] if not (one.is_text or _is_time(one))]
    kept = [one for one in kept if not any(o.name for o in sheet.series) or role_of(one.name) != ""]
    names = [one.name for one in kept]
    if not sheet.column and (others := {*names} - {names[at] for at in series_in(names)}):
        warnings.warn(f"{', '.join(sorted(others))} is no user, and is left out.", stacklevel=2)
    kept = [sheet.column] if sheet.column else [kept[at] for at in series_in(names)]
    for one in (kept[0], kept[-1]) if len(kept) > 1 and label_column is None else ():
        if (values := one.labels()).dtype.kind == "U" or one.says(_OWNER) or _unit_in(one.name):
            continue
        steps, cells = np.diff(values), one.cells or [*map(str, values)]
        even = counts_up(cells) or (len(steps) > 2 and np.allclose(steps, steps[0], 1e-3, 0))
        if len(steps) > 1 and (steps > 0).all() and (even or len(steps) > 6):
            raise ValueError(
                f"its column {one.name or sheet.series.index(one) + 1} only rises "
                f"({', '.join(cells[:3])}, ...), so it could be times or a user's data. "
                "Call it time in a header; or say whether the first column holds labels: "
                "label_column=True or False (--label-column, --no-label-column)."
            )
    if not kept:
        raise ValueError(f"none of its columns {sheet.listed} holds arrivals.")
    return kept


def _blocks_of(clock: Series, seconds: FloatArray | None, duration: float) -> np.ndarray:
    """Of each row. A log starts at time 0, unless that is further back than the log is long."""
    if seconds is None:
        if (slots := clock.labels()).dtype.kind == "U":
            raise ValueError(
                f"{clock.name!r} must hold numbers, or dates such as 2024-01-31 12:00:00.5."
            )
        return (slots - slots.min()).astype(np.int64)
    blocks = np.floor(seconds / duration * (1 + 4e-16) + 1e-9).astype(np.int64)
    return blocks - (0 if 0 <= blocks.min() <= np.ptp(blocks) else blocks.min())


def _arrivals(
    sheet: Sheet, given: Unit | None, time_unit: str | None, label_column: bool | None,
    duration: float, kept: Sequence[int] | None,
) -> tuple[FloatArray, list[Unit], float]:  # fmt: skip
    """Shape (blocks, kept users), their units, and the seconds that a row stands for."""
    clocks = sorted(filter(_is_time, sheet.series), key=lambda one: one.says(_SLOT))
    clock = clocks[0] if clocks else None
    seconds = _seconds(clock, time_unit) if clock else None
    owners = [
        one for one in sheet.series
        if one.says(_OWNER) and not re.search(r"\d", one.name) and not _unit_in(one.name)
        and (one.is_text or len(words_of(one.name)) == 1 or one.says("id|index|ip|no"))
    ]  # fmt: skip
    rest = sheet._replace(series=[one for one in sheet.series if all(one is not o for o in owners)])
    sized = [one for one in rest.series if one.says(_SIZE) and not re.search(r"\d", one.name)]
    if clock is None or not (owners or sized or len(rest.series) == len(clocks) + 1):
        columns = _users(sheet, label_column)
        columns = [columns[at] for at in picked(np.arange(len(columns))[None], 1, kept)[0]]
        names = [one.name for one in columns]
        alike = len({re.sub(r"\d+|\b\w\b", "", name) for name in names}) == 1
        if kept is None and not (alike or axis_named(names) == "k"):
            warnings.warn(
                f"Its columns {', '.join(names)} are read as {len(names)} users. If they are other "
                "measurements, name one: variable (--variable). Or list the users: users "
                "(--users).",
                stacklevel=2,
            )
        units = [_unit_of(column, sheet, given) for column in columns]
        table = np.column_stack([column.numbers() for column in columns])
        spacing = 0.0 if seconds is None else _spacing(seconds)
        if not clock or seconds is None or spacing or any(unit.is_rate for unit in units):
            return table, units, spacing or duration
        blocks = _blocks_of(clock, seconds, duration)[:, None]
        return _binned(blocks, np.arange(len(columns))[None], table), units, duration
    values = sized if sized and not sheet.column else _users(rest, False)
    values = [one for one in values if _unit_in(one.name)] or values
    if len(values) > 1:
        raise ValueError(
            f"it has a row for each arrival, and several columns of values: "
            f"{', '.join(one.name for one in values)}. Name one: variable (--variable)."
        )
    amounts, unit = values[0].numbers(), _unit_of(values[0], sheet, given)
    users = ranks_of(owners[-1].labels().astype(str).tolist() if owners else [""] * len(amounts))
    times, count = ranks_of(clock.labels().astype(str).tolist()), int(users.max()) + 1
    whole = len({*zip(times, users, strict=True)}) == len(users) == count * (times.max() + 1)
    spacing = _spacing(times * 1.0 if seconds is None else seconds)
    if whole and (unit.is_rate or (spacing and (seconds is not None or not sized))):
        spacing = duration if seconds is None else spacing or duration
        return picked(_binned(times, users, amounts), 1, kept), [unit], spacing
    if seconds is None and not clock.says(_SLOT) and not unit.is_rate:
        raise ValueError(
            f"{clock.name!r} has no unit. Give it: time_unit='ms' or the like (--time-unit)."
        )
    table = _binned(_blocks_of(clock, seconds, duration), users, amounts)
    return picked(table, 1, kept), [unit], duration


def _binned(blocks: np.ndarray, users: np.ndarray, amounts: FloatArray) -> FloatArray:
    shape = int(blocks.max()) + 1, int(users.max()) + 1
    if shape[0] * shape[1] > MOST_VALUES:
        raise ValueError(
            f"it spans {shape[0]:,} blocks for {shape[1]} users, past the limit of {MOST_VALUES:,} "
            "values. Check time_unit (--time-unit), cut the log, or lengthen block_duration."
        )
    table = np.zeros(shape)
    np.add.at(table, (blocks, users), check.array("its arrivals", amounts, check.NON_NEGATIVE))
    return table


def load_trace(
    path: Path,
    bandwidth: float,
    block_duration: float,
    *,
    unit: str | None = None,
    time_unit: str | None = None,
    users: Sequence[int] | None = None,
    variable: str | None = None,
    header: bool | None = None,
    label_column: bool | None = None,
    decimal: str | None = None,
) -> FloatArray:
    """Shape (blocks, users), in bit/s/Hz × blocks. docs/episodes.md gives the options."""
    with advising("arrivals", f"arrivals: {path}"):
        sheet = read_series(path, variable, TableOptions(header, label_column, decimal))
        given = None if unit is None else _given_unit(unit)
        table, units, spacing = _arrivals(
            sheet, given, time_unit, label_column, block_duration, users
        )
        if abs(spacing / block_duration - 1) < 0.01:
            spacing = block_duration
        elif not all(own.is_rate for own in units):
            warnings.warn(
                f"Its rows are {spacing:.3g} s apart. Each is played as one block, at its rate.",
                stacklevel=2,
            )
        rates = [own.bits / (1 if own.is_rate else spacing) / bandwidth or 1.0 for own in units]
        table = table * rates
    said = " and ".join(dict.fromkeys(own.text for own in units))
    LOG.info(
        f"Read {path}: arrivals in {said}, {len(table)} blocks for {table.shape[1]} users, "
        f"a mean of {table.mean() * bandwidth / 1e6:.4g} Mbit/s each"
    )
    return table
