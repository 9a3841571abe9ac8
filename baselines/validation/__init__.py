"""Scoring a policy while it learns, on blocks that neither training nor the benchmark uses."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from swipt_env import Episode, InfeasibleError, Policy, Problem, Scenario
from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.dynamics.lockstep import Decide, Lockstep
from swipt_env.model.blocks import Blocks
from swipt_env.scenarios.derived import codec_for, goal_in, penalty_of
from swipt_env.scenarios.scenario import size_in, states_in
from swipt_env.scenarios.skipping import skipped_share
from swipt_env.scenarios.stream import BlockStream, Draw, episode_of, seed_key
from swipt_env.scenarios.validation import validation_blocks
from swipt_env.schemes.allocations import stack
from swipt_env.schemes.interface import Scheme

from ..controllers import controller, controllers_for
from ..heuristics import heuristic, heuristics_for
from ..heuristics.constant import best_constant_action, best_constant_choice
from ..interface import DEFAULT_MAX_BOXES
from ..search.heuristics import own_heuristics
from ..solution import UnsolvedError
from ..solvers import solver_for
from ..solving import reference_on, solve

BLOCKS, EPISODE_BLOCKS, _SEARCHED_BLOCKS = 96, 800, 32


Mean = tuple[float, float, float]  # with the ends of its 95% interval


def _mean_of(samples: list[float]) -> Mean:
    """By Student's t, for figures that are never negative."""
    from scipy.special import stdtrit  # Slow to import.

    mean = float(np.mean(samples))
    if len(samples) < 2:
        return mean, math.nan, math.nan
    half = float(stdtrit(len(samples) - 1, 0.975) * np.std(samples, ddof=1)) / math.sqrt(
        len(samples)
    )
    return mean, max(mean - half, 0.0), mean + half


class Scores(NamedTuple):
    share: float  # of the oracle, a missed demand scoring zero; NaN without one
    missed: float  # of the blocks; with storage, of the energy
    reward: float  # for a block, at the scenario's own penalty
    achieved_rate: Mean  # over all the blocks, the missed ones too
    cost: Mean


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


def _optimum(problem: Problem, scheme: Scheme, boxes: int) -> float:
    with contextlib.suppress(InfeasibleError, UnsolvedError):
        solution = solve(problem, scheme, max_boxes=boxes)
        return 0.0 if solution.is_flat else solution.value
    return 0.0


def _heuristics(scheme: Scheme, scenario: Scenario) -> dict[str, Decide]:
    own = own_heuristics(scheme, size_in(scenario))
    return {
        name: partial(_one_by_one, heuristic(name, scheme), scheme)
        for name in heuristics_for(scheme, scenario)
        if not isinstance(own.get(name), Scheme)
    }


def _constant(scheme: Scheme, scenario: Scenario, mode: str | None) -> dict[str, Decide]:
    """The best action for all blocks alike, which is what a learner must beat to have learned."""
    if mode in (None, "dict"):
        return {}
    codec = codec_for(scenario, scheme, mode)
    action: Any = (
        best_constant_choice(scenario, scheme)
        if mode == "discrete"
        else best_constant_action(scenario, scheme, mode)
    )

    def decide(_: int, known: Blocks) -> tuple[Scheme, Arrays]:
        count = len(known.gains)
        return scheme, codec.decode(known, codec.check(np.array([action] * count), (count,)))

    return {"best constant action": decide}


def _blocks(scheme: Scheme, scenario: Scenario, share: float) -> Cases | None:
    solver = solver_for(scheme)
    count = _SEARCHED_BLOCKS if solver.is_slow else BLOCKS
    drawn, skipped = validation_blocks(scenario, max(8, int(count * share)))
    goal = goal_in(scenario)
    unsolved = solver.why_no_reference(scenario)
    boxes = 1 if goal else DEFAULT_MAX_BOXES  # For a goal, boxes lower only the bound.
    optima = np.array(
        [math.nan if unsolved else _optimum(d.true.problem(0), scheme, boxes) for d in drawn]
    )
    if goal and goal.objective.function:  # As in the benchmark: of the sum of the optima.
        optima[optima != 0] = optima[optima != 0].mean() if optima.any() else 0
    if not (draws := [draw for draw, best in zip(drawn, optima, strict=True) if best != 0]):
        return None
    known, true = [d.known.problem(0) for d in draws], [d.true.problem(0) for d in draws]
    batch, lost = (
        Lockstep([Blocks.of(*known)], [Blocks.of(*true)]),
        skipped_share(len(drawn), skipped),
    )
    rows, rivals = [[draw] for draw in draws], _heuristics(scheme, scenario)
    return Cases(scenario, rows, batch, optima[optima != 0], lost, rivals)


