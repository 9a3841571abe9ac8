"""A sweep's figure, which is legible in grey."""

import contextlib
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from swipt_env.drawing.figures import legend_below, new_figure, part_ticks, styled

from .plots import STRONG
from .varied import Shown, Varied

_DASHES = ("-", "--", "-.", ":", (0, (4, 1, 1, 1, 1, 1)))
_MARKERS = "osD^vPX<>"
_BASELINES, _APART = 3, 0.025  # the share of a panel's height by which two curves must differ


def _featured(panel: Any, curves: Shown, baselines: int) -> list[str]:
    """The oracle, the user's and `uniform`; then the best others that can be told from those."""
    present, kinds = {*panel["policy"]}, curves.kinds
    if curves.chosen:
        return [name for name in curves.names if name in present]
    ranked = panel.groupby("policy", sort=False)["value"].mean().sort_values(ascending=False).index
    drawn = [name for kind in ("oracle", "own") for name in ranked if kinds[name] == kind]
    drawn += ["uniform"] * ("uniform" in present and "uniform" not in drawn)
    others = [n for n in ranked if kinds[n] in ("agent", "heuristic", "controller", "reference")]
    others = [name for name in others if name not in drawn and name != "random"] or others
    heights = {name: own["y"].to_numpy(float) for name, own in panel.groupby("policy")}
    known = panel[panel["policy"].isin([*drawn, *others])]["y"]
    least, most = _APART * (known.max() - known.min()), len(drawn) + baselines
    for name in others:
        shown = ~np.isnan(heights[name])  # It differs from a curve that lacks one of these points.
        apart = (np.nan_to_num(abs(heights[name] - heights[own]), nan=np.inf) for own in drawn)
        gaps = (own[shown].max(initial=0) for own in apart)
        drawn += [name] * (len(drawn) < most and name not in drawn and all(g > least for g in gaps))
    return drawn


def _set_axis(axes: Axes, field: Varied) -> np.ndarray:
    axes.set_xlabel(field.label)
    if field.numbers is None:
        labels = [text if len(text) <= 20 else f"…{text[-19:]}" for text in field.texts]
        axes.set_xticks(places := np.arange(len(labels)), labels)
        return places
    places = np.array(field.numbers)
    spaced = 9 * np.diff(np.sort(places), prepend=-np.inf).min() > np.ptp(places)
    if places.min() > 0 and places.max() > 30 * places.min() and not field.unit.startswith("dB"):
        axes.set_xscale("log")
        axes.xaxis.set(major_locator=LogLocator(numticks=6), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter("{x:g}")
    elif spaced and max(map(len, field.texts)) <= 4:
        axes.set_xticks(places, field.texts)
    else:
        axes.xaxis.set_major_locator(
            MaxNLocator(5, integer=all(places == places.round()), steps=[1, 2, 5, 10])
        )
    return places


def _draw(axes: Axes, rows: Any, places: np.ndarray, look: dict[str, Any]) -> Any:
    order = np.argsort(places)
    value, low, high = rows[["y", "low", "high"]].to_numpy(float)[order].T
    spread = np.nan_to_num([value - low, high - value]).clip(0)
    thin: Any = {"elinewidth": 0.6, "capthick": 0.6}
    (line,) = axes.plot(places[order], value, markersize=4, **look)
    axes.errorbar(
        places[order], value, spread, fmt="none", ecolor=look["color"], capsize=1.5, **thin
    )
    return line


def _look(at: int, is_oracle: bool) -> dict[str, Any]:
    if is_oracle:
        return {"color": "black", "linewidth": 1.5, "marker": "."}
    look = {"color": STRONG[at % len(STRONG)], "linestyle": _DASHES[(at + 1) % 5]}
    return look | {"marker": _MARKERS[at % 9], "linewidth": 1, "markerfacecolor": "none"}


def sweep_figure(curves: Shown, given: Any, width: float, one_panel: bool) -> Figure:
    first, *rest = curves.fields
    groups = [*curves.frame.groupby(["scheme", *(own.field for own in rest)], sort=False)]
    one_panel = len(groups) > 1 and (one_panel or (given is not None and np.size(given) == 1))
    count, lines, looks = 1 if one_panel else len(groups), {}, list[str]()
    with styled() if given is None else contextlib.nullcontext():
        if given is None:
            column = new_figure(2.35 * count, width).subplots(count, squeeze=False)[:, 0]
        elif len(column := np.ravel(given)) != count:
            raise ValueError(f"ax must hold one axes, or {count}: one for each panel.")
        for number, ((scheme, *settings), panel) in enumerate(groups):
            axes = column[number % count]
            title = ", ".join(
                [scheme.upper(), *(own.setting(at) for own, at in zip(rest, settings, strict=True))]
            )
            places = _set_axis(axes, first)
            for name in _featured(panel, curves, 0 if one_panel else _BASELINES):
                label = f"{title}: {curves.names[name]}" if one_panel else curves.names[name]
                is_oracle = curves.kinds[name] == "oracle" and not one_panel
                looks += [label] * (label not in looks and not is_oracle)
                look = _look(0 if is_oracle else looks.index(label), is_oracle)
                rows = panel[panel["policy"] == name]
                lines[label] = _draw(
                    axes, rows, places[rows[first.field]], look | {"label": f" {label}"}
                )
            axes.set_title("" if one_panel else textwrap.fill(title, 50), fontsize="medium")
            axes.set_ylabel(textwrap.fill(curves.label, 34))
            axes.grid(True, alpha=0.3)
        root: Figure = column[0].figure.figure
        if given is None:
            legend_below(root, lines.values(), lines)
        else:
            column[0].legend(lines.values(), [f" {label}" for label in lines])
        for axes in column if first.numbers is None else ():
            part_ticks(axes)
    return root
