"""From text or a sheet to named columns. Where a file can be read two ways, the reader stops."""

import csv
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from .words import words_of

_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|nan)"
_NUMBER = re.compile(rf"[+-]?{_REAL}|(?:[+-]?{_REAL}(?=[+-]))?[+-]?{_REAL}?j")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "?"}


class Row(NamedTuple):
    line: int
    cells: list[str]


_NOTES = {"note", "notes", "comment", "comments", "remark", "remarks", "info", "description"}


class TableOptions(NamedTuple):
    """Each is needed only where the reader asks for it."""

    header: bool | None = None
    label_column: bool | None = None
    decimal: str | None = None


def number_in(cell: str, decimal: str = ".") -> complex | None:
    if cell.endswith("%"):
        percent = number_in(cell.rstrip("% "), decimal)
        return None if percent is None else percent / 100
    # NumPy brackets its complex numbers. Around a real one, brackets may be an accountant's minus.
    text = re.sub(r"^\((.*[ij])\s*\)$", r"\1", cell.lower().lstrip("'")).strip()
    text = re.sub(r"\s*([+-])\s*", r"\1", text).replace("+-", "-")
    text = re.sub(r"\*?i$", "j", text.replace(decimal, "."))
    return complex(text) if _NUMBER.fullmatch(text) and text != "j" else None


def is_figure(cell: str) -> bool:
    """Whether the cell is data, if perhaps mistyped, rather than a name."""
    return number_in(cell, ",") is not None or bool(re.match(r"[(+-]?\d*[.,]\d", cell))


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


def plain_text(text: str) -> str:
    """NFKC turns the micro sign into Greek mu, and no-break spaces into plain ones."""
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "")


def _rows(text: str) -> tuple[list[Row], str]:
    """The rows and the comments."""
    lines = plain_text(text).split("\n")
    delimiter = _delimiter(lines)
    comments = " ".join(line for line in lines if _is_comment(line))
    kept = ["" if _is_comment(line) or "sep=" in line[:5] else line + "\n" for line in lines]
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is not valid CSV: {error}.") from None
    return rows, comments


def _trimmed(rows: list[Row]) -> list[Row]:
    """The rows that hold anything, without the outer columns that hold nothing."""
    rows = [row for row in rows if any(row.cells)]
    for row in rows:
        while not row.cells[-1]:
            row.cells.pop()
    while rows and not any(row.cells[0] for row in rows):
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    return rows


def counts_up(cells: list[str], decimal: str = ",") -> bool:
    """Whether these look like indices or frequencies: evenly rising, from whole numbers."""
    values = [number_in(cell, decimal) for cell in cells]
    if len(values) < 2 or any(v is None or v.imag or not v.real.is_integer() for v in values):
        return False
    steps = np.diff(np.real(np.array(values)))
    return bool((steps > 0).all() and (np.median(steps) == 1 or steps.min() >= 1000))


def _split_heading(rows: list[Row], header: bool | None) -> tuple[list[Row], list[Row]]:
    """Separate the title and the header from the data."""
    width = len(rows[-1].cells)
    first, named = 0, False
    for row in rows:
        figures = [is_figure(cell) for cell in row.cells]
        title = not figures[0] and len(figures) < width - 1 and sum(figures) < 2
        if any(figures) and not title:
            break
        if figures[0] or all(cell.lower() in MISSING for cell in row.cells[1:] or ["text"]):
            break
        first, named = first + 1, len(figures) >= max(width - 1, 2) or width == 1
    if first == len(rows):
        raise ValueError("it holds no rows of numbers.")
    if not named and header is not False and first + 1 < len(rows):
        cells = rows[first].cells
        names = cells if is_figure(cells[0]) else cells[1:]
        # An empty corner above row names, as pandas writes, can only be a header.
        if header or (not cells[0] and counts_up(names)):
            first += 1
        elif counts_up(names):
            raise ValueError(
                f"line {rows[first].line} counts upwards ({', '.join(names[:3])}, ...), so it "
                "could be a header or data. Say which: header=True or False (--header, "
                "--no-header)."
            )
    return rows[:first], rows[first:]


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


