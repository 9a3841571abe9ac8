"""Scoring a scenario with batteries, queues or a state, a whole episode at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from baselines.dynamic_programming import CHANNELS
from baselines.interface import BEST_KNOWN_SCHEDULE, CLAIRVOYANT_BOUND, OPTIMAL_POLICY
from baselines.solvers import solver_for
from baselines.solving import reference_on
from swipt_env import Allocation, Episode, Played, Problem, Scenario, Scheme, play
from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import timed_warm
from swipt_env.base.randomness import repeatable
from swipt_env.dynamics.kernels import DEMAND_TOLERANCE
from swipt_env.model.blocks import radio_of_problem
from swipt_env.model.problem import size_of
from swipt_env.scenarios.describing import describe
from swipt_env.scenarios.stream import Draw, episode_of
from swipt_env.schemes.allocations import idle, unbatch

from .. import suite
from ..statistics import EpisodeSummary, Estimate, Shares, jain, ratio, share_of
from .evaluator import Decision, Evaluator
from .oracle_cache import Solved, cached_episode
from .protocol import (
    FAILED,
    MISSED,
    OK,
    SECONDS,
    STATUS,
    Entering,
    Quantity,
    figure,
    interval,
    shared_cells,
    trade_off_cells,
    wide_gap,
)

# Amounts are summed over the users. The reference value repeats each episode's value and bound.
REWARD, ENERGY_MISSED, FAIRNESS = range(3)
SPENT, DELIVERED, ARRIVED, DROPPED, WAITING, COST, BY_USER = range(5, 12)
_UNKNOWN = Estimate(math.nan, math.nan, math.nan)
_REMARKS = {
    OPTIMAL_POLICY: (
        "Shares are of the optimal policy, which dynamic programming finds from a sample of "
        f"{CHANNELS} channels. On these few episodes another policy can pass it by luck."
    ),
    BEST_KNOWN_SCHEDULE: (
        "Nothing is proven: shares are of the best known schedule, which a local search found "
        "with the whole episode known in advance."
    ),
}


def _record(episode: Episode, played: Played, seconds: Any, failed: Any) -> FloatArray:
    spending = np.array([problem.min_energy for problem in episode.problems])
    weights = np.array([problem.weights for problem in episode.problems])
    missed = (played.missed > DEMAND_TOLERANCE * spending).any(axis=1)
    record = np.zeros((len(episode), BY_USER))
    record[:, COST] = played.costs
    record[:, REWARD], record[:, SECONDS] = played.rewards, seconds
    record[:, FAIRNESS] = jain(played.delivered.sum(axis=0), episode.problems[0].receivers)
    record[:, STATUS] = np.where(failed, FAILED, np.where(missed, MISSED, OK))
    arrived = 0 * spending if episode.arrivals is None else episode.arrivals
    each = {ENERGY_MISSED: played.missed, SPENT: spending, DELIVERED: weights * played.delivered}
    each |= {ARRIVED: arrived, DROPPED: played.dropped, WAITING: played.backlogs}
    for column, values in each.items():
        record[:, column] = values.sum(axis=1)
    return np.hstack([record, played.delivered, played.harvested])


def _played(evaluator: Evaluator, episode: Episode) -> tuple[Played, list[Decision]]:
    """In a block on which the policy fails, nothing is sent."""
    decisions: list[Decision] = []
    scheme, first = evaluator.scheme, episode.problems[0]
    nothing = unbatch(scheme, idle(scheme, size_of(first), radio_of_problem(first)))

    def guarded(known: Problem) -> Allocation:
        decisions.append(evaluator.decide(known, episode.problems[len(decisions)]))
        return decisions[-1].allocation or nothing

    return play(episode, guarded, scheme), decisions


def _as_scheduled(episode: Episode, scheme: Scheme, allocations: Sequence[Any]) -> Played:
    schedule = iter(allocations)
    return play(episode, lambda _: next(schedule), scheme)


def _reference(episode: Episode, scenario: Scenario) -> tuple[Played, float, float]:
    """Its schedule as played, its bound, and its seconds for a block."""
    solution, seconds = timed_warm(lambda: reference_on(episode, scenario))
    played = _as_scheduled(episode, scenario.scheme, solution.allocations)
    return played, solution.upper_bound, seconds / len(episode)


def _history(episode: Episode, played: Played) -> dict[str, Any]:
    """The scheme's state at the start and after each block, as JSON."""
    start = episode.problems[0].state or {}
    return {name: [start[name].tolist(), *played.states[name].tolist()] for name in start}


