"""Rate against cost: the frontier, and policies below it."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from baselines import Frontier
from swipt_env.base.text import printable
from swipt_env.drawing.figures import colour, legend_below, new_figure, styled

from ..scoring.protocol import Quantity
from ..statistics import Estimate

_MARKERS = "osD^vP"
_POINTS = 300


class Marker(NamedTuple):
    cost: Estimate
    achieved: Estimate
    share: float


def _error_bar(estimate: Estimate, times: float = 1.0) -> np.ndarray:
    sides = [[estimate.value - estimate.low], [estimate.high - estimate.value]]
    return times * np.nan_to_num(sides).clip(0)


@styled()
def frontier_figure(
    curve: Frontier, name: str, quantity: Quantity, markers: dict[str, Marker], budget: float | None
) -> Figure:
    figure = new_figure(2.4)
    axes = figure.subplots()
    # With no penalty at all the cost is arbitrary, so the next penalty's ends the axis.
    ends = [curve.costs[curve.penalties > 0].max(initial=0), budget or 0]
    widest = 1.1 * max(*ends, *(marker.cost.value for marker in markers.values()), 0.01)
    costs = np.linspace(curve.costs.min(), widest, _POINTS)
    handles = axes.plot(costs, quantity.times * curve.rate_at(costs), color="black", linewidth=1)
    labels = [name]
    if name != "frontier" and np.isfinite(curve.gap):
        handles += axes.plot(costs, quantity.times * curve.bound_at(costs), "k:", linewidth=1)
        labels.append("proven bound")
    if budget is not None:
        handles.append(axes.axvline(budget, color="0.4", linestyle="--", linewidth=1))
        labels.append("budget")
    for index, (label, marker) in enumerate(markers.items()):
        bars = axes.errorbar(
            marker.cost.value,
            quantity.times * marker.achieved.value,
            xerr=_error_bar(marker.cost),
            yerr=_error_bar(marker.achieved, quantity.times),
            color=colour(index),
            marker=_MARKERS[index % len(_MARKERS)],
            markersize=4,
            linestyle="none",
            elinewidth=1,
        )
        handles.append(bars.lines[0])
        labels.append(f"{printable(label)}: {marker.share:.1%}")
    axes.set(xlabel="Mean cost (sum of the missed shares of the demands)", ylabel=quantity.label)
    axes.set_xlim(-0.02 * widest, widest)
    axes.grid()
    legend_below(figure, handles, labels)
    return figure
