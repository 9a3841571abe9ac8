"""Pictures of a block and an allocation. Imported only on demand, because it loads Matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from ..dynamics.evaluation import Outcome, evaluate
from ..model.allocations import Allocation, PSAllocation, TSAllocation
from ..model.beams import gains_under
from ..model.blocks import Blocks
from ..model.problem import Problem, size_of
from ..model.storage import Storage
from ..schemes.allocations import variables_of
from ..schemes.interface import Flows, Scheme
from ..schemes.ofdm import OFDM
from ..schemes.variables import Choice, Phase, Power, Precoder, Variable
from .figures import COLOURS, colour, new_figure, styled
from .simulator import Shown

Named = dict[str, tuple[Scheme | None, Any]]  # An allocation of TS, PS or UB tells its own scheme.
Earned = Outcome | Flows
_TIGHT: Any = {"handlelength": 1, "handletextpad": 0.4, "labelspacing": 0.1, "borderpad": 0}
_FRAME = 3.4, 11.0  # inches high and wide


def draw_gains(axes: Axes, problem: Problem) -> None:
    for user, gains in enumerate(problem.gains):
        decibels = 10 * np.log10(np.where(gains > 0, gains, np.nan))
        marker = "." if problem.subcarriers < 8 else None
        axes.plot(decibels, color=colour(user), label=f"user {user}", marker=marker)
    axes.set(xlabel="Subcarrier", ylabel="Gain (dB)", title="Channel")
    if problem.antennas > 1:
        axes.set(title=f"Channel, {problem.antennas} antennas, matched beams")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if problem.users <= len(COLOURS):
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + (0.25 if problem.users <= 4 else 0.6) * (high - low))
        axes.legend(ncols=4, loc="upper center", **_TIGHT)


def draw_allocation(axes: Axes, allocation: Allocation) -> None:
    if isinstance(allocation, TSAllocation):
        users, carriers = len(allocation.time) - 1, allocation.energy.shape[1]
        edges, below = np.arange(carriers + 1) - 0.5, np.zeros(carriers)
        for slot, energy in enumerate(allocation.energy):
            name, shade = ("power", "0.65") if slot == users else (f"user {slot}", colour(slot))
            label = f"{name}: α = {allocation.time[slot]:.2f}"
            axes.stairs(below + energy, edges, baseline=below, fill=True, color=shade, label=label)
            below = below + energy
        axes.set(ylabel="Mean power", ylim=(0, 1.9 * below.max() or 1))
        if users <= len(COLOURS):
            axes.legend(ncols=2, loc="upper center", **_TIGHT)
    else:
        shades = [colour(user) for user in allocation.owner]
        axes.bar(range(len(shades)), allocation.power, width=1.0, color=shades)
        axes.set(ylabel="Power, by owner")
    axes.set(xlabel="Subcarrier")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(EngFormatter("W"))


def draw_beams(axes: Axes, problem: Problem, allocation: Allocation | None) -> None:
    """The power that each user receives on each subcarrier, over the whole block."""
    axes.set(xlabel="Subcarrier", ylabel="User", title="Power that is received")
    if allocation is None:
        axes.set(xticks=[], yticks=[])
        return
    sent = allocation.energy if isinstance(allocation, TSAllocation) else allocation.power[None]
    gains = gains_under(Blocks.of(problem).channel, np.asarray(allocation.beams)[None])
    received = (gains.reshape(len(sent), problem.users, -1) * sent[:, None]).sum(axis=0)
    image = axes.imshow(received, aspect="auto", vmin=0, cmap="magma", interpolation="nearest")
    axes.figure.colorbar(
        image, ax=axes, format=EngFormatter("W"), location="bottom", ticks=MaxNLocator(3)
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def draw_energy(axes: Axes, problem: Problem, harvested: np.ndarray) -> None:
    users = np.arange(problem.users)
    axes.bar(users, harvested, color=[colour(user) for user in range(problem.users)])
    axes.hlines(
        problem.min_energy,
        users - 0.48,
        users + 0.48,
        color="black",
        label="spending" if problem.storage else "demand",
    )
    top = 1.35 * max(harvested.max(), problem.min_energy.max()) or 1
    axes.set(xlabel="User", ylabel="Harvested", title="Energy", ylim=(0, top))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(EngFormatter("W"))
    axes.legend(loc="upper right")


def draw_storage(axes: Axes, storage: Storage) -> None:
    users, shades = np.arange(len(storage.levels)), [*map(colour, range(len(storage.levels)))]
    queued = storage.backlogs[0] < np.inf
    fill = storage.levels / np.maximum(storage.capacity, 1e-100)
    axes.bar(
        users - 0.2 * queued, 100 * fill, 0.4 if queued else 0.8, color=shades, label="battery"
    )
    if queued:
        room = np.where(storage.buffer < np.inf, storage.buffer, storage.backlogs.max())
        fill = storage.backlogs / np.maximum(room, 1e-100)
        axes.bar(
            users + 0.2,
            100 * fill,
            0.4,
            color="white",
            edgecolor=shades,
            hatch="///",
            label="queue",
        )
    axes.set(
        xlabel="User", ylabel="Full (%)", title="Levels", ylim=(0, 125), yticks=range(0, 101, 25)
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(loc="upper center", ncols=2, columnspacing=0.6, handlelength=1.2)


def _draw_outcome(panels: Any, problem: Problem, allocation: Allocation | None, title: str) -> None:
    """Two axes: the allocation, and each user's energy against its demand."""
    if allocation is None:
        panels[0].set(title="No action yet", xticks=[], yticks=[])
        draw_energy(panels[1], problem, np.zeros(problem.users))
        return
    outcome = evaluate(problem, allocation)
    draw_allocation(panels[0], allocation)
    missed = "" if outcome.demands_met or problem.storage else ", demand missed"
    panels[0].set_title(f"{title}: {outcome.weighted_sum_rate:.2f} bit/s/Hz{missed}")
    draw_energy(panels[1], problem, outcome.harvested)
    if isinstance(allocation, PSAllocation) and problem.users <= 16:
        labels = [f"ρ={split:.3f}" for split in allocation.split]
        for user, label in enumerate(labels):
            where = user, 0.03 * panels[1].get_ylim()[1]
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
            look = {"rotation": 90 * (len(labels) > 4), "ha": "center", "va": "bottom", "size": 7}
            panels[1].text(*where, label, bbox=box, **look)


