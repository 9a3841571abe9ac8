"""An open file, and the array or table in it that the options name. Every reader starts here."""

import contextlib
import dataclasses
import logging
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..base import checks as check
from ..base.text import printable
from .files.delimited import grid_of
from .files.formats import is_workbook, naming_damage, parsed
from .files.heading import Grid, table_of
from .files.table import Column, Table
from .files.variables import Array, Other, Variables, variables_in, whole_arrays
from .files.workbooks import sheets_of
from .names import CHANNEL, axis_counted_by, says
from .questions import Answer, FileOptions, Options, Unclear, open_questions, worded

MAX_VALUES = 2**25
# It says what each file was read as. The `swipt` command prints that.
LOG = logging.getLogger("swipt_env.readers")
# Arrays with these names often sit beside the one that is wanted.
_SIDE = (
    r"[ft]|fc|freq(uenc(y|ies))?s?|time(stamp)?s?|index|indices|idx|ids?|delays?|pos(ition)?s?"
    r"|loc(ation)?s?|dist(ance)?s?|angles?|noise|rssi|weights?"
)
_LISTED = 30  # A message lists at most so many arrays.
Result = TypeVar("Result")


@dataclasses.dataclass(frozen=True)
class Reading(Generic[Result]):
    result: Result
    account: str  # what the file was read as
    caution: str = ""  # a warning about values that were read without any doubt


class NamedArray(NamedTuple):
    name: str  # empty in a .npy file
    values: np.ndarray


def last_part(name: str) -> str:
    """H, of chan.H."""
    return name.rpartition(".")[2]


