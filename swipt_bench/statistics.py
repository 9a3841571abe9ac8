"""The benchmark's figures and intervals.

Blocks of one episode can be correlated, so every bootstrap resamples whole episodes.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray

RESAMPLES = 2000
_AT_ONCE = 50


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


class ObjectiveSummary(NamedTuple):
    """For another objective than the sum-rate, or with minimum rates: a `Summary`, after the mean
    score and before the power."""

    value: Estimate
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
    power_dbm: float
    excess_db: float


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

    def less(self, other: "Shares") -> "Shares":
        """For a paired difference."""
        return Shares(self.parts - other.parts, self.wholes)


def jain(rates: FloatArray) -> float:
    """Jain's index: 1 for equal rates, 1/K when one user gets everything; NaN for no rate."""
    if not rates.any():
        return math.nan
    rates = rates / rates.max()
    return float(rates.sum() ** 2 / (len(rates) * (rates**2).sum()))


def known_mean(values: FloatArray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


def ratio(parts: Any, wholes: Any) -> Any:
    """NaN where the whole is not positive: a share of a loss would rank policies backwards."""
    return parts / np.where(wholes > 0, wholes, np.nan)


def _resampled(runs: Sequence[Shares], rng: np.random.Generator) -> Iterator[FloatArray]:
    """Batches of shape (resamples, runs): each run's share on the same resampled episodes."""
    parts, wholes = np.array([run.parts for run in runs]), runs[0].wholes
    for _ in range(RESAMPLES // _AT_ONCE if len(wholes) > 1 else 0):
        picks = rng.integers(len(wholes), size=(_AT_ONCE, len(wholes)))
        yield ratio(parts[:, picks].sum(axis=2), wholes[picks].sum(axis=1)).T


def _estimate(value: float, resampled: list[FloatArray]) -> Estimate:
    if not resampled:
        return Estimate(value, math.nan, math.nan)
    return Estimate(value, *np.quantile(np.concatenate(resampled), [0.025, 0.975]).tolist())


def share_of(shares: Shares) -> Estimate:
    value = float(ratio(shares.parts.sum(), shares.wholes.sum()))
    return _estimate(value, list(_resampled([shares], np.random.default_rng(0))))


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
    values = np.array([ratio(run.parts.sum(), run.wholes.sum()) for run in runs])
    return _estimate(float(_trimmed(values)), resampled)


def interquartile_difference(first: Sequence[Shares], second: Sequence[Shares]) -> Estimate:
    """On the same resampled episodes, with each side's runs resampled too."""
    rng, split, resampled = np.random.default_rng(0), [len(first)], []
    for means in _resampled([*first, *second], rng):
        ours, theirs = (
            _trimmed(np.take_along_axis(side, rng.integers(side.shape[1], size=side.shape), axis=1))
            for side in np.split(means, split, axis=1)
        )
        resampled.append(ours - theirs)
    values = np.array([ratio(run.parts.sum(), run.wholes.sum()) for run in (*first, *second)])
    ours, theirs = map(_trimmed, np.split(values, split))
    return _estimate(float(ours - theirs), resampled)
