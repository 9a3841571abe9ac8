"""The tables as Markdown and CSV. A policy's name stays text in each."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from swipt_env.base.files import atomic
from swipt_env.base.text import printable, spreadsheet_text

from ..tables import FORMAT_VERSION, ResultTable
from .content import Pair, columns, heading, notes, row
from .settings import by_scenario, settings_rows


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&#~$])", r"\\\1", text)


def markdown(tables: list[ResultTable], pairs: Sequence[Pair]) -> str:
    lines = []
    for result_table in tables:
        headings = [*map(result_table.scoring.heading, columns(result_table))]
        rows = [headings, *([*row(entry).values()] for entry in result_table.ranked())]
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
                        spreadsheet_text(table.scheme),
                        spreadsheet_text(entry.name),
                    )
                    rows, last = (
                        table.scoring.rows(entry.record, table.reference),
                        table.skipped,
                    )
                    writer.writerows(
                        [FORMAT_VERSION, *names, *map(_cell, own), f"{last:.6g}"] for own in rows
                    )
