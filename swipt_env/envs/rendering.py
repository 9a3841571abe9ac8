"""Pictures of a block and an allocation. Imported only on demand, because it loads Matplotlib."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from ..dynamics.evaluation import evaluate
from ..model.allocations import Allocation, PSAllocation, TSAllocation
from ..model.beams import gains_under
from ..model.blocks import Blocks
from ..model.problem import Problem
from ..model.storage import Storage
from ..schemes.interface import Scheme
from ..schemes.ofdm import OFDM

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
_SIZE = (11.0, 3.4)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def draw_gains(axes: Axes, problem: Problem) -> None:
    for user, gains in enumerate(problem.gains):
        decibels = 10 * np.log10(np.where(gains > 0, gains, np.nan))
        marker = "." if problem.subcarriers < 8 else None
        axes.plot(decibels, color=colour(user), label=f"user {user}", marker=marker)
    axes.set(xlabel="Subcarrier", ylabel="Gain (dB)", title="Channel")
    if problem.antennas > 1:
        axes.set(
            ylabel="Gain on a matched beam (dB)", title=f"Channel, {problem.antennas} antennas"
        )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if problem.users <= len(COLOURS):
        axes.legend(fontsize="x-small", ncols=2)


def draw_allocation(axes: Axes, allocation: Allocation) -> None:
    if isinstance(allocation, TSAllocation):
        users, carriers = len(allocation.time) - 1, allocation.energy.shape[1]
        edges, below = np.arange(carriers + 1) - 0.5, np.zeros(carriers)
        for slot, energy in enumerate(allocation.energy):
            name, shade = ("power", "0.65") if slot == users else (f"user {slot}", colour(slot))
            label = f"{name}: α = {allocation.time[slot]:.2f}"
            axes.stairs(below + energy, edges, baseline=below, fill=True, color=shade, label=label)
            below = below + energy
        axes.set(ylabel="Average power, by slot", ylim=(0, 1.45 * below.max() or 1))
        if users <= len(COLOURS):
            axes.legend(fontsize="x-small", ncols=2, loc="upper center")
    else:
        shades = [colour(user) for user in allocation.owner]
        axes.bar(range(len(shades)), allocation.power, width=1.0, color=shades)
        axes.set(ylabel="Power, coloured by owner")
    axes.set(xlabel="Subcarrier")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(EngFormatter("W"))


def draw_beams(axes: Axes, problem: Problem, allocation: Allocation | None) -> None:
    """The power that each user receives on each subcarrier, over the whole block."""
    axes.set(xlabel="Subcarrier", ylabel="User", title="Where the beams send their power")
    if allocation is None:
        axes.set(xticks=[], yticks=[])
        return
    sent = allocation.energy if isinstance(allocation, TSAllocation) else allocation.power[None]
    gains = gains_under(Blocks.of(problem).channel, np.asarray(allocation.beams)[None])
    received = (gains.reshape(len(sent), problem.users, -1) * sent[:, None]).sum(axis=0)
    image = axes.imshow(received, aspect="auto", vmin=0, cmap="magma", interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, format=EngFormatter("W"), label="Received")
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
    top = 1.25 * max(harvested.max(), problem.min_energy.max()) or 1
    axes.set(xlabel="User", ylabel="Harvested", title="Energy", ylim=(0, top))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(EngFormatter("W"))
    axes.legend(fontsize="x-small", loc="upper right")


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
    axes.legend(
        fontsize="x-small", loc="upper center", ncols=2, columnspacing=0.6, handlelength=1.2
    )


def _draw_outcome(panels: Any, problem: Problem, allocation: Allocation | None, title: str) -> None:
    """Two axes: the allocation, and each user's energy against its demand."""
    if allocation is None:
        panels[0].set(title="No action yet", xticks=[], yticks=[])
        draw_energy(panels[1], problem, np.zeros(problem.users))
        return
    outcome = evaluate(problem, allocation)
    draw_allocation(panels[0], allocation)
    missed = "" if outcome.demands_met or problem.storage else ", demand missed"
    panels[0].set_title(f"{title}: {outcome.value:.2f} bit/s/Hz{missed}", parse_math=False)
    draw_energy(panels[1], problem, outcome.harvested)
    if isinstance(allocation, PSAllocation):
        labels = [f"ρ = {split:.3f}" for split in allocation.split]
        for user, label in enumerate(labels):
            where = user, 0.03 * panels[1].get_ylim()[1]
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
            size = "small" if len(labels) <= 8 else "xx-small"
            panels[1].text(
                *where, label, rotation=90, ha="center", va="bottom", size=size, bbox=box
            )


