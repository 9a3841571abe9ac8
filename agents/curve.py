"""The learning curve: an agent against the oracle on validation blocks."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from baselines import solve
from swipt_env import Policy, evaluate
from swipt_env.base.files import atomic, write_text
from swipt_env.envs.rendering import colour
from swipt_env.scenarios.stream import validation_pairs

from .runs import FORMAT_VERSION
from .settings import TrainSettings

BLOCKS = 96


class Point(NamedTuple):
    steps: int
    share: float  # of the oracle, a missed demand scoring zero
    missed: float  # share of the blocks
    penalty: float
    seconds: float


class Validation:
    """Blocks whose seeds neither training nor the benchmark uses."""

    def __init__(self, settings: TrainSettings) -> None:
        scenarios = settings.resolved_scenarios
        cases = [
            (known, true, solve(true, settings.scheme).value)
            for scenario in scenarios
            for known, true in validation_pairs(scenario, max(8, BLOCKS // len(scenarios)))
        ]
        self._cases = [case for case in cases if case[2] > 0]
        if not self._cases:
            raise ValueError("No block of these scenarios allows any rate, so none can be learned.")

    def score(self, policy: Policy) -> tuple[float, float]:
        """The mean share of the oracle, and the share of blocks with a missed demand."""
        outcomes = [(evaluate(true, policy(known)), best) for known, true, best in self._cases]
        shares = [outcome.value * outcome.feasible / best for outcome, best in outcomes]
        return float(np.mean(shares)), float(np.mean([not o.feasible for o, _ in outcomes]))


def write_curve(folder: Path, curve: list[Point], title: str) -> None:
    lines = [("format_version", *Point._fields), *((FORMAT_VERSION, *point) for point in curve)]
    write_text(folder / "curve.csv", "".join(",".join(map(str, line)) + "\n" for line in lines))
    steps, share, missed, _, _ = np.array(curve).T
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.axhline(100, color="black", linestyle="--", label="oracle")
    axes.plot(steps, 100 * share, "o-", color=colour(0), markersize=4, label="agent")
    axes.plot(steps, 100 * missed, "s:", color=colour(1), markersize=4, label="blocks missed")
    axes.set(
        xlabel="Training steps", ylabel="Share of the oracle, or of blocks (%)", ylim=(-3, 105)
    )
    axes.set_title(title, parse_math=False)
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.legend(loc="center right")
    with atomic(folder / "curve.png") as scratch:
        figure.savefig(scratch, dpi=130)