def _minimises(scenario: Scenario) -> bool:
    """Whether its values are minus a metric. A share is then the reference's over the policy's."""
    goal = goal_in(scenario)
    return goal is not None and goal.objective.sign < 0


def _whole_of(episode: Episode, scenario: Scenario) -> float:
    reference = reference_on(episode, scenario)
    return reference.upper_bound if reference.upper_bound < math.inf else reference.value


def _episodes(scheme: Scheme, scenario: Scenario, share: float) -> Cases | None:
    solver = solver_for(scheme)
    blocks = EPISODE_BLOCKS // 4 if solver.is_slow else EPISODE_BLOCKS
    length = min(scenario.episode_length, blocks)
    count, shorter = (
        max(round(share * min(blocks // length, 8)), 1),
        scenario.replace(episode_length=length),
    )
    stream, key = BlockStream(shorter), seed_key(0, "validation")
    draws = [[*stream.episode(key, episode, length)] for episode in range(count)]
    episodes, bound = [episode_of(shorter, own) for own in draws], math.nan
    if not solver.why_no_reference(scenario):
        bound = float(np.mean([_whole_of(episode, shorter) for episode in episodes]))
    if bound <= 0 and not _minimises(scenario):
        return None
    rivals = {
        name: controller(name, scheme, scenario).on_batch for name in controllers_for(scenario)
    }
    if not rivals or states_in(scenario):
        rivals |= _heuristics(scheme, scenario)
    return Cases(shorter, draws, Lockstep.of(*episodes), np.full(count, bound), 0.0, rivals)


class Validation:
    """Scored as the benchmark does.

    Attributes:
        whole: What shares are of.
        optimum: Its mean value. NaN without one.
        rival: The best classical policy, and its scores.
    """

    def __init__(self, scenarios: tuple[Scenario, ...], mode: str | None = None) -> None:
        self.storage = scenarios[0].sequential
        solver = solver_for(scenarios[0].scheme)
        self.whole = solver.episode_label(scenarios[0]) if self.storage else solver.label
        self._minimises = _minimises(scenarios[0])
        cases_of = _episodes if self.storage else _blocks
        made = {s: cases_of(s.scheme, s, 1 / len(scenarios)) for s in dict.fromkeys(scenarios)}
        self._cases = [*filter(None, map(made.get, scenarios))]
        if not self._cases:
            raise ValueError(
                f"On these scenarios even the {self.whole} earns nothing, so there is no share to "
                "report. Lower min_energy or the penalty."
            )
        for cases in self._cases:
            cases.rivals.update(_constant(cases.scenario.scheme, cases.scenario, mode))
        wholes = np.concatenate([cases.wholes for cases in self._cases])
        self.optimum = float(wholes.mean())
        self._has_shares = bool((wholes < 0).all() if self._minimises else (wholes > 0).all())
        self.skipped = float(np.mean([cases.skipped for cases in self._cases]))
        scores = {name: self.score(partial(_rival, name)) for name in self._cases[0].rivals}
        self.rival = max(
            scores.items(), key=lambda own: own[1].share if self._has_shares else own[1].reward
        )

    def _share_from(self, ratios: FloatArray) -> float:
        """From each block's or episode's score over its reference."""
        if not self._has_shares:
            return math.nan
        if not self._minimises:
            return float(ratios.mean())
        return float(1 / ratios.mean() if self.storage else (1 / ratios).mean())

    def score(self, deciding: Callable[[Cases], Decide]) -> Scores:
        shares, rewards, rates, costs = [], [], [], []
        missed = 0.0
        asked = 1e-100
        for cases in self._cases:
            steps, penalty = cases.batch.run(deciding(cases)), penalty_of(cases.scenario)
            shares += [*np.mean([step.score for step in steps], axis=0) / cases.wholes]
            rewards += [*np.mean([step.value - penalty * step.cost for step in steps], axis=0)]
            rates += [*np.mean([step.weighted_sum_rate for step in steps], axis=0)]
            costs += [*np.mean([step.cost for step in steps], axis=0)]
            for step, true in zip(steps, cases.batch.true, strict=True):
                missed += (step.missed if self.storage else ~step.demands_met).sum()
                asked += true.demands.sum() if self.storage else len(cases.wholes)
        share = self._share_from(np.array(shares))
        return Scores(
            share, float(missed / asked), float(np.mean(rewards)), _mean_of(rates), _mean_of(costs)
        )


def _rival(name: str, cases: Cases) -> Decide:
    return cases.rivals.get(name) or next(iter(cases.rivals.values()))
