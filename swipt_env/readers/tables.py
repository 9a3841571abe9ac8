"""Reading a matrix from text or a sheet. Where a file can be read two ways, the reader stops."""

import csv
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from .keyed import arranged
from .words import axis_named, role_of

_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|nan)"
_NUMBER = re.compile(rf"[+-]?{_REAL}|(?:[+-]?{_REAL}(?=[+-]))?[+-]?{_REAL}?j")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "?"}


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    values: np.ndarray
    title: str = ""  # and any comments
    columns: tuple[str, ...] = ()  # the names of those that hold the values
    axes: str = ""  # if the header says what they are
    doubts: tuple[str, ...] = ()


class TableOptions(NamedTuple):
    header: bool | None = None
    label_column: bool | None = None
    decimal: str | None = None
    column: str | None = None
    keys: bool = True  # whether columns called user, subcarrier or time give the axes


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
    """The rows and the comments."""
    lines = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "").split("\n")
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


def _looks_like_times(cells: list[str], others: list[str]) -> bool:
    """Rising evenly, or far above all the other values."""
    own, rest = ([_number(cell, ",") for cell in part] for part in (cells, others))
    if len(own) < 3 or None in own or None in rest or not rest:
        return False
    values, rest = np.real(np.array(own)), np.abs(np.array(rest))
    steps = np.diff(values)
    even = len(own) > 3 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
    return bool((steps > 0).all() and (even or values[1] > 1e3 * max(rest)))


def _check_not_long(data: list[Row]) -> None:
    pairs = {tuple(row.cells[:2]) for row in data}
    firsts, seconds = ({pair[i % len(pair)] for pair in pairs} for i in (0, 1))
    whole = all(
        re.fullmatch(r"\d+(\.0*(e\+\d+)?)?|\d\.\d*e\+0\d", cell) for cell in firsts | seconds
    )
    grid = len(pairs) == len(firsts) * len(seconds) and min(len(firsts), len(seconds)) > 1
    if whole and grid and 2 < len(data[0].cells) < 6:
        raise ValueError(
            "its first two columns look like numbers of users and subcarriers, with a row for each "
            "pair. Add a header that says which is which, such as user,subcarrier,gain."
        )


def _has_labels(data: list[Row]) -> bool:
    firsts = [row.cells[0] for row in data]
    if not any(_is_figure(cell) or cell.lower() in _MISSING for cell in firsts):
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
    if _counts_up(firsts) or (apart and firsts != ["0"] * len(firsts)) or timed[0] > timed[1]:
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


def _label_columns(names: list[str], data: list[Row], options: TableOptions) -> dict[int, str]:
    """The columns that hold no values, each with the axis that it names, if any."""
    if options.label_column is False:
        return {}
    roles = {at: role for at, name in enumerate(names) if (role := role_of(name)) is not None}
    if len(roles) == len(names):  # Such as a header of k, n and t above values.
        if len(names) > 1 and all(cell.isdigit() for row in data for cell in row.cells):
            raise ValueError(
                f"its columns {', '.join(names)} only number the rows, and none holds gains. If "
                "they do, pass label_column=False (--no-label-column)."
            )
        roles = {}
    if options.label_column or (not roles and _has_labels(data)):
        texts = [row.cells[0] for row in data]
        return {0: axis_named(texts) if len(texts) > 1 else ""} | roles
    return roles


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


def _parse_row(row: Row, decimal: str, columns: list[int]) -> list[complex]:
    thousands = re.compile(rf"(?<=\d){re.escape(',' if decimal == '.' else '.')}(?=\d{{3}}(?!\d))")
    values = []
    for column, cell in zip(columns, row.cells, strict=True):
        plain = thousands.sub("", cell) if re.match(r"[+-]?[1-9]\d{0,2}[.,]", cell) else cell
        value = None if decimal == "," and "." in plain else _number(plain, decimal)
        if value is None or value != value:
            found = repr(cell) if cell else "nothing"
            raise ValueError(
                f"line {row.line}, column {column + 1} must hold a number, got {found}."
            )
        values.append(value)
    return values


def table_of(rows: list[Row], comments: str, options: TableOptions) -> Table:
    if not (rows := _trimmed(rows)):
        raise ValueError("it holds no rows of numbers.")
    heading, data = _split_heading(rows, options.header)
    _check_shape(heading, data)
    width, names = len(data[0].cells), heading[-1].cells if heading else []
    # A header may lack the corner above the rows' names.
    names = (
        ["", *names] if len(names) == width - 1 > 1 and not _is_figure(data[0].cells[0]) else names
    )
    names, title = (names, heading[:-1]) if len(names) == width else ([], heading)
    labels = _label_columns(names, data, options)
    keys = {axis: [row.cells[at] for row in data] for at, axis in labels.items() if axis}
    kept = [at for at in range(width) if at not in labels]
    if not kept:
        raise ValueError("it holds no rows of numbers.")
    data, names = (
        [Row(r.line, [r.cells[at] for at in kept]) for r in data],
        [names[at] for at in kept if names],
    )
    if options.decimal != ".":
        _check_not_cut(data)
    decimal = options.decimal or _decimal_mark(data)
    values = np.array([_parse_row(row, decimal, kept) for row in data])
    is_complex = any(cell.rstrip(")").endswith(tuple("ijIJ")) for row in data for cell in row.cells)
    values, axes, doubts = values if is_complex else values.real, "", []
    if options.keys:
        values, axes, names = arranged(values, names, keys, options.column)
    if set(keys) == {"t"} and "t" not in axes:
        doubts.append(
            "Its time column is left out, and its rows are read as users. If they are snapshots of "
            "one user, pass axes='tn' (--axes tn)."
        )
    words = " ".join([comments, *(cell for row in title for cell in row.cells)])
    return Table(values, words, tuple(names), axes, tuple(doubts))


def read_table(text: str, options: TableOptions) -> Table:
    return table_of(*_rows(text), options)
