"""Scoring a policy while it learns, on blocks that neither training nor the benchmark uses."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from swipt_env import InfeasibleError, Policy, Problem, Scenario
from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.dynamics.episode import Decide, Lockstep
from swipt_env.model.blocks import Blocks
from swipt_env.scenarios.scenario import goal_in, penalty_of
from swipt_env.scenarios.skipping import skipped_share
from swipt_env.scenarios.stream import BlockStream, Draw, episode_of, seed_key
from swipt_env.scenarios.validation import validation_blocks
from swipt_env.schemes.allocations import stack
from swipt_env.schemes.interface import Scheme
from swipt_env.schemes.ofdm import OFDM_SCHEMES

from ..controllers.tuning import controller, controllers_for
from ..episodes.clairvoyant import solve_episode
from ..heuristics import heuristic, heuristics_for
from ..oracles import DEFAULT_MAX_BOXES, solve
from ..oracles.objectives import has_oracle
from ..solution import UnsolvedError

BLOCKS, EPISODE_BLOCKS = 96, 800


class Scores(NamedTuple):
    share: float  # of the oracle, a missed demand scoring zero; NaN without one
    missed: float  # of the blocks; with storage, of the energy
    reward: float  # for a block, at the scenario's own penalty


class Cases(NamedTuple):
    """One scenario's."""

    scenario: Scenario
    draws: list[list[Draw]]  # for each row of the batch
    batch: Lockstep
    wholes: FloatArray  # what each row's score is a share of
    skipped: float
    rivals: dict[str, Decide]


def _one_by_one(policy: Policy, scheme: Scheme, _: int, blocks: Blocks) -> tuple[Scheme, Arrays]:
    rows = range(len(blocks.gains))
    return scheme, stack(scheme, (policy(blocks.problem(row)) for row in rows), blocks.size)


def _optimum(problem: Problem, scheme: str, boxes: int) -> float:
    with contextlib.suppress(InfeasibleError, UnsolvedError):
        return solve(problem, scheme, max_boxes=boxes).value
    return 0.0


def _blocks(scheme: str, scenario: Scenario, share: float) -> Cases | None:
    drawn, skipped = validation_blocks(scenario, max(8, int(BLOCKS * share)))
    goal, receiver = goal_in(scenario), OFDM_SCHEMES[scheme]
    boxes = 1 if goal else DEFAULT_MAX_BOXES  # For a goal, boxes lower only the bound.
    optima = np.array(
        [
            _optimum(d.true.problem(0), scheme, boxes) if has_oracle(goal) else math.nan
            for d in drawn
        ]
    )
    if goal and goal.objective.function:  # As in the benchmark: of the sum of the optima.
        optima[optima != 0] = optima[optima != 0].mean() if optima.any() else 0
    if not (draws := [draw for draw, best in zip(drawn, optima, strict=True) if best != 0]):
        return None
    known, true = [d.known.problem(0) for d in draws], [d.true.problem(0) for d in draws]
    rivals = {
        name: partial(_one_by_one, heuristic(name, scheme), receiver)
        for name in heuristics_for(goal, scenario.antennas)
    }
    batch, lost = (
        Lockstep([Blocks.of(*known)], [Blocks.of(*true)]),
        skipped_share(len(drawn), skipped),
    )
    return Cases(scenario, [[draw] for draw in draws], batch, optima[optima != 0], lost, {**rivals})


def _episodes(scheme: str, scenario: Scenario, share: float) -> Cases | None:
    length = min(scenario.episode_length, EPISODE_BLOCKS)
    count, shorter = (
        max(round(share * min(EPISODE_BLOCKS // length, 8)), 1),
        scenario.replace(episode_length=length),
    )
    stream, key = BlockStream(shorter), seed_key(0, "validation")
    draws = [[*stream.episode(key, episode, length)] for episode in range(count)]
    episodes, bound = [episode_of(shorter, own) for own in draws], math.nan
    if not goal_in(scenario):
        bound = float(np.mean([solve_episode(episode, scheme).upper_bound for episode in episodes]))
    if bound <= 0:
        return None
    rivals = {
        name: controller(name, scheme, scenario).on_batch for name in controllers_for(scenario)
    }
    return Cases(shorter, draws, Lockstep.of(*episodes), np.full(count, bound), 0.0, {**rivals})


class Validation:
    """Scored as the benchmark does.

    Attributes:
        optimum: The oracle's mean value, or the bound's. NaN without one.
        rival: The best classical policy, and its scores.
    """

    def __init__(self, scheme: str, scenarios: tuple[Scenario, ...]) -> None:
        self.storage = scenarios[0].sequential
        cases_of = _episodes if self.storage else _blocks
        made = {s: cases_of(scheme, s, 1 / len(scenarios)) for s in dict.fromkeys(scenarios)}
        self._cases = [*filter(None, map(made.get, scenarios))]
        if not self._cases:
            raise ValueError(
                f"On these scenarios even the {'clairvoyant bound' if self.storage else 'oracle'} "
                "earns nothing, so there is no share to report. Lower min_energy or the penalty."
            )
        wholes = np.concatenate([cases.wholes for cases in self._cases])
        self.optimum, self._has_shares = float(wholes.mean()), bool((wholes > 0).all())
        self.skipped = float(np.mean([cases.skipped for cases in self._cases]))
        scores = {name: self.score(partial(_rival, name)) for name in self._cases[0].rivals}
        self.rival = max(
            scores.items(), key=lambda own: own[1].share if self._has_shares else own[1].reward
        )

    def score(self, deciding: Callable[[Cases], Decide]) -> Scores:
        shares, rewards, missed, asked = [], [], 0.0, 1e-100
        for cases in self._cases:
            steps, penalty = cases.batch.run(deciding(cases)), penalty_of(cases.scenario)
            shares += [*np.mean([step.score for step in steps], axis=0) / cases.wholes]
            rewards += [*np.mean([step.value - penalty * step.cost for step in steps], axis=0)]
            for step, true in zip(steps, cases.batch.true, strict=True):
                missed += (step.missed if self.storage else ~step.demands_met).sum()
                asked += true.demands.sum() if self.storage else len(cases.wholes)
        share = float(np.mean(shares)) if self._has_shares else math.nan
        return Scores(share, float(missed / asked), float(np.mean(rewards)))


def _rival(name: str, cases: Cases) -> Decide:
    return cases.rivals.get(name) or next(iter(cases.rivals.values()))
