"""The benchmark's figures and intervals.

Blocks of one episode can be correlated, so an interval takes whole episodes as its samples.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.model.receivers import Receivers, decoding

INTERVALS_VERSION = 2  # Stored with a result. The first was the percentile bootstrap.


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
    achieved_rate: Estimate
    cost: Estimate


class ObjectiveSummary(NamedTuple):
    """For another objective than the sum-rate, or with minimum rates: a `Summary`, with the mean
    score and the power."""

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
    achieved_rate: Estimate
    cost: Estimate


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
    achieved_rate: Estimate
    cost: Estimate


class Shares(NamedTuple):
    """A share is the sum of `parts` over the sum of `wholes`. An entry is an episode."""

    parts: FloatArray
    wholes: FloatArray

    def less(self, other: "Shares") -> "Shares":
        """For a paired difference."""
        return Shares(self.parts - other.parts, self.wholes)


def jain(rates: FloatArray, receivers: Receivers = None) -> float:
    """Jain's index among the K users who decode: 1 for equal rates, 1/K when one gets everything;
    NaN for no rate."""
    rates = rates[decoding(receivers, len(rates))]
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


def _student(samples: int) -> float:
    from scipy.special import stdtrit  # Slow to import.

    return float(stdtrit(samples - 1, 0.975))


def _value(shares: Shares) -> float:
    return float(ratio(shares.parts.sum(), shares.wholes.sum()))


def share_of(shares: Shares, paired: bool = False) -> Estimate:
    """The interval is Student's, and longer on the side that the episodes are skewed to. A few
    episodes hide most of their skew, so theirs is wider on both sides."""
    value, size = _value(shares), len(shares.wholes)
    if size < 2 or math.isnan(value):
        return Estimate(value, math.nan, math.nan)
    errors = (shares.parts - value * shares.wholes) / shares.wholes.mean()
    spread, t = float(errors.std(ddof=1)), _student(size)
    skew = float(np.mean(((errors - errors.mean()) / max(spread, 1e-300)).clip(-size, size) ** 3))
    # The first term of the Cornish-Fisher expansion, with the normal quantile.
    below, above = (t * (1 + 2 / size) + 1.45 * max(s, 0) / math.sqrt(size) for s in (-skew, skew))
    low, high = (value + side * spread / math.sqrt(size) for side in (-below, above))
    return Estimate(value, low if paired or shares.parts.min() < 0 else max(low, 0.0), high)


def _over_seeds(runs: Sequence[Shares]) -> tuple[float, float, Shares]:
    """The interquartile mean; half its interval over the seeds, by Tukey and McLaughlin's t for
    a trimmed mean; and the mean of the runs that it keeps."""
    values, cut = np.array([*map(_value, runs)]), len(runs) // 4
    kept = np.argsort(values)[cut : len(runs) - cut]
    half = 0.0
    if (count := len(kept)) > 1:
        squares = values.clip(*values[kept[[0, -1]]]).var() * len(runs)
        half = _student(count) * math.sqrt(squares / (count * (count - 1)))
        # Trimming a few runs leaves too little of their spread to go by.
        half = max(half, _student(len(runs)) * values.std(ddof=1) / math.sqrt(len(runs)))
    parts = np.mean([runs[at].parts for at in kept], axis=0)
    return float(values[kept].mean()), half, Shares(parts, runs[0].wholes)


def _combined(value: float, over_seeds: float, over_episodes: Estimate) -> Estimate:
    middle, *ends = over_episodes
    below, above = (math.hypot(over_seeds, end - middle) for end in ends)
    return Estimate(value, value - below, value + above)


def mean_over_seeds(estimates: Sequence[Estimate]) -> Estimate:
    """Of two or more seeds' figures. The interval is over both the seeds and the episodes."""
    values = np.array([estimate.value for estimate in estimates])
    over_seeds = _student(len(values)) * values.std(ddof=1) / math.sqrt(len(values))
    return _combined(float(values.mean()), over_seeds, Estimate(*np.mean(estimates, axis=0)))


def interquartile_mean(runs: Sequence[Shares]) -> Estimate:
    """Of the runs' shares. The interval is over both the runs and the episodes."""
    value, half, kept = _over_seeds(runs)
    return _combined(value, half, share_of(kept))


def interquartile_difference(first: Sequence[Shares], second: Sequence[Shares]) -> Estimate:
    """Paired on the episodes. Each side's runs are independent of the other's."""
    (ours, half, kept), (theirs, other_half, others) = _over_seeds(first), _over_seeds(second)
    return _combined(
        ours - theirs, math.hypot(half, other_half), share_of(kept.less(others), paired=True)
    )
