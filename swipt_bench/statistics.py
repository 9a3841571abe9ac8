"""The benchmark's figures and intervals.

Blocks of one episode can be correlated, so every bootstrap resamples whole episodes.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from swipt_env import Episode, Played
from swipt_env.base.arrays import FloatArray
from swipt_env.model.physics import DEMAND_TOLERANCE

from .suite import EPISODE_LENGTH

RESAMPLES = 2000
_AT_ONCE = 50
# The columns of a policy's record, which has a row for each block.
RATE, MISS, FAIRNESS, SECONDS, STATUS = range(5)
OK, MISSED, FAILED = range(3)
# With batteries or queues, RATE is the reward and MISS the energy that was missed. More follows,
# each summed over the users:
SPENT, DELIVERED, ARRIVED, DROPPED, WAITING = range(5, 10)


class Estimate(NamedTuple):
    """A figure with its 95% interval. The ends are NaN with fewer than two episodes."""

    value: float
    low: float
    high: float


class Summary(NamedTuple):
    """One policy on one scenario and scheme. docs/benchmark.md defines each figure."""

    rate: Estimate
    mbit_s: float
    share: Estimate
    share_of_bound: float
    worst_5: float
    missed: Estimate
    miss_size: float
    fairness: float
    seconds: float
    failures: int


class EpisodeSummary(NamedTuple):
    """One policy on a scenario with batteries or queues. docs/benchmark.md defines each figure."""

    reward: Estimate
    share: Estimate
    rate: Estimate
    mbit_s: float
    missed: Estimate
    dropped: float
    delay: float
    seconds: float
    failures: int


class Shares(NamedTuple):
    """A share is the sum of `parts` over the sum of `wholes`. An entry is an episode."""

    parts: FloatArray
    wholes: FloatArray

    @classmethod
    def of_blocks(cls, values: FloatArray) -> "Shares":
        """For the mean of those values that are not NaN."""
        starts = np.arange(0, len(values), EPISODE_LENGTH)
        counts = np.add.reduceat(~np.isnan(values), starts)
        sums = np.add.reduceat(np.nan_to_num(values), starts)
        return cls(sums[counts > 0], counts[counts > 0].astype(float))

    def less(self, other: "Shares") -> "Shares":
        """For a paired difference."""
        return Shares(self.parts - other.parts, self.wholes)


def jain(rates: FloatArray) -> float:
    """Jain's index: 1 for equal rates, 1/K when one user gets everything; NaN for no rate."""
    if not rates.any():
        return math.nan
    rates = rates / rates.max()
    return float(rates.sum() ** 2 / (len(rates) * (rates**2).sum()))


