"""A sweep's figure: one IEEE column wide, and legible in grey."""

import itertools
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from swipt_env.base import checks as check
from swipt_env.envs.rendering import new_figure
from swipt_env.scenarios.labels import shown

from .content import printable
from .plots import STRONG, STYLE
from .settings import PREFIXES, ROWS, power_of

_COLUMN = 3.5  # inches
_DASHES = ("-", "--", "-.", ":", (0, (4, 1, 1, 1, 1, 1)))
_MARKERS = "osD^vPX<>"
_BASELINES = 3


def featured(frame: Any, kinds: dict[str, str], asked: Sequence[str] | None) -> list[str]:
    if asked is not None:
        return [check.one_of("policy", name, kinds) for name in asked]
    ranked = frame.groupby("policy", sort=False)["value"].mean().sort_values(ascending=False).index

    def of(*wanted: str) -> list[str]:
        return [name for name in ranked if kinds[name] in wanted]

    return (
        of("oracle")
        + of("own")
        + of("agent")
        + of("heuristic", "controller", "reference")[:_BASELINES]
    )


def _places(axes: Axes, field: str, values: list[Any]) -> np.ndarray:
    """Along the axis, which gets its label."""
    name, unit, _ = ROWS.get(field, (field, "W" if field.endswith("_power") else "", None))
    if not all(
        isinstance(v, int | float) and not isinstance(v, bool) and np.isfinite(v) for v in values
    ):
        axes.set_xticks(range(len(values)), [shown(field, value) for value in values])
        axes.set_xlabel(name)
        return np.arange(len(values))
    places, unit = np.array(values, float), "W × blocks" if unit == "J" else unit
    if unit.startswith(("Hz", "W", "s")):
        power = power_of(abs(places).max())
        places, unit = places / 1000.0**power, PREFIXES[power] + unit
    if places.min() > 0 and places.max() > 30 * places.min():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel(f"{name} ({unit})" if unit else name)
    return places


def _draw(axes: Axes, panel: Any, field: str, policies: list[str]) -> None:
    values = [*dict.fromkeys(panel[field].tolist())]
    places = _places(axes, field, values)
    order, others = np.argsort(places), [name for name in policies if name != "oracle"]
    for name in filter({*panel["policy"]}.__contains__, policies):
        value, low, high = (
            panel[panel["policy"] == name][["value", "low", "high"]].to_numpy(float)[order].T
        )
        look: Any = {"color": "black", "linewidth": 1.5, "marker": "."}
        if name in others:
            at = others.index(name)
            look = {
                "color": STRONG[at % len(STRONG)],
                "linestyle": _DASHES[(at + 1) % 5],
                "marker": _MARKERS[at % 9],
            }
            look |= {"linewidth": 1, "markerfacecolor": "none"}
        axes.plot(places[order], value, markersize=4, label=f" {printable(name)[:28]}", **look)
        spread = np.nan_to_num([value - low, high - value]).clip(0)
        axes.errorbar(
            places[order],
            value,
            spread,
            fmt="none",
            ecolor=look["color"],
            elinewidth=0.6,
            capsize=1.5,
            capthick=0.6,
        )
    axes.grid(alpha=0.3)


def sweep_figure(
    frame: Any, fields: list[str], quantity: str, policies: list[str], given: Any
) -> Figure:
    panels = [*frame.groupby(["scheme", *fields[1:]], sort=False)]
    with matplotlib.rc_context(STYLE | {"font.size": 8} if given is None else {}):
        if given is None:
            figure = new_figure(_COLUMN, 2.5 * len(panels) + 0.16 * (len(policies) // 2 + 1))
            column = figure.subplots(len(panels), squeeze=False)[:, 0]
        elif len(column := np.ravel(given)) != len(panels):
            raise ValueError(f"ax must hold {len(panels)} axes, one for each panel.")
        for axes, ((scheme, *rest), panel) in zip(column, panels, strict=True):
            _draw(axes, panel, fields[0], policies)
            settings = (f"{f}={shown(f, value)}" for f, value in zip(fields[1:], rest, strict=True))
            axes.set_title(", ".join([scheme.upper(), *settings]), fontsize="medium")
            axes.set_ylabel(textwrap.fill(quantity, 30))
        pairs = itertools.chain(
            *(zip(*axes.get_legend_handles_labels(), strict=True) for axes in column)
        )
        lines = {label: line for line, label in pairs}
        if given is None:
            figure.legend(
                lines.values(),
                lines,
                loc="outside lower center",
                ncols=2,
                frameon=False,
                handlelength=3,
            )
        else:
            column[0].legend(lines.values(), lines)
    root: Figure = column[0].figure.figure
    return root
