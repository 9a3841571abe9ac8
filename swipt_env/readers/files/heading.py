"""From rows of cells to a table: finding the title, the header, a row of units and the data."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..names import axis_labelled_by, without_unit
from ..questions import Answer, FileOptions, Unclear
from .cells import MISSING, UNIT, counts_up, decimal_mark_in, is_figure, is_number, split_unit
from .table import Column, Table

_SAMPLE = 200  # The table's width is that of most of its last rows, up to so many.
_UNIT_CELL = re.compile(rf"[(\[].*[)\]]|(in )?({UNIT}|[kmg]?hz|k?(ohms?|ω)|seconds)", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_RULE = re.compile(r"[-=_:+ ]*(---|===)[-=_:+ ]*")


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def figures(self) -> int:
        return sum(map(is_figure, self.cells))


class Grid(NamedTuple):
    """A text file's or a sheet's cells."""

    rows: list[Row]
    comments: list[Row]  # the lines after a #, % or //, without that mark
    separator: str = ""


def _without_blanks(rows: list[Row]) -> list[Row]:
    """Without empty rows, ruled lines, and the empty cells that end a row."""
    kept = []
    for line, cells in rows:
        end = len(cells)
        while end and not cells[end - 1]:
            end -= 1
        if end and not _RULE.fullmatch(cells[end - 1]):
            kept.append(Row(line, cells[:end]))
    return kept


def _surely_data(rows: list[Row]) -> int:
    """The first row that can be no title, header, or line of settings such as "load, 50"."""
    widths = Counter(len(row.filled) for row in rows[-_SAMPLE:] if row.figures)
    if not widths:
        raise ValueError("it holds no rows of numbers.")
    width = max(widths, key=lambda count: (widths[count], count))
    for at, row in enumerate(rows):
        is_full = len(row.filled) >= width
        if is_number(row.filled[0]) or (is_full and row.figures >= min(width, 2)):
            return at
    return next(at for at, row in enumerate(rows) if row.figures and len(row.filled) >= width)


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell.lower() not in MISSING]
    units = [cell for cell in cells if _UNIT_CELL.fullmatch(cell)]
    if not cells:
        return all(cell in ("", "-", "–") for cell in row.cells)
    # A cell may be the row's own label, as in "unit, dBm, %", or a word such as "date".
    return 2 * len(units) > len(cells)


def _names_in(row: Row, data: list[Row]) -> list[str] | None:
    """The row's cells, if they name the figures of the data."""
    cells = data[0].cells
    if row.figures or all(cell.lower() in MISSING for cell in row.cells):
        return None
    first_column = [later.cells[0] for later in data[:_SAMPLE]]
    has_row_names = not is_figure(cells[0]) or counts_up(first_column)
    # R leaves out the corner above the names of the rows.
    is_one_short = len(row.filled) == len(row.cells) == len(cells) - 1 > 1
    if has_row_names and is_one_short and is_figure(cells[-1]):
        return ["", *row.cells]
    names = row.cells + [""] * len(cells)
    start = cells.index(data[0].filled[0])
    needed = [at for at, cell in enumerate(cells) if is_figure(cell) and at > start]
    return row.cells if all(names[at] for at in needed) else None


def _header_among(heading: list[Row], data: list[Row]) -> tuple[list[str], list[Row]]:
    """The columns' names with their units, and the rows that give them."""
    for at in reversed(range(len(heading))):
        row = heading[at]
        if at and _is_units(row) and _names_in(heading[at - 1], data):
            continue
        names = _names_in(row, data)
        if names is None:
            continue
        if at + 1 == len(heading) or not _is_units(heading[at + 1]):
            return names, [row]
        units = heading[at + 1].cells + [""] * len(names)
        return [*map(_with_unit, names, units)], heading[at : at + 2]
    return [], []


def _with_unit(name: str, unit: str) -> str:
    if not _UNIT_CELL.fullmatch(unit):
        return name
    unit = unit.strip("()[]").removeprefix("in ")
    return name if f"({unit})" in name else f"{name} ({unit})".strip()


def _has_numeric_header(data: list[Row], header: bool | None) -> bool:
    if header is not None or len(data) == 1:
        return bool(header)
    cells = data[0].filled
    if axis_labelled_by(cells[0]) and cells[0] != data[1].filled[0] and len(cells[0]) > 1:
        return True
    names = cells if is_figure(cells[0]) else cells[1:]
    # Frequencies in MHz are long whole numbers, which stand out above gains.
    is_whole = len(names) > 1 and all(re.fullmatch(r"\d{3,}", name) for name in names)
    stands_out = is_whole and not any(cell.isdigit() for cell in data[1].filled[1:])
    if not (counts_up(names) or stands_out):
        return False
    # An empty corner above the names of the rows, as pandas writes, can only be a header's.
    if len(cells) < len(data[1].filled):
        return True
    raise Unclear(
        f"Line {data[0].line} ({', '.join(names[:3])}, ...) could be a header or data.",
        [Answer(header=True), Answer(header=False)],
    )


