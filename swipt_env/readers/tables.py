"""Reading a matrix from CSV or TSV. Where a file can be read two ways, the reader stops."""

import csv
import re
import unicodedata
from typing import NamedTuple

import numpy as np

_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|nan)"
_NUMBER = re.compile(rf"[+-]?{_REAL}|(?:[+-]?{_REAL}(?=[+-]))?[+-]?{_REAL}?j")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "?"}
_DECIBELS = re.compile(r"(?<![a-z])db(?![a-z])", re.IGNORECASE)
_INDEX_NAMES = re.compile(r"(|users?|ue|links?|id|index|k|n|subcarriers?|sc|rows?|no\.?|#)")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    values: np.ndarray
    says_db: bool  # whether the title or the header mentions decibels
    columns: tuple[str, ...] = ()  # their names, if it has a header


def _number(cell: str, decimal: str = ".") -> complex | None:
    # NumPy brackets its complex numbers. Around a real one, brackets may be an accountant's minus.
    text = re.sub(r"^\((.*[ij])\s*\)$", r"\1", cell.lower().lstrip("'")).strip()
    text = re.sub(r"\s*([+-])\s*", r"\1", text).replace("+-", "-")
    text = re.sub(r"\*?i$", "j", text.replace(decimal, "."))
    return complex(text) if _NUMBER.fullmatch(text) and text != "j" else None


def _is_figure(cell: str) -> bool:
    """Whether the cell is data, if perhaps mistyped, rather than a name."""
    return _number(cell, ",") is not None or bool(re.match(r"[(+-]?\d*[.,]\d", cell))


