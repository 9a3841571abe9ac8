"""A learning curve against a task's ladder."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from swipt_env.drawing.figures import colour, legend_below, new_figure, styled

from ..statistics import Estimate

_DASHES = "-", "--", ":"


@styled()
def ladder_figure(
    title: str,
    quantity: str,
    levels: dict[str, float],
    name: str,
    steps: Sequence[int],
    curve: Sequence[Estimate],
) -> Figure:
    """`levels` are the ladder's rungs, from the top."""
    figure = new_figure(2.3)
    axes = figure.subplots()
    middle, low, high = np.array(curve).T
    axes.plot(steps, middle, color=colour(0), marker="o", markersize=3, label=name)
    axes.fill_between(steps, low, high, color=colour(0), alpha=0.2, linewidth=0)
    for (label, level), dashes in zip(levels.items(), _DASHES[-len(levels) :], strict=True):
        axes.axhline(level, color="black", linestyle=dashes, linewidth=0.8, label=label)
    axes.set(xlabel="Training steps", ylabel=textwrap.fill(quantity, 30))
    axes.set_title(textwrap.fill(title, 50))
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.grid()
    legend_below(figure, *axes.get_legend_handles_labels())
    return figure
