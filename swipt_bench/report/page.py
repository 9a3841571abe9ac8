"""The self-contained HTML page."""

import base64
import io
import re
from collections.abc import Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from swipt_env.base.files import write_text
from swipt_env.base.text import printable
from swipt_env.drawing.figures import save

from ..tables import ResultTable
from . import plots
from .content import Pair, columns, heading, notes, row
from .settings import by_scenario, settings_rows

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>SWIPT benchmark</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem;
  color: #1a1a1a; background: white; overflow-wrap: anywhere; }
h2 { margin-top: 2.5rem; padding-top: 1rem; border-top: 1px solid #ccc; font-size: 1.2rem; }
nav a { margin-right: 1rem; display: inline-block; color: #0072B2; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-size: 13px;
  font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .5rem; text-align: right; white-space: nowrap; }
th:first-child, td:first-child { text-align: left; white-space: normal; min-width: 8rem; }
th { border-bottom: 2px solid #444; white-space: normal; }
tbody tr:nth-child(even) { background: #f3f5f7; }
.agent, .policy { font-weight: 600; } .untrained, .mode { color: #666; }
img { width: 23rem; max-width: 100%; vertical-align: top; }
</style></head><body>
<h1>SWIPT benchmark</h1>
<p>A share is a policy's objective, by default the weighted sum-rate, over the oracle's
(or the best known value) on the same block, averaged over the blocks.
 A block with a missed demand scores zero. The achieved rate and the cost are means over all the
blocks, the missed ones too. "Of bound" divides by the oracle's proven upper
bound instead. With batteries or queues, a share is the total reward over the total bound on a
schedule that knows the future. Intervals are 95% intervals over episodes. The rows
"untrained network", "mode alone" and "best constant" show what
 an action mode achieves without learning.</p>
"""


def _image(figure: Figure, description: str, pdf: Path | None) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    if pdf:
        save(figure, pdf)
    data = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">\n'


def html_table(result_table: ResultTable) -> str:
    # The share comes next to the name, where a phone shows it without scrolling.
    order = sorted(
        columns(result_table), key=lambda c: c not in ("policy", "share %", "95% interval")
    )
    head = "".join(f"<th>{escape(result_table.scoring.heading(column))}</th>" for column in order)
    body = "".join(
        f'<tr class="{escape(entry.about["kind"])}">'
        + "".join(f"<td>{escape(row(entry)[column])}</td>" for column in order)
        + "</tr>\n"
        for entry in result_table.ranked()
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>"
    return f'<div class="scroll">{table}</div>\n'


def write_page(tables: list[ResultTable], pairs: Sequence[Pair], folder: Path, pdf: bool) -> Path:
    """Write report.html and leaderboard.png, and each figure as PDF if asked."""

    def as_pdf(name: str) -> Path | None:
        return folder / "figures" / f"{re.sub(r'[^A-Za-z0-9]+', '-', name)}.pdf" if pdf else None

    links = "".join(
        f'<a href="#c{i}">{escape(printable(b.title))}</a>' for i, b in enumerate(tables)
    )
    parts, colours = [_HEAD, f"<nav>{links}</nav>\n"], plots.colours_for(tables)
    overview = plots.leaderboard(tables, colours)
    for path in filter(None, (folder / "leaderboard.png", as_pdf("leaderboard"))):
        save(overview, path)
    for index, table in enumerate(tables):
        stem = f"{index + 1}-{table.scenario[:40]}-{table.scheme}"
        remarks = "".join(f"<li>{escape(note)}</li>" for note in notes(table, pairs))
        parts += [
            f'<h2 id="c{index}">{escape(heading(table))}</h2>\n',
            f"{html_table(table)}<ul>{remarks}</ul>\n",
            _image(plots.leaderboard([table], colours), "Each policy's score", None),
        ]
        for name, (description, draw) in plots.kinds_for(table).items():
            parts.append(_image(draw(table, colours), description, as_pdf(f"{stem}-{name}")))
    for table in by_scenario(tables):
        rows = "".join(
            f"<tr><td>{escape(a)}</td><td>{escape(b)}</td></tr>\n" for a, b in settings_rows(table)
        )
        parts.append(
            f"<h2>Settings of {escape(printable(table.scenario))}</h2>\n<table>{rows}</table>\n"
        )
    write_text(folder / "report.html", "".join(parts) + "</body></html>\n")
    return folder / "report.html"
