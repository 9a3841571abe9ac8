"""The tables for an 80-column terminal."""

import textwrap
from collections.abc import Sequence

from rich.cells import cell_len, chop_cells

from ..boards import Board
from .content import Pair, heading, notes, row

WIDTH, _NAME = 80, 17
# Index in the full row, the two lines of the heading, and the width.
_SHOWN = (
    (1, "", "mode", 8), (2, "bit/s", "/Hz", 6), (3, "Mbit", "/s", 6), (4, "share", "%", 5),
    (5, "95%", "interval", 11), (7, "worst", "5%", 5), (8, "missed", "%", 6), (11, "time", "ms", 7),
)  # fmt: skip


def _line(name: str, cells: list[str]) -> list[str]:
    figures = "".join(f" {cell:>{shown[3]}}" for cell, shown in zip(cells, _SHOWN, strict=True))
    if cell_len(name) > _NAME:  # A long name gets a line to itself rather than being cut.
        return [*chop_cells(name, WIDTH), " " * _NAME + figures]
    return [name + " " * (_NAME - cell_len(name)) + figures]


def terminal_text(boards: list[Board], pairs: Sequence[Pair] = ()) -> str:
    lines = []
    for board in boards:
        lines += textwrap.wrap(heading(board), WIDTH)
        lines += _line("", [shown[1] for shown in _SHOWN])
        lines += [*_line("policy", [shown[2] for shown in _SHOWN]), "-" * (WIDTH - 1)]
        for cells in map(row, board.ranked()):
            lines += _line(cells[0], [cells[shown[0]].replace(" to ", "-") for shown in _SHOWN])
        for note in notes(board, pairs):
            lines += textwrap.wrap(note, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        lines.append("")
    return "\n".join(lines)
