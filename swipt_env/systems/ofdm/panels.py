"""The panels that show an allocation of TS, PS or UB. This module loads Matplotlib."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from ...base.arrays import FloatArray
from ...drawing.figures import COLOURS, colour
from ...drawing.panels import TIGHT_LEGEND, draw_energy, whole_ticks
from ...model.beams import gains_under
from ...model.blocks import Blocks
from ...model.problem import Problem
from .allocations import Allocation, PSAllocation, TSAllocation

_MOST_LABELLED_USERS = 16


def _draw_slots(axes: Axes, allocation: TSAllocation) -> None:
    """The slots' mean powers, stacked."""
    slots, subcarriers = allocation.energy.shape
    users = slots - 1
    edges = np.arange(subcarriers + 1) - 0.5
    below = np.zeros(subcarriers)
    for slot, energy in enumerate(allocation.energy):
        name = "power" if slot == users else f"user {slot}"
        shade = "0.65" if slot == users else colour(slot)
        label = f"{name}: α = {allocation.time[slot]:.2f}"
        axes.stairs(below + energy, edges, baseline=below, fill=True, color=shade, label=label)
        below = below + energy
    axes.set(ylabel="Mean power", ylim=(0, 1.9 * below.max() or 1))
    if users <= len(COLOURS):
        axes.legend(ncols=2, loc="upper center", **TIGHT_LEGEND)


def _draw_powers(axes: Axes, allocation: Allocation) -> None:
    if isinstance(allocation, TSAllocation):
        _draw_slots(axes, allocation)
    else:
        shades = [colour(user) for user in allocation.owner]
        axes.bar(range(len(shades)), allocation.power, width=1.0, color=shades)
        axes.set(ylabel="Power, by owner")
    axes.set(xlabel="Subcarrier")
    whole_ticks(axes.xaxis)
    axes.yaxis.set_major_formatter(EngFormatter("W"))


def _label_splits(axes: Axes, splits: FloatArray) -> None:
    height = 0.03 * axes.get_ylim()[1]
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    rotation = 90 if len(splits) > 4 else 0
    for user, split in enumerate(splits):
        label = f"ρ={split:.3f}"
        axes.text(
            user, height, label, bbox=box, rotation=rotation, ha="center", va="bottom", size=7
        )


def _draw_beams(axes: Axes, problem: Problem, allocation: Allocation | None) -> None:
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
    whole_ticks(axes.xaxis)
    whole_ticks(axes.yaxis)


def draw_allocation(
    panels: Sequence[Axes],
    problem: Problem,
    allocation: Allocation | None,
    harvested: FloatArray,
    title: str,
) -> None:
    """The powers, then the energies against the demands, and with antennas what is received."""
    powers_panel, energy_panel, *beam_panels = panels
    if allocation is None:
        powers_panel.set(xticks=[], yticks=[])
    else:
        _draw_powers(powers_panel, allocation)
    powers_panel.set_title(title)
    draw_energy(energy_panel, problem, harvested)
    if isinstance(allocation, PSAllocation) and problem.users <= _MOST_LABELLED_USERS:
        _label_splits(energy_panel, allocation.split)
    for panel in beam_panels:
        _draw_beams(panel, problem, allocation)
