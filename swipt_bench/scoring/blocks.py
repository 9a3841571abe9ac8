"""Scoring a scenario whose blocks stand alone."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from baselines import UnsolvedError, rate_energy_curve, solve
from baselines.solution import FlatWarning
from swipt_env import (
    Allocation,
    InfeasibleError,
    Problem,
    Scenario,
    Scheme,
    energy_margin,
    evaluate,
)
from swipt_env.base.arrays import FloatArray
from swipt_env.base.checks import plain
from swipt_env.base.jit import timed_warm
from swipt_env.base.randomness import repeatable
from swipt_env.model.blocks import radio_of_problem
from swipt_env.model.problem import record_of
from swipt_env.scenarios.skipping import skipped_text
from swipt_env.scenarios.stream import Draw
from swipt_env.systems.ofdm import is_paper_scheme

from .. import suite
from ..statistics import Estimate, Shares, Summary, jain, known_mean, ratio, share_of
from .evaluator import Decision, Evaluator
from .oracle_cache import Solved, cached_blocks
from .protocol import (
    FAILED,
    MISS_AS_ZERO,
    MISSED,
    OK,
    SECONDS,
    STATUS,
    USELESS_GAP,
    Entering,
    Outage,
    Quantity,
    figure,
    interval,
    shared_cells,
    trade_off_cells,
    wide_gap,
)

VALUE, LARGEST_MISS, FAIRNESS = range(3)
POWER, RATE, FLOOR, COST, BY_USER = range(5, 10)  # The floor is what a miss scores.
_COMPARED = "ts", "ps", "ub"  # the optima that the paper draws together
_CURVE_POINTS = np.array([0.0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.88, 0.94, 0.98])


def _row(decision: Decision, true: Problem) -> list[float]:
    goal = radio_of_problem(true).goal
    floor = goal.floor(true.total_power) if goal else 0.0
    asked = np.append(true.min_energy, true.min_rate)
    if (outcome := decision.outcome) is None:  # Nothing is sent, so every demand is missed whole.
        failed = [0.0, math.nan, math.nan, decision.seconds, FAILED, math.nan, 0.0, floor]
        return [*failed, float(np.count_nonzero(asked)), *[0.0] * (2 * true.users)]
    short = np.append(outcome.shortfall, (true.min_rate - outcome.rates).clip(0))
    worst = float((short / np.where(asked > 0, asked, 1)).max())
    first = outcome.value, worst, jain(outcome.rates, true.receivers)
    status = OK if outcome.demands_met else MISSED
    totals = outcome.transmit_power, outcome.weighted_sum_rate, floor, outcome.cost
    return [*first, decision.seconds, status, *totals, *outcome.rates, *outcome.harvested]


def _optimum(problem: Problem, scheme: Scheme) -> tuple[list[float], Allocation | None]:
    """Its row with the reference value, and its allocation. The value is NaN where the demands
    were not met or the search found a flat, and the bound too if they cannot be met."""

    def solved() -> Any:
        try:
            with warnings.catch_warnings(action="ignore", category=FlatWarning):  # Tables say it.
                return solve(problem, scheme, gap=suite.PROOF_GAP)
        except (InfeasibleError, UnsolvedError) as error:
            return error

    found, seconds = timed_warm(solved)
    if isinstance(found, Exception):
        row = _row(Decision(None, None, seconds), problem)
        row[STATUS] = MISSED
        return [*row, math.nan, getattr(found, "upper_bound", math.nan)], None
    row = _row(Decision(None, evaluate(problem, found.allocation, scheme), seconds), problem)
    reference = (math.nan, math.inf) if found.is_flat else (found.value, found.upper_bound)
    return [found.value, 0.0, *row[2:], *reference], found.allocation


def _optima(problems: list[Problem], scheme: Scheme) -> Solved:
    rows, allocations = zip(*(_optimum(problem, scheme) for problem in problems), strict=True)
    return Solved(np.array(rows), allocations)


def _earnings(problems: list[Problem], scheme: Scheme, allocations: Sequence[Any]) -> FloatArray:
    """The rows of these allocations, without their times."""
    rows = []
    for problem, allocation in zip(problems, allocations, strict=True):
        outcome = allocation and evaluate(problem, allocation, scheme)
        rows.append(_row(Decision(None, outcome, 0.0), problem))
    return np.array(rows)


def _fields(allocation: Allocation | None) -> dict[str, Any] | None:
    return None if allocation is None else {k: plain(v) for k, v in vars(allocation).items()}


def _alone(method: Entering, known: Problem, true: Problem) -> Decision:
    with repeatable(0):
        return method([Draw.of(known, true)]).decide(known, true)


def unscored(reference: FloatArray) -> list[str]:
    """Cautions about these blocks, on which the oracle earns nothing."""
    cautions, possible = list[str](), reference[:, 1] > 0
    if hopeless := (~possible).sum():
        cautions.append(Outage(f"On {hopeless} blocks no policy can score; shares leave them out."))
    if unmet := (reference[:, 1] == np.inf).sum():
        cautions.append(
            f"WARNING: on {unmet} blocks the search could not meet the demands, or found nothing "
            "better than a flat start. That is no proof that nothing can; shares leave them out."
        )
    if open_blocks := possible.sum() - unmet:
        cautions.append(
            f"WARNING: on {open_blocks} blocks the oracle found no rate, but has not proven "
            "that there is none; shares leave them out."
        )
    return cautions


@dataclass
class OnBlocks:
    bandwidth: float
    length: int = suite.EPISODE_LENGTH
    sample: int = suite.EPISODE_LENGTH  # the blocks that an interval takes as one
    draws: suite.Draws | None = None  # Without them, the figures are of the scored blocks alone.
    whole: ClassVar[str] = "oracle"
    rehearsed: ClassVar[slice] = slice(1)
    ignored: ClassVar[tuple[str, ...]] = "name", "episode_length", "penalty"
    csv_file: ClassVar[str] = "blocks.csv"
    csv_columns: ClassVar[tuple[str, ...]] = (
        "block", "status", "rate", "score", "share", "oracle", "oracle_bound", "largest_miss",
        "jain", "seconds", "transmit_power", "value", "achieved_rate", "cost",
    )  # fmt: skip

    @property
    def zeroed_columns(self) -> tuple[str, ...]:
        """Those in which a block with a miss counts as zero."""
        return "bit/s/Hz", "Mbit/s", "share %", "of bound %", "worst 5%"

    @property
    def quantity(self) -> Quantity:
        return Quantity("Weighted sum-rate", "bit/s/Hz")

    def by_sample(self, values: FloatArray) -> Shares:
        """For the mean of those values that are not NaN."""
        starts = np.arange(0, len(values), self.sample)
        counts = np.add.reduceat(~np.isnan(values), starts)
        sums = np.add.reduceat(np.nan_to_num(values), starts)
        return Shares(sums[counts > 0], counts[counts > 0].astype(float))

    def mean_of(self, values: FloatArray) -> Estimate:
        """Over the blocks that were played. It is not known if any of the values is not."""
        if np.isnan(values).any():
            return Estimate(math.nan, math.nan, math.nan)
        return share_of(self.by_sample(values))

    def over_draws(
        self, values: FloatArray, if_skipped: FloatArray | float, length: int | None = None
    ) -> Shares:
        """For the mean over all the draws. `values` may be those of several seeds in turn."""
        scored = drawn = np.ones(len(values))
        if self.draws:
            scored, drawn = (np.resize(counts, len(values)) for counts in self.draws)
        sums = scored * values + (drawn - scored) * if_skipped
        starts = np.arange(0, len(values), length or self.sample)
        return Shares(np.add.reduceat(sums, starts), np.add.reduceat(drawn, starts))

    def score_terms(self, record: FloatArray, length: int) -> Shares:
        return self.over_draws(self.scores(record), record[:, FLOOR], length)

    def select(
        self, scenario: Scenario, preset: str, blocks: int | None, part: str
    ) -> suite.Selection:
        return suite.single_blocks(scenario, blocks or suite.blocks_for(scenario, preset), part)

    def oracle(
        self, scenario: Scenario, scheme: Scheme, draws: list[Draw], cache: Path
    ) -> tuple[FloatArray, FloatArray]:
        problems = [draw.true.problem(0) for draw in draws]
        solved = partial(_optima, problems, scheme)
        rows = cached_blocks(problems, scheme, cache, solved, partial(_earnings, problems, scheme))
        return rows[:, :-2], rows[:, -2:]

    def reference_from(self, record: FloatArray) -> FloatArray:
        values = np.where(record[:, STATUS] == OK, record[:, VALUE], np.nan)
        return np.column_stack([values, np.full(len(values), np.inf)])

    def record(self, scenario: Scenario, evaluator: Evaluator, draws: list[Draw]) -> FloatArray:
        pairs = ((draw.known.problem(0), draw.true.problem(0)) for draw in draws)
        return np.array([_row(evaluator.decide(*pair), pair[1]) for pair in pairs])

    def example(
        self, scenario: Scenario, scheme: Scheme, methods: list[Entering], draws: list[Draw]
    ) -> dict[str, Any]:
        """The first block's allocations, and every policy's rate as its demands are scaled."""
        known, true = draws[0].known.problem(0), draws[0].true.problem(0)
        if not draws[0].attainable[0] or not is_paper_scheme(scheme):
            return {}
        asking = true if true.min_energy.any() else true.replace(min_energy=1.0)
        factors = _CURVE_POINTS * energy_margin(asking).factor
        demands = np.outer(factors, asking.min_energy)
        scaled = [(known.replace(min_energy=row), true.replace(min_energy=row)) for row in demands]
        allocations, curves = [_fields(solve(true, scheme).allocation)], []
        for method in methods:
            allocations.append(_fields(_alone(method, known, true).allocation))
            outcomes = [_alone(method, *pair).outcome for pair in scaled]
            curves.append([o.value if o and o.feasible else 0.0 for o in outcomes])
        return {
            "problem": record_of(true),
            "mean_demand": demands.mean(axis=1).tolist(),
            "optima": {
                own: rate_energy_curve(asking, own, factors).values.tolist() for own in _COMPARED
            },
            "allocations": allocations,
            "curves": [None, *curves],
        }

    def scores(self, record: FloatArray) -> FloatArray:
        """The weighted sum-rate, or zero where a demand was missed or the policy failed."""
        return np.where(record[:, STATUS] == OK, record[:, VALUE], 0.0)

    def has_shares(self, reference: FloatArray) -> bool:
        return not self._is_loose(reference)

    def _is_loose(self, reference: FloatArray) -> bool:
        value, bound = reference[np.isfinite(reference).all(axis=1)].T
        return known_mean(ratio(bound - value, value)) > USELESS_GAP

    def mean(self, summary: Any) -> Estimate:
        rate: Estimate = summary.rate
        return rate

    def by_user(self, record: FloatArray) -> FloatArray:
        return record[:, BY_USER:]

    def counted(self, record: FloatArray) -> FloatArray:
        rates, harvests = np.hsplit(self.by_user(record), 2)
        return np.hstack([rates * (record[:, [STATUS]] == OK), harvests])

    def power(self, record: FloatArray) -> FloatArray:
        return record[:, POWER]

    def harvest(self, record: FloatArray) -> FloatArray:
        _, harvests = np.hsplit(self.by_user(record), 2)
        return np.where(np.isnan(self.power(record)), np.nan, harvests.sum(axis=1))

    def shares(self, record: FloatArray, reference: FloatArray) -> FloatArray:
        """NaN on a block where the oracle earns nothing."""
        return np.asarray(ratio(self.scores(record), reference[:, 0] * self.has_shares(reference)))

    def terms(self, record: FloatArray, reference: FloatArray) -> Shares:
        if self.has_shares(reference):
            return self.by_sample(self.shares(record, reference))
        return self.score_terms(record, self.sample)

    def nearness(self, record: FloatArray, reference: FloatArray) -> FloatArray:
        """To the oracle on each block: 1 where it is matched."""
        return self.shares(record, reference)

    def _share_of_bound(self, record: FloatArray, reference: FloatArray) -> float:
        return known_mean(ratio(self.scores(record), np.nan_to_num(reference[:, 1], posinf=0)))

    def summary(self, record: FloatArray, reference: FloatArray) -> Any:
        share = self.nearness(record, reference)
        status = record[:, STATUS]
        rates, has_shares = (
            record[:, RATE] * (status == OK),
            self.has_shares(reference),
        )
        ranked = np.sort(share[~np.isnan(share)])
        rate = share_of(self.over_draws(rates, 0.0))
        return Summary(
            rate=rate,
            mbit_s=rate.value * self.bandwidth / 1e6,
            share=share_of(self.terms(record, reference) if has_shares else self.by_sample(share)),
            share_of_bound=self._share_of_bound(record, reference) if has_shares else math.nan,
            worst_5=known_mean(ranked[: math.ceil(0.05 * len(ranked))]),
            # A failed decision delivers no energy, so it must not look like a met demand.
            missed=share_of(self.over_draws((status != OK).astype(float), 1.0)),
            miss_size=known_mean(record[status == MISSED, LARGEST_MISS]),
            fairness=known_mean(record[status == OK, FAIRNESS]),
            seconds=float(np.median(record[:, SECONDS])),
            failures=int((status == FAILED).sum()),
            achieved_rate=self.mean_of(record[:, RATE]),
            cost=self.mean_of(record[:, COST]),
        )

    def merit(self, summary: Any) -> float:
        share = summary.share.value
        return float(self.mean(summary).value if math.isnan(share) else share)

    def cells(self, summary: Any) -> dict[str, str]:
        rate, share, missed, time = shared_cells(summary)
        share |= {"of bound %": figure(summary.share_of_bound), "worst 5%": figure(summary.worst_5)}
        if math.isnan(summary.share.value):
            share["95% interval"] = interval(self.mean(summary), ".3g", self.quantity.times)
        missed["miss size %"] = figure(summary.miss_size, ".2f")
        fairness = {"Jain": figure(summary.fairness, ".2f", 1)}
        return rate | share | trade_off_cells(summary) | missed | fairness | time

    def heading(self, column: str) -> str:
        return column + MISS_AS_ZERO if column in self.zeroed_columns else column

    def size(self, blocks: int, skipped: float) -> str:
        return f"{blocks} blocks, {skipped_text(skipped)}"

    def _gaps(self, value: FloatArray, bound: FloatArray) -> tuple[str, FloatArray]:
        """What they are a share of, if not of the value; and each block's."""
        return "", bound / value - 1

    def _proven(self, value: FloatArray, bound: FloatArray) -> tuple[list[str], list[str]]:
        if not (proven := np.isfinite(bound)).all():
            rest = f" on {(~proven).sum()} of the {len(bound)} blocks" * bool(proven.any())
            remark = (
                f"Nothing is proven{rest}: shares are of the best known value, which a local "
                "search found."
            )
            return [remark], []
        what, gaps = self._gaps(value, bound)
        remark = (
            f"The oracle's proven gap{what} is {gaps.mean():.3%} on average, {gaps.max():.3%} at "
            f"most, and within {suite.PROOF_GAP:.1%} on {np.mean(gaps <= suite.PROOF_GAP):.1%} "
            "of the blocks."
        )
        return [remark], wide_gap(float(gaps.mean()))

    def gap_notes(self, reference: FloatArray) -> tuple[list[str], list[str]]:
        if self._is_loose(reference):
            value, bound = reference[np.isfinite(reference).all(axis=1)].mean(axis=0)
            return [], [
                f"WARNING: the oracle's mean value is {value:.4g}, but its bound is {bound:.4g}. "
                "With so wide a gap there are no shares: compare the values."
            ]
        value, bound = reference.T
        usable = value > 0
        remarks, cautions = self._proven(value[usable], bound[usable]) if usable.any() else ([], [])
        return remarks, cautions + unscored(reference[~usable])

    def passed(self, record: FloatArray, reference: FloatArray) -> str:
        best, met = np.nan_to_num(reference[:, 0]), record[:, STATUS] == OK
        count = (met & (self.scores(record) > best + abs(best) * suite.PROOF_GAP)).sum()
        return f"{count} blocks" if count else ""

    def rows(self, record: FloatArray, reference: FloatArray) -> Iterator[list[object]]:
        value, miss, fairness, seconds, status = record.T[: STATUS + 1]
        scored = record[:, RATE], self.scores(record), self.shares(record, reference)
        more = miss, fairness, seconds, record[:, POWER], value, *record.T[[RATE, COST]]
        for block, own in enumerate(np.column_stack([*scored, reference, *more])):
            state = ("ok", "missed", "failed")[int(status[block])]
            yield [block // self.length, block, state, *own.tolist()]
