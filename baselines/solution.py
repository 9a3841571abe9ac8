"""What a solver returns."""

import math
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from swipt_env import Allocation
from swipt_env.base.arrays import FloatArray

A = TypeVar("A", covariant=True)
# An episode's value and bound are to be within this share, or this much reward for a block.
EPISODE_TOLERANCE = 1e-3


class FlatWarning(UserWarning):
    """The search found the same value wherever it looked."""


def _proof(upper_bound: float, gap: float) -> str:
    if upper_bound == math.inf:
        return "the best known: nothing is proven"
    return f"upper_bound={upper_bound:.6g}: proven within {100 * gap:.2g}% of the optimum"


class UnsolvedError(RuntimeError):
    """The search met the demands with no allocation, but has not proven that none does.

    Any that does has a value of at most `upper_bound`.
    """

    def __init__(self, message: str = "", upper_bound: float = math.inf) -> None:
        super().__init__(message)
        self.upper_bound = upper_bound


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Generic[A]):
    """An allocation that meets every demand and limit, with a proof of how good it is.

    Attributes:
        value: What `evaluate` gives for the allocation, in the objective's units.
        upper_bound: No allocation of this scheme does better. It is inf where nothing is proven.
        energy_prices: λ, the rate that one more watt of each user's demand would cost, (K,).
        power_price: μ, the rate that one more watt of total power would gain.
        converged: False if the solver stopped short of its accuracy or of the `gap` asked for.
            The allocation and the bound are valid all the same.
        is_flat: Whether the search found the same value wherever it looked. The optimum may then
            be anything, and the benchmark gives no shares.
    """

    allocation: A = field(repr=False)
    value: float
    upper_bound: float
    energy_prices: FloatArray
    power_price: float
    converged: bool
    is_flat: bool = field(default=False, kw_only=True)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(value={self.value:.6g}, {_proof(self.upper_bound, self.gap)})"
        )

    @property
    def gap(self) -> float:
        """The most by which the optimum can exceed `value`, as a share of it."""
        if self.value == 0:
            return 0.0 if self.upper_bound == 0 else float("inf")
        return self.upper_bound / abs(self.value) - math.copysign(1, self.value)


@dataclass(frozen=True, eq=False, repr=False)
class SoftSolution(Solution[A]):
    """What `solve` gives with a `penalty`. Its allocation may miss demands, and it has no prices.

    Attributes:
        value: The reward: `achieved` less the penalty times `cost`.
        achieved: The objective's value, by default the weighted sum-rate.
        cost: The sum of the shortfalls, each as a share of its demand.
    """

    achieved: float
    cost: float


class LeastPower(Solution[A]):
    """For min-power, whose value is 1 − P_tx / P."""

    @property
    def gap(self) -> float:
        """The most by which the power can exceed the least, as a share of that."""
        return (self.upper_bound - self.value) / max(1 - self.upper_bound, 1e-12)


@dataclass(frozen=True, eq=False, repr=False)
class EpisodeSolution:
    """A schedule that knows the future, with a proof of how good it is.

    Attributes:
        value: The mean reward for a block, as `play` gives it for `allocations`.
        upper_bound: No policy of this scheme has a higher mean reward, whatever it knows. It is
            inf where nothing is proven.
        converged: Whether they are within 0.1%, or 0.001. They are valid all the same.
    """

    allocations: tuple[Allocation, ...] = field(repr=False)
    value: float
    upper_bound: float
    converged: bool

    def __repr__(self) -> str:
        return f"EpisodeSolution(value={self.value:.6g}, {_proof(self.upper_bound, self.gap)})"

    @property
    def gap(self) -> float:
        """The most by which the optimum can exceed `value`, as a share of the bound's size."""
        if self.upper_bound == math.inf:
            return math.inf
        return (self.upper_bound - self.value) / max(abs(self.upper_bound), 1e-12)
