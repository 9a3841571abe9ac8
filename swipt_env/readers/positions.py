"""The users' positions from a table: a row for each user, with x, y and perhaps a height."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.arrays import FloatArray
from .columns import label_column_of, value_columns
from .content import Content, Reading, read_file
from .files.cells import counts_up
from .files.table import Column, ColumnName, Table
from .names import says, words_of
from .questions import Answer, FileOptions, Unclear

_COORDINATES = ("x", "y", "z|height")
_METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048}


@dataclass(frozen=True, kw_only=True)
class PositionOptions(FileOptions):
    """The keys of a scenario's `positions`, where that names a file."""

    user_column: ColumnName | None = None
    label_column: bool | None = None


def _coordinate_columns(
    table: Table, columns: list[Column], options: PositionOptions
) -> list[Column]:
    if table.has_header:
        named = [[column for column in columns if says(column.name, axis)] for axis in _COORDINATES]
        if [len(same) for same in named] not in ([1, 1, 0], [1, 1, 1]):
            raise ValueError(
                "it needs one column each called x and y, and perhaps z or height, with the access "
                f"point at the origin. {table.described()}"
            )
        return [same[0] for same in named if same]
    is_open = options.label_column is None and len(columns) == len(table.columns)
    if is_open and len(columns) > 2 and counts_up([*map(str, columns[0].cells)]):
        answers = [Answer(user_column=0), Answer("if it is x", label_column=False)]
        raise Unclear("Its first column could be the users' numbers or x.", answers)
    if len(columns) not in (2, 3):
        raise ValueError(f"it needs the columns x, y and perhaps z. {table.described()}")
    return columns


def _metres(column: Column) -> FloatArray:
    units = [_METRES[word] for word in words_of(column.name) if word in _METRES]
    return column.numbers() * (units[-1] if units else 1)


def _interpret(content: Content, options: PositionOptions) -> Reading[FloatArray]:
    table = content.table(options)
    owner = label_column_of(table, "k", options.user_column)
    if owner is None and table.columns[0].is_text:
        owner = table.columns[0]
    columns = [c for c in value_columns(table, [owner], options.label_column) if not c.is_text]
    points = np.column_stack([*map(_metres, _coordinate_columns(table, columns, options))])
    if owner:
        if len(owner.distinct()) < len(points):
            raise ValueError("it has several rows for one user. Keep one each, or pass select.")
        points = points[np.argsort(owner.ranks())]
    distances = np.linalg.norm(points, axis=1)
    account = (
        f"positions of {len(points)} users, from {distances.min():.3g} to {distances.max():.3g} m "
        "from the access point"
    )
    return Reading(points, account)


def read_positions(path: Path, options: PositionOptions) -> FloatArray:
    """Shape (K, 2) or (K, 3), in metres."""
    return read_file(path, _interpret, options, "positions")
