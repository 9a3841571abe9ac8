"""The sheets of an .xlsx workbook, with each cell as the text that its owner sees."""

import re
import warnings
from functools import partial
from typing import Any

from .tables import Columns, Row, TableOptions, columns_of, plain_text
from .variables import Array


def _text(cell: Any) -> str:
    # In a format, a percent sign that is quoted or escaped scales nothing.
    is_number = cell.data_type == "n" and cell.value is not None
    if is_number and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{100 * cell.value:.15g}%"
    return "" if cell.value is None else plain_text(str(cell.value)).strip()


def _columns(rows: list[Row], formulas: dict[str, Any], options: TableOptions) -> Columns:
    advice = "Open the workbook in a spreadsheet program, recalculate it, and save it."
    if empty := [
        at for at, cell in formulas.items() if cell.value is None and cell.data_type == "n"
    ]:
        raise ValueError(f"its formulas have no stored values, first in cell {empty[0]}. {advice}")
    if formulas and all(cell.value == 0 for cell in formulas.values()):
        warnings.warn(
            f"Every formula's stored value is 0, as some writers leave them. {advice}", stacklevel=2
        )
    return columns_of(rows, "", options)


def sheets_of(file: Any, options: TableOptions) -> dict[str, Any]:
    import openpyxl

    stored, written = (openpyxl.load_workbook(file, True, data_only=only) for only in (True, False))
    found = {}
    for sheet, source in zip(stored.worksheets, written.worksheets, strict=True):
        rows: list[Row] = []
        formulas: dict[str, Any] = {}
        for each in (sheet, source):
            each.reset_dimensions()  # Some writers state them wrongly.
        for line, (cells, sources) in enumerate(zip(sheet.rows, source.rows, strict=True), 1):
            rows.append(Row(line, [*map(_text, cells)]))
            pairs = zip(cells, sources, strict=True)
            formulas |= {own.coordinate: cell for cell, own in pairs if own.data_type == "f"}
        filled = [row for row in rows if any(re.match(r"[-+(.]?\d", cell) for cell in row.cells)]
        if filled or formulas:
            shape = max(len(filled), 1), max([sum(map(bool, row.cells)) for row in filled] or [2])
            found[sheet.title] = Array(shape, partial(_columns, rows, formulas, options))
    return found
