"""Writing the figures and their CSV files."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swipt_env.base.files import write_text
from swipt_env.drawing.figures import colour, new_figure, save, styled

from .comparison import comparison_text
from .curves import Curve, Key, Reproduction

FORMAT_VERSION = 1
_TITLES = {
    4: "one user, 64 subcarriers",
    5: "one user, one subcarrier",
    6: "four users, no peak limit",
    7: "four users, peak 4P/N",
    8: "the power slot in Fig. 7",
    9: "150 µW each, peak 4P/N",
}
_LOOKS = {"ts": (colour(0), "o"), "ps": (colour(5), "s"), "ub": (colour(2), "^")}


def _draw_curves(axes: Axes, number: int, curves: dict[Key, Curve]) -> None:
    two_peaks = len({key.peak for key in curves}) > 1
    for key, curve in curves.items():
        shade, marker = _LOOKS[key.scheme]
        limited = two_peaks and key.peak != "inf"
        label = key.scheme.upper() + (", peak 4P/N" if limited else "")
        band, dashes = (curve.quantile(0.05), curve.quantile(0.95)), "--" if limited else "-"
        if limited:  # Hatched, so that it can be told from the band that it overlaps.
            axes.fill_between(
                curve.x,
                *band,
                facecolor="none",
                edgecolor=shade,
                hatch="///",
                alpha=0.5,
                linewidth=0.5,
            )
        else:
            axes.fill_between(curve.x, *band, color=shade, alpha=0.15, linewidth=0)
        axes.plot(curve.x, curve.quantile(0.5), dashes, color=shade)
        points: Any = {"color": shade, "marker": marker, "markersize": 3.5}
        points["fillstyle"] = "none" if limited else "full"
        axes.plot(curve.published_x, curve.published_y, linestyle="none", zorder=3, **points)
        axes.plot([], [], linestyle=dashes, label=label, **points)
    axes.set_xlabel("Number of users" if number == 9 else "Demand of each user (µW)")
    if number == 9:
        axes.set_xticks([1, *range(2, 21, 2)])
    corner: Any = {8: "upper left", 9: "lower right"}.get(number, "lower left")
    axes.legend(loc=corner)
    axes.grid(alpha=0.3)


@styled()
def _draw(number: int, curves: dict[Key, Curve]) -> Figure:
    # Six overlapping bands are too many for one panel, so there each scheme gets its own.
    apart = len(curves) > 4 and number != 5
    panels = (
        [{k: c for k, c in curves.items() if k.scheme == s} for s in _LOOKS] if apart else [curves]
    )
    figure = new_figure(6.0 if apart else 3.1)
    column = figure.subplots(len(panels), sharey=True, squeeze=False)[:, 0]
    for axes, own in zip(column, panels, strict=True):
        _draw_curves(axes, number, own)
        axes.set_ylabel("Power slot's share of the time" if number == 8 else "Sum-rate (Mbit/s)")
    spread = "" if number == 5 else " median and 5-95% of draws"
    figure.suptitle(
        f"Fig. {number}: {_TITLES[number]}\n"
        f"Lines: our oracles'{spread or ' values'}.\nMarkers: Zhou, Zhang and Ho."
    )
    return figure


def _csv(curves: dict[Key, Curve]) -> str:
    lines = ["format_version,scheme,peak,x,median,p05,p95,published"]
    for key, curve in curves.items():
        theirs = dict(zip(*curve.comparable(), strict=True))
        for index, row in enumerate(
            zip(curve.x, *map(curve.quantile, (0.5, 0.05, 0.95)), strict=True)
        ):
            cells = [f"{value:.6g}" if value == value else "" for value in row]
            lines.append(
                ",".join(map(str, [FORMAT_VERSION, *key[1:], *cells, theirs.get(index, "")]))
            )
    return "\n".join(lines) + "\n"


def figures_of(result: Reproduction) -> dict[int, Figure]:
    return {number: _draw(number, _curves_in(result, number)) for number in _TITLES}


def _curves_in(result: Reproduction, number: int) -> dict[Key, Curve]:
    return {key: curve for key, curve in result.curves.items() if key.figure == number}


def write_figures(result: Reproduction, folder: Path, suffix: str) -> None:
    for number, figure in figures_of(result).items():
        write_text(folder / f"fig{number}.csv", _csv(_curves_in(result, number)))
        save(figure, folder / f"fig{number}.{suffix}")
    write_text(folder / "comparison.md", comparison_text(result))
