"""The report's figures."""

import itertools
import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from swipt_env import Problem
from swipt_env.base.text import printable
from swipt_env.base.units import PREFIXES, power_of
from swipt_env.drawing.figures import COLOURS, colour, legend_below, new_figure, styled
from swipt_env.drawing.states import draw_history
from swipt_env.envs.rendering import Named, block_figure
from swipt_env.model.receivers import decoding, harvesting
from swipt_env.scenarios.skipping import MANY_SKIPPED, skipped_text
from swipt_env.systems.ofdm import OFDM_SCHEMES

from ..tables import Entry, ResultTable
from .content import legend_names
from .positions import positions_figure

# The user's policies take the first colours. The baselines take the paler ones after them.
STRONG = tuple(c for c in COLOURS if c not in ("#000000", "#F0E442"))
_PALE = ("#8C6D31", "#B5CF6B", "#9C9EDE", "#E7969C", "#6B6ECF", "#E7CB94", "#637939", "#AD494A",
         "#9EDAE5", "#CE6DBD", "#FDAE6B", "#74C476", "#843C39", "#393B79")  # fmt: skip
_GREYS = ("0.75", "0.6", "0.45", "0.85", "0.3")
_UNLEARNED = ("untrained", "mode", "ceiling")
Colours = dict[str, str]
_MARKERS = "osD^vP"
_LEAST_GAP = 0.01


def _labels(table: ResultTable) -> dict[str, str]:
    """By each policy's name."""
    names = legend_names([table])
    whole = {entry.name: names[entry.label] for entry in table.ranked()}
    return {key: own if len(own) <= 28 else f"{own[:10]}…{own[-17:]}" for key, own in whole.items()}


def _skipped(table: ResultTable) -> str:
    """For an axis's label, which a PDF keeps while it drops the title."""
    warning = "WARNING: " * (table.skipped > MANY_SKIPPED)
    return f"\n{warning}{skipped_text(table.skipped)}" if table.skipped else ""


def colours_for(tables: list[ResultTable]) -> Colours:
    """One for each policy, throughout a report."""
    strong, pale, grey = map(itertools.cycle, (STRONG + _PALE[::-1], _PALE, _GREYS))
    colours = {"oracle": "black"}
    for entry in sorted((e for b in tables for e in b.ranked()), key=lambda e: not e.is_users):
        kind = entry.about["kind"]
        if entry.name not in colours:
            learned = entry.is_users or kind == "agent"
            colours[entry.name] = next(grey if kind in _UNLEARNED else strong if learned else pale)
    return colours


def _hatch(entry: Entry) -> str:
    return "///" if entry.about["kind"] in _UNLEARNED else ""


def _draw_bars(axes: Axes, table: ResultTable, colours: Colours) -> None:
    entries, quantity, labels = table.ranked()[::-1], table.scoring.quantity, _labels(table)
    shown = (
        e.summary.share if table.has_shares else table.scoring.mean(e.summary) for e in entries
    )
    share, *ends = (100 if table.has_shares else quantity.times) * np.array([*shown]).T
    low, high = np.sort(ends, axis=0)
    places, spread = range(len(entries)), np.nan_to_num([share - low, high - share]).clip(0)
    look: Any = {"color": [colours[e.name] for e in entries], "hatch": [*map(_hatch, entries)]}
    axes.barh(places, np.nan_to_num(share), xerr=spread, ecolor="0.3", edgecolor="white", **look)
    look = {"ha": "right", "va": "center", "size": 7, "transform": axes.get_yaxis_transform()}
    for place in places:
        axes.text(0.99, place, format(share[place], ".1f" if table.has_shares else ".4g"), **look)
    axes.set_yticks(places, [labels[entry.name] for entry in entries])
    left, right = axes.get_xlim()
    if table.has_shares:
        left, right = 0, max(right, 104)
        axes.set_xticks(range(0, 101, 25))
    label = f"Share of the {table.whole} (%)" if table.has_shares else quantity.label
    axes.set(xlim=(left, right + 0.25 * (right - left)), ylim=(-0.6, len(entries) - 0.4))
    axes.set_xlabel(textwrap.fill(f"{label}, with 95% interval", 32) + _skipped(table))
    axes.set_title(textwrap.fill(printable(table.title), 30))


