"""What every figure has in common. Imported only on demand, because it loads Matplotlib."""

import io
import itertools
import re
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any, cast

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ..base.files import atomic

COLUMN = 3.5  # inches: one column of an IEEE paper
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
# Names are never read as TeX. Publishers require TrueType fonts, and text of at least 7 pt.
_STYLE: Any = {
    "text.parse_math": False, "pdf.fonttype": 42, "ps.fonttype": 42, "svg.hashsalt": "swipt",
    "font.size": 8, "axes.titlesize": 8, "axes.labelsize": 8, "figure.titlesize": 8,
    "legend.fontsize": 7, "xtick.labelsize": 7, "ytick.labelsize": 7, "legend.columnspacing": 1,
    "legend.frameon": False, "grid.alpha": 0.3, "axes.formatter.use_mathtext": False,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
}  # fmt: skip


def styled() -> Any:
    """A context, or a decorator, for whatever draws."""
    return rc_context(_STYLE)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


class _Shown(Figure):
    """It keeps its fonts however it is saved. A notebook draws it even without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=170)
        return buffer.getvalue()

    def _ipython_display_(self) -> None:
        from IPython.display import display_png

        display_png(self._repr_png_(), raw=True)
        withdraw(self)  # Or pyplot would draw it again at the end of the cell.


def for_user(figure: Figure) -> Figure:
    """Hand it to pyplot, so that `plt.show()` shows it. Figures that are only saved stay apart."""
    from matplotlib import pyplot

    def this_figure(**_: object) -> Figure:
        return figure

    return pyplot.figure(FigureClass=cast(type[Figure], this_figure))


def withdraw(figure: Figure) -> None:
    """Take it from pyplot again. It can still be saved."""
    from matplotlib import pyplot

    pyplot.close(figure)


def new_figure(height: float, width: float = COLUMN) -> Figure:
    return _Shown(figsize=(width, height), layout="constrained")


def legend_below(figure: Figure | SubFigure, handles: Iterable[Any], labels: Iterable[str]) -> None:
    """In as many columns as fit. The figure grows by the legend's height."""
    root = figure.figure
    letters = int(root.get_figwidth() * 17)
    # Matplotlib hides a label that starts with an underscore.
    names = [textwrap.fill(re.sub("^_", " _", name.strip()), letters - 12) for name in labels]
    columns = max(1, min(letters // (max(map(len, names), default=1) + 8), len(names)))
    figure.legend([*handles], names, loc="outside lower center", ncols=columns, handlelength=2.6)
    lines = sum(name.count("\n") + 1 for name in names)
    root.set_figheight(root.get_figheight() + 0.1 + 0.145 * -(-lines // columns))


def part_ticks(axes: Axes) -> None:
    """Turn the x axis's labels, and then thin them out, until none overlap."""
    figure: Any = axes.figure.figure
    places = axes.get_xticks()
    labels = [label.get_text() for label in axes.get_xticklabels()]
    for angle, step in ((0, 1), *((90, 2**power) for power in range(14))):
        axes.set_xticks(places[::step], labels[::step], rotation=angle)
        figure.draw_without_rendering()
        boxes = [label.get_window_extent().padded(1) for label in axes.get_xticklabels()]
        if not any(left.overlaps(right) for left, right in itertools.pairwise(boxes)):
            return


def without_folders(paths: Iterable[str]) -> dict[str, str]:
    """For legends: as few of each path's last parts as tell it from the others."""
    parts = {
        path: [*filter(None, re.split(r"[/\\]", re.sub(r"\.(zip|npz)$", "", path)))] or [path]
        for path in paths
    }

    def name(path_parts: list[str]) -> str:
        first = 1 + bool(re.fullmatch(r"seed.?\d*|model|policy", path_parts[-1]))
        for count in range(first, len(path_parts)):
            if [other[-count:] for other in parts.values()].count(path_parts[-count:]) == 1:
                return " ".join(path_parts[-count:])
        return " ".join(path_parts)

    return {path: name(path_parts) for path, path_parts in parts.items()}


def save(figure: Figure, path: Path) -> None:
    """Atomically. A PDF is for a paper, where the caption does a title's job. Several panels are
    lettered, and named below. That changes the figure, so save the PDF last."""
    if path.suffix.lower() == ".pdf":
        figure.suptitle("")
        titled = [axes for axes in figure.axes if axes.get_title()]
        for number, axes in enumerate(titled):
            if len(titled) > 1:
                name = f"({chr(ord('a') + number % 26)}) {axes.get_title()}"
                axes.set_xlabel(f"{axes.get_xlabel()}\n{name}".strip(), parse_math=False)
            axes.set_title("")
    undated: dict[str, Any] = (
        {"metadata": {"CreationDate": None}} if path.suffix.lower() == ".pdf" else {}
    )
    with atomic(path) as scratch:  # Without a date, the same figure gives the same bytes.
        figure.savefig(scratch, dpi=200, **undated)
