"""The trade-off between rate and harvested energy."""

import contextlib
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from swipt_env import InfeasibleError, Problem
from swipt_env.base import checks as check
from swipt_env.base.arrays import FloatArray
from swipt_env.schemes.interface import SchemeLike
from swipt_env.systems import scheme_for

from .solution import UnsolvedError
from .solvers import solver_for
from .solving import solve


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
    limit = solver_for(scheme_for(problem, scheme)).energy_limit(problem)
    if factors is None:
        factors = 0.999 * limit * np.sin(np.linspace(0, np.pi / 2, 21))
    scales = check.array("factors", factors, check.NON_NEGATIVE).ravel()
    results = np.full((2, len(scales)), np.nan)
    for index in np.flatnonzero(scales <= limit):
        scaled = problem.replace(min_energy=problem.min_energy * scales[index])
        # Below the limit, minimum rates may still be out of reach, and a search may still fail.
        with contextlib.suppress(InfeasibleError, UnsolvedError):
            solution = solve(scaled, scheme, gap=gap)
            results[:, index] = solution.value, solution.upper_bound
    return RateEnergyCurve(scales, np.outer(scales, problem.min_energy), results[0], results[1])
