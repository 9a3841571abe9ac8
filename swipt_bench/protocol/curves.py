"""The protocol's learning curves, against each task's ladder."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from swipt_env.base.text import printable
from swipt_env.drawing.figures import colour, legend_below, new_figure, styled

from .runs import Levels
from .scores import Scores

_PANEL_HEIGHT = 1.2  # inches
_MARKERS = "osD^vP"


def _draw_ladder(axes: Axes, levels: Levels) -> None:
    rungs = (
        ("reference", 1.0, "-"),
        ("best rule", levels.rule, "--"),
        ("best constant action", levels.constant, ":"),
    )
    for label, share, dashes in rungs:
        axes.axhline(100 * share, color="black", linestyle=dashes, linewidth=0.7, label=label)


def _draw_method(axes: Axes, method: Scores, task: str, place: int) -> None:
    """The mean over the seeds, and their range."""
    curves = [np.array(run.curve).T for run in method.runs_on(task)]
    steps = curves[0][0]
    shares = 100 * np.array([np.interp(steps, *curve) for curve in curves])
    axes.plot(
        steps,
        shares.mean(axis=0),
        color=colour(place),
        linewidth=1.4 if place == 0 else 0.8,
        marker=_MARKERS[place % len(_MARKERS)],
        markersize=2.5,
        markevery=[-1],
        zorder=3 if place == 0 else 2,
        label=printable(method.name),
    )
    lowest = shares.min(axis=0)
    axes.fill_between(steps, lowest, shares.max(axis=0), color=colour(place), alpha=0.2, lw=0)


@styled()
def curves_figure(methods: list[Scores]) -> Figure:
    """A panel for each of the first method's tasks, in one column of a paper."""
    tasks = methods[0].tasks
    columns = min(len(tasks), 2)
    rows = math.ceil(len(tasks) / columns)
    figure = new_figure(_PANEL_HEIGHT * rows + 0.4)
    lines: dict[str, Line2D] = {}
    for number, task in enumerate(tasks, 1):
        axes = figure.add_subplot(rows, columns, number)
        levels = methods[0].record.levels[task]
        for place, method in enumerate(methods):
            if task in method.tasks:
                _draw_method(axes, method, task, place)
        _draw_ladder(axes, levels)
        # An untrained policy can lose far more than it could earn, which would flatten the rest.
        lowest_end = min(m.shares(task).min() for m in methods if task in m.tasks)
        axes.set_ylim(max(axes.get_ylim()[0], min(100 * lowest_end - 5, 0)), 104)
        axes.set_title(f"{task} ({levels.mode})", fontsize=7)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5], integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5]))
        axes.grid()
        if number > len(tasks) - columns:
            axes.set_xlabel("Training steps")
        lines |= {str(line.get_label()): line for line in axes.lines}
    figure.supylabel("Share of the reference (%)", fontsize=8)
    names = sorted(lines, key=lambda name: lines[name].get_color() == "black")
    legend_below(figure, [lines[name] for name in names], names)
    return figure