def _mean(values: FloatArray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


def scores(record: FloatArray) -> FloatArray:
    """The weighted sum-rate, or zero where a demand was missed or the policy failed."""
    return np.where(record[:, STATUS] == OK, record[:, RATE], 0.0)


def shares(record: FloatArray, yardstick: FloatArray) -> FloatArray:
    """NaN on a block where no policy can earn anything."""
    return scores(record) / np.where(yardstick > 0, yardstick, np.nan)


def _ratio(parts: Any, wholes: Any) -> Any:
    """NaN where the whole is not positive: a share of a loss would rank policies backwards."""
    return parts / np.where(wholes > 0, wholes, np.nan)


def _resampled(runs: Sequence[Shares], rng: np.random.Generator) -> Iterator[FloatArray]:
    """Batches of shape (resamples, runs): each run's share on the same resampled episodes."""
    parts, wholes = np.array([run.parts for run in runs]), runs[0].wholes
    for _ in range(RESAMPLES // _AT_ONCE if len(wholes) > 1 else 0):
        picks = rng.integers(len(wholes), size=(_AT_ONCE, len(wholes)))
        yield _ratio(parts[:, picks].sum(axis=2), wholes[picks].sum(axis=1)).T


def _estimate(value: float, resampled: list[FloatArray]) -> Estimate:
    if not resampled:
        return Estimate(value, math.nan, math.nan)
    return Estimate(value, *np.quantile(np.concatenate(resampled), [0.025, 0.975]).tolist())


def share_of(shares: Shares) -> Estimate:
    value = float(_ratio(shares.parts.sum(), shares.wholes.sum()))
    return _estimate(value, list(_resampled([shares], np.random.default_rng(0))))


def mean_of(values: FloatArray) -> Estimate:
    """The mean over blocks."""
    return share_of(Shares.of_blocks(values))


def _trimmed(values: FloatArray) -> FloatArray:
    cut = values.shape[-1] // 4
    return np.asarray(np.sort(values)[..., cut : values.shape[-1] - cut].mean(axis=-1))


def interquartile_mean(runs: Sequence[Shares]) -> Estimate:
    """Of the runs' shares. The interval resamples both the runs and the episodes."""
    rng = np.random.default_rng(0)
    resampled = [
        _trimmed(np.take_along_axis(means, rng.integers(len(runs), size=means.shape), axis=1))
        for means in _resampled(runs, rng)
    ]
    values = np.array([_ratio(run.parts.sum(), run.wholes.sum()) for run in runs])
    return _estimate(float(_trimmed(values)), resampled)


def summarise(record: FloatArray, yardstick: FloatArray, bandwidth: float) -> Summary:
    """`yardstick` has the oracle's value and its upper bound as columns."""
    share, status = shares(record, yardstick[:, 0]), record[:, STATUS]
    ranked = np.sort(share[~np.isnan(share)])
    rate = mean_of(scores(record))
    return Summary(
        rate=rate,
        mbit_s=rate.value * bandwidth / 1e6,
        share=mean_of(share),
        share_of_bound=_mean(shares(record, yardstick[:, 1])),
        worst_5=_mean(ranked[: math.ceil(0.05 * len(ranked))]),
        # A failed decision delivers no energy, so it must not look like a met demand.
        missed=mean_of((status != OK).astype(float)),
        miss_size=_mean(record[status == MISSED, MISS]),
        fairness=_mean(record[status == OK, FAIRNESS]),
        seconds=float(np.median(record[:, SECONDS])),
        failures=int((status == FAILED).sum()),
    )


def episode_record(episode: Episode, played: Played, seconds: Any, failed: Any) -> FloatArray:
    spending = np.array([problem.min_energy for problem in episode.problems])
    weights = np.array([problem.weights for problem in episode.problems])
    missed = (played.missed > DEMAND_TOLERANCE * spending).any(axis=1)
    record = np.zeros((len(episode), WAITING + 1))
    record[:, RATE], record[:, SECONDS] = played.rewards, seconds
    record[:, FAIRNESS] = jain(played.delivered.sum(axis=0))
    record[:, STATUS] = np.where(failed, FAILED, np.where(missed, MISSED, OK))
    arrived = 0 * spending if episode.arrivals is None else episode.arrivals
    each = {MISS: played.missed, SPENT: spending, DELIVERED: weights * played.delivered}
    each |= {ARRIVED: arrived, DROPPED: played.dropped, WAITING: played.backlogs}
    for column, values in each.items():
        record[:, column] = values.sum(axis=1)
    return record


def summarise_episodes(
    record: FloatArray, bounds: FloatArray, length: int, bandwidth: float
) -> EpisodeSummary:
    totals, blocks = (
        record.reshape(-1, length, record.shape[1]).sum(axis=1).T,
        np.full(len(bounds), float(length)),
    )
    rate, (arrived, dropped, waiting) = (
        share_of(Shares(totals[DELIVERED], blocks)),
        totals[ARRIVED:].sum(axis=1),
    )
    return EpisodeSummary(
        reward=share_of(Shares(totals[RATE], blocks)),
        share=share_of(Shares(totals[RATE], length * bounds)),
        rate=rate,
        mbit_s=rate.value * bandwidth / 1e6,
        missed=share_of(Shares(totals[MISS], totals[SPENT])),
        dropped=float(_ratio(dropped, arrived)),
        delay=float(_ratio(waiting, arrived - dropped)),  # Little's law
        seconds=float(np.median(record[:, SECONDS])),
        failures=int((record[:, STATUS] == FAILED).sum()),
    )
