"""A scheme's own state through an episode."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..base.arrays import Array
from .figures import COLOURS, colour
from .panels import leave_room_above, whole_ticks

_LEGEND_ROOM = 0.35  # above the lines, as a share of their range


def draw_history(panels: Iterable[Axes], history: Mapping[str, Array]) -> None:
    """A panel for each array, with a line for each of its entries against the blocks played."""
    for axes, (name, values) in zip(panels, history.items(), strict=True):
        lines = np.reshape(values, (len(values), -1)).T
        is_whole = lines.dtype.kind == "i"
        for entry, line in enumerate(lines):
            axes.plot(
                line,
                color=colour(entry),
                linewidth=1,
                drawstyle="steps-post" if is_whole else "default",
                marker="o",
                markersize=3,
                markevery=[-1],
                label=f"{name}[{entry}]",
            )
        axes.set(xlabel="Blocks played", ylabel=name)
        whole_ticks(axes.xaxis)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=is_whole, min_n_ticks=1))
        axes.grid()
        if 1 < len(lines) <= len(COLOURS):
            leave_room_above(axes, _LEGEND_ROOM)
            axes.legend(loc="upper left", ncols=4, handlelength=1, borderpad=0)
