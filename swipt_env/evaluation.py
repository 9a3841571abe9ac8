"""What an allocation achieves on a problem."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from .base.arrays import Array, FloatArray
from .dynamics.stepping import step
from .model.blocks import Blocks, rows_of
from .model.problem import Problem
from .schemes.allocations import batch, within_limits
from .schemes.interface import SchemeLike
from .schemes.physics import with_state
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
        metrics, state: The scheme's own metrics, and its state after the block.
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
    metrics: Mapping[str, float] = field(default_factory=dict)
    state: Mapping[str, Array] = field(default_factory=dict)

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
    blocks = with_state(in_use, Blocks.of(problem))
    if not blocks.state:  # The block is judged by itself, without its batteries and queues.
        blocks.stores = None
    size = blocks.size
    arrays = batch(in_use, allocation, size)
    result = step(in_use, blocks, arrays, blocks.stores)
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
        metrics={name: float(values[0]) for name, values in (result.metrics or {}).items()},
        state=rows_of(result.state, 0) or {},
    )
