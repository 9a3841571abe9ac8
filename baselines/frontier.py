"""The best mean rate at each mean cost, from the best rewards at a few penalties."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from swipt_env import Problem
from swipt_env.base import checks as check
from swipt_env.base.arrays import FloatArray
from swipt_env.schemes.interface import SchemeLike

from .solution import SoftSolution
from .solving import solve

_MOST_PENALTIES = 14
_ACCURACY = 2e-3  # of the frontier between two penalties, as a share of the highest rate
# The first penalties, in units of the highest rate. The small one breaks ties towards a low cost.
_FIRST_PENALTIES = (1e-3, 30.0)


class _Corner(NamedTuple):
    """The optima at one penalty. Arrays have an entry for each block."""

    penalty: float
    rates: FloatArray
    costs: FloatArray
    bounds: FloatArray


@dataclass(frozen=True, eq=False)
class Frontier:
    """The trade-off between the mean rate and the mean cost on some blocks.

    A policy with a mean cost c has a mean rate of at most the best mean reward at a penalty λ, plus
    λ c. The frontier is the least of those lines. For another objective, its value is the rate.

    Attributes:
        penalties: In rising order, shape (P,).
        rates, costs: The means of the best allocations at each penalty.
        bounds: On the mean reward at each penalty. They are inf where nothing is proven.
        rewards: Each block's best reward, shape (P, blocks).
    """

    penalties: FloatArray
    rates: FloatArray
    costs: FloatArray
    bounds: FloatArray
    rewards: FloatArray = field(repr=False)

    def _lines_at(self, rewards: FloatArray, cost: ArrayLike) -> FloatArray:
        costs = check.array("cost", cost, check.NON_NEGATIVE)
        return np.asarray(rewards + costs[..., None] * self.penalties)

    def rate_at(self, cost: ArrayLike) -> FloatArray:
        """The best mean rate, at a mean cost or at each of several."""
        return np.asarray(self._lines_at(self.rewards.mean(axis=1), cost).min(axis=-1))

    def bound_at(self, cost: ArrayLike) -> FloatArray:
        """No policy with this mean cost has a higher mean rate."""
        return np.asarray(self._lines_at(self.bounds, cost).min(axis=-1))

    def line_at(self, cost: float) -> int:
        """The place of the penalty whose line is the frontier at this cost."""
        return int(self._lines_at(self.rewards.mean(axis=1), cost).argmin())

    @property
    def gap(self) -> float:
        """The most by which a bound exceeds its reward, as a share of the rate there."""
        return float(
            ((self.bounds - self.rewards.mean(axis=1)) / abs(self.rates).clip(1e-12)).max()
        )


def _widest_stretch(corners: list[_Corner]) -> tuple[float, float]:
    """Between neighbouring corners, the frontier lies above their chord and below their lines. This
    gives the largest such height, and the slope of that chord."""
    stretches = [(0.0, 0.0)]
    for cheap, dear in itertools.pairwise(corners):
        width = float(cheap.costs.mean() - dear.costs.mean())
        slope = float(cheap.rates.mean() - dear.rates.mean()) / max(width, 1e-12)
        if cheap.penalty < slope < dear.penalty:
            below, above = slope - cheap.penalty, dear.penalty - slope
            stretches.append((width * below * above / (below + above), slope))
    return max(stretches)


def trace_frontier(
    problems: Sequence[Problem],
    scheme: SchemeLike | None = None,
    penalties: ArrayLike | None = None,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> Frontier:
    """Solve the problems at several penalties.

    Args:
        penalties: By default they are added one by one, until the frontier is known to 0.2% or
            there are 14.
        progress: It is called with the penalties that are done, and the most that there will be.
    """
    if not problems:
        raise ValueError("problems must be one or more Problems.")
    corners: list[_Corner] = []
    given = (
        None
        if penalties is None
        else np.unique(check.array("penalties", penalties, check.NON_NEGATIVE))
    )

    def add(penalty: float) -> None:
        solutions = [cast(SoftSolution, solve(p, scheme, penalty=penalty)) for p in problems]
        figures = [(one.achieved, one.cost, one.upper_bound) for one in solutions]
        corners.append(_Corner(penalty, *np.transpose(figures)))
        corners.sort(key=lambda corner: corner.penalty)
        progress(len(corners), _MOST_PENALTIES if given is None else len(given))

    for penalty in [0.0] if given is None else given.tolist():
        add(penalty)
    if given is None:
        highest_rate = float(abs(corners[0].rates).mean()) or 1.0
        for multiple in _FIRST_PENALTIES:
            add(multiple * highest_rate)
        while len(corners) < _MOST_PENALTIES:
            height, slope = _widest_stretch(corners)
            if height <= _ACCURACY * highest_rate:
                break
            add(slope)

    penalties, rates, costs, bounds = (np.array(column) for column in zip(*corners, strict=True))
    # Where the optimum is not proven, another penalty's allocation may be the better one.
    offered = rates - penalties[:, None, None] * costs
    best = offered.argmax(axis=1)
    rates, costs = (np.take_along_axis(figures, best, axis=0) for figures in (rates, costs))
    return Frontier(
        penalties, rates.mean(axis=1), costs.mean(axis=1), bounds.mean(axis=1), offered.max(axis=1)
    )
