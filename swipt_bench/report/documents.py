"""The tables as Markdown, LaTeX and CSV. A policy's name stays text in each."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from swipt_env.base.files import atomic

from ..boards import FORMAT_VERSION, Board, Entry
from ..statistics import ARRIVED, DELIVERED, DROPPED, FAILED, MISS, RATE, SPENT, STATUS, WAITING
from ..suite import EPISODE_LENGTH
from .content import Pair, cautions, columns, heading, notes, printable, row

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}",
}  # fmt: skip
# A one-column article has no room for these. The other formats have them.
_NOT_IN_LATEX = ("Mbit/s", "miss size %", "Jain", "ms")
_HEADINGS = {"bit/s/Hz": ("bit/s", "/Hz"), "of bound %": ("bound", "%"), "dropped %": ("drop", "%")}
_BLOCK_COLUMNS = (
    "block", "status", "rate", "score", "share", "oracle", "oracle_bound", "largest_miss", "jain",
    "seconds",
)  # fmt: skip
_EPISODE_COLUMNS = (
    "oracle", "oracle_bound", "reward", "rate", "missed", "spent", "arrived", "dropped", "waiting",
    "failures",
)  # fmt: skip


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&#~$])", r"\\\1", text)


def markdown(boards: list[Board], pairs: Sequence[Pair]) -> str:
    lines = []
    for board in boards:
        rows = [list(columns(board)), *map(row, board.ranked())]
        table = [f"| {' | '.join(map(_markdown, cells))} |" for cells in rows]
        table.insert(1, "| --- | --- |" + " ---: |" * (len(columns(board)) - 2))
        remarks = [f"- {_markdown(note)}" for note in notes(board, pairs)]
        lines += [f"## {_markdown(heading(board))}", "", *table, "", *remarks, ""]
    return "\n".join(lines)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _stacked(column: str) -> str:
    """A heading on two lines, so that its column is no wider than its figures."""
    top, bottom = _HEADINGS.get(column) or column.rpartition(" ")[::2]
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{_latex(top)}\\{_latex(bottom)}\end{{tabular}}"


def latex(boards: list[Board]) -> str:
    lines = [r"% Needs \usepackage{booktabs}. table* suits one column and two."]
    labels: list[str] = []
    for board in boards:
        label = re.sub(r"[^A-Za-z0-9]+", "-", f"{board.scenario}-{board.scheme}")
        labels.append(label if label not in labels else f"{label}-{len(labels)}")
        names = columns(board)
        shown = [at for at, name in enumerate(names) if name not in _NOT_IN_LATEX]
        head = ["policy", "mode", *(_stacked(names[at]) for at in shown[2:])]
        rows = [
            [_latex(cells[at]).replace(" to ", "--") if at else _latex(cells[0]) for at in shown]
            for cells in map(row, board.ranked())
        ]
        head_line, *body = (" & ".join(cells) + r" \\" for cells in [head, *rows])
        lines += [
            r"\begin{table*}\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\caption{{{_latex(heading(board))}}}\label{{tab:{labels[-1]}}}",
            rf"\begin{{tabular}}{{@{{}}p{{84pt}}l{'r' * (len(shown) - 2)}@{{}}}}",
            *(r"\toprule", head_line, r"\midrule", *body, r"\bottomrule"),
            r"\end{tabular}",
            *(rf"\par {_latex(warning)}" for warning in cautions(board)),
            *(r"\end{table*}", ""),
        ]
    return "\n".join(lines)


def _spreadsheet(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking the text for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _texts(figures: np.ndarray) -> list[str]:
    return [f"{value:.10g}" if value == value else "" for value in figures.tolist()]


def _block_rows(entry: Entry) -> Iterator[list[object]]:
    rate, miss, fairness, seconds, status = entry.record.T
    figures = [rate, entry.scores, entry.shares, entry.yardstick, miss, fairness, seconds]
    for block, own in enumerate(np.column_stack(figures)):
        state = ("ok", "missed", "failed")[int(status[block])]
        yield [block // EPISODE_LENGTH, block, state, *_texts(own)]


def _episode_rows(entry: Any) -> Iterator[list[object]]:
    blocks = entry.record.reshape(-1, entry.length, entry.record.shape[1])
    means = blocks.mean(axis=1)[:, [RATE, DELIVERED, MISS, SPENT, ARRIVED, DROPPED, WAITING]]
    failures = (blocks[:, :, STATUS] == FAILED).sum(axis=1)
    for episode, own in enumerate(
        np.column_stack([entry.yardstick[:: entry.length], means, failures])
    ):
        yield [episode, *_texts(own)]


def write_csv_files(boards: list[Board], folder: Path) -> None:
    """A row for each block; or, with batteries or queues, for each episode."""
    for sequential, name, header, rows in (
        (False, "blocks.csv", _BLOCK_COLUMNS, _block_rows),
        (True, "episodes.csv", _EPISODE_COLUMNS, _episode_rows),
    ):
        if not (chosen := [board for board in boards if board.sequential == sequential]):
            continue
        with (
            atomic(folder / name) as scratch,
            scratch.open("w", encoding="utf-8", newline="") as file,
        ):
            writer = csv.writer(file)
            writer.writerow(["format_version", "scenario", "scheme", "policy", "episode", *header])
            for board in chosen:
                for entry in board.entries:
                    names = _spreadsheet(board.scenario), board.scheme, _spreadsheet(entry.name)
                    writer.writerows([FORMAT_VERSION, *names, *own] for own in rows(entry))