def _levels_of(variable: Variable, values: np.ndarray, problem: Problem) -> np.ndarray:
    """Each entry, or each row's power, as a share of the most that it can be."""
    if isinstance(variable, Power | Precoder):
        watts = abs(values) ** 2 if isinstance(variable, Precoder) else values
        return np.asarray(watts.reshape(len(watts), -1).sum(axis=1) / problem.total_power)
    if isinstance(variable, Phase):
        return np.asarray(values.ravel() / (2 * np.pi) % 1)
    if isinstance(variable, Choice):
        return np.asarray((values.ravel() + 1) / variable.options)
    return np.asarray(abs(values).ravel())


def draw_variables(axes: Axes, problem: Problem, allocation: Any, scheme: Scheme) -> None:
    """A group of bars for each of the scheme's variables."""
    variables = variables_of(scheme, size_of(problem)) if allocation else {}
    for place, (name, variable) in enumerate(variables.items()):
        levels = _levels_of(variable, np.atleast_1d(allocation[name]), problem)
        width = 0.8 / len(levels)
        lefts = place - 0.4 + width * np.arange(len(levels))
        shades = [*map(colour, range(problem.users))] if len(levels) == problem.users else "0.55"
        axes.bar(lefts, 100 * levels, 0.9 * width, align="edge", color=shades)
    axes.set_xticks(range(len(variables)), [*variables])
    axes.set(ylabel="Of its limit (%)", ylim=(0, 105))
    axes.set_title(f"Allocation of {scheme.name}" if allocation else "No action yet")


def _draw_flows(panels: Any, problem: Problem, earned: Earned | None) -> None:
    """Two axes: the users' rates, and their energies against their demands."""
    users = range(problem.users)
    rates, harvested = (earned.rates, earned.harvested) if earned else np.zeros((2, len(users)))
    panels[0].bar(users, rates, color=[*map(colour, users)])
    title = f"Rates, with {earned.transmit_power:.3g} W sent" if earned else "Rates"
    panels[0].set(xlabel="User", ylabel="Rate (bit/s/Hz)", title=title, ylim=(0, None))
    panels[0].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    draw_energy(panels[1], problem, harvested)


@styled()
def _fill(
    figure: Figure, problem: Problem, allocations: Named, across: bool, played: Flows | None = None
) -> None:
    """The channel, a few panels for counts allocation, and in an episode the levels.

    Args:
        played: What a lone allocation earned in a step, where that depends on the batteries.
    """
    are_ofdm = [isinstance(scheme, OFDM | None) for scheme, _ in allocations.values()]
    counts = [2 + (problem.antennas > 1 or not is_ofdm) for is_ofdm in are_ofdm]
    count = 1 + sum(counts) + bool(problem.storage)
    panels = [*figure.subplots(*((1, count) if across else (count, 1)))]
    draw_gains(panels.pop(0), problem)
    for name, (scheme, allocation) in allocations.items():
        if isinstance(scheme, OFDM | None):
            _draw_outcome((panels.pop(0), panels.pop(0)), problem, allocation, name)
            if problem.antennas > 1:
                draw_beams(panels.pop(0), problem, allocation)
        else:
            draw_variables(panels.pop(0), problem, allocation, scheme)
            earned = allocation and (played or evaluate(problem, allocation, scheme))
            _draw_flows((panels.pop(0), panels.pop(0)), problem, earned)
    if problem.storage:
        draw_storage(panels.pop(), problem.storage)


def block_figure(problem: Problem, allocations: Named) -> Figure:
    _fill(figure := new_figure(1), problem, allocations, False)
    figure.set_figheight(sum(1.55 if own.get_title() else 0.45 for own in figure.axes))
    return figure


def frame(scheme: Scheme, shown: Shown) -> np.ndarray:
    problem, allocation, played = shown
    is_wide = problem.antennas > 1 or not isinstance(scheme, OFDM)
    figure = new_figure(_FRAME[0], _FRAME[1] + 4 * is_wide)
    _fill(figure, problem, {"Allocation": (scheme, allocation)}, True, played)
    (canvas := FigureCanvasAgg(figure)).draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()


class Window:
    """The window of the "human" render mode."""

    def __init__(self) -> None:
        from matplotlib import pyplot

        self._pyplot = pyplot
        self._figure = pyplot.figure(figsize=_FRAME[::-1], layout="constrained")

    def show(self, scheme: Scheme, shown: Shown, seconds: float) -> None:
        problem, allocation, played = shown
        self._figure.clear()
        _fill(self._figure, problem, {"Allocation": (scheme, allocation)}, True, played)
        # Without a screen, Matplotlib falls back on a backend that has no window to update.
        if self._figure.canvas.required_interactive_framework:
            self._pyplot.pause(seconds)

    def close(self) -> None:
        self._pyplot.close(self._figure)