def _parse_row(row: Row, decimal: str, columns: list[int], gaps: bool) -> list[complex]:
    thousands = re.compile(rf"(?<=\d){re.escape(',' if decimal == '.' else '.')}(?=\d{{3}}(?!\d))")
    values = []
    for column, cell in zip(columns, row.cells, strict=True):
        plain = thousands.sub("", cell) if re.match(r"[+-]?[1-9]\d{0,2}[.,]", cell) else cell
        value = None if decimal == "," and "." in plain else number_in(plain, decimal)
        if (value is None or value != value) and not (gaps and cell.lower() in {"nan", *MISSING}):
            place = f"line {row.line}, column {column + 1}"
            raise ValueError(
                f"{place} must hold a number, got {repr(cell) if cell else 'nothing'}."
            )
        values.append(complex("nan") if value is None else value)
    return values


def _is_notes(name: str, cells: list[str]) -> bool:
    """By its name, or since it holds text and nothing like a figure, mistyped or in error."""
    texts = [cell for cell in cells if cell.lower() not in MISSING]
    figures = any(is_figure(cell) or re.match(r"[#=]|[-+(<>~]*\s*\d", cell) for cell in texts)
    called = {*words_of(name)} & _NOTES and not all(map(is_figure, cells))
    return bool(called or (texts and not figures))


class Columns(NamedTuple):
    """A table's cells, still as text. Each kind of file picks its columns, and reads only those."""

    names: list[str]  # empty without a header
    rows: list[Row]
    notes: set[int]  # the columns of text
    title: str  # and any comments
    above: list[str]  # a first line of the header, where the second may hold only the units
    decimal: str | None
    gaps: bool = False  # whether a missing value is NaN, since its row or column may be left out

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def decimal_mark(self, rows: list[Row]) -> str:
        if self.decimal != ".":
            _check_not_cut(rows)
        return self.decimal or _decimal_mark(rows)

    def numbers(self, columns: list[int]) -> np.ndarray:
        """Shape (rows, columns). Complex only if a cell is. "54%" is 0.54."""
        rows = [Row(row.line, [row.cells[at] for at in columns]) for row in self.rows]
        decimal = self.decimal_mark(rows)
        values = np.array([_parse_row(row, decimal, columns, self.gaps) for row in rows])
        is_complex = any(c.rstrip(")").endswith(tuple("ijIJ")) for row in rows for c in row.cells)
        return values if is_complex else values.real


def _squared(heading: list[Row], data: list[Row]) -> tuple[list[Row], set[int]]:
    """Rows of one length, and the columns of text. Under a header, a row may end early."""
    names = heading[-1].cells if heading else []
    width, first = max(len(row.cells) for row in data), data[0]
    width = max(width, len(names) * (len(names) > 2 or bool({*words_of(" ".join(names))} & _NOTES)))
    rows = [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in data]
    named = [""] * (len(names) == width - 1 and not is_figure(first.cells[0])) + names
    named += [""] * width
    notes = {at for at in range(width) if _is_notes(named[at], [row.cells[at] for row in rows])}
    needed = max({*range(width)} - notes, default=-1) + 1
    for row in data * (len(names) != width):
        if min(len(row.cells), needed) != min(len(first.cells), needed):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells, but line {first.line} has "
                f"{len(first.cells)}. Every row must have the same number."
            )
    if len(data) > 1 and data[-1].cells[0].lower().rstrip(":") in ("total", "sum", "mean"):
        raise ValueError(f"line {data[-1].line} is a summary row, not data. Remove it.")
    return rows, notes


def columns_of(rows: list[Row], comments: str, options: TableOptions) -> Columns:
    if not (rows := _trimmed(rows)):
        raise ValueError("it holds no rows of numbers.")
    heading, data = _split_heading(rows, options.header)
    data, notes = _squared(heading, data)
    width, names = len(data[0].cells), heading[-1].cells if heading else []
    # A header may lack the corner above the rows' names, and a name for the notes.
    if len(names) == width - 1 > 1 and not is_figure(data[0].cells[0]):
        names = ["", *names]
    elif len(names) > 1 and {*range(len(names), width)} <= notes:
        names = names + ["notes"] * (width - len(names))
    names, title = (names, heading[:-1]) if len(names) == width else ([], heading)
    above = title[-1].cells if names and title and len(title[-1].cells) == width > 1 else []
    words = " ".join([comments, *(cell for row in title for cell in row.cells)])
    return Columns(names, data, notes, words, above, options.decimal)


def read_table(text: str, options: TableOptions) -> Columns:
    return columns_of(*_rows(text), options)
