"""The tables as Markdown, LaTeX and CSV. A policy's name stays text in each."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from swipt_env.base.files import atomic

from .. import statistics
from ..boards import FORMAT_VERSION, Board
from ..suite import EPISODE_LENGTH
from .content import COLUMNS, Pair, cautions, heading, notes, printable, row

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}",
}  # fmt: skip
_CSV_COLUMNS = (
    "format_version", "scenario", "scheme", "policy", "episode", "block", "status", "rate", "score",
    "share", "oracle", "oracle_bound", "largest_miss", "jain", "seconds",
)  # fmt: skip


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&#~$])", r"\\\1", text)


def markdown(boards: list[Board], pairs: Sequence[Pair]) -> str:
    lines = []
    for board in boards:
        rows = [list(COLUMNS), *map(row, board.ranked())]
        table = [f"| {' | '.join(map(_markdown, cells))} |" for cells in rows]
        table.insert(1, "| --- | --- |" + " ---: |" * (len(COLUMNS) - 2))
        remarks = [f"- {_markdown(note)}" for note in notes(board, pairs)]
        lines += [f"## {_markdown(heading(board))}", "", *table, "", *remarks, ""]
    return "\n".join(lines)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def latex(boards: list[Board]) -> str:
    lines = [r"% Needs \usepackage{booktabs}."]
    for board in boards:
        head, *rows = (
            " & ".join(map(_latex, cells)) + r" \\"
            for cells in [COLUMNS, *map(row, board.ranked())]
        )
        lines += [
            r"\begin{table*}\centering\scriptsize\setlength{\tabcolsep}{3pt}",
            rf"\caption{{{_latex(heading(board))}}}",
            rf"\begin{{tabular}}{{ll{'r' * (len(COLUMNS) - 2)}}}",
            *(r"\toprule", head, r"\midrule", *rows, r"\bottomrule"),
            r"\end{tabular}",
            *(rf"\par {_latex(warning)}" for warning in cautions(board)),
            *(r"\end{table*}", ""),
        ]
    return "\n".join(lines)


def _spreadsheet(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking the text for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_blocks_csv(boards: list[Board], path: Path) -> None:
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(_CSV_COLUMNS)
        for board in boards:
            for entry in board.entries:
                names = (
                    FORMAT_VERSION,
                    _spreadsheet(board.scenario),
                    board.scheme,
                    _spreadsheet(entry.name),
                )
                record = entry.record
                rate, miss, fairness, seconds, status = record.T
                columns = [
                    rate,
                    statistics.scores(record),
                    entry.shares,
                    entry.yardstick,
                    miss,
                    fairness,
                    seconds,
                ]
                for block, figures in enumerate(np.column_stack(columns)):
                    state = ("ok", "missed", "failed")[int(status[block])]
                    texts = [
                        f"{value:.10g}" if value == value else "" for value in figures.tolist()
                    ]
                    writer.writerow([*names, block // EPISODE_LENGTH, block, state, *texts])
