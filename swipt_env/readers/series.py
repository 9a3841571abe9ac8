"""Any file as named columns of real numbers, for traces and curves to pick from."""

import math
import re
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray
from .formats import read_content
from .tables import Columns, Row, TableOptions
from .variables import MAX_VALUES, Array, choose, flattened
from .words import words_of


class Series(NamedTuple):
    """One column. Only those that are used are read, so the others may hold anything."""

    name: str  # with its unit, if the file gives one
    cells: list[str]  # empty in a binary file
    is_text: bool
    numbers: Callable[[], FloatArray]

    def says(self, pattern: str) -> bool:
        """Whether a word of its name is this."""
        return any(re.fullmatch(pattern, word) for word in words_of(self.name))

    def labels(self) -> np.ndarray:
        """Its numbers if it holds only such, or else its text."""
        try:
            return self.numbers()
        except ValueError:
            return np.array(self.cells)


class Sheet(NamedTuple):
    series: list[Series]
    title: str  # and comments, and the variable's name
    places: Callable[[int], str]  # how an error points at a row
    column: Series | None = None  # the one of a text table that `variable` names

    def named(self, option: str, name: str | int) -> Series:
        """By its number from 0, by its name, or by a part of that which no other has."""
        known = {one.name or str(at): one for at, one in enumerate(self.series)}
        if type(name) is int and 0 <= name < len(self.series):
            return self.series[name]
        alike = [own for own in known if str(name).lower() in own.lower()]
        return known[check.one_of(option, alike[0] if len(alike) == 1 else name, known)]

    @property
    def listed(self) -> str:
        return ", ".join(repr(one.name or at) for at, one in enumerate(self.series))


def _real(values: Any) -> FloatArray:
    if np.iscomplexobj(values):
        raise ValueError("it must hold real numbers, not complex ones.")
    return np.asarray(values, np.float64).ravel()


def _pick(variable: str | None, tree: dict[str, Any]) -> tuple[str, Any]:
    """A matrix; or, where there is none, the vectors that are of one length."""
    found = {n: a for n, a in flattened(tree) if isinstance(a, Array) and math.prod(a.shape) > 1}
    inside = {n: a for n, a in found.items() if variable is None or n.startswith(f"{variable}.")}
    lengths = {n: max(a.shape) for n, a in inside.items() if max(a.shape) == math.prod(a.shape)}
    length, count = (Counter(lengths.values()).most_common(1) or [(0, 0)])[0]
    if count < 2 or len(lengths) < len(inside) or length * count > MAX_VALUES:
        return choose(tree, variable)
    vectors = {name: inside[name].load() for name in lengths if lengths[name] == length}
    if any(isinstance(vector, Columns) for vector in vectors.values()):  # Sheets stay apart.
        return choose(tree, variable)
    return "", vectors


def _of_text(name: str, found: Columns) -> Sheet:
    # The decimal mark shows in all the figures together. Dates and addresses are none.
    first = found.rows[0].cells
    figure = re.compile(r"[-+]?[\d,]*\.?[\d,]*(?i:e[-+]?\d+)? ?%?")
    figures = [at for at, cell in enumerate(first) if figure.fullmatch(cell)]
    rows = [Row(row.line, [row.cells[at] for at in figures]) for row in found.rows]
    found, series = found._replace(decimal=found.decimal_mark(rows) if figures else "."), []
    for at, own in enumerate(found.names or [""] * found.width):
        own = f"{found.above[at]} ({own.strip('()[]')})" if found.above else own
        read = cache(partial(lambda at: _real(found.numbers([at])), at))
        series.append(Series(own, found.cells(at), at in found.notes, read))
    return Sheet(series, f"{name} {found.title}", lambda row: f"line {found.rows[row].line}")


def read_series(path: Path, variable: str | None, options: TableOptions) -> Sheet:
    name, found = read_content(path, partial(_pick, variable), options)
    if isinstance(found, Columns):
        sheet = _of_text(name, found)
        column = None if name or variable is None else sheet.named("variable", variable)
        return sheet._replace(column=column)
    if isinstance(found, dict):
        pairs = [(own.rpartition(".")[2], vector) for own, vector in found.items()]
    elif (matrix := np.asarray(found)).ndim in (1, 2) and matrix.size:
        pairs = [("", column) for column in matrix.reshape(len(matrix), -1).T]
    else:
        raise ValueError(f"it must hold a table or some vectors, got shape {matrix.shape}.")
    series = [Series(own, [], False, partial(_real, values)) for own, values in pairs]
    return Sheet(series, name, lambda row: f"entry {row + 1}")
