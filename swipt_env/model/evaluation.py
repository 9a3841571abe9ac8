"""What an allocation achieves on a problem."""

import math
from dataclasses import dataclass

from ..base.arrays import FloatArray
from ..base.reprs import brief
from .allocations import Allocation
from .blocks import Blocks
from .dynamics import step
from .problem import Problem, size_of
from .schemes import scheme_of

# Relative. It leaves room for an allocation that was computed in float32.
LIMIT_TOLERANCE = 1e-6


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

    __repr__ = brief

    @property
    def feasible(self) -> bool:
        """Whether the demands are met and the limits hold."""
        return self.demands_met and self.within_limits


def evaluate(problem: Problem, allocation: Allocation) -> Outcome:
    """Apply equations (1)-(3) or (5)-(7), according to the allocation's type."""
    scheme = scheme_of(allocation)
    arrays = scheme.batch(allocation, *size_of(problem))
    found = step(scheme, Blocks.of(problem), arrays)
    return Outcome(
        value=float(found.value[0]),
        rates=found.rates[0],
        harvested=found.harvested[0],
        shortfall=found.missed[0],
        cost=float(found.cost[0]),
        demands_met=bool(found.demands_met[0]),
        within_limits=scheme.load(allocation, problem) <= 1 + LIMIT_TOLERANCE,
        transmit_power=float(found.transmit_power[0]),
        weighted_sum_rate=float(found.weighted_sum_rate[0]),
    )