class Content:
    """It keeps what it has parsed, because a refusal tries the file with several options."""

    def __init__(self, path: Path, open_files: contextlib.ExitStack) -> None:
        self._variables: Variables = {}
        self._sheets: dict[str, Grid] = {}
        self._text: str | None = None
        self._load = cache(self._load_anew)
        self._parse = cache(self._parse_anew)
        self._table: Table | None = None  # the latest that was asked for
        if is_workbook(path):
            with naming_damage():
                self._sheets = sheets_of(path)
            if not self._sheets:
                raise ValueError("it holds no rows of numbers.")
        elif isinstance(tree := parsed(path, open_files), str):
            self._text = tree
        else:
            self._variables = variables_in(tree)

    @property
    def has_cells(self) -> bool:
        """Whether it is a text table or a workbook."""
        return self._text is not None or bool(self._sheets)

    def described(self) -> str:
        if self.has_cells:
            return self._table.described() if self._table else ""
        arrays = [*whole_arrays(self._variables).items()]
        arrays = [(name, array) for name, array in arrays if array.size > 1][:_LISTED] or arrays
        listed = [f"{name or 'an array of shape'} {array.shape}" for name, array in arrays]
        return f"It holds {', '.join(listed + self._unread())}."

    def _unread(self) -> list[str]:
        return [
            f"{name} ({item.what})".strip()
            for name, item in self._variables.items()
            if isinstance(item, Other) and item.hides_numbers
        ]

    def _load_anew(self, name: str) -> np.ndarray:
        array = self._variables[name]
        if isinstance(array, Other):
            raise ValueError(f"variable {name!r} is not a numeric array, but {array.what}.")
        if array.size > MAX_VALUES:
            raise ValueError(f"its array {array.shape} is past the limit of {MAX_VALUES:,} values.")
        with naming_damage():
            return np.asarray(array.load())

    def _inside(self, variable: str | None) -> dict[str, Array]:
        """The arrays that `variable` names: itself, those of its struct or cell, or all."""
        arrays = whole_arrays(self._variables)
        if variable is None or "" in self._variables:
            return arrays
        wanted = str(variable).strip("/").replace("/", ".")
        # A cell of one item needs no number.
        for name, item in self._variables.items():
            if wanted in (name, name.replace("{1}", "")):
                if isinstance(item, Other):
                    raise ValueError(f"variable {name!r} is not a numeric array, but {item.what}.")
                if wanted == name or item.pieces:
                    return {name: item}
        inside = {n: a for n, a in arrays.items() if n.startswith((f"{wanted}.", f"{wanted}{{"))}
        if not inside:
            check.one_of("variable", variable, self._variables)
        return inside

    def _is_side(self, name: str, array: Array) -> bool:
        """Whether it is a scalar, or by its name or its even steps an axis or the like."""
        if array.size == 1 or (says(last_part(name), _SIDE) and not says(last_part(name), CHANNEL)):
            return True
        if array.long_axes > 1 or not 3 <= array.size <= MAX_VALUES:
            return False
        steps = np.diff(self._load(name).ravel() * 1.0)
        return bool(steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0))

    def _could_be_channel(self, name: str, array: Array) -> bool:
        is_outer_matrix = array.long_axes > 1 and "." not in name
        if is_outer_matrix or says(last_part(name), CHANNEL) or array.size > MAX_VALUES:
            return True
        return np.iscomplexobj(self._load(name))

    def array(self, variable: str | None) -> NamedArray:
        """The one that `variable` names, or the only one that can be meant."""
        arrays = self._inside(variable)
        if not arrays:
            raise ValueError(
                "it holds no numeric array. Text and pickled objects are not read. "
                + "".join(f"Save {unread} as a plain array. " for unread in self._unread())
            )
        names = list(arrays)
        unread = self._unread() if variable is None else []
        if len(names) > 1 or unread:
            main = [name for name in names if not self._is_side(name, arrays[name])]
            names = [name for name in main if self._could_be_channel(name, arrays[name])]
            if not names and not unread:
                names = main
        if len(names) != 1:
            others = [name for name in arrays if name not in names and arrays[name].size > 1]
            answers = [Answer(variable=name) for name in names + others]
            raise Unclear("None of its arrays is clearly the one to read.", answers)
        return NamedArray(names[0], self._load(names[0]))

    def axes_counted(self) -> dict[int, str]:
        """For the value of each scalar that counts something, such as K or trials, that axis."""
        axes: dict[int, set[str]] = {}
        for name, array in whole_arrays(self._variables).items():
            if array.size == 1 and (axis := axis_counted_by(last_part(name))):
                count = int(abs(np.nan_to_num(self._load(name).item())))
                axes.setdefault(count, set()).add(axis)
        return {count: min(said) for count, said in axes.items() if count > 1 and len(said) == 1}

    def _parse_anew(self, sheet: str, header: bool | None, decimal: str | None) -> Table:
        grid = self._sheets[sheet] if self._text is None else grid_of(self._text, decimal)
        return table_of(grid, FileOptions(header=header, decimal=decimal))

    def _sheet_and_column(self, variable: str | None) -> tuple[str, str | None]:
        for sheet in self._sheets:
            if variable == sheet:
                return sheet, None
            if str(variable).startswith(f"{sheet}."):
                return sheet, str(variable).removeprefix(f"{sheet}.")
        if len(self._sheets) <= 1:
            return next(iter(self._sheets), ""), variable
        suffix = "" if variable is None else f".{variable}"
        answers = [Answer(variable=sheet + suffix) for sheet in self._sheets]
        raise Unclear(f"It has several sheets: {', '.join(self._sheets)}.", answers)

    def _table_of_arrays(self, variable: str | None) -> Table:
        """Vectors of one length as named columns, or else the columns of a matrix."""
        is_vector = variable in self._variables and self._inside(variable)[variable].long_axes == 1
        parent = (str(variable).rpartition(".")[0] or None) if is_vector else variable
        arrays = {name: array for name, array in self._inside(parent).items() if array.size > 1}
        if is_vector:
            length = self._load(str(variable)).size
            arrays = {n: a for n, a in arrays.items() if a.long_axes == 1 and a.size == length}
        vectors = [piece for name, array in arrays.items() for piece in array.pieces or [name]]
        shapes = (
            {self._load(name).squeeze().shape for name in vectors} if len(vectors) > 1 else set()
        )
        if len(shapes) == 1 and len(min(shapes)) == 1:
            named = [(last_part(name), self._load(name).ravel()) for name in vectors]
            title, wanted = "", last_part(str(variable)) if is_vector else None
        else:
            name, matrix = self.array(variable)
            if matrix.ndim not in (1, 2):
                raise ValueError(f"it must hold a table or some vectors, got shape {matrix.shape}.")
            named = [("", vector) for vector in matrix.reshape(len(matrix), -1).T]
            title, wanted = f"({last_part(name)})", None
        entries = np.arange(1, len(named[0][1]) + 1)
        columns = [Column(name, at, vector, entries) for at, (name, vector) in enumerate(named)]
        return Table(columns, title, wanted=wanted)

    def table(self, options: FileOptions) -> Table:
        """Any file as one table, with only the rows that `select` keeps."""
        if not self.has_cells:
            return self._table_of_arrays(options.variable).selected(options.select)
        sheet, column = self._sheet_and_column(options.variable)
        self._table = self._parse(sheet, options.header, options.decimal)
        named = sheet if len(self._sheets) > 1 else ""
        return dataclasses.replace(self._table, sheet=named, wanted=column).selected(options.select)


def read_file(
    path: Path,
    interpret: Callable[[Content, Options], Reading[Result]],
    options: Options,
    field: str | None,
) -> Result:
    """Open the file, interpret it, and log what it was read as.

    Args:
        field: The scenario's field that names the file, for the flags in a refusal.
    """
    if options.header is not None:
        check.flag("header", options.header)
    if options.decimal is not None:
        check.one_of("decimal", options.decimal, ".,")
    try:
        with contextlib.ExitStack() as open_files:
            content = Content(path, open_files)
            try:
                reading = interpret(content, options)
            except Unclear as doubt:
                holds = printable(content.described())
                questions = open_questions(partial(interpret, content), options, doubt)
                raise ValueError(f"{holds}\n{worded(questions, field)}".strip()) from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if reading.caution:
        warnings.warn(f"{path}: {reading.caution}", stacklevel=3)
    LOG.info(f"Read {path}: {reading.account}")
    return reading.result
