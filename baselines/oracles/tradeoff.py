"""The trade-off between rate and harvested energy."""

import contextlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swipt_env import Flows, InfeasibleError, Problem, Scheme, energy_margin
from swipt_env.base import checks as check
from swipt_env.base.arrays import FloatArray
from swipt_env.schemes import SchemeLike, scheme_for
from swipt_env.schemes.ofdm import OFDM

from ..solution import UnsolvedError
from . import solve


@dataclass(frozen=True, eq=False)
class RateEnergyCurve:
    """The optimum as all the demands are scaled together.

    Attributes:
        factors: The multiples of the problem's demands, shape (M,).
        min_energy: The demands in watts, shape (M, K).
        values, upper_bounds: In bit/s/Hz, shape (M,). NaN where the demands cannot be met.
    """

    factors: FloatArray
    min_energy: FloatArray = field(repr=False)
    values: FloatArray
    upper_bounds: FloatArray


@dataclass(frozen=True, eq=False)
class _Margin(Scheme):
    """Its rates are the harvests over the demands, so that its max-min is the energy margin."""

    inner: Scheme
    demands: FloatArray

    def variables(self, size: Any) -> Any:
        return self.inner.variables(size)

    def physics(self, blocks: Any, **allocation: Any) -> Flows:
        found = self.inner.physics(blocks, **allocation)
        return found._replace(rates=found.harvested / self.demands.clip(1e-100))


def _limit(problem: Problem, scheme: Scheme) -> float:
    if isinstance(scheme, OFDM):
        return energy_margin(problem, scheme.name).factor
    unit = problem.total_power * problem.gains.mean() / problem.min_energy.max()
    demands, changes = (
        unit * problem.min_energy,
        {"min_energy": 0, "min_rate": 0, "receivers": None},
    )
    fair = problem.replace(objective="max-min", weights=1.0 * (demands > 0), **changes)
    return float(unit * solve(fair, _Margin(scheme, demands)).value)


def rate_energy_curve(
    problem: Problem, scheme: SchemeLike, factors: ArrayLike | None = None, gap: float | None = None
) -> RateEnergyCurve:
    """Solve the problem at several multiples of its demands. For another scheme than TS, PS and UB,
    the values and the limit are the best known.

    Args:
        problem: If it has no demands, each user's is taken as 1 W before scaling.
        factors: By default 21 values from 0 to 99.9% of the limit, closer together near it.
        gap: As for `solve_ps`.
    """
    if not problem.min_energy.any():
        problem = problem.replace(min_energy=1.0)
    limit = _limit(problem, own := scheme_for(problem, scheme))
    if factors is None:
        factors = 0.999 * limit * np.sin(np.linspace(0, np.pi / 2, 21))
    scales = check.array("factors", factors, check.NON_NEGATIVE).ravel()
    results = np.full((2, len(scales)), np.nan)
    for index in np.flatnonzero(scales <= limit):
        scaled = problem.replace(min_energy=problem.min_energy * scales[index])
        may_fail = bool(problem.min_rate.any()) or problem.antennas > 1 or not isinstance(own, OFDM)
        with contextlib.suppress(*[InfeasibleError, UnsolvedError] * may_fail):
            solution = solve(scaled, scheme, gap=gap)
            results[:, index] = solution.value, solution.upper_bound
    return RateEnergyCurve(scales, np.outer(scales, problem.min_energy), results[0], results[1])
