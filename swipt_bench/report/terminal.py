"""The tables for an 80-column terminal."""

import textwrap
from collections.abc import Sequence

from rich.cells import cell_len, chop_cells

from swipt_env.base.text import printable

from ..scoring.protocol import METRIC, MISS_AS_ZERO
from ..tables import ResultTable
from .content import Pair, columns, heading, notes, row

WIDTH = 80
_NAME = 18  # letters for a policy's name
# For each column that can be shown: the two lines of its heading, and its width.
_SHOWN = {
    "mode": ("", "mode", 8), "reward": ("", "reward", 6), "bit/s/Hz": ("", "bit/s/Hz", 8),
    "share %": ("share", "%", 6), "95% interval": ("95%", "interval", 11),
    "achieved bit/s/Hz": ("achieved", "bit/s/Hz", 8), "cost": ("", "cost", 5),
    "missed %": ("missed", "%", 6), "dropped %": ("drop", "%", 5),
    "delay": ("delay", "blocks", 6), "ms": ("time", "ms", 7), "objective": ("objec-", "tive", 7),
    "power dBm": ("power", "dBm", 5), "excess dB": ("over", "dB", 5), "saved %": ("saved", "%", 7),
    METRIC: ("", "metric", 8),
    "least bit/s/Hz": ("least", "bit/s/Hz", 8), "harvest mW": ("harvest", "mW", 7),
    **{f"{prefix}bit/J": ("", f"{prefix}bit/J", 7) for prefix in ("", "k", "M", "G")},
}  # fmt: skip
# These give way in this order, until the rest fit. The report's page has them all.
_DISPENSABLE = "ms", "delay", "excess dB"


def _line(name: str, cells: dict[str, str]) -> list[str]:
    figures = "".join(f" {cell:>{_SHOWN[column][2]}}" for column, cell in cells.items())
    if cell_len(name) > _NAME or len(figures) > WIDTH - _NAME:  # Rather than being cut.
        return [*chop_cells(name, WIDTH), figures.rjust(min(WIDTH, _NAME + len(figures)))]
    return [name + " " * (_NAME - cell_len(name)) + figures]


def _shown_columns(table: ResultTable) -> list[str]:
    known = columns(table)
    shown = [column for column in known if column in _SHOWN]
    if known[2] != "bit/s/Hz" or table.has_shares:  # It is shown only where it is the score.
        shown.remove("bit/s/Hz")
    if METRIC in shown:  # It takes the place of the rate.
        shown = [column for column in shown if column not in ("reward", "achieved bit/s/Hz")]
    if "arrivals" not in table.about["scenario"]:
        shown = [column for column in shown if column not in ("dropped %", "delay")]
    for column in _DISPENSABLE:
        if column in shown and _NAME + sum(_SHOWN[name][2] + 1 for name in shown) > WIDTH:
            shown.remove(column)
    return shown


def _heading_lines(table: ResultTable, shown: list[str]) -> list[str]:
    lines = _line("", {column: _SHOWN[column][0] for column in shown})
    lines += _line("policy", {column: _SHOWN[column][1] for column in shown})
    zeroed = [column for column in shown if table.scoring.heading(column).endswith(MISS_AS_ZERO)]
    marks = {column: MISS_AS_ZERO.strip(" ()") if column in zeroed else "" for column in shown}
    if any(marks.values()):
        lines += _line("", marks)
    return [line.rstrip() for line in lines if line.strip()] + ["-" * (WIDTH - 1)]


def terminal_text(tables: list[ResultTable], pairs: Sequence[Pair] = ()) -> str:
    lines = []
    for table in tables:
        shown = _shown_columns(table)
        lines += textwrap.wrap(heading(table), WIDTH)
        lines += _heading_lines(table, shown)
        for entry in table.ranked():
            cells = row(entry)
            dash = ".." if "-" in cells["95% interval"] else "-"
            texts = {c: cells[c].replace(" to ", dash).partition("±")[0] for c in shown}
            lines += _line(cells["policy"], texts)
        key = (
            [printable(f"The metric is: {table.scoring.heading(METRIC)}.")]
            if METRIC in shown
            else []
        )
        for note in key + notes(table, pairs):
            lines += textwrap.wrap(note, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        lines.append("")
    return "\n".join(lines)
