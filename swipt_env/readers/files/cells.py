"""Numbers as people write them in a table's cells."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—", "?"}
UNIT = r"%|db[mw]?|[munpμ]?[wvas]|[kc]?m|sec|min|h|[kmg]?i?(?:bits?|bytes?|b)(?:/s|ps)?(?:/hz)?"
# Loggers write a year, a month, a day and a time with any marks between them, or with none.
YEAR_FIRST = re.compile(
    r"((?:19|20)\d\d)\W?(0[1-9]|1[0-2])\W?([0-3]\d)"
    r"[T_ -]?([0-2]\d)[._-]?([0-5]\d)[._-]?([0-5]\d)(?!\d)"
)
MINUTES_AND_SECONDS = re.compile(r"\d{1,2}:\d\d[.,]\d+$")
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
DATE = re.compile(
    "|".join(
        [
            r"\d{1,4}([./-])\d{1,2}\1\d{2,4}(?![.\d])",
            r"\d{1,2}:\d\d:\d\d(?!:\w\w:)",  # a time of day, and not a MAC address
            rf"(?i:.*\b({_MONTH})[a-z]*\W.*\d:\d\d)",
            YEAR_FIRST.pattern,
            MINUTES_AND_SECONDS.pattern,
        ]
    )
)
# A spreadsheet leaves these in place of a number: a formula, or its error.
_UNCOMPUTED = re.compile(r"=\S|#(DIV|VALUE|NUM|REF|NAME)")
_WITH_UNIT = re.compile(rf"(.*\d)\s*({UNIT})", re.IGNORECASE)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|\d+)"
    real = rf"(?:(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?|inf|infinity)"
    # NumPy brackets its complex numbers. Around a real one, brackets may be an accountant's minus.
    imaginary = rf"\(?(?:[+-]?{real} *(?=[+-]))?(?:[+-] *){{0,2}}{real}\*?[ij] *\)?"
    return re.compile(rf"'?(?:[+-]? ?{real}|{imaginary})", re.IGNORECASE)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("", "", ", '’()*"),
    ",": str.maketrans(",", ".", ". '’()*"),
}


def number_in(cell: str, decimal: str) -> complex | None:
    if not _NUMBERS[decimal].fullmatch(cell):
        return None
    text = cell.translate(_TO_PYTHON[decimal]).replace("+-", "-").replace("--", "+")
    return complex(re.sub("[iI]$", "j", text))


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "54%" or "-20 dBm". Any other has no unit."""
    match = _WITH_UNIT.fullmatch(cell)
    return (match[1], match[2]) if match and is_number(match[1]) else (cell, "")


def is_figure(cell: str) -> bool:
    """Whether the cell is data, and not a name."""
    return is_number(split_unit(cell)[0]) or bool(DATE.match(cell) or _UNCOMPUTED.match(cell))


def decimal_mark_in(cells: Iterable[str]) -> str | None:
    """The mark of the first number that has only one reading, as 0,5 has and 1,234 has not."""
    for cell in cells:
        is_address = cell.count(".") == 3
        if ("," in cell or "." in cell) and not is_address:
            marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None


def counts_up(cells: Sequence[str]) -> bool:
    """Whether these look like indices, or like frequencies in Hz or kHz."""
    numbers = [number_in(cell, ".") for cell in cells]
    if len(numbers) < 2 or None in numbers:
        return False
    values = np.array(numbers)
    if values.imag.any() or not np.isfinite(values).all() or (values.real % 1).any():
        return False
    steps = np.diff(values.real)
    is_even = len(steps) > 1 and np.ptp(steps) == 0
    return bool((steps > 0).all() and (np.median(steps) == 1 or (is_even and steps[0] >= 1000)))
