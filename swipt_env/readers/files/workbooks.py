"""The sheets of an .xlsx workbook, with each cell as the text that its owner sees."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from .cells import is_figure
from .delimited import plain_text
from .heading import Grid, Row

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_FORMULA = "=formula"  # It stands for one that was never computed, and is refused if it is read.


def _text(cell: "ReadOnlyCell") -> str:
    if cell.value is None:
        return ""
    # In a format, a percent sign that is quoted or escaped scales nothing.
    if cell.data_type == "n" and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{100 * cell.value:.15g}%"
    return plain_text(str(cell.value)).strip()


def _grid(stored: "ReadOnlyWorksheet", written: "ReadOnlyWorksheet") -> Grid:
    """From the same sheet opened twice: with its formulas' values, and with the formulas."""
    stored.reset_dimensions()  # Some writers state them wrongly.
    written.reset_dimensions()
    rows = []
    formulas = []
    for line, (cells, sources) in enumerate(zip(stored.rows, written.rows, strict=True), 1):
        row = Row(line, [_text(cell) for cell in cells])
        rows.append(row)
        for at, source in enumerate(sources):
            if source.data_type == "f" and cells[at].data_type == "n":
                formulas.append((row, at, cells[at].value))
    # A writer that computes nothing stores no value for its formulas, or 0 for all of them.
    is_computed = any(value for _, _, value in formulas)
    for row, at, value in formulas:
        if value is None or not is_computed:
            row.cells[at] = _FORMULA
    return Grid(rows, [])


def sheets_of(path: Path) -> dict[str, Grid]:
    """Those that hold any figure."""
    import openpyxl  # Slow to import.

    with path.open("rb") as file:
        stored = openpyxl.load_workbook(file, read_only=True, data_only=True)
        written = openpyxl.load_workbook(file, read_only=True)
        grids = {sheet.title: _grid(sheet, written[sheet.title]) for sheet in stored.worksheets}
    return {
        title: grid
        for title, grid in grids.items()
        if any(is_figure(cell) for row in grid.rows for cell in row.cells)
    }