@styled()
def leaderboard(tables: list[ResultTable], colours: Colours) -> Figure:
    """Every policy's share of the oracle, with its interval, one panel for each experiment."""
    bars = [0.16 * len(table.ranked()) for table in tables]
    figure = new_figure(sum(bars) + sum(0.95 + 0.13 * (len(t.title) // 30) for t in tables))
    column = figure.subplots(len(tables), height_ratios=bars, squeeze=False)[:, 0]
    for axes, table in zip(column, tables, strict=True):
        _draw_bars(axes, table, colours)
    return figure


def _featured(table: ResultTable) -> list[Entry]:
    """As many policies as can be told apart: the user's and the agents, then the best others."""
    rivals = table.ranked("agent", "policy", "heuristic", "controller", "reference")
    rivals.sort(key=lambda entry: (not entry.is_users, entry.about["kind"] != "agent"))
    return rivals[:5] + table.ranked("untrained")[:1]


def _look(index: int, entry: Entry, colours: Colours) -> dict[str, Any]:
    marks = {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 3.5, "fillstyle": "none"}
    return marks | {"color": colours[entry.name], "linewidth": 1}


def _draw_cdf(
    axes: Axes, values: np.ndarray, look: dict[str, Any], index: int, skipped: float = 0.0
) -> None:
    """The `skipped` share of the draws stands at zero, or at the lowest value if that is less."""
    if len(values := np.sort(values[~np.isnan(values)])):
        levels = np.linspace(skipped, 1, len(values) + 1)
        if skipped:
            levels = np.append(0, levels)
            values = np.append(min(values[0], 0), values)
        every = 0.02 * index, 0.15
        axes.step(np.append(values[0], values), levels, where="post", markevery=every, **look)
    else:
        axes.plot([], [], **look)
    axes.set(ylabel="CDF", ylim=(-0.02, 1.02))
    axes.grid(True)


@styled()
def distributions(table: ResultTable, colours: Colours) -> Figure:
    """Of the values, and of the rates and harvests of the users who have them."""
    entries = [*table.ranked("oracle"), *_featured(table)[:5]]
    scoring, scenario = table.scoring, table.about["scenario"]
    users, roles = scenario["users"], scenario.get("receivers")
    labels = scoring.quantity.label, "A user's rate (bit/s/Hz)", "A user's harvested power (mW)"
    figure = new_figure(5.2)
    column = figure.subplots(3)
    for index, entry in enumerate(entries):
        each = scoring.counted(entry.record)
        rates, harvests = each[:, :users], 1e3 * each[:, users:]
        values = (
            scoring.quantity.times * entry.scores,
            rates[:, decoding(roles, users)],
            harvests[:, harvesting(roles, users)],
        )
        for axes, own, label in zip(column, values, labels, strict=True):
            # What a skipped draw would have harvested is not known.
            skipped = table.skipped if table.draws and axes is not column[-1] else 0.0
            _draw_cdf(axes, own.ravel(), _look(index, entry, colours), index, skipped)
            axes.set_xlabel(label + _skipped(table) * (axes is column[-1]))
    for axes in column:  # Microwatts have many digits.
        axes.locator_params("x", nbins=4)
    legend_below(figure, column[0].lines, [_labels(table)[entry.name] for entry in entries])
    return figure


@styled()
def curves(table: ResultTable, colours: Colours) -> Figure:
    """The distribution of the gap, and the rate-energy curves on the first block."""
    entries, example = _featured(table), table.entries[0].example
    figure = new_figure(2.3 * (1 + bool(example)))
    upper, *rest = figure.subplots(1 + bool(example), squeeze=False)[:, 0]
    for index, entry in enumerate(entries):
        gaps = np.maximum(100 * (1 - entry.nearness), _LEAST_GAP)
        _draw_cdf(upper, gaps, _look(index, entry, colours), index)
    upper.set(xscale="log", xlim=(0.9 * _LEAST_GAP, 120), title="Distribution of the gap")
    upper.set_xticks([0.01, 0.1, 1, 10, 100], ["≤ 0.01", "0.1", "1", "10", "100"])
    upper.set_xlabel(f"Gap to the {table.whole} (%){_skipped(table)}")
    lines, labels = [*upper.lines], [_labels(table)[entry.name] for entry in entries]
    for lower in rest:
        demand = example["mean_demand"]
        for scheme, dashes in zip(example.get("optima", ()), ("--", "-", ":"), strict=False):
            lines += lower.plot(
                demand, example["optima"][scheme], dashes, color="k", zorder=3, lw=1
            )
            labels.append(f"{scheme.upper()} oracle")
        for index, entry in enumerate(entries):
            lower.plot(demand, entry.example["curves"][entry.place], **_look(index, entry, colours))
        lower.set(xlabel="Mean demand", ylabel="Weighted sum-rate (bit/s/Hz)")
        lower.set_title("Block 0, where a miss scores zero")
        lower.xaxis.set_major_formatter(EngFormatter("W"))
        lower.xaxis.set_major_locator(MaxNLocator(4))
        lower.grid()
    legend_below(figure, lines, labels)
    return figure


@styled()
def region_figure(regions: dict[str, tuple[np.ndarray, np.ndarray]], quantity: str) -> Figure:
    figure = new_figure(2.4)
    axes, power = figure.subplots(), power_of(max(own[0].max() for own in regions.values()))
    for at, (demands, rates) in enumerate(regions.values()):
        look: Any = {"color": STRONG[at % len(STRONG)], "marker": _MARKERS[at % len(_MARKERS)]}
        look |= {"markersize": 3.5, "markevery": 2, "fillstyle": "none", "linewidth": 1}
        axes.plot(np.append(demands, demands[-1]) / 1000.0**power, np.append(rates, 0), **look)
    axes.set(xlabel=f"{quantity} ({PREFIXES[power]}W)", xlim=(0, None))
    axes.set(ylabel="Weighted sum-rate (bit/s/Hz)", ylim=(0, None))
    axes.grid()
    legend_below(figure, axes.lines, regions)
    return figure


def allocations(table: ResultTable, colours: Colours) -> Figure:
    """The first block: the oracle's allocation above the user's, or else the best other."""
    oracle, scheme, shown = table.entries[0], OFDM_SCHEMES[table.scheme], Named()
    for entry in [oracle, *_featured(table)[:1]]:
        if fields := entry.example["allocations"][entry.place]:
            shown[_labels(table).get(entry.name, entry.name)] = scheme, scheme.allocation(**fields)
    return block_figure(Problem(**oracle.example["problem"]), shown)


@styled()
def episode(table: ResultTable, colours: Colours) -> Figure:
    """The first episode's levels and backlogs: the leading policy's above the clairvoyant's."""
    oracle, scenario = table.entries[0], table.about["scenario"]
    shown, kinds = [*_featured(table)[:1], oracle], []
    if "battery_capacity" in scenario:
        unit = "blocks" if np.any(scenario["min_energy"]) else "of capacity"
        kinds.append(("levels", f"Battery ({unit})"))
    if "arrivals" in scenario:
        kinds.append(("backlogs", "Backlog\n(bit/s/Hz × blocks)"))
    figure = new_figure(1.6 * len(shown) * len(kinds))
    grid = figure.subplots(len(kinds) * len(shown), squeeze=False).reshape(len(shown), -1)
    for panels, entry in zip(grid, shown, strict=True):
        played = entry.example["played"][entry.place]
        name = "clairvoyant" if entry is oracle else _labels(table)[entry.name]
        for axes, first, (kind, label) in zip(panels, grid[0], kinds, strict=True):
            for user, values in enumerate(np.array(played[kind]).T):
                axes.plot(values, color=colour(user), linewidth=1, label=f"user {user}")
            axes.set(xlabel="Block of episode 0", ylabel=label)
            axes.set_title(f"{name}: mean reward {played['value']:.2f}")
            axes.sharey(first)
            axes.grid()
        for axes in panels:
            axes.autoscale()
    if scenario["users"] <= len(COLOURS):
        legend_below(figure, *grid[0, 0].get_legend_handles_labels())
    return figure


@styled()
def states(table: ResultTable, colours: Colours) -> Figure:
    """The scheme's state through the first episode: the leading policy's above the reference's."""
    entries = [*_featured(table)[:1], table.entries[0]]
    count = len(table.about["scenario"]["state"])
    figure = new_figure(1.5 * len(entries) * count)
    grid = figure.subplots(len(entries) * count, squeeze=False).reshape(len(entries), count)
    for panels, entry in zip(grid, entries, strict=True):
        played = entry.example["played"][entry.place]
        draw_history(panels, {name: np.array(rows) for name, rows in played["states"].items()})
        for axes in panels:
            axes.set_title(f"{_labels(table)[entry.name]}: mean reward {played['value']:.4g}")
    return figure


def kinds_for(
    table: ResultTable,
) -> dict[str, tuple[str, Callable[[ResultTable, Colours], Figure]]]:
    """An experiment's figures by name, each with a description."""
    example, scenario = table.entries[0].example, table.about["scenario"]
    found: dict[str, tuple[str, Any]] = {}
    if "played" in example and "state" in scenario:
        found["episode"] = "The state through episode 0", states
    elif "played" in example:
        found["episode"] = "Levels and backlogs through episode 0", episode
    elif table.has_shares and table.scoring.whole == "oracle":
        found["curves"] = "Gaps and rate-energy curves", curves
        found |= {"block": ("Allocations on block 0", allocations)} if example else {}
    found["cdf"] = "Distributions of the values, rates and harvests", distributions
    if scenario.keys() & {"positions", "nodes"}:
        found["positions"] = "Where everything stands", lambda *_: positions_figure(scenario)
    return found
