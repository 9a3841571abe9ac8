"""Learning curves: their file, and their picture."""

import csv
import math
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from swipt_env.base.files import atomic, check_version
from swipt_env.base.text import from_spreadsheet, spreadsheet_cell
from swipt_env.drawing.figures import colour, legend_below, new_figure, styled
from swipt_env.scenarios.skipping import skipped_text

from . import Scores, Validation

CURVE_FILE, FORMAT_VERSION = "curve.csv", 1
FIGURES = "reward", "share", "achieved_rate", "cost"
_MARKERS = "osD^vP"
_PANEL_HEIGHT = 1.35  # inches


class Point(NamedTuple):
    steps: int
    share: float
    missed: float
    penalty: float  # the one in force in the training
    seconds: float
    reward: float = math.nan
    # Over all the blocks, the missed ones too. Each has the ends of its 95% interval.
    achieved_rate: float = math.nan
    achieved_rate_low: float = math.nan
    achieved_rate_high: float = math.nan
    cost: float = math.nan
    cost_low: float = math.nan
    cost_high: float = math.nan

    @classmethod
    def of(cls, steps: int, scores: Scores, penalty: float, seconds: float) -> "Point":
        progress = steps, scores.share, scores.missed, penalty, round(seconds, 1)
        return cls(*progress, scores.reward, *scores.achieved_rate, *scores.cost)


class Setting(NamedTuple):
    """What a curve is read against. Its file repeats these in every row."""

    skipped_share: float = 0.0
    task: str = ""
    whole: str = "oracle"
    oracle_reward: float = math.nan
    baseline: str = ""
    baseline_share: float = math.nan
    baseline_reward: float = math.nan

    @classmethod
    def of(cls, task: str, validation: Validation) -> "Setting":
        (name, rival), whole = validation.rival, validation.whole
        return cls(
            validation.skipped, task, whole, validation.optimum, name, rival.share, rival.reward
        )


class Curve(NamedTuple):
    points: list[Point]
    setting: Setting


def write_curve(folder: Path, curve: Curve) -> None:
    with (
        atomic(folder / CURVE_FILE) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        rows: list[Any] = [("format_version", *Point._fields, *Setting._fields)]
        setting = [spreadsheet_cell(value) for value in curve.setting]
        rows += [(FORMAT_VERSION, *point, *setting) for point in curve.points]
        csv.writer(file, lineterminator="\n").writerows(rows)


def _parsed(kind: Any, row: dict[str, str]) -> Any:
    """A field without a column takes its default."""
    types = kind.__annotations__
    return kind(**{name: types[name](from_spreadsheet(row[name])) for name in types if name in row})


def read_curve(folder: Path) -> Curve:
    path = folder / CURVE_FILE
    with path.open(encoding="utf-8", newline="") as file:
        rows = [*csv.DictReader(file)]
    try:
        version = int(rows[0]["format_version"])
        curve = Curve([_parsed(Point, row) for row in rows], _parsed(Setting, rows[0]))
    except (IndexError, KeyError, TypeError, ValueError):
        raise ValueError(f"{path} is damaged, or is not a learning curve.") from None
    check_version(path, version, FORMAT_VERSION)
    return curve


def spread_of(seeds: list[Curve], field: str) -> tuple[np.ndarray, ...]:
    """The steps that all the seeds have reached; and their mean, least and most there."""
    steps = np.array([point.steps for point in min(seeds, key=lambda c: c.points[-1].steps).points])
    each = np.array(
        [
            np.interp(steps, [p.steps for p in c.points], [getattr(p, field) for p in c.points])
            for c in seeds
        ]
    )
    return steps, each.mean(axis=0), each.min(axis=0), each.max(axis=0)


def _levels(setting: Setting, field: str) -> dict[str, float]:
    """The reference's and the best baseline's, where they are known."""
    if field == "share":
        levels = 100.0, 100 * setting.baseline_share
    elif field == "reward":
        levels = setting.oracle_reward, setting.baseline_reward
    else:
        return {}
    return dict(zip((setting.whole, f"best baseline: {setting.baseline}"), levels, strict=True))


def _draw(axes: Axes, methods: dict[str, list[Curve]], field: str, setting: Setting) -> None:
    times = 100 if field == "share" else 1
    for (label, level), dashes in zip(_levels(setting, field).items(), ("--", ":"), strict=False):
        if math.isfinite(level):
            axes.axhline(level, color="black", linestyle=dashes, linewidth=1, label=label)
    for index, (name, seeds) in enumerate(methods.items()):
        steps, mean, least, most = spread_of(seeds, field)
        label = f" {name}"
        if len(seeds) > 1:
            label += f" (mean and range of {len(seeds)} seeds)"
        elif f"{field}_low" in Point._fields:  # One seed's band is its interval.
            least, most = (spread_of(seeds, f"{field}_{end}")[1] for end in ("low", "high"))
        axes.plot(
            steps,
            times * mean,
            color=colour(index),
            label=label,
            marker=_MARKERS[index % len(_MARKERS)],
            markersize=3,
            markevery=max(len(steps) // 20, 1),
        )
        axes.fill_between(
            steps, times * least, times * most, color=colour(index), alpha=0.2, linewidth=0
        )
    quantities = {
        "reward": "Mean reward for a block",
        "share": f"Share of the {setting.whole} (%)",
        "achieved_rate": "Achieved rate (bit/s/Hz)",
        "cost": "Mean cost",
    }
    axes.set_ylabel(textwrap.fill(quantities[field], 18))
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.grid()


@styled()
def curves_figure(methods: dict[str, list[Curve]]) -> Figure:
    """For each task, a panel for each figure that its curves have."""
    tasks = dict.fromkeys(seeds[0].setting.task for seeds in methods.values())
    figure = new_figure(_PANEL_HEIGHT * len(FIGURES) * len(tasks))
    for task, part in zip(tasks, figure.subfigures(len(tasks), squeeze=False)[:, 0], strict=True):
        on_task = {name: seeds for name, seeds in methods.items() if seeds[0].setting.task == task}
        curves = [curve for seeds in on_task.values() for curve in seeds]
        settings = (curve.setting for curve in curves)
        setting = max(settings, key=lambda one: (bool(one.baseline), one.baseline_share))
        ends = [curve.points[-1] for curve in curves]
        fields = [
            name for name in FIGURES if any(math.isfinite(getattr(end, name)) for end in ends)
        ]
        panels = part.subplots(len(fields), squeeze=False, sharex=True)[:, 0]
        for axes, field in zip(panels, fields, strict=True):
            _draw(axes, on_task, field, setting)
        skipped = f"\n{skipped_text(setting.skipped_share)}" if setting.skipped_share else ""
        panels[-1].set_xlabel(f"Training steps{skipped}")
        part.suptitle(textwrap.fill(task, 55))
        with_levels = panels[fields.index("share") if "share" in fields else 0]
        legend_below(part, *with_levels.get_legend_handles_labels())
    return figure
