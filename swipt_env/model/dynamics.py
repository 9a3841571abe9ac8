"""The one step from an allocation to its reward, through the batteries and queues.

A block that stands alone takes the same step, with no capacity and an endless backlog.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Arrays, BoolArray, FloatArray
from ..base.jit import kernel
from .blocks import Blocks, total_of
from .physics import DEMAND_TOLERANCE
from .schemes import Scheme
from .storage import (
    ARRIVED,
    BACKLOG,
    BUFFER,
    CAPACITY,
    DROPPED,
    LEFT,
    LEVEL,
    MEAN_GAIN,
    PENALTY,
    ROWS,
)

_NO_STORES = np.empty((0, ROWS, 0))


@kernel
def begin_block(before: FloatArray, gains: FloatArray, arrivals: FloatArray) -> FloatArray:
    """The stores at a block's decision: its data has arrived, and the excess is dropped."""
    stores = before.copy()
    batch, users, carriers = gains.shape
    for b in range(batch):
        own = stores[b]
        for k in range(users):
            own[LEFT, k] = max(own[LEFT, k] - 1, 0.0)
            own[ARRIVED, k] = arrivals[b, k] if own[LEFT, k] > 0 else 0.0
            offered = own[BACKLOG, k] + own[ARRIVED, k]
            own[DROPPED, k] = offered - own[BUFFER, k] if offered > own[BUFFER, k] else 0.0
            own[BACKLOG, k] = min(offered, own[BUFFER, k])
            mean, first = total_of(gains[b, k]) / carriers, own[MEAN_GAIN, k] < 0
            for row in range(ROWS - 1, MEAN_GAIN, -1):
                own[row, k] = mean if first else own[row - 1, k]
            own[MEAN_GAIN, k] = mean
    return stores


@kernel
def _settle(
    before: FloatArray,
    rates: FloatArray,
    harvested: FloatArray,
    spending: FloatArray,
    weights: FloatArray,
    penalty: float,
) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    stores, stored, (batch, users) = before.copy(), len(before) > 0, rates.shape
    totals, met = np.zeros((3, batch)), np.ones(batch, np.bool_)
    each = np.zeros((6 if stored else 1, batch, users))
    for b in range(batch):
        for k in range(users):
            level = stores[b, LEVEL, k] if stored else 0.0
            backlog = stores[b, BACKLOG, k] if stored else np.inf
            delivered = min(rates[b, k], backlog)
            missed = each[0, b, k] = max(spending[b, k] - level - harvested[b, k], 0.0)
            totals[1, b] += weights[b, k] * delivered
            totals[2, b] += missed / spending[b, k] if missed > 0 else 0.0
            met[b] &= missed <= DEMAND_TOLERANCE * spending[b, k]
            if stored:
                level += harvested[b, k] - spending[b, k]
                stores[b, LEVEL, k] = min(max(level, 0.0), stores[b, CAPACITY, k])
                stores[b, BACKLOG, k] -= delivered
                each[1, b, k], each[2, b, k] = delivered, stores[b, LEVEL, k]
                each[3, b, k] = backlog - delivered if backlog < np.inf else 0.0
                each[4, b, k], each[5, b, k] = stores[b, ARRIVED, k], stores[b, DROPPED, k]
        totals[0, b] = totals[1, b] - (stores[b, PENALTY, 0] if stored else penalty) * totals[2, b]
    return stores, totals, each, met


class Step(NamedTuple):
    """One block of a batch. Levels and backlogs (0 without queues) are those at its end. Without
    storage, `stores` and the fields from `delivered` on are None."""

    stores: Any
    reward: FloatArray
    weighted_sum_rate: FloatArray  # of what was delivered
    cost: FloatArray
    demands_met: BoolArray
    rates: FloatArray
    harvested: FloatArray
    missed: FloatArray
    delivered: Any = None
    levels: Any = None
    backlogs: Any = None
    arrivals: Any = None
    dropped: Any = None

    @property
    def score(self) -> FloatArray:
        """What the benchmark counts. Without storage, a block with a miss earns nothing."""
        return self.weighted_sum_rate * self.demands_met if self.stores is None else self.reward

    def info(self) -> dict[str, np.ndarray]:
        if self.stores is None:
            return dict(zip(_INFO, self[2:8], strict=True))
        return dict(zip(self._fields[2:], self[2:], strict=True), shortfall=self.missed.copy())


_INFO = (*Step._fields[2:7], "shortfall")


def step(
    scheme: Scheme,
    true: Blocks,
    arrays: Arrays,
    stores: FloatArray | None = None,
    penalty: float = 0.0,
) -> Step:
    """What these allocations earn, and where they leave the stores. Changes nothing.

    Args:
        penalty: For blocks without stores, which hold their own.
    """
    rates, harvested = scheme.physics(true, arrays)
    before = _NO_STORES if stores is None else stores
    after, totals, each, met = _settle(
        before, rates, harvested, true.demands, true.weights, penalty
    )
    if stores is None:  # Indexing is faster than unpacking, which counts for a single environment.
        return Step(None, totals[0], totals[1], totals[2], met, rates, harvested, each[0])
    return Step(after, totals[0], totals[1], totals[2], met, rates, harvested, *each)
