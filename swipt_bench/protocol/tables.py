"""The protocol's tables, as text and in LaTeX."""

import textwrap

from swipt_env.base.text import printable

from ..report.latex import escaped, table_latex
from ..report.terminal import WIDTH
from ..scoring.protocol import figure, interval
from .scores import Scores, interquartile_mean

Rows = list[list[str]]
_SCALE = "A scaled score is 0 for the best constant action, and 1 for the task's reference."
_GAP = 2  # between two columns of text


def task_rows(scores: Scores) -> Rows:
    rows = [["task", "mode", "share %", "scaled", "95% interval", "best rule"]]
    for task in scores.tasks:
        levels = scores.record.levels[task]
        mean = scores.mean_on(task)
        share = figure(float(scores.shares(task).mean()))
        scaled = figure(mean.value, "z.3f", 1)
        rule = figure(levels.scaled(levels.rule), "z.3f", 1)
        rows.append([task, levels.mode, share, scaled, interval(mean, "z.3f", 1), rule])
    return rows


def method_rows(methods: list[Scores]) -> Rows:
    """Each that has all the first one's tasks, over those tasks."""
    tasks = methods[0].tasks
    rows = [["algorithm", "steps", "seeds", "IQM", "95% interval"]]
    for method in methods:
        if set(tasks) <= set(method.tasks):
            mean = interquartile_mean(method.scaled(tasks))
            size = f"{method.record.budget:,}", str(len(method.seeds))
            figures = figure(mean.value, "z.3f", 1), interval(mean, "z.3f", 1)
            rows.append([printable(method.name), *size, *figures])
    return rows


def notes(scores: Scores) -> list[str]:
    runs = [run for task in scores.tasks for run in scores.runs_on(task)]
    kinds = ", ".join(dict.fromkeys(run.kind for run in runs))
    lines = [
        f"{_SCALE} IQM is the interquartile mean of those over the tasks and the seeds.",
        f"The policies are: {kinds}.",
    ]
    if departures := scores.departures():
        lines.append(f"This is NOT the protocol's figure, since it has {' and '.join(departures)}.")
    if failed := dict.fromkeys(run.task for run in runs if run.failures):
        lines.append(f"A policy FAILED on some blocks of {', '.join(failed)}.")
    return [printable(line) for line in lines]


def _aligned(rows: Rows) -> list[str]:
    name_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = []
    for name, *cells in rows:
        figures = (cell.rjust(width + _GAP) for cell, width in zip(cells, widths, strict=True))
        lines.append(name.ljust(name_width) + "".join(figures))
    return [lines[0], "-" * len(lines[0]), *lines[1:]]


def text(methods: list[Scores]) -> str:
    """The first method is the one that is shown, and the others are compared with it."""
    lines = [printable(methods[0].name), *_aligned(task_rows(methods[0]))]
    lines += ["", *_aligned(method_rows(methods)), ""]
    for note in notes(methods[0]):
        lines += textwrap.wrap(note, WIDTH)
    return "\n".join(lines)


def latex(methods: list[Scores]) -> str:
    scores = methods[0]
    by_task = [[task, mode, *scaled] for task, mode, _, *scaled, _ in task_rows(scores)]
    overall = [[name, steps, *figures] for name, steps, _, *figures in method_rows(methods)]
    title = escaped(f"{printable(scores.name)}: scaled scores over {len(scores.seeds)} seeds")
    return table_latex(title, "protocol", [by_task, overall], notes(scores))
