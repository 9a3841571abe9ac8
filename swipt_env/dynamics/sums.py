"""The step's sums in NumPy or torch, for gradients and for the search.

`kernels` has those of energy and of the sum-rate compiled, and a test holds the two together. The
sums for other objectives, minimum rates and slacks stand only here.
"""

import math
from typing import NamedTuple

from ..base.arrays import Array, namespace_of
from ..model.objective import SUM_RATE, Goal
from ..model.problem import Radio
from ..schemes.interface import Flows
from ..schemes.view import BlockView

_PLAIN_GOAL = Goal(SUM_RATE, ())


class Balance(NamedTuple):
    """What each user has in a block, and what it needs. Arrays have shape (B, K).

    Attributes:
        delivered: Its rate, as far as it has data to send.
        due: Its minimum rate, as far as it has data to send.
        available: Its harvest and its battery's level.
        spending: Its demand, and what the scheme makes it spend beyond that.
    """

    delivered: Array
    due: Array
    available: Array
    spending: Array


def rates_due(min_rate: Array, backlogs: Array) -> Array:
    """No more is due than there is to send."""
    return namespace_of(min_rate).minimum(min_rate, backlogs)


def balance_of(blocks: BlockView, flows: Flows) -> Balance:
    return Balance(
        delivered=blocks.xp.minimum(flows.rates, blocks.backlogs),
        due=rates_due(blocks.min_rate, blocks.backlogs),
        available=blocks.levels + flows.harvested,
        spending=blocks.min_energy if flows.spent is None else blocks.min_energy + flows.spent,
    )


def shortfall(needed: Array, had: Array) -> Array:
    return (needed - had).clip(0)


def shortfall_cost(missing: Array, asked: Array) -> Array:
    """The sum of the users' shortfalls, each as a share of what it asked for. Shape (B,)."""
    return (missing / namespace_of(asked).where(asked > 0, asked, 1.0)).sum(1)


def slack_cost(slack: Array) -> Array:
    """By how much the scheme's own constraints are broken, shape (B,)."""
    return (-slack).clip(0).sum(1)


def cost_of(blocks: BlockView, flows: Flows, balance: Balance) -> Array:
    """Of missed energy, missed rates and broken constraints together. Shape (B,)."""
    missed_energy = shortfall(balance.spending, balance.available)
    missed_rate = shortfall(balance.due, balance.delivered)
    cost = shortfall_cost(missed_energy, balance.spending)
    cost = cost + shortfall_cost(missed_rate, blocks.min_rate)
    return cost if flows.slack is None else cost + slack_cost(flows.slack)


def objective_of(radio: Radio, weights: Array, flows: Flows, delivered: Array) -> Array:
    """The objective on each block, shape (B,). A user's function may give −inf."""
    goal = radio.goal or _PLAIN_GOAL
    if metric := goal.objective.metric:
        if metric not in (flows.metrics or {}):
            raise ValueError(f"The objective is the metric {metric!r}, which this scheme lacks.")
        assert flows.metrics
        return goal.objective.sign * flows.metrics[metric]
    return goal.values(delivered, flows.harvested, flows.transmit_power, weights, radio.total_power)


def floor_of(radio: Radio) -> float:
    """What a block with a miss scores."""
    return (radio.goal or _PLAIN_GOAL).floor(radio.total_power)


def with_floor(values: Array, floor: float) -> Array:
    """With the floor in the place of −inf."""
    return namespace_of(values).where(values > -math.inf, values, floor)
