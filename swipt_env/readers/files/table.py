"""The plain table that a text file, a sheet or a set of vectors becomes."""

import contextlib
import dataclasses
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base import checks as check
from ...base.arrays import BoolArray, FloatArray, IntArray
from ..names import ranks_of, says, series_of, spaced, without_unit
from ..questions import Answer, Unclear
from .cells import DATE, MISSING, is_number, number_in

NOTES = r"notes?|comments?|remarks?|info|description"
_STARTS_AS_NUMBER = re.compile(r"[#=]|[-+(<>~']*\s*[.,]?\d|[-+]?inf$", re.IGNORECASE)
# A message shows at most so many names, and so many cells of the first row.
_SHOWN = 12
_SHOWN_CELLS = 6

# An option names a column by its name or its number from 0. False says that there is none.
ColumnName = str | int


@dataclass(frozen=True, eq=False)
class Column:
    """Its cells are parsed only when they are asked for, so an unused column may hold anything."""

    name: str  # with its unit, if the file gives one; empty where there is no header
    place: int  # its number in the table, from 0
    cells: np.ndarray  # text; or numbers, in a binary file
    lines: IntArray  # where each cell stands in the file
    decimal: str | None = "."  # None where the file does not show it

    @property
    def key(self) -> ColumnName:
        """What an option calls it."""
        return self.name or self.place

    @cached_property
    def is_empty(self) -> bool:
        return all(str(cell).lower() in MISSING for cell in self.cells)

    @cached_property
    def is_text(self) -> bool:
        """Whether it holds words. A column of mistyped numbers does not."""
        if says(self.name, NOTES):
            return True
        return not self.is_empty and not any(_STARTS_AS_NUMBER.match(str(c)) for c in self.cells)

    @cached_property
    def is_dates(self) -> bool:
        return (
            self.cells.dtype == object
            and bool(DATE.match(self.cells[0]))
            and not says(self.name, NOTES)
        )

    def refuse_where(self, is_wrong: BoolArray, wanted: str = "a number") -> None:
        if not is_wrong.any():
            return
        row = int(is_wrong.argmax())
        cell = str(self.cells[row])
        place = f"line {self.lines[row]}, column {self.name or self.place + 1}"
        if cell.startswith("="):
            raise ValueError(
                f"{place} is a formula with no stored values, or with only the zeros that some "
                "programs leave. Recalculate the workbook in a spreadsheet program and save it, or "
                "paste the values in place of the formulas."
            )
        raise ValueError(f"{place} must hold {wanted}, got {repr(cell) if cell else 'nothing'}.")

    def _decimal_mark(self) -> str:
        if self.decimal:
            return self.decimal
        for cell in self.cells:
            if re.search("[.,]", cell) and is_number(cell):
                raise Unclear(
                    f"The mark in {cell!r} could be decimal or part thousands.",
                    [Answer(decimal="."), Answer(decimal=",")],
                )
        return "."

    @cached_property
    def values(self) -> np.ndarray:
        """Real, or complex if any cell is. A missing value is NaN."""
        if self.cells.dtype != object:
            return self.cells
        decimal = self._decimal_mark()
        if decimal == "." and "_" not in "".join(self.cells):
            with contextlib.suppress(ValueError):  # Plain numbers need nothing more.
                return self.cells.astype(float)
        numbers = [np.nan if c.lower() in MISSING else number_in(c, decimal) for c in self.cells]
        self.refuse_where(np.array([number is None for number in numbers]))
        values = np.array(numbers, complex)
        is_complex = any(cell.endswith((*"ijIJ", ")")) for cell in self.cells)
        return values if is_complex else values.real

    def numbers(self) -> FloatArray:
        """Finite real numbers, or an error that names the line."""
        self.refuse_where(self.values.imag != 0, "a real number")
        self.refuse_where(~np.isfinite(self.values), "a finite number")
        return np.asarray(self.values.real, float)

    @cached_property
    def labels(self) -> np.ndarray:
        """Its numbers if it holds only such, or else its text."""
        try:
            return self.numbers()
        except ValueError:
            return self.cells

    def ranks(self) -> IntArray:
        """For a column that says which user or the like a row is for: its rank among those."""
        self.refuse_where(np.array([str(cell) == "" for cell in self.cells]), "a label")
        if self.labels.dtype == object:
            return ranks_of([cell.casefold() for cell in self.cells])
        return np.unique(self.labels, return_inverse=True)[1]

    def distinct(self) -> list[object]:
        """Its labels, each once, as an option would give them."""
        labels = dict.fromkeys(self.labels.tolist())
        return [int(x) if isinstance(x, float) and x.is_integer() else x for x in labels]


