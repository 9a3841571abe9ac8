"""The tables for an 80-column terminal."""

import textwrap
from collections.abc import Sequence

from rich.cells import cell_len, chop_cells

from ..tables import ResultTable
from .content import Pair, columns, heading, notes, row

WIDTH, _NAME = 80, 18
# For each column that is shown: the two lines of its heading, and its width.
_SHOWN = {
    "mode": ("", "mode", 8), "reward": ("", "reward", 6), "bit/s/Hz": ("bit/s", "/Hz", 6),
    "Mbit/s": ("Mbit", "/s", 6), "share %": ("share", "%", 5),
    "95% interval": ("95%", "interval", 11), "worst 5%": ("worst", "5%", 5),
    "missed %": ("missed", "%", 6), "dropped %": ("drop", "%", 5),
    "delay": ("delay", "blocks", 6), "ms": ("time", "ms", 7), "objective": ("objec-", "tive", 7),
    "power dBm": ("power", "dBm", 5), "excess dB": ("over", "dB", 5), "saved %": ("saved", "%", 7),
    "least bit/s/Hz": ("least", "bit/s/Hz", 8), "harvest mW": ("harvest", "mW", 7),
    **{f"{prefix}bit/J": ("", f"{prefix}bit/J", 7) for prefix in ("", "k", "M", "G")},
}  # fmt: skip


def _line(name: str, cells: dict[str, str]) -> list[str]:
    figures = "".join(f" {cell:>{_SHOWN[column][2]}}" for column, cell in cells.items())
    if cell_len(name) > _NAME or len(figures) > WIDTH - _NAME:  # Rather than being cut.
        return [*chop_cells(name, WIDTH), figures.rjust(min(WIDTH, _NAME + len(figures)))]
    return [name + " " * (_NAME - cell_len(name)) + figures]


def terminal_text(tables: list[ResultTable], pairs: Sequence[Pair] = ()) -> str:
    lines = []
    for table in tables:
        no_room = ("Mbit/s", "ms") * ("reward" in columns(table))
        if "power dBm" in columns(table):
            no_room += "Mbit/s", "worst 5%", *{"bit/s/Hz"} - {columns(table)[2]}
        shown = [column for column in columns(table) if column in _SHOWN and column not in no_room]
        lines += textwrap.wrap(heading(table), WIDTH)
        lines += _line("", {column: _SHOWN[column][0] for column in shown})
        lines += [*_line("policy", {c: _SHOWN[c][1] for c in shown}), "-" * (WIDTH - 1)]
        for entry in table.ranked():
            cells = row(entry)
            dash = ".." if "-" in cells["95% interval"] else "-"
            lines += _line(cells["policy"], {c: cells[c].replace(" to ", dash) for c in shown})
        for note in notes(table, pairs):
            lines += textwrap.wrap(note, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        lines.append("")
    return "\n".join(lines)
