"""The learning curve: an agent against the oracle on validation blocks."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from baselines import CONTROLLERS, HEURISTICS, controller, heuristic, solve, solve_episode
from swipt_env import Policy, Scenario, evaluate
from swipt_env.base.files import atomic, write_text
from swipt_env.envs.rendering import colour
from swipt_env.model.episode import Lockstep
from swipt_env.scenarios.stream import validation_episodes, validation_pairs

from ..agent import Agent, on_batch
from .loading import FORMAT_VERSION
from .settings import TrainSettings

BLOCKS, EPISODE_BLOCKS = 96, 800


class Point(NamedTuple):
    steps: int
    share: float  # of the oracle, a missed demand scoring zero
    missed: float  # share of the blocks
    penalty: float
    seconds: float


class Validation(Protocol):
    """Blocks whose seeds neither training nor the benchmark uses."""

    whole: str  # what the shares are of
    missing: str  # what `missed` counts
    rival: tuple[str, float]  # the best classical policy, and its share

    def score(self, agent: Agent) -> tuple[float, float]:
        """The share, and the share that was missed."""


class _OnBlocks:
    whole, missing = "oracle", "blocks missed"

    def __init__(self, scheme: str, scenarios: tuple[Scenario, ...]) -> None:
        cases = [
            (known, true, solve(true, scheme).value)
            for scenario in scenarios
            for known, true in validation_pairs(scenario, max(8, BLOCKS // len(scenarios)))
        ]
        self._cases = [case for case in cases if case[2] > 0]
        if not self._cases:
            raise ValueError("No block of these scenarios allows any rate, so none can be learned.")
        shares = {name: self.score(heuristic(name, scheme))[0] for name in HEURISTICS}
        self.rival = max(shares.items(), key=lambda pair: pair[1])

    def score(self, agent: Policy) -> tuple[float, float]:
        outcomes = [(evaluate(true, agent(known)), best) for known, true, best in self._cases]
        shares = [outcome.value * outcome.feasible / best for outcome, best in outcomes]
        return float(np.mean(shares)), float(np.mean([not o.feasible for o, _ in outcomes]))


class _OnEpisodes:
    whole, missing = "clairvoyant bound", "energy missed"

    def __init__(self, scheme: str, scenario: Scenario) -> None:
        length = min(scenario.episode_length, EPISODE_BLOCKS)
        episodes = validation_episodes(
            scenario.replace(episode_length=length), min(EPISODE_BLOCKS // length, 8)
        )
        self._episodes = Lockstep(*episodes)
        bounds = [solve_episode(episode, scheme).upper_bound for episode in episodes]
        if not np.mean(bounds) > 0:
            raise ValueError(
                f"On scenario {scenario.name!r} even the clairvoyant bound is a loss, so there is "
                "no share to report. Lower min_energy or the penalty."
            )
        self._bound = float(np.mean(bounds))
        shares = {name: self.score(controller(name, scheme, scenario))[0] for name in CONTROLLERS}
        self.rival = max(shares.items(), key=lambda pair: pair[1])

    def score(self, agent: Any) -> tuple[float, float]:
        steps = self._episodes.run(
            partial(on_batch, agent) if isinstance(agent, Agent) else agent.on_batch
        )
        spent = sum(blocks.demands.sum() for blocks in self._episodes.true)
        missed = sum(step.missed.sum() for step in steps) / max(spent, 1e-100)
        return float(np.mean([step.reward for step in steps]) / self._bound), float(missed)


def validation_for(settings: TrainSettings) -> Validation:
    scenarios = settings.resolved_scenarios
    if scenarios[0].sequential:
        return _OnEpisodes(settings.scheme, scenarios[0])
    return _OnBlocks(settings.scheme, scenarios)


def write_curve(folder: Path, curve: list[Point], title: str, validation: Validation) -> None:
    lines = [("format_version", *Point._fields), *((FORMAT_VERSION, *point) for point in curve)]
    write_text(folder / "curve.csv", "".join(",".join(map(str, line)) + "\n" for line in lines))
    steps, share, missed, _, _ = np.array(curve).T
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.axhline(100, color="black", linestyle="--", label=validation.whole)
    name, rival = validation.rival
    axes.axhline(100 * rival, color=colour(2), linestyle="-.", label=f"best classical: {name}")
    axes.plot(steps, 100 * share, "o-", color=colour(0), markersize=4, label="agent")
    axes.plot(steps, 100 * missed, "s:", color=colour(1), markersize=4, label=validation.missing)
    axes.set(xlabel="Training steps", ylabel=f"Share of the {validation.whole} (%)", ylim=(-3, 105))
    axes.set_title(title, parse_math=False)
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.legend(loc="best")
    with atomic(folder / "curve.png") as scratch:
        figure.savefig(scratch, dpi=130)
