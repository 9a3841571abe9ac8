"""The one step from an allocation to its reward, through the batteries and queues.

A block that stands alone takes the same step, with no capacity and an endless backlog.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Arrays, BoolArray, FloatArray
from ..base.jit import kernel
from .blocks import Blocks, total_of
from .objective import Goal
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
    sent: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    stores, stored, (batch, users) = before.copy(), len(before) > 0, rates.shape
    totals, met = np.zeros((4, batch)), np.ones(batch, np.bool_)
    each = np.zeros((6 if stored else 1, batch, users))
    for b in range(batch):
        totals[3, b] = total_of(sent[b])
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
    transmit_power: FloatArray
    delivered: Any = None
    levels: Any = None
    backlogs: Any = None
    arrivals: Any = None
    dropped: Any = None
    # Only for another objective than the sum-rate, or with minimum rates:
    objective: Any = None
    rate_shortfall: Any = None
    floor: float = 0.0

    @property
    def value(self) -> FloatArray:
        return self.weighted_sum_rate if self.objective is None else self.objective

    @property
    def score(self) -> FloatArray:
        """What the benchmark counts. Without storage, a block with a miss earns nothing."""
        if self.stores is not None:
            return self.reward
        return np.where(self.demands_met, self.value, self.floor)

    def info(self) -> dict[str, np.ndarray]:
        info = dict(zip(_INFO, self[2:9], strict=True))
        if self.stores is not None:
            info |= dict(
                zip(self._fields[9:14], self[9:14], strict=True), missed=self.missed.copy()
            )
        if self.objective is not None:
            info |= {"value": self.objective, "rate_shortfall": self.rate_shortfall}
        return info


_INFO = (*Step._fields[2:7], "shortfall", "transmit_power")


def _towards(
    goal: Goal, true: Blocks, before: FloatArray | None, plain: Step, penalty: float
) -> Step:
    """The step with the goal's value in the sum-rate's place, and with the cost of missed rates."""
    rates, least, total_power = plain.rates, true.min_rates, true.radio.total_power
    due = least
    if before is not None:  # No more is due than there is to send.
        rates, due = plain.delivered, np.minimum(least, before[:, BACKLOG])
    values = goal.values(rates, plain.harvested, plain.transmit_power, true.weights, total_power)
    floor, short = goal.floor(total_power), np.maximum(due - rates, 0)
    values, cost = (
        np.where(values > -np.inf, values, floor),
        plain.cost + (short / least.clip(1e-300)).sum(axis=1),
    )
    return plain._replace(
        reward=values - (penalty if before is None else before[:, PENALTY, 0]) * cost,
        cost=cost,
        demands_met=plain.demands_met & (short <= DEMAND_TOLERANCE * least).all(axis=1),
        objective=values,
        rate_shortfall=short,
        floor=floor,
    )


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
    sent = arrays[1].reshape(len(rates), -1) if scheme.slotted else arrays[0]
    before = _NO_STORES if stores is None else stores
    after, totals, each, met = _settle(
        before, rates, harvested, true.demands, true.weights, penalty, sent
    )
    # Indexing is faster than unpacking, which counts for a single environment.
    common = totals[0], totals[1], totals[2], met, rates, harvested, each[0], totals[3]
    plain = Step(None, *common) if stores is None else Step(after, *common, *each[1:])
    goal = true.radio.goal
    return plain if goal is None else _towards(goal, true, stores, plain, penalty)
