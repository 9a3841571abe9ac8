"""The learning curve: an agent against the oracle on validation blocks."""

import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from baselines import CONTROLLERS, HEURISTICS, controller, heuristic, solve, solve_episode
from swipt_env import Policy, Scenario
from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.base.files import atomic, write_text
from swipt_env.envs.rendering import colour
from swipt_env.model.blocks import Blocks
from swipt_env.model.episode import Decide, Lockstep
from swipt_env.model.schemes import SCHEMES, Scheme
from swipt_env.scenarios.stream import (
    skipped_share,
    skipped_text,
    validation_blocks,
    validation_episodes,
)

from .loading import FORMAT_VERSION

BLOCKS, EPISODE_BLOCKS = 96, 800


class Point(NamedTuple):
    steps: int
    share: float  # of the oracle, a missed demand scoring zero
    missed: float  # share of the blocks
    penalty: float
    seconds: float


class _Cases(NamedTuple):
    """One scenario's."""

    scenario: Scenario
    batch: Lockstep
    wholes: FloatArray  # what each row's score is a share of
    skipped: float
    rivals: dict[str, Decide]


def _one_by_one(policy: Policy, scheme: Scheme, _: int, blocks: Blocks) -> tuple[Scheme, Arrays]:
    size, users, carriers = blocks.gains.shape
    each = [scheme.batch(policy(blocks.problem(row)), users, carriers) for row in range(size)]
    return scheme, tuple(map(np.concatenate, zip(*each, strict=True)))


def _blocks(scheme: str, scenario: Scenario, share: float) -> _Cases | None:
    draws, skipped = validation_blocks(scenario, max(8, int(BLOCKS * share)))
    pairs = [(draw.known.problem(0), draw.true.problem(0)) for draw in draws]
    cases = [(*pair, best) for pair in pairs if (best := solve(pair[1], scheme).value) > 0]
    if not cases:
        return None
    known, true, optima = zip(*cases, strict=True)
    batch, receiver = Lockstep([Blocks.of(*known)], [Blocks.of(*true)]), SCHEMES[scheme]
    rivals = {name: partial(_one_by_one, heuristic(name, scheme), receiver) for name in HEURISTICS}
    return _Cases(scenario, batch, np.array(optima), skipped_share(len(draws), skipped), {**rivals})


def _episodes(scheme: str, scenario: Scenario, share: float) -> _Cases | None:
    length = min(scenario.episode_length, EPISODE_BLOCKS)
    count = max(round(share * min(EPISODE_BLOCKS // length, 8)), 1)
    episodes = validation_episodes(scenario.replace(episode_length=length), count)
    bound = np.mean([solve_episode(episode, scheme).upper_bound for episode in episodes])
    if not bound > 0:
        return None
    rivals = {name: controller(name, scheme, scenario).on_batch for name in CONTROLLERS}
    return _Cases(scenario, Lockstep.of(*episodes), np.full(count, bound), 0.0, {**rivals})


class Validation:
    """Blocks whose seeds neither training nor the benchmark uses, scored as the benchmark does."""

    def __init__(self, scheme: str, scenarios: tuple[Scenario, ...]) -> None:
        self._storage = scenarios[0].sequential
        cases_of, self.whole, self.missing = (
            (_episodes, "clairvoyant bound", "energy missed")
            if self._storage
            else (_blocks, "oracle", "blocks missed")
        )
        self._cases = [*filter(None, (cases_of(scheme, s, 1 / len(scenarios)) for s in scenarios))]
        if not self._cases:
            raise ValueError(
                f"On these scenarios even the {self.whole} earns nothing, so there is no share to "
                "report. Lower min_energy or the penalty."
            )
        self.skipped = float(np.mean([cases.skipped for cases in self._cases]))
        shares = {
            name: self._score([c.rivals[name] for c in self._cases])[0]
            for name in self._cases[0].rivals
        }
        self.rival = max(shares.items(), key=lambda pair: pair[1])  # the best classical policy

    def score(self, deciding: Callable[[Scenario], Decide]) -> tuple[float, float]:
        """The share, and the share that was missed."""
        return self._score([deciding(cases.scenario) for cases in self._cases])

    def _score(self, deciders: list[Decide]) -> tuple[float, float]:
        shares, missed, asked = [], 0.0, 1e-100
        for (_, batch, wholes, *_), decide in zip(self._cases, deciders, strict=True):
            steps = batch.run(decide)
            shares += [*np.mean([step.score for step in steps], axis=0) / wholes]
            for step, true in zip(steps, batch.true, strict=True):
                missed += (step.missed if self._storage else ~step.demands_met).sum()
                asked += true.demands.sum() if self._storage else len(wholes)
        return float(np.mean(shares)), float(missed / asked)


def write_curve(folder: Path, curve: list[Point], title: str, validation: Validation) -> None:
    lines: list[tuple[str, ...]] = [("format_version", *Point._fields, "skipped_share")]
    lines += [tuple(map(str, (FORMAT_VERSION, *point, validation.skipped))) for point in curve]
    write_text(folder / "curve.csv", "".join(",".join(line) + "\n" for line in lines))
    title = textwrap.fill(title, 60) + (
        f"\n{skipped_text(validation.skipped)}" if validation.skipped else ""
    )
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
