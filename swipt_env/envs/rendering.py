"""Pictures of a block and an allocation. Imported only on demand, because it loads Matplotlib."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..drawing import panels
from ..drawing.figures import new_figure, styled
from ..drawing.states import draw_history
from ..evaluation import evaluate
from ..model.problem import Problem
from ..schemes.errors import called
from ..schemes.interface import Flows, Scheme
from ..systems.ofdm import is_paper_scheme
from ..systems.ofdm import panels as ofdm_panels
from .simulator import Shown

Named = dict[str, tuple[Scheme, Any]]  # allocations with their schemes, by what they are called
# In inches. A frame has that width with two panels for its allocation, and grows with each further.
_FRAME_HEIGHT = 3.4
_FRAME_WIDTH = 11.0
_PANEL_WIDTH = 4.0
# In inches, where the panels stand above one another.
_PANEL_HEIGHT = 1.55
_COLOUR_BAR_HEIGHT = 0.45


class _Part(NamedTuple):
    """The part of a picture that shows one allocation."""

    panels: int
    draw: Callable[[Sequence[Axes]], None]


def _ofdm_part(scheme: Scheme, shown: Shown, name: str) -> _Part:
    problem, allocation, *_ = shown
    harvested = np.zeros(problem.users)
    title = "No action yet"
    if allocation is not None:
        outcome = evaluate(problem, allocation, scheme)
        harvested = outcome.harvested
        missed = "" if outcome.demands_met or problem.storage else ", demand missed"
        title = f"{name}: {outcome.weighted_sum_rate:.2f} bit/s/Hz{missed}"
    draw = partial(
        ofdm_panels.draw_allocation,
        problem=problem,
        allocation=allocation,
        harvested=harvested,
        title=title,
    )
    return _Part(2 if problem.antennas == 1 else 3, draw)


def _part_for(scheme: Scheme, shown: Shown, name: str = "Allocation") -> _Part:
    if is_paper_scheme(scheme):
        return _ofdm_part(scheme, shown, name)
    problem, allocation, flows, _ = shown
    if allocation is not None and flows is None:
        outcome = evaluate(problem, allocation, scheme)
        flows = Flows(outcome.rates, outcome.harvested, np.array(outcome.transmit_power))
    draw = partial(
        panels.draw_allocation, problem=problem, scheme=scheme, allocation=allocation, flows=flows
    )
    return _Part(3, draw)


@styled()
def _fill(figure: Figure, problem: Problem, parts: list[_Part], across: bool) -> None:
    """The channel, each allocation's panels, and in an episode the levels."""
    count = 1 + sum(part.panels for part in parts) + (1 if problem.storage else 0)
    axes = list(figure.subplots(ncols=count) if across else figure.subplots(nrows=count))
    panels.draw_gains(axes.pop(0), problem)
    for part in parts:
        part.draw([axes.pop(0) for _ in range(part.panels)])
    if problem.storage:
        panels.draw_storage(axes.pop(), problem.storage)


def block_figure(problem: Problem, allocations: Named) -> Figure:
    parts = [
        _part_for(scheme, Shown(problem, allocation), name)
        for name, (scheme, allocation) in allocations.items()
    ]
    figure = new_figure(1)
    _fill(figure, problem, parts, across=False)
    heights = [_PANEL_HEIGHT if axes.get_title() else _COLOUR_BAR_HEIGHT for axes in figure.axes]
    figure.set_figheight(sum(heights))
    return figure


@styled()
def _draw_frame(figure: Figure, scheme: Scheme, shown: Shown) -> None:
    """A scheme with a state draws its episode so far. Any other picture is of one block."""
    problem = shown.problem
    if not problem.state:
        _fill(figure, problem, [_part_for(scheme, shown)], across=True)
        return
    states = shown.states or [problem.state]
    history = {name: np.array([state[name] for state in states]) for name in problem.state}
    called(scheme, "draw", scheme.draw, figure, problem, history)
    if not figure.axes:
        draw_history(figure.subplots(1, len(history), squeeze=False)[0], history)


def frame(scheme: Scheme, shown: Shown) -> np.ndarray:
    further_panels = 0 if shown.problem.state else _part_for(scheme, shown).panels - 2
    figure = new_figure(_FRAME_HEIGHT, _FRAME_WIDTH + _PANEL_WIDTH * further_panels)
    _draw_frame(figure, scheme, shown)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()


class Window:
    """The window of the "human" render mode."""

    def __init__(self) -> None:
        from matplotlib import pyplot

        self._pyplot = pyplot
        self._figure = pyplot.figure(figsize=(_FRAME_WIDTH, _FRAME_HEIGHT), layout="constrained")

    def show(self, scheme: Scheme, shown: Shown, seconds: float) -> None:
        self._figure.clear()
        _draw_frame(self._figure, scheme, shown)
        # Without a screen, Matplotlib falls back on a backend that has no window to update.
        if self._figure.canvas.required_interactive_framework:
            self._pyplot.pause(seconds)

    def close(self) -> None:
        self._pyplot.close(self._figure)
