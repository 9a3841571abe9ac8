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

from . import Validation

CURVE_FILE, FORMAT_VERSION = "curve.csv", 1
_MARKERS = "osD^vP"


class Point(NamedTuple):
    steps: int
    share: float
    missed: float
    penalty: float  # the one in force in the training
    seconds: float
    reward: float = math.nan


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


def _draw(axes: Axes, methods: dict[str, list[Curve]], field: str) -> None:
    settings = [curve.setting for seeds in methods.values() for curve in seeds]
    setting, times = (
        max(settings, key=lambda own: (bool(own.baseline), own.baseline_share)),
        100 if field == "share" else 1,
    )
    best, rival = (
        (1.0, setting.baseline_share)
        if field == "share"
        else (setting.oracle_reward, setting.baseline_reward)
    )
    for level, dashes, label in (
        (best, "--", setting.whole),
        (rival, ":", f"best baseline: {setting.baseline}"),
    ):
        if math.isfinite(level):
            axes.axhline(times * level, color="black", linestyle=dashes, linewidth=1, label=label)
    for index, (name, seeds) in enumerate(methods.items()):
        steps, mean, least, most = spread_of(seeds, field)
        label = f" {name}" + f" (mean and range of {len(seeds)} seeds)" * (len(seeds) > 1)
        marks: Any = {
            "marker": _MARKERS[index % 6],
            "markersize": 3,
            "markevery": max(len(steps) // 20, 1),
        }
        axes.plot(steps, times * mean, color=colour(index), label=label, **marks)
        axes.fill_between(
            steps, times * least, times * most, color=colour(index), alpha=0.2, linewidth=0
        )
    skipped = f"\n{skipped_text(setting.skipped_share)}" if setting.skipped_share else ""
    quantity = (
        f"Share of the {setting.whole} (%)" if field == "share" else "Mean reward for a block"
    )
    axes.set(xlabel=f"Training steps{skipped}", ylabel=textwrap.fill(quantity, 24))
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.grid()


@styled()
def curves_figure(methods: dict[str, list[Curve]]) -> Figure:
    """For each task: the reward, and the share where there is one."""
    tasks = dict.fromkeys(seeds[0].setting.task for seeds in methods.values())
    figure = new_figure(4.2 * len(tasks))
    for task, part in zip(tasks, figure.subfigures(len(tasks), squeeze=False)[:, 0], strict=True):
        own = {name: seeds for name, seeds in methods.items() if seeds[0].setting.task == task}
        fields = [
            f
            for f in ("reward", "share")
            if any(math.isfinite(getattr(c[0].points[-1], f)) for c in own.values())
        ]
        for axes, field in zip(
            part.subplots(len(fields), squeeze=False)[:, 0], fields, strict=True
        ):
            _draw(axes, own, field)
        part.suptitle(textwrap.fill(task, 55))
        legend_below(part, *axes.get_legend_handles_labels())
    return figure
