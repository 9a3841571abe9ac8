"""What the protocol returns, and the files that it leaves."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from swipt_env.base.arrays import FloatArray
from swipt_env.base.files import staged, write_json, write_text
from swipt_env.base.text import spreadsheet_cell

from ..statistics import Estimate
from . import tables
from .runs import FILE, read_record
from .scores import STOCK, Scores, interquartile_mean, stock_scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_RLIABLE_FORMAT = "swipt-protocol-scores", 1


class ProtocolResult:
    """One algorithm under the protocol. `print` it for the table.

    Its tables and its figure show the stock algorithms beside it. `compared_with` changes that.
    """

    def __init__(self, scores: Scores, others: Sequence[Scores] | None = None) -> None:
        self._scores = scores
        self._others = others

    @property
    def _methods(self) -> list[Scores]:
        others = map(stock_scores, STOCK) if self._others is None else self._others
        return [self._scores, *(other for other in others if other.name != self._scores.name)]

    @property
    def tasks(self) -> list[str]:
        """Their names, in the order of `scaled`'s columns."""
        return list(self._scores.tasks)

    @property
    def scaled(self) -> FloatArray:
        """Shape (seeds, tasks). The best constant action has 0, and the reference 1."""
        return self._scores.scaled(self.tasks)

    @property
    def iqm(self) -> Estimate:
        """The interquartile mean of `scaled`, with its 95% interval."""
        return interquartile_mean(self.scaled)

    def compared_with(self, *others: "ProtocolResult") -> "ProtocolResult":
        """The same result, shown beside these and no others."""
        names = [result._scores.name for result in (self, *others)]
        if len(set(names)) < len(names):
            raise ValueError(
                f"The results need different names, and have {names}. Repeat run_protocol with "
                "name=, which trains nothing again."
            )
        return ProtocolResult(self._scores, [other._scores for other in others])

    def to_rliable(self) -> dict[str, FloatArray]:
        """`scaled` by name, for this algorithm and each other that has all its tasks."""
        tasks = self.tasks
        complete = (method for method in self._methods if set(tasks) <= set(method.tasks))
        return {method.name: method.scaled(tasks) for method in complete}

    def to_frame(self) -> "DataFrame":
        """A pandas row for each task, seed and point of its learning curve. The rows that are
        `final` hold the scores."""
        import pandas as pd

        rows = []
        for task in self.tasks:
            levels = self._scores.record.levels[task]
            for run in self._scores.runs_on(task):
                about = {"task": task, "mode": levels.mode, "kind": run.kind, "seed": run.seed}
                for point, (steps, share) in enumerate(run.curve, 1):
                    figures = {"steps": steps, "share": share, "scaled": levels.scaled(share)}
                    rows.append(about | figures | {"final": point == len(run.curve)})
        return pd.DataFrame(rows)

    def to_latex(self) -> str:
        """The table for one column of a paper. It needs the package booktabs."""
        return tables.latex(self._methods)

    def plot(self) -> "Figure":
        """The learning curves, 3.5 inches wide. A band is the range of the seeds."""
        from swipt_env.drawing.figures import for_user

        from .curves import curves_figure

        return for_user(curves_figure(self._methods))

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write table.txt and .tex, curves.png, .pdf and .csv, and rliable.json."""
        from .curves import curves_figure

        figure = curves_figure(self._methods)
        scores = {name: matrix.tolist() for name, matrix in self.to_rliable().items()}
        frame = self.to_frame().map(spreadsheet_cell)
        with staged(Path(folder), overwrite) as scratch:
            write_text(scratch / "table.txt", f"{self}\n")
            write_text(scratch / "table.tex", self.to_latex())
            write_text(scratch / "curves.csv", frame.to_csv(index=False, lineterminator="\n"))
            content = {"tasks": self.tasks, "scores": scores}
            write_json(scratch / "rliable.json", *_RLIABLE_FORMAT, content)
            figure.savefig(scratch / "curves.png", dpi=200)
            figure.savefig(scratch / "curves.pdf", metadata={"CreationDate": None})

    def __str__(self) -> str:
        return tables.text(self._methods)

    def __repr__(self) -> str:
        return f"ProtocolResult({self._scores.name}: IQM {self.iqm.value:.3f})"


def load_protocol(source: str | os.PathLike[str]) -> ProtocolResult:
    """A folder of `run_protocol`, or a shipped result: "PPO", "A2C", "SAC" or "DQN"."""
    if isinstance(source, str) and source.upper() in STOCK and not Path(source, FILE).exists():
        return ProtocolResult(stock_scores(source.upper()))
    path = Path(source, FILE) if Path(source).is_dir() else Path(source)
    if not path.exists():
        raise FileNotFoundError(
            f"{path} does not exist. Give a folder of the protocol, or one of {', '.join(STOCK)}."
        )
    return ProtocolResult(Scores(read_record(path)))
