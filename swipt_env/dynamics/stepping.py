"""The one step from an allocation to its reward, through the batteries and queues.

A block that stands alone takes the same step, with no capacity and an endless backlog.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Arrays, BoolArray, FloatArray
from ..base.jit import kernel
from ..model.blocks import Blocks, total_of
from ..model.objective import Goal
from ..model.storage import (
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
from ..schemes.flows import flows_of
from ..schemes.interface import Scheme

# Relative. It leaves room for the rounding of float32 actions.
DEMAND_TOLERANCE = 1e-5
SLACK_TOLERANCE = 1e-12  # A slack has no known unit, so this is only for float64's rounding.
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
        info = {
            "weighted_sum_rate": self.weighted_sum_rate,
            "cost": self.cost,
            "demands_met": self.demands_met,
            "rates": self.rates,
            "harvested": self.harvested,
            "shortfall": self.missed,
            "transmit_power": self.transmit_power,
        }
        if self.stores is not None:
            info |= {
                "delivered": self.delivered,
                "levels": self.levels,
                "backlogs": self.backlogs,
                "arrivals": self.arrivals,
                "dropped": self.dropped,
                "missed": self.missed.copy(),
            }
        if self.objective is not None:
            info |= {"value": self.objective, "rate_shortfall": self.rate_shortfall}
        return info


def value_in(info: Mapping[str, Any]) -> Any:
    """`Step.value`, from its `info`: a number, or an array for a batch."""
    return info["value"] if "value" in info else info["weighted_sum_rate"]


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
    rates, harvested, power, spent, slack = flows_of(scheme, true, arrays, stores)
    before = _NO_STORES if stores is None else stores
    spending = true.demands if spent is None else true.demands + spent
    after, totals, each, met = _settle(before, rates, harvested, spending, true.weights, penalty)
    # Indexing is faster than unpacking, which counts for a single environment.
    common = totals[0], totals[1], totals[2], met, rates, harvested, each[0], power
    found = Step(None, *common) if stores is None else Step(after, *common, *each[1:])
    if slack is not None:
        broken = np.maximum(-slack, 0).sum(axis=1)
        found = found._replace(
            reward=found.reward - (penalty if stores is None else stores[:, PENALTY, 0]) * broken,
            cost=found.cost + broken,
            demands_met=met & (broken <= SLACK_TOLERANCE),
        )
    goal = true.radio.goal
    return found if goal is None else _towards(goal, true, stores, found, penalty)