def _folded(name: str) -> str:
    return "".join(spaced(name).split())


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    title: str = ""  # and any comments
    sheet: str = ""  # its name, where a workbook has several
    wanted: str | None = None  # the columns that `variable` names

    @property
    def has_header(self) -> bool:
        return any(column.name for column in self.columns)

    def described(self) -> str:
        shown = self.columns[:_SHOWN]
        more = ", ..." if len(self.columns) > _SHOWN else ""
        text = f"It has {len(shown[0].cells)} rows of {len(self.columns)} columns"
        if self.has_header:
            text += f", in this order: {', '.join(column.name for column in shown)}{more}"
        first = ", ".join(f"{column.cells[0]!s:.26}" for column in shown[:_SHOWN_CELLS])
        more = ", ..." if len(self.columns) > _SHOWN_CELLS else ""
        return f"{text}. The first row is {first}{more}."

    def matching(self, option: str, name: ColumnName) -> list[Column]:
        """The columns that an option names: by a number, a name in any letter case, a series such
        as "ue*", or a part of a name that only one has."""
        if name in [*range(len(self.columns))] and not isinstance(name, bool):
            return [self.columns[int(name)]]
        wanted = _folded(str(name))
        spellings = (
            lambda column: str(column.key),
            lambda column: without_unit(column.name),
            lambda column: series_of(column.name)[0],
        )
        for spelling in spellings:
            if same := [column for column in self.columns if _folded(spelling(column)) == wanted]:
                return same
        alike = [column for column in self.columns if wanted in _folded(column.name)]
        if len(alike) != 1:
            check.one_of(option, name, [str(column.key) for column in self.columns])
        return alike

    def column(self, option: str, name: ColumnName) -> Column:
        columns = self.matching(option, name)
        if len(columns) > 1:
            places = ", ".join(str(column.place) for column in columns)
            raise ValueError(
                f"{option}={name!r} names several columns. Give one's number: {places}."
            )
        return columns[0]

    def key_of(self, column: Column) -> ColumnName:
        """What an option must call the column: its name, unless another has that too."""
        namesakes = [other for other in self.columns if other.name == column.name]
        return column.key if len(namesakes) == 1 else column.place

    def variable_for(self, name: ColumnName) -> str:
        """What `variable` must be to name these columns."""
        return f"{self.sheet}.{name}" if self.sheet else str(name)

    def selected(self, select: Mapping[str, object] | None) -> "Table":
        """Only the rows in which each of these columns has this value."""
        if select is None:
            return self
        if not isinstance(select, Mapping):
            raise ValueError(
                f"select must map columns to values, as {{'load': 50}}; got {select!r}."
            )
        rows = np.ones(len(self.columns[0].cells), bool)
        for name, wanted in select.items():
            column = self.column("column to select by", name)
            if column.labels.dtype == object:
                rows &= [cell.casefold() == str(wanted).casefold() for cell in column.cells]
            else:
                rows &= np.isclose(column.labels, check.number(name, wanted, check.FINITE), 1e-9, 0)
            if not rows.any():
                raise ValueError(
                    f"no row has {name} = {wanted!r}. It has {column.distinct()[:20]}."
                )
        columns = [
            dataclasses.replace(column, cells=column.cells[rows], lines=column.lines[rows])
            for column in self.columns
        ]
        return dataclasses.replace(self, columns=columns)


def selections(column: Column, select: Mapping[str, object] | None) -> Iterable[Answer]:
    """An answer for each value of the column, which keeps only its rows."""
    name = without_unit(column.name) or column.name or str(column.place)
    return (Answer(select={**(select or {}), name: label}) for label in column.distinct()[:20])
