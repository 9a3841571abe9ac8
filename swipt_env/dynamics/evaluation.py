"""What an allocation achieves on a problem."""

import math
from dataclasses import dataclass
from typing import Any

from ..base.arrays import FloatArray
from ..model.blocks import Blocks
from ..model.problem import Problem
from ..schemes import SchemeLike
from ..schemes.allocations import LIMIT_TOLERANCE, batch, load, scheme_of
from .stepping import step


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of `evaluate`.

    Attributes:
        value: The objective, whether or not the allocation is feasible. By default that is the
            weighted sum-rate in bit/s/Hz.
        rates: Each user's rate in bit/s/Hz, shape (K,).
        harvested: Each user's energy in watts, shape (K,).
        shortfall: Watts by which each user misses its demand, shape (K,).
        cost: The sum of the shortfalls, of energy and of rate, each as a share of its demand.
        demands_met: Every demand and minimum rate is met within a relative 1e-5.
        within_limits: The power, peak and time limits hold within a relative 1e-6.
        transmit_power: The mean power that is sent, in watts.
        weighted_sum_rate: In bit/s/Hz, whatever the objective.
    """

    value: float
    rates: FloatArray
    harvested: FloatArray
    shortfall: FloatArray
    cost: float
    demands_met: bool
    within_limits: bool
    transmit_power: float = math.nan
    weighted_sum_rate: float = math.nan

    @property
    def feasible(self) -> bool:
        """Whether the demands are met and the limits hold."""
        return self.demands_met and self.within_limits


def evaluate(problem: Problem, allocation: Any, scheme: SchemeLike | None = None) -> Outcome:
    """Apply a scheme's equations.

    Args:
        allocation: Of TS, PS or UB, whose type says which; or a dict of the variables of `scheme`.
        scheme: By default the one that the problem was drawn for.
    """
    own, blocks = scheme_of(allocation, problem, scheme), Blocks.of(problem)
    blocks.stores, arrays = None, batch(own, allocation, size := blocks.size)
    found = step(own, blocks, arrays)
    return Outcome(
        value=float(found.value[0]),
        rates=found.rates[0],
        harvested=found.harvested[0],
        shortfall=found.missed[0],
        cost=float(found.cost[0]),
        demands_met=bool(found.demands_met[0]),
        within_limits=load(own, arrays, size, blocks.radio) <= 1 + LIMIT_TOLERANCE,
        transmit_power=float(found.transmit_power[0]),
        weighted_sum_rate=float(found.weighted_sum_rate[0]),
    )
