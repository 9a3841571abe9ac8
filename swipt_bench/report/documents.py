"""The tables as Markdown, LaTeX and CSV. A policy's name stays text in each."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from swipt_env.base.files import atomic

from ..tables import FORMAT_VERSION, ResultTable
from .content import Pair, cautions, columns, heading, notes, printable, row
from .settings import by_scenario, settings_rows

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "µ": r"$\mu$", "×": r"$\times$",
}  # fmt: skip
# A one-column article has no room for these. The other formats have them.
_NOT_IN_LATEX = ("Mbit/s", "miss size %", "Jain", "ms")
_HEADINGS = {"bit/s/Hz": ("bit/s", "/Hz"), "of bound %": ("bound", "%"), "dropped %": ("drop", "%")}


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&#~$])", r"\\\1", text)


def markdown(tables: list[ResultTable], pairs: Sequence[Pair]) -> str:
    lines = []
    for result_table in tables:
        rows = [columns(result_table), *([*row(entry).values()] for entry in result_table.ranked())]
        table = [f"| {' | '.join(map(_markdown, cells))} |" for cells in rows]
        table.insert(1, "| --- | --- |" + " ---: |" * (len(columns(result_table)) - 2))
        remarks = [f"- {_markdown(note)}" for note in notes(result_table, pairs)]
        lines += [f"## {_markdown(heading(result_table))}", "", *table, "", *remarks, ""]
    for result_table in by_scenario(tables):
        lines += [
            f"## Settings of {_markdown(printable(result_table.scenario))}",
            "",
            "| setting | value |",
            "| --- | --- |",
        ]
        lines += [
            *(f"| {' | '.join(map(_markdown, own))} |" for own in settings_rows(result_table)),
            "",
        ]
    return "\n".join(lines)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _stacked(column: str) -> str:
    """A heading on two lines, so that its column is no wider than its figures."""
    top, bottom = _HEADINGS.get(column) or column.rpartition(" ")[::2]
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{_latex(top)}\\{_latex(bottom)}\end{{tabular}}"


def latex(tables: list[ResultTable]) -> str:
    lines = [r"% Needs \usepackage{booktabs}. table* suits one column and two."]
    labels: list[str] = []
    for table in tables:
        label = re.sub(r"[^A-Za-z0-9]+", "-", f"{table.scenario}-{table.scheme}")
        labels.append(label if label not in labels else f"{label}-{len(labels)}")
        no_room = _NOT_IN_LATEX + ("bit/s/Hz", "worst 5%") * ("value" in columns(table))
        shown = [name for name in columns(table) if name not in no_room]
        head = ["policy", "mode", *map(_stacked, shown[2:])]
        rows = [
            [_latex(cells["policy"]), *(_latex(cells[c]).replace(" to ", "--") for c in shown[1:])]
            for cells in map(row, table.ranked())
        ]
        head_line, *body = (" & ".join(cells) + r" \\" for cells in [head, *rows])
        lines += [
            r"\begin{table*}\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\caption{{{_latex(heading(table))}}}\label{{tab:{labels[-1]}}}",
            rf"\begin{{tabular}}{{@{{}}p{{84pt}}l{'r' * (len(shown) - 2)}@{{}}}}",
            *(r"\toprule", head_line, r"\midrule", *body, r"\bottomrule"),
            r"\end{tabular}",
            *(rf"\par {_latex(warning)}" for warning in cautions(table)),
            *(r"\end{table*}", ""),
        ]
    return "\n".join(lines)


def settings_latex(tables: list[ResultTable]) -> str:
    lines = [r"% Needs \usepackage{booktabs}."]
    for table in by_scenario(tables):
        lines += [
            r"\begin{table}\centering\footnotesize",
            rf"\caption{{Simulation settings: {_latex(printable(table.scenario))}}}",
            r"\begin{tabular}{@{}p{125pt}p{105pt}@{}}",
            *(r"\toprule", r"Setting & Value \\", r"\midrule"),
            *(" & ".join(map(_latex, own)) + r" \\" for own in settings_rows(table)),
            *(r"\bottomrule", r"\end{tabular}", r"\end{table}", ""),
        ]
    return "\n".join(lines)


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking the text for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _cell(value: object) -> object:
    return value if not isinstance(value, float) else f"{value:.10g}" if value == value else ""


def write_csv_files(tables: list[ResultTable], folder: Path) -> None:
    """A row for each block; or, with batteries or queues, for each episode."""
    for name, header in {b.scoring.csv_file: b.scoring.csv_columns for b in tables}.items():
        with (
            atomic(folder / name) as scratch,
            scratch.open("w", encoding="utf-8", newline="") as file,
        ):
            writer, first = csv.writer(file), ("format_version", "scenario", "scheme", "policy")
            writer.writerow([*first, "episode", *header, "skipped_share"])
            for table in (table for table in tables if table.scoring.csv_file == name):
                for entry in table.shown:
                    names = (
                        spreadsheet_text(table.scenario),
                        table.scheme,
                        spreadsheet_text(entry.name),
                    )
                    rows, last = (
                        table.scoring.rows(entry.record, table.reference),
                        table.skipped,
                    )
                    writer.writerows(
                        [FORMAT_VERSION, *names, *map(_cell, own), f"{last:.6g}"] for own in rows
                    )