class _Shown(Figure):
    """A notebook draws it even if pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=130)
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return _Shown(figsize=(width, height), layout="constrained")


def _fill(figure: Figure, problem: Problem, allocations: dict[str, Allocation | None]) -> None:
    """The channel once, and a row for each named allocation. In an episode, the levels too."""
    widths = 3, 4, 2, *[3.5] * (problem.antennas > 1), *[2] * bool(problem.storage)
    grid = figure.add_gridspec(len(allocations), len(widths), width_ratios=widths)
    draw_gains(figure.add_subplot(grid[:, 0]), problem)
    for row, (name, allocation) in enumerate(allocations.items()):
        _draw_outcome(
            [figure.add_subplot(grid[row, at]) for at in (1, 2)], problem, allocation, name
        )
        if problem.antennas > 1:
            draw_beams(figure.add_subplot(grid[row, 3]), problem, allocation)
    if problem.storage:
        draw_storage(figure.add_subplot(grid[:, -1]), problem.storage)


def _fill_plainly(figure: Figure, problem: Problem, allocation: Any, scheme: Scheme) -> None:
    """For a scheme of which only the flows are known."""
    panels, users = figure.subplots(1, 3 + bool(problem.storage)), range(problem.users)
    draw_gains(panels[0], problem)
    outcome = None if allocation is None else evaluate(problem, allocation, scheme)
    rates, harvested = (outcome.rates, outcome.harvested) if outcome else np.zeros((2, len(users)))
    panels[1].bar(users, rates, color=[*map(colour, users)])
    title = f"{scheme.name}: {outcome.transmit_power:.3g} W sent" if outcome else "No action yet"
    panels[1].set(xlabel="User", ylabel="Rate (bit/s/Hz)", title=title, ylim=(0, None))
    panels[1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    draw_energy(panels[2], problem, harvested)
    if problem.storage:
        draw_storage(panels[3], problem.storage)


def _fill_for(figure: Figure, problem: Problem, allocation: Any, scheme: Scheme) -> Figure:
    if isinstance(scheme, OFDM):
        _fill(figure, problem, {"Allocation": allocation})
    else:
        _fill_plainly(figure, problem, allocation, scheme)
    return figure


def block_figure(problem: Problem, allocations: dict[str, Allocation | None]) -> Figure:
    height = _SIZE[1] + 2.4 * (len(allocations) - 1)
    figure = new_figure(_SIZE[0] + 4 * (problem.antennas > 1), height)
    _fill(figure, problem, allocations)
    return figure


def save(figure: Figure, path: Path, dpi: int) -> None:
    """A PDF is for a paper, where the caption does a title's job. Several panels are lettered,
    and named below. That changes the figure, so save the PDF last."""
    if path.suffix.lower() == ".pdf":
        figure.suptitle("")
        titled = [axes for axes in figure.axes if axes.get_title()]
        for number, axes in enumerate(titled):
            if len(titled) > 1:
                name = f"({chr(ord('a') + number % 26)}) {axes.get_title()}"
                axes.set_xlabel(f"{axes.get_xlabel()}\n{name}".strip(), parse_math=False)
            axes.set_title("")
    with rc_context({"pdf.fonttype": 42}):  # Publishers require TrueType fonts.
        figure.savefig(path, dpi=dpi)


def frame(problem: Problem, allocation: Any, scheme: Scheme) -> np.ndarray:
    figure = new_figure(
        _SIZE[0] + 4 * (problem.antennas > 1 and isinstance(scheme, OFDM)), _SIZE[1]
    )
    canvas = FigureCanvasAgg(_fill_for(figure, problem, allocation, scheme))
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()


class Window:
    """The window of the "human" render mode."""

    def __init__(self) -> None:
        from matplotlib import pyplot

        self._pyplot = pyplot
        self._figure = pyplot.figure(figsize=_SIZE, layout="constrained")

    def show(self, problem: Problem, allocation: Any, scheme: Scheme, seconds: float) -> None:
        self._figure.clear()
        _fill_for(self._figure, problem, allocation, scheme)
        # Without a screen, Matplotlib falls back on a backend that has no window to update.
        if self._figure.canvas.required_interactive_framework:
            self._pyplot.pause(seconds)

    def close(self) -> None:
        self._pyplot.close(self._figure)
