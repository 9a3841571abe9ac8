"""The report's figures."""

import itertools
import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from swipt_env import Allocation, Problem
from swipt_env.envs.rendering import COLOURS, block_figure, colour, new_figure
from swipt_env.scenarios.skipping import MANY_SKIPPED, skipped_text
from swipt_env.schemes.ofdm import OFDM_SCHEMES

from ..tables import Entry, ResultTable
from .content import printable

# Names are never read as TeX, and PDFs embed TrueType fonts, which publishers require.
STYLE: Any = {"text.parse_math": False, "pdf.fonttype": 42, "font.size": 9, "svg.hashsalt": "swipt"}
# The user's policies take the first colours. The baselines take the paler ones after them.
STRONG = tuple(c for c in COLOURS if c not in ("#000000", "#F0E442"))
_PALE = ("#8C6D31", "#B5CF6B", "#9C9EDE", "#E7969C", "#6B6ECF", "#E7CB94", "#637939", "#AD494A",
         "#9EDAE5", "#CE6DBD", "#FDAE6B", "#74C476", "#843C39", "#393B79")  # fmt: skip
_GREYS = ("0.75", "0.6", "0.45", "0.85", "0.3")
_UNLEARNED = ("untrained", "mode", "ceiling")
Colours = dict[str, str]
_MARKERS = "osD^vP"
_LEAST_GAP = 0.01


def _label(entry: Entry) -> str:
    name = printable(entry.label)
    return name if len(name) <= 34 else f"{name[:12]}…{name[-21:]}"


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


def _add_key(figure: Figure, tables: list[ResultTable], colours: Colours, columns: int) -> None:
    entries = {entry.name: entry for table in tables for entry in table.ranked()}.values()
    marks: list[Any] = [
        Patch(facecolor=colours[e.name], hatch=_hatch(e), edgecolor="white") for e in entries
    ]
    labels = [f" {_label(entry)}" for entry in entries]  # Matplotlib hides a leading underscore.
    marks.append(Line2D([], [], color="0.3"))
    options = {"ncols": 3 * columns, "fontsize": "x-small", "frameon": False}
    figure.legend(marks, [*labels, " 95% interval"], loc="outside lower center", **options)


def leaderboard(tables: list[ResultTable], colours: Colours) -> Figure:
    """Every policy's share of the oracle, with its interval, one panel for each experiment."""
    columns = min(2, len(tables))
    rows = math.ceil(len(tables) / columns)
    height = 0.9 + 0.22 * max(len(table.ranked()) for table in tables)
    figure = new_figure(5.6 * columns, height * rows + 0.2 + 0.06 * len(colours) / columns)
    for index, table in enumerate(tables, 1):
        axes, entries = figure.add_subplot(rows, columns, index), table.ranked()[::-1]
        shown = (
            e.summary.share if table.has_shares else table.scoring.mean(e.summary) for e in entries
        )
        share, low, high = (100 if table.has_shares else 1) * np.array([*shown]).T
        spread = np.nan_to_num([share - low, high - share]).clip(0)
        places = range(len(entries))
        axes.barh(
            places,
            np.nan_to_num(share),
            xerr=spread,
            ecolor="0.3",
            edgecolor="white",
            color=[colours[entry.name] for entry in entries],
            hatch=[*map(_hatch, entries)],
        )
        for place in places:
            text = format(share[place], ".1f" if table.has_shares else ".4g")
            axes.text(
                0.99, place, text, ha="right", va="center", transform=axes.get_yaxis_transform()
            )
        axes.set_yticks(places, [_label(entry) for entry in entries])
        left, right = axes.get_xlim()
        axes.set(xlim=(left, right + 0.17 * (right - left)), xlabel=f"Mean score{_skipped(table)}")
        if table.has_shares:
            axes.set(xlim=(0, 117), xticks=range(0, 101, 20))
            axes.set_xlabel(f"Share of the {table.scoring.whole} (%){_skipped(table)}")
        axes.set_title(textwrap.fill(printable(table.title), 48))
    _add_key(figure, tables, colours, columns)
    return figure


def _featured(table: ResultTable) -> list[Entry]:
    """As many policies as can be told apart: the user's and the agents, then the best others."""
    rivals = table.ranked("agent", "policy", "heuristic", "controller", "reference")
    rivals.sort(key=lambda entry: (not entry.is_users, entry.about["kind"] != "agent"))
    return rivals[:5] + table.ranked("untrained")[:1]