@dataclass
class OnEpisodes:
    bandwidth: float
    length: int
    whole: str = CLAIRVOYANT_BOUND
    rehearsed: ClassVar[slice] = slice(None)
    ignored: ClassVar[tuple[str, ...]] = ("name",)
    csv_file: ClassVar[str] = "episodes.csv"
    csv_columns: ClassVar[tuple[str, ...]] = (
        "oracle", "oracle_bound", "reward", "rate", "missed", "spent", "arrived", "dropped",
        "waiting", "failures", "achieved_rate", "cost",
    )  # fmt: skip

    @property
    def quantity(self) -> Quantity:
        return Quantity("Mean reward for a block", "")

    def select(
        self, scenario: Scenario, preset: str, blocks: int | None, part: str
    ) -> suite.Selection:
        solver_for(scenario.scheme).check_episodes(scenario, self.length)
        return suite.whole_episodes(
            scenario, blocks or suite.episodes_for(scenario, preset) * self.length, part
        )

    def oracle(
        self, scenario: Scenario, scheme: Scheme, draws: list[Draw], cache: Path
    ) -> tuple[FloatArray, FloatArray]:
        episode = episode_of(scenario, draws)

        def solved() -> Solved:
            played, bound, seconds = _reference(episode, scenario)
            record = _record(episode, played, seconds, False)
            return Solved(np.c_[record, np.full(len(episode), bound)], played.allocations)

        def earnings(allocations: Sequence[Any]) -> FloatArray:
            return _record(episode, _as_scheduled(episode, scheme, allocations), 0, False)

        # The optimal policy depends on the channels that might have come, too.
        statistics = repr(describe(scenario)) if self.whole == OPTIMAL_POLICY else ""
        rows = cached_episode(episode, scheme, statistics, cache, solved, earnings)
        return rows[:, :-1], np.tile([rows[:, REWARD].mean(), rows[0, -1]], (len(rows), 1))

    def reference_from(self, record: FloatArray) -> FloatArray:
        return np.full((len(record), 2), record[:, REWARD].mean())

    def record(self, scenario: Scenario, evaluator: Evaluator, draws: list[Draw]) -> FloatArray:
        episode = episode_of(scenario, draws)
        played, decisions = _played(evaluator, episode)
        failed = [decision.allocation is None for decision in decisions]
        return _record(episode, played, [decision.seconds for decision in decisions], failed)

    def example(
        self, scenario: Scenario, scheme: Scheme, methods: list[Entering], draws: list[Draw]
    ) -> dict[str, Any]:
        """Everyone's levels, in blocks of spending, backlogs and state in the first episode."""
        if solver_for(scheme).why_no_reference(scenario):
            return {}
        episode = episode_of(scenario, draws)
        everyone = [_reference(episode, scenario)[0]]
        spending = episode.problems[0].min_energy
        if not spending.any():  # Users who spend what they choose: the share of the battery.
            spending = episode.battery_capacity
        for method in methods:
            with repeatable(0):
                everyone.append(_played(method(draws), episode)[0])
        return {
            "played": [
                {
                    "value": own.value,
                    "levels": np.nan_to_num(ratio(own.levels, spending)).round(3).tolist(),
                    "backlogs": own.backlogs.round(3).tolist(),
                    "states": _history(episode, own),
                }
                for own in everyone
            ]
        }

    def scores(self, record: FloatArray) -> FloatArray:
        return record[:, REWARD]

    def means(self, values: FloatArray) -> FloatArray:
        """Over each episode."""
        return np.asarray(values.reshape(-1, self.length, *values.shape[1:]).mean(axis=1))

    def score_terms(self, record: FloatArray, length: int) -> Shares:
        rewards = self.means(record[:, REWARD])
        return Shares(rewards, np.ones(len(rewards)))

    def wholes(self, reference: FloatArray) -> FloatArray:
        """Each episode's bound; or, where the reference has none, its value."""
        value, bound = reference[:: self.length].T
        return np.where(bound == np.inf, value, bound)

    def has_shares(self, reference: FloatArray) -> bool:
        return bool(self.wholes(reference).sum() > 0)

    def terms(self, record: FloatArray, reference: FloatArray) -> Shares:
        rewards = self.means(record[:, REWARD])
        has_shares = self.has_shares(reference)
        return Shares(rewards, self.wholes(reference) if has_shares else np.ones(len(rewards)))

    def mean(self, summary: Any) -> Estimate:
        reward: Estimate = summary.reward
        return reward

    def by_user(self, record: FloatArray) -> FloatArray:
        return self.means(record)[:, BY_USER:]

    def counted(self, record: FloatArray) -> FloatArray:
        return record[:, BY_USER:]

    def power(self, record: FloatArray) -> FloatArray:
        return np.full(len(record), np.nan)

    def harvest(self, record: FloatArray) -> FloatArray:
        _, harvests = np.hsplit(self.counted(record), 2)
        return np.asarray(harvests.sum(axis=1))

    def shares(self, record: FloatArray, reference: FloatArray) -> FloatArray:
        """Each episode's reward over the mean bound, since one bound can be near zero."""
        return np.asarray(ratio(self.means(record[:, REWARD]), self.wholes(reference).mean()))

    def summary(self, record: FloatArray, reference: FloatArray) -> EpisodeSummary:
        means = self.means(record).T
        ones, (arrived, dropped, waiting) = (
            np.ones(means.shape[1]),
            means[ARRIVED : WAITING + 1].sum(axis=1),
        )
        rate = share_of(Shares(means[DELIVERED], ones))
        has_shares = self.has_shares(reference)
        return EpisodeSummary(
            reward=share_of(Shares(means[REWARD], ones)),
            share=share_of(self.terms(record, reference)) if has_shares else _UNKNOWN,
            rate=rate,
            mbit_s=rate.value * self.bandwidth / 1e6,
            missed=share_of(Shares(means[ENERGY_MISSED], means[SPENT])),
            dropped=float(ratio(dropped, arrived)),
            delay=float(ratio(waiting, arrived - dropped)),  # Little's law
            seconds=float(np.median(record[:, SECONDS])),
            failures=int((record[:, STATUS] == FAILED).sum()),
            achieved_rate=rate,
            cost=share_of(Shares(means[COST], ones)),
        )

    def merit(self, summary: EpisodeSummary) -> float:
        return summary.reward.value

    def cells(self, summary: EpisodeSummary) -> dict[str, str]:
        rate, share, missed, time = shared_cells(summary)
        queue = {"dropped %": figure(summary.dropped), "delay": figure(summary.delay, ".2f", 1)}
        if math.isnan(summary.share.value):
            share["95% interval"] = interval(summary.reward, ".3g", self.quantity.times)
        reward = {"reward": figure(summary.reward.value, ".3f", 1)}
        return reward | share | rate | trade_off_cells(summary) | missed | queue | time

    def heading(self, column: str) -> str:
        return column

    def size(self, blocks: int, skipped: float) -> str:
        return f"{blocks // self.length} episodes of {self.length} blocks"

    def gap_notes(self, reference: FloatArray) -> tuple[list[str], list[str]]:
        if not self.has_shares(reference):
            what = "bound" if self.whole == CLAIRVOYANT_BOUND else self.whole
            return [], [f"Even the {what} is no gain, so there are no shares: compare the rewards."]
        if self.whole in _REMARKS:
            return [_REMARKS[self.whole]], []
        value, bound = reference.sum(axis=0)
        gap = float((bound - value) / abs(bound))
        remark = (
            "Shares are of the bound on a clairvoyant schedule, which knows all the channels and "
            "arrivals in advance: no causal policy can reach 100%. The oracle's own schedule is "
            f"{gap:.2%} below the bound."
        )
        return [remark], wide_gap(gap)

    def passed(self, record: FloatArray, reference: FloatArray) -> str:
        if self.whole == OPTIMAL_POLICY:  # It is best in the mean, and not on every episode.
            return ""
        best = reference[:: self.length, 0]
        margin = suite.PROOF_GAP * np.maximum(abs(best), 1)
        count = (self.means(record[:, REWARD]) > best + margin).sum()
        return f"{count} episodes" if count else ""

    def rows(self, record: FloatArray, reference: FloatArray) -> Iterator[list[object]]:
        columns = [REWARD, DELIVERED, ENERGY_MISSED, SPENT, ARRIVED, DROPPED, WAITING]
        failures = (record[:, STATUS] == FAILED).reshape(-1, self.length).sum(axis=1)
        means = self.means(record)
        figures = (
            reference[:: self.length],
            means[:, columns],
            failures,
            means[:, [DELIVERED, COST]],
        )
        for episode, own in enumerate(np.column_stack(figures)):
            yield [episode, *own.tolist()]
