"""The oracle on an estimated channel, with a safety margin on the demands."""

from functools import cache

from swipt_env import Allocation, Problem, Scenario, energy_margin, evaluate
from swipt_env.base import checks as check
from swipt_env.scenarios.validation import validation_pairs
from swipt_env.systems import ofdm_scheme

from ..oracles import solve

_COARSE_PERCENT = (0, 8, 16, 24, 32)
_BLOCKS = 300


def solve_with_margin(problem: Problem, scheme: str, margin: float) -> Allocation:
    """The optimum for demands raised by the share `margin`, or as far as this channel allows."""
    return solve_scaled(problem, scheme, 1 + check.number("margin", margin, check.NON_NEGATIVE))


def solve_scaled(problem: Problem, scheme: str, wanted: float) -> Allocation:
    limit = energy_margin(problem, ofdm_scheme(scheme, "A margin").name).factor
    # At the limit itself no rate would be left.
    factor = min(wanted, max(0.99 * limit, min(1.0, limit)))
    allocation: Allocation = solve(
        problem.replace(min_energy=problem.min_energy * factor), scheme
    ).allocation
    return allocation


def tune_margin(scenario: Scenario, scheme: str) -> float:
    """The margin, to a whole percent, with the best share of the oracle on validation blocks."""
    ofdm_scheme(scheme, "A margin")
    cases = [
        (known, true, solve(true, scheme).value)
        for known, true in validation_pairs(scenario, _BLOCKS)
    ]

    @cache
    def total_share(percent: int) -> float:
        total = 0.0
        for known, true, optimum in cases:
            outcome = evaluate(true, solve_with_margin(known, scheme, percent / 100))
            total += outcome.value / optimum if outcome.feasible and optimum > 0 else 0.0
        return total

    best = max(_COARSE_PERCENT, key=total_share)
    for step in (4, 2, 1):
        best = max((best, max(best - step, 0), best + step), key=total_share)
    return best / 100