def _draw_gaps(axes: Axes, entries: list[Entry], colours: Colours) -> None:
    for index, entry in enumerate(entries):
        shares = entry.nearness
        gaps = np.maximum(100 * (1 - shares[~np.isnan(shares)]), _LEAST_GAP)
        if len(gaps):
            levels = np.linspace(0, 1, 201)
            style: Any = {"color": colours[entry.name], "marker": _MARKERS[index], "markevery": 25}
            axes.plot(
                np.quantile(gaps, levels, method="inverted_cdf"),
                100 * levels,
                markersize=4,
                **style,
            )
    axes.set(xscale="log", xlim=(0.9 * _LEAST_GAP, 120), title="Distribution of the gap")
    axes.set_xticks([0.01, 0.1, 1, 10, 100], ["≤ 0.01", "0.1", "1", "10", "100"])
    axes.set_ylabel("Blocks with at most this gap (%)")
    axes.grid(alpha=0.3)


def curves(table: ResultTable, colours: Colours) -> Figure:
    """The distribution of the gap, and the rate-energy curves on the first block."""
    entries, example = _featured(table), table.entries[0].example
    figure = new_figure(11 if example else 7, 3.8)
    left = figure.add_subplot(1, 1 + bool(example), 1)
    _draw_gaps(left, entries, colours)
    left.set_xlabel(f"Gap to the oracle (%){_skipped(table)}")
    if not example:
        figure.legend(left.lines, [f" {_label(e)}" for e in entries], loc="outside right center")
        return figure
    right, demand, lines, labels = figure.add_subplot(1, 2, 2), example["mean_demand"], [], []
    for scheme, dashes in zip(example.get("optima", ()), ("--", "-", ":"), strict=False):
        lines += right.plot(
            demand, example["optima"][scheme], dashes, color="black", zorder=3, lw=1
        )
        labels.append(f"{scheme.upper()} oracle")
    for index, entry in enumerate(entries):
        rates = entry.example["curves"][entry.place]
        lines += right.plot(
            demand, rates, color=colours[entry.name], marker=_MARKERS[index], markersize=4
        )
        labels.append(f" {_label(entry)}" if entry.name.startswith("_") else _label(entry))
    right.set(xlabel="Mean demand", ylabel="Weighted sum-rate (bit/s/Hz)")
    right.set_title("Rate against energy on block 0 (a miss scores zero)")
    right.xaxis.set_major_formatter(EngFormatter("W"))
    right.grid(alpha=0.3)
    figure.legend(lines, labels, loc="outside right center")
    return figure


def allocations(table: ResultTable) -> Figure | None:
    """The first block: the oracle's allocation above the user's, or else the best other."""
    oracle = table.entries[0]
    if not oracle.example:
        return None
    shown: dict[str, Allocation | None] = {}
    for entry in [oracle, *_featured(table)[:1]]:
        if fields := entry.example["allocations"][entry.place]:
            shown[_label(entry)] = OFDM_SCHEMES[table.scheme].allocation(**fields)
    return block_figure(Problem(**oracle.example["problem"]), shown)


def episode(table: ResultTable) -> Figure:
    """The first episode's levels and backlogs: the leading policy's beside the clairvoyant's."""
    oracle, scenario = table.entries[0], table.about["scenario"]
    shown, kinds = [*_featured(table)[:1], oracle], []
    if "battery_capacity" in scenario:
        kinds.append(("levels", "Battery (blocks of spending)"))
    if "arrivals" in scenario:
        kinds.append(("backlogs", "Backlog (bit/s/Hz × blocks)"))
    figure = new_figure(5.5 * len(shown), 0.6 + 2.3 * len(kinds))
    grid = figure.subplots(len(kinds), len(shown), sharex=True, sharey="row", squeeze=False)
    for column, entry in zip(grid.T, shown, strict=True):
        played = entry.example["played"][entry.place]
        for axes, (kind, _) in zip(column, kinds, strict=True):
            for user, values in enumerate(np.array(played[kind]).T):
                axes.plot(values, color=colour(user), linewidth=1.2, label=f"user {user}")
            axes.grid(alpha=0.3)
        name = "clairvoyant" if entry is oracle else _label(entry)
        column[0].set_title(f"{name}: mean reward {played['value']:.2f}")
        column[-1].set_xlabel("Block of episode 0")
    for axes, (_, label) in zip(grid[:, 0], kinds, strict=True):
        axes.set_ylabel(label)
    if scenario["users"] <= len(COLOURS):
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right center")
    return figure


def of_table(table: ResultTable, colours: Colours) -> Iterator[tuple[str, str, Figure | None]]:
    """Each of an experiment's figures, with a name for its file and a description."""
    if "played" in table.entries[0].example:
        yield "episode", "Levels and backlogs through episode 0", episode(table)
    elif table.has_shares:
        yield "curves", "Gaps and rate-energy curves", curves(table, colours)
        yield "block", "Allocations on block 0", allocations(table)
