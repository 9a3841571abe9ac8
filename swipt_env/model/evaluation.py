"""What an allocation achieves on a problem."""

from dataclasses import dataclass

from ..base.arrays import FloatArray
from .allocations import Allocation
from .blocks import Blocks
from .dynamics import step
from .problem import Problem
from .schemes import scheme_of

# Relative. It leaves room for an allocation that was computed in float32.
LIMIT_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of `evaluate`.

    Attributes:
        value: Weighted sum-rate in bit/s/Hz, whether or not the allocation is feasible.
        rates: Each user's rate in bit/s/Hz, shape (K,).
        harvested: Each user's energy in watts, shape (K,).
        shortfall: Watts by which each user misses its demand, shape (K,).
        cost: The sum of the shortfalls, each as a share of its demand.
        demands_met: Every demand is met within a relative 1e-5.
        within_limits: The power, peak and time limits hold within a relative 1e-6.
    """

    value: float
    rates: FloatArray
    harvested: FloatArray
    shortfall: FloatArray
    cost: float
    demands_met: bool
    within_limits: bool

    @property
    def feasible(self) -> bool:
        return self.demands_met and self.within_limits


def evaluate(problem: Problem, allocation: Allocation) -> Outcome:
    """Apply equations (1)-(3) or (5)-(7), according to the allocation's type."""
    scheme = scheme_of(allocation)
    arrays = scheme.batch(allocation, problem.users, problem.subcarriers)
    found = step(scheme, Blocks.of(problem), arrays)
    return Outcome(
        value=float(found.weighted_sum_rate[0]),
        rates=found.rates[0],
        harvested=found.harvested[0],
        shortfall=found.missed[0],
        cost=float(found.cost[0]),
        demands_met=bool(found.demands_met[0]),
        within_limits=scheme.load(allocation, problem) <= 1 + LIMIT_TOLERANCE,
    )
