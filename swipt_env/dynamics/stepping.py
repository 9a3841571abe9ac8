"""The one step from an allocation to its reward, through the batteries and queues."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Arrays, BoolArray, FloatArray
from ..model.blocks import Blocks
from ..model.storage import BACKLOG, PENALTY
from ..schemes.engine import engine_of
from ..schemes.interface import Flows, Scheme
from . import sums
from .kernels import DEMAND_TOLERANCE, NO_STORES, end_block, settle

SLACK_TOLERANCE = 1e-12  # A slack has no known unit, so this is only for float64's rounding.
_ABSENT = np.empty((0, 0))
# The keys that a step's `info` can have already, so that no metric may take them.
INFO_KEYS = (
    "weighted_sum_rate", "cost", "demands_met", "rates", "harvested", "shortfall", "transmit_power",
    "delivered", "levels", "backlogs", "arrivals", "dropped", "missed", "value", "rate_shortfall",
    "redraws", "demand_scale", "attainable", "episode",
)  # fmt: skip


class Step(NamedTuple):
    """What a batch of blocks earned. Arrays have shape (B,), or (B, K) for the users.

    Attributes:
        weighted_sum_rate: Of what was delivered.
        missed: The energy by which each user fell short.
        stores: As the block left them. Without storage it is None, and the five arrays from
            `delivered` to `dropped` are empty.
        levels, backlogs: At the block's end. Backlogs are 0 without queues.
        objective: Its values, for another objective than the sum-rate or with minimum rates.
            Otherwise it is None, and `rate_shortfall` is empty.
        floor: What a block with a miss scores.
        state, metrics: The scheme's own, as the block left them. None if it has none.
    """

    reward: FloatArray
    weighted_sum_rate: FloatArray
    cost: FloatArray
    demands_met: BoolArray
    missed: FloatArray
    rates: FloatArray
    harvested: FloatArray
    transmit_power: FloatArray
    stores: FloatArray | None = None
    delivered: FloatArray = _ABSENT
    levels: FloatArray = _ABSENT
    backlogs: FloatArray = _ABSENT
    arrivals: FloatArray = _ABSENT
    dropped: FloatArray = _ABSENT
    objective: FloatArray | None = None
    rate_shortfall: FloatArray = _ABSENT
    floor: float = 0.0
    state: Arrays | None = None
    metrics: Arrays | None = None

    @property
    def stored(self) -> FloatArray:
        """`stores`, for code that only runs with storage."""
        assert self.stores is not None
        return self.stores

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
        if self.metrics:
            info |= self.metrics
        return info


def value_in(info: Mapping[str, Any]) -> Any:
    """`Step.value`, from its `info`: a number, or an array for a batch."""
    return info["value"] if "value" in info else info["weighted_sum_rate"]


def step(
    scheme: Scheme,
    true: Blocks,
    arrays: Arrays,
    stores: FloatArray | None = None,
    penalty: float = 0.0,
) -> Step:
    """What these allocations earn, and where they leave the stores. Changes nothing.

    Args:
        penalty: For blocks that stand alone. Stores hold a penalty of their own.
    """
    flows = engine_of(scheme).flows(true, arrays, stores)
    rates = flows.rates
    harvested = flows.harvested
    spending = true.demands if flows.spent is None else true.demands + flows.spent
    if stores is None:
        earned = settle(NO_STORES, rates, harvested, spending, true.weights, penalty)
        result = Step(*earned, rates, harvested, flows.transmit_power)
    else:
        earned = settle(stores, rates, harvested, spending, true.weights, penalty)
        left = end_block(stores, rates, harvested, spending)
        result = Step(*earned, rates, harvested, flows.transmit_power, *left)
    if flows.state or flows.metrics:
        result = result._replace(state=flows.state, metrics=flows.metrics)
    if flows.slack is None and true.radio.goal is None:
        return result

    if flows.slack is not None:
        result = _with_slack(result, flows.slack)
    if true.radio.goal is not None:
        result = _with_goal(result, true, flows, stores)
    penalties = penalty if stores is None else stores[:, PENALTY, 0]
    return result._replace(reward=result.value - penalties * result.cost)


def _with_slack(plain: Step, slack: FloatArray) -> Step:
    """With the cost of the scheme's own constraints."""
    broken = sums.slack_cost(slack)
    demands_met = plain.demands_met & (broken <= SLACK_TOLERANCE)
    return plain._replace(cost=plain.cost + broken, demands_met=demands_met)


def _with_goal(plain: Step, true: Blocks, flows: Flows, stores: FloatArray | None) -> Step:
    """With the objective's value, and with the cost of missed rates."""
    min_rates = true.min_rates
    delivered = flows.rates if stores is None else plain.delivered
    due = min_rates if stores is None else sums.rates_due(min_rates, stores[:, BACKLOG])
    missed_rate = sums.shortfall(due, delivered)
    rates_met = (missed_rate <= DEMAND_TOLERANCE * min_rates).all(axis=1)
    values = sums.objective_of(true.radio, true.weights, flows, delivered)
    floor = sums.floor_of(true.radio)
    return plain._replace(
        cost=plain.cost + sums.shortfall_cost(missed_rate, min_rates),
        demands_met=plain.demands_met & rates_met,
        objective=sums.with_floor(values, floor),
        rate_shortfall=missed_rate,
        floor=floor,
    )