def _check_is_title(row: Row, first: Row) -> None:
    """A header that does not fit its data must not be passed over as a title."""
    named = [cell for cell in row.cells if axis_labelled_by(cell) or without_unit(cell) != cell]
    if len(row.filled) > 1 and named and not row.figures:
        raise Unclear(
            f"Line {row.line} looks like a header of {len(row.cells)} cells, but line {first.line} "
            f"has {len(first.cells)}. Mend the file, unless it is a title.",
            [Answer("to pass over it", header=False)],
        )


def _split(grid: Grid, header: bool | None) -> tuple[list[str], list[Row], list[Row]]:
    """The columns' names, the rows of the title, and those of the data."""
    rows = _without_blanks(grid.rows)
    start = _surely_data(rows)
    heading, data = rows[:start], rows[start:]
    comments = [row for row in _without_blanks(grid.comments) if row.line < data[0].line]
    names: list[str] = []
    header_rows: list[Row] = []
    if header is not False:
        names, header_rows = _header_among(heading, data)
        if not names and len(data[0].cells) > 1:
            names, header_rows = _header_among(comments, data)
    # Rows with gaps may stand above the first that is surely data.
    while heading and heading[-1] not in header_rows:
        row = heading[-1]
        is_gaps = all(cell.lower() in MISSING for cell in row.cells[1:]) and len(row.cells) > 1
        is_as_wide = bool(row.figures) and len(row.cells) >= len(data[0].cells)
        if not (is_gaps or is_as_wide or (header_rows and row.line > header_rows[-1].line)):
            break
        data.insert(0, heading.pop())
    if not names and _has_numeric_header(data, header):
        names = data.pop(0).cells
    if not names and heading and header is None and grid.separator != " ":
        _check_is_title(heading[-1], data[0])
    return names, [row for row in heading + comments if row not in header_rows], data


def _without_footer(data: list[Row]) -> list[Row]:
    """Without a last row of totals, or lines of prose under the table."""
    end = len(data)
    while end > 1:
        cells = data[end - 1].filled
        is_prose = len(cells) == 1 and " " in cells[0] and not is_figure(cells[0])
        starts_with_label = not is_figure(data[0].filled[0]) and len(cells[0].split()) < 3
        if not (_SUMMARY.fullmatch(cells[0]) or (is_prose and not starts_with_label)):
            break
        end -= 1
    return data[:end]


def _check_not_cut(data: list[Row]) -> None:
    """Decimal commas between commas would read as twice as many whole numbers."""
    cells = [cell for row in data for cell in row.cells]
    if len(data[0].cells) % 2 or not all(re.fullmatch(r"-?\d+", cell) for cell in cells):
        return
    wholes, fractions = cells[::2], cells[1::2]
    if set(wholes) == {"0"} != set(fractions) or any(re.match(r"0\d", cell) for cell in fractions):
        raise Unclear(
            f"Line {data[0].line} looks like decimal commas that also part the cells. If it is, "
            "save the file with semicolons.",
            [Answer("if the numbers are whole", decimal=".")],
        )


def _unit_moved_to_name(name: str, cells: list[str]) -> tuple[str, list[str]]:
    """A unit that every cell carries, as in 54%, belongs to the column."""
    unit = split_unit(cells[0])[1] or split_unit(cells[-1])[1]
    if not unit:
        return name, cells
    parts = [split_unit(cell) for cell in cells]
    units = {cell_unit for number, cell_unit in parts if number.lower() not in MISSING}
    if f"({unit})" in name:
        units.discard("")
    if units != {unit}:
        return name, cells
    return _with_unit(name, unit), [number for number, _ in parts]


def _decimal_mark(columns: list[list[str]], separator: str) -> str | None:
    if mark := decimal_mark_in(cell for cells in columns for cell in cells):
        return mark
    # Semicolons part the cells where the decimal mark is a comma, so 1.234 may be thousands there.
    has_commas = any("," in cell and is_number(cell) for cells in columns for cell in cells)
    return None if has_commas or separator == ";" else "."


def table_of(grid: Grid, options: FileOptions) -> Table:
    names, title, data = _split(grid, options.header)
    data = _without_footer(data)
    if grid.separator == "," and not names and options.decimal != ".":
        _check_not_cut(data)
    for row in data:
        if names and any(map(is_number, row.cells[len(names) :])):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells, but the header has {len(names)}."
            )
    width = max(len(names), *(len(row.cells) for row in data))
    padded_names = names + [""] * (width - len(names))
    padded_rows = (row.cells + [""] * (width - len(row.cells)) for row in data)
    named_cells = [
        _unit_moved_to_name(name, list(cells))
        for name, cells in zip(padded_names, zip(*padded_rows, strict=True), strict=True)
        if name or any(cells)
    ]
    decimal = options.decimal or _decimal_mark([cells for _, cells in named_cells], grid.separator)
    lines = np.array([row.line for row in data])
    columns = [
        Column(name, place, np.array(cells, object), lines, decimal)
        for place, (name, cells) in enumerate(named_cells)
    ]
    return Table(columns, " ".join(cell for row in title for cell in row.filled))
