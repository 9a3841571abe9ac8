"""The panels of a block's picture that suit any scheme."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, MaxNLocator

from ..base.arrays import Array, FloatArray
from ..model.problem import Problem, size_of
from ..model.storage import Storage
from ..schemes.engine import variables_of
from ..schemes.interface import Flows, Scheme
from ..schemes.variables import Choice, Phase, Power, Precoder, Real, Variable
from .figures import COLOURS, colour

TIGHT_LEGEND: dict[str, Any] = {
    "handlelength": 1, "handletextpad": 0.4, "labelspacing": 0.1, "borderpad": 0
}  # fmt: skip
_TINY = 1e-100  # It stands for a capacity or a buffer of zero.


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _colours_of(users: int) -> list[str]:
    return [colour(user) for user in range(users)]


def leave_room_above(axes: Axes, share: float) -> None:
    """For a legend. The share is of the range that is drawn."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + share * (high - low))


def draw_gains(axes: Axes, problem: Problem) -> None:
    marker = "." if problem.subcarriers < 8 else None
    for user, gains in enumerate(problem.gains):
        decibels = 10 * np.log10(np.where(gains > 0, gains, np.nan))
        axes.plot(decibels, color=colour(user), label=f"user {user}", marker=marker)
    axes.set(xlabel="Subcarrier", ylabel="Gain (dB)", title="Channel")
    if problem.antennas > 1:
        axes.set(title=f"Channel, {problem.antennas} antennas, matched beams")
    whole_ticks(axes.xaxis)
    if problem.users <= len(COLOURS):
        leave_room_above(axes, 0.25 if problem.users <= 4 else 0.6)
        axes.legend(ncols=4, loc="upper center", **TIGHT_LEGEND)


def draw_energy(axes: Axes, problem: Problem, harvested: FloatArray) -> None:
    users = np.arange(problem.users)
    axes.bar(users, harvested, color=_colours_of(problem.users))
    label = "spending" if problem.storage else "demand"
    axes.hlines(problem.min_energy, users - 0.48, users + 0.48, color="black", label=label)
    top = 1.35 * max(harvested.max(), problem.min_energy.max()) or 1
    axes.set(xlabel="User", ylabel="Harvested", title="Energy", ylim=(0, top))
    whole_ticks(axes.xaxis)
    axes.yaxis.set_major_formatter(EngFormatter("W"))
    axes.legend(loc="upper right")


def draw_storage(axes: Axes, storage: Storage) -> None:
    users = np.arange(len(storage.levels))
    colours = _colours_of(len(users))
    charge = 100 * storage.levels / np.maximum(storage.capacity, _TINY)
    has_queues = storage.backlogs[0] < np.inf
    if has_queues:
        room = np.where(storage.buffer < np.inf, storage.buffer, storage.backlogs.max())
        queue = 100 * storage.backlogs / np.maximum(room, _TINY)
        axes.bar(users - 0.2, charge, 0.4, color=colours, label="battery")
        axes.bar(
            users + 0.2, queue, 0.4, color="white", edgecolor=colours, hatch="///", label="queue"
        )
    else:
        axes.bar(users, charge, 0.8, color=colours, label="battery")
    axes.set(xlabel="User", ylabel="Full (%)", title="Levels")
    axes.set(ylim=(0, 125), yticks=range(0, 101, 25))
    whole_ticks(axes.xaxis)
    axes.legend(loc="upper center", ncols=2, columnspacing=0.6, handlelength=1.2)


def _shares_of_limit(variable: Variable, values: Array, problem: Problem) -> Array:
    """Each entry, or each row's power, as a share of the most that it can be."""
    if isinstance(variable, Power | Precoder):
        watts = variable.watts(values)
        return watts.reshape(len(watts), -1).sum(axis=1) / problem.total_power
    if isinstance(variable, Phase):
        return values.ravel() / (2 * np.pi) % 1
    if isinstance(variable, Real):
        return (values.ravel() - variable.low) / (variable.high - variable.low)
    if isinstance(variable, Choice):
        return (values.ravel() + 1) / variable.options
    return abs(values).ravel()


def _draw_variables(
    axes: Axes, problem: Problem, scheme: Scheme, allocation: Mapping[str, Array] | None
) -> None:
    """A group of bars for each of the scheme's variables."""
    axes.set(ylabel="Of its limit (%)", ylim=(0, 105))
    if allocation is None:
        axes.set(xticks=[], title="No action yet")
        return
    variables = variables_of(scheme, size_of(problem))
    for place, (name, variable) in enumerate(variables.items()):
        shares = _shares_of_limit(variable, np.atleast_1d(allocation[name]), problem)
        width = 0.8 / len(shares)
        lefts = place - 0.4 + width * np.arange(len(shares))
        colours = _colours_of(problem.users) if len(shares) == problem.users else "0.55"
        axes.bar(lefts, 100 * shares, 0.9 * width, align="edge", color=colours)
    axes.set_xticks(range(len(variables)), [*variables])
    axes.set_title(f"Allocation of {scheme.name}")


def _draw_rates(axes: Axes, problem: Problem, flows: Flows | None) -> None:
    rates = flows.rates if flows else np.zeros(problem.users)
    axes.bar(range(problem.users), rates, color=_colours_of(problem.users))
    title = f"Rates, with {flows.transmit_power:.3g} W sent" if flows else "Rates"
    axes.set(xlabel="User", ylabel="Rate (bit/s/Hz)", title=title, ylim=(0, None))
    whole_ticks(axes.xaxis)


def draw_allocation(
    panels: Sequence[Axes],
    problem: Problem,
    scheme: Scheme,
    allocation: Mapping[str, Array] | None,
    flows: Flows | None,
) -> None:
    """Three panels: the variables, the users' rates, and their energies against their demands."""
    variables_panel, rates_panel, energy_panel = panels
    _draw_variables(variables_panel, problem, scheme, allocation)
    _draw_rates(rates_panel, problem, flows)
    draw_energy(energy_panel, problem, flows.harvested if flows else np.zeros(problem.users))
