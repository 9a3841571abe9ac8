"""What an allocation achieves on a problem."""

import math
from dataclasses import dataclass

from .base.arrays import FloatArray
from .dynamics.stepping import step
from .model.blocks import Blocks
from .model.problem import Problem
from .schemes.allocations import batch, within_limits
from .schemes.interface import SchemeLike
from .systems import scheme_of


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


def evaluate(problem: Problem, allocation: object, scheme: SchemeLike | None = None) -> Outcome:
    """Apply a scheme's equations.

    Args:
        allocation: Of TS, PS or UB, whose type says which; or a dict of the variables of `scheme`.
        scheme: By default the one that the problem was drawn for.
    """
    in_use = scheme_of(allocation, problem, scheme)
    blocks = Blocks.of(problem)
    blocks.stores = None  # The block is judged by itself, without its batteries and queues.
    size = blocks.size
    arrays = batch(in_use, allocation, size)
    result = step(in_use, blocks, arrays)
    return Outcome(
        value=float(result.value[0]),
        rates=result.rates[0],
        harvested=result.harvested[0],
        shortfall=result.missed[0],
        cost=float(result.cost[0]),
        demands_met=bool(result.demands_met[0]),
        within_limits=within_limits(in_use, arrays, size, blocks.radio),
        transmit_power=float(result.transmit_power[0]),
        weighted_sum_rate=float(result.weighted_sum_rate[0]),
    )