def _delimiter(lines: list[str]) -> str:
    """The separator of the last rows that hold figures. A comma may be a decimal mark."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" ")):
        return declared[1]
    tail = [line for line in lines if re.search(r"\d", line) and not _is_comment(line)][-3:]
    bare = [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in tail]
    for delimiter in "\t;|,":
        if sum(delimiter in line for line in bare) > len(bare) / 2:
            spaced = delimiter == "," and all(re.search(r"\d,\d+ +[+-]?\d+,\d", b) for b in bare)
            return " " if spaced else delimiter
    return " " if all(len(re.findall(r"(?:^| )[(+-]*[\d.]", line)) > 1 for line in bare) else ","


def _is_comment(line: str) -> bool:
    return bool(re.match(r"\s*(#(?!N/A|DIV|VALUE|NUM|REF|NAME)|%|//)", line))


def _rows(text: str) -> tuple[list[Row], str]:
    """The rows that hold anything, without the columns that hold nothing; and the comments."""
    lines = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "").split("\n")
    delimiter = _delimiter(lines)
    comments = " ".join(line for line in lines if _is_comment(line))
    kept = ["" if _is_comment(line) or "sep=" in line[:5] else line + "\n" for line in lines]
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is not valid CSV: {error}.") from None
    rows = [row for row in rows if any(row.cells)]
    for row in rows:
        while not row.cells[-1]:
            row.cells.pop()
    while rows and not any(row.cells[0] for row in rows):
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    return rows, comments


def _counts_up(cells: list[str], decimal: str = ",") -> bool:
    """Whether these look like indices or frequencies: evenly rising, from whole numbers."""
    values = [_number(cell, decimal) for cell in cells]
    if len(values) < 2 or any(v is None or v.imag or not v.real.is_integer() for v in values):
        return False
    steps = np.diff(np.real(np.array(values)))
    return bool((steps > 0).all() and (np.median(steps) == 1 or steps.min() >= 1000))


def _split_heading(rows: list[Row], header: bool | None) -> tuple[list[Row], list[Row]]:
    """Separate the title and the header from the data."""
    width = len(rows[-1].cells)
    first, named = 0, False
    for row in rows:
        figures = [_is_figure(cell) for cell in row.cells]
        title = not figures[0] and len(figures) < width - 1 and sum(figures) < 2
        if any(figures) and not title:
            break
        if figures[0] or all(cell.lower() in _MISSING for cell in row.cells[1:] or ["text"]):
            break
        first, named = first + 1, len(figures) >= max(width - 1, 2) or width == 1
    if first == len(rows):
        raise ValueError("it holds no rows of numbers.")
    if not named and header is not False and first + 1 < len(rows):
        cells = rows[first].cells
        names = cells if _is_figure(cells[0]) else cells[1:]
        # An empty corner above row names, as pandas writes, can only be a header.
        if header or (not cells[0] and _counts_up(names)):
            first += 1
        elif _counts_up(names):
            raise ValueError(
                f"line {rows[first].line} counts upwards ({', '.join(names[:3])}, ...), so it "
                "could be a header or data. Say which: header=True or False (--header, "
                "--no-header)."
            )
    return rows[:first], rows[first:]


def _has_labels(heading: list[Row], data: list[Row]) -> bool:
    firsts = [row.cells[0] for row in data]
    if not any(_is_figure(cell) or cell.lower() in _MISSING for cell in firsts):
        return True
    width = len(data[0].cells)
    names = heading[-1].cells if heading else []
    if width > 1 and len(names) == width and _INDEX_NAMES.fullmatch(names[0].lower()):
        return True
    whole = all(cell.isdigit() for cell in firsts)
    apart = whole and not any(cell.isdigit() for row in data for cell in row.cells[1:])
    if width > 1 and (_counts_up(firsts) or (apart and firsts != ["0"] * len(firsts))):
        raise ValueError(
            f"the first column ({', '.join(firsts[:3])}, ...) could be labels or data. Say which: "
            "label_column=True or False (--label-column, --no-label-column)."
        )
    return False


def _decimal_mark(data: list[Row]) -> str:
    marked = [cell for row in data for cell in row.cells if "," in cell]
    if not marked:
        return "."
    dotted = any("." in cell for row in data for cell in row.cells)
    if dotted or all(_GROUPED.fullmatch(cell) for cell in marked):
        raise ValueError(
            f"the comma in {marked[0]!r} could be a decimal mark or separate thousands. Say "
            "which is the decimal mark: decimal=',' or '.' (--decimal)."
        )
    return ","


def _check_shape(heading: list[Row], data: list[Row]) -> None:
    first = data[0]
    for row in data:
        if len(row.cells) != len(first.cells):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells, but line {first.line} has "
                f"{len(first.cells)}. Every row must have the same number."
            )
    if heading and len(heading[-1].cells) > max(len(first.cells), 2):
        raise ValueError(f"line {heading[-1].line} names more columns than have values.")
    if len(data) > 1 and data[-1].cells[0].lower().rstrip(":") in ("total", "sum", "mean"):
        raise ValueError(f"line {data[-1].line} is a summary row, not a user. Remove it.")


def _check_not_cut(data: list[Row]) -> None:
    """Decimal commas between commas would read as twice as many whole numbers."""
    cells = [cell for row in data for cell in row.cells]
    if len(data[0].cells) % 2 or any("." in cell or "," in cell for cell in cells):
        return
    if set(cells[::2]) == {"0"} != set(cells) or any(re.match(r"0\d", c) for c in cells[1::2]):
        raise ValueError(
            f"line {data[0].line} looks like decimal commas that also separate the cells. Save it "
            "with semicolons; or, if the numbers are whole, pass decimal='.' (--decimal)."
        )


def _parse_row(row: Row, decimal: str, first_column: int) -> list[complex]:
    thousands = re.compile(rf"(?<=\d){re.escape(',' if decimal == '.' else '.')}(?=\d{{3}}(?!\d))")
    values = []
    for column, cell in enumerate(row.cells, first_column):
        plain = thousands.sub("", cell) if re.match(r"[+-]?[1-9]\d{0,2}[.,]", cell) else cell
        value = None if decimal == "," and "." in plain else _number(plain, decimal)
        if value is None or value != value:
            found = repr(cell) if cell else "nothing"
            raise ValueError(f"line {row.line}, column {column} must hold a number, got {found}.")
        values.append(value)
    return values


def read_table(
    text: str, header: bool | None, label_column: bool | None, decimal: str | None
) -> Table:
    rows, comments = _rows(text)
    if not rows:
        raise ValueError("it holds no rows of numbers.")
    heading, data = _split_heading(rows, header)
    _check_shape(heading, data)
    labelled = _has_labels(heading, data) if label_column is None else label_column
    data = [Row(row.line, row.cells[labelled:]) for row in data]
    if decimal != ".":
        _check_not_cut(data)
    decimal = decimal or _decimal_mark(data)
    values = np.array([_parse_row(row, decimal, 1 + labelled) for row in data])
    is_complex = any(cell.rstrip(")").endswith(tuple("ijIJ")) for row in data for cell in row.cells)
    words = " ".join([comments, *(cell for row in heading for cell in row.cells)])
    names = heading[-1].cells[-values.shape[1] :] if heading else []
    columns = tuple(names) if len(names) == values.shape[1] else ()
    return Table(values if is_complex else values.real, bool(_DECIBELS.search(words)), columns)
