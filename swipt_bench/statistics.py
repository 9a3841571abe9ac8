"""The benchmark's figures and intervals.

Blocks of one episode can be correlated, so every bootstrap resamples whole episodes.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray

from .suite import EPISODE_LENGTH

RESAMPLES = 2000
_AT_ONCE = 50
# The columns of a policy's record, which has a row for each block.
RATE, MISS, FAIRNESS, SECONDS, STATUS = range(5)
OK, MISSED, FAILED = range(3)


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


def _resampled_means(runs: FloatArray, rng: np.random.Generator) -> Iterator[FloatArray]:
    """Batches of shape (resamples, runs): each run's mean over the same resampled episodes."""
    starts = np.arange(0, runs.shape[1], EPISODE_LENGTH)
    sums = np.add.reduceat(np.nan_to_num(runs), starts, axis=1)
    counts = np.add.reduceat(~np.isnan(runs[0]), starts)
    sums, counts = sums[:, counts > 0], counts[counts > 0]
    for _ in range(RESAMPLES // _AT_ONCE if len(counts) > 1 else 0):
        picks = rng.integers(len(counts), size=(_AT_ONCE, len(counts)))
        yield (sums[:, picks].sum(axis=2) / counts[picks].sum(axis=1)).T


def _estimate(value: float, resampled: list[FloatArray]) -> Estimate:
    if not resampled:
        return Estimate(value, math.nan, math.nan)
    return Estimate(value, *np.quantile(np.concatenate(resampled), [0.025, 0.975]).tolist())


def mean_of(values: FloatArray) -> Estimate:
    """The mean over blocks. For a paired difference, pass the blocks' differences."""
    return _estimate(_mean(values), list(_resampled_means(values[None], np.random.default_rng(0))))


def _trimmed(values: FloatArray) -> FloatArray:
    cut = values.shape[-1] // 4
    return np.asarray(np.sort(values)[..., cut : values.shape[-1] - cut].mean(axis=-1))


def interquartile_mean(runs: Sequence[FloatArray]) -> Estimate:
    """Of the runs' mean shares. The interval resamples both the runs and the episodes."""
    rng, matrix = np.random.default_rng(0), np.array(runs)
    resampled = [
        _trimmed(np.take_along_axis(means, rng.integers(len(runs), size=means.shape), axis=1))
        for means in _resampled_means(matrix, rng)
    ]
    return _estimate(float(_trimmed(np.array([_mean(run) for run in runs]))), resampled)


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
