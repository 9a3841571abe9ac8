"""The oracle on an estimated channel, with a safety margin on the demands."""

import numpy as np

from swipt_env import Allocation, Problem, Scenario, energy_margin, evaluate
from swipt_env import _checks as check
from swipt_env.stream import validation_pairs

from .oracles import solve

_MARGINS = np.r_[0:0.2:0.01, 0.2:0.51:0.05]
_BLOCKS = 300


def solve_with_margin(problem: Problem, scheme: str, margin: float) -> Allocation:
    """The optimum for demands raised by the share `margin`, or as far as this channel allows."""
    wanted = 1 + check.number("margin", margin, check.NON_NEGATIVE)
    limit = energy_margin(problem, scheme).factor
    # At the limit itself no rate would be left.
    factor = min(wanted, max(0.99 * limit, min(1.0, limit)))
    allocation: Allocation = solve(
        problem.replace(min_energy=problem.min_energy * factor), scheme
    ).allocation
    return allocation


def tune_margin(scenario: Scenario, scheme: str) -> float:
    """The margin with the best mean share of the oracle on validation blocks."""
    cases = [
        (known, true, solve(true, scheme).value)
        for known, true in validation_pairs(scenario, _BLOCKS)
    ]
    best, best_total = 0.0, -1.0
    for margin in _MARGINS.round(2).tolist():
        total = 0.0
        for known, true, optimum in cases:
            outcome = evaluate(true, solve_with_margin(known, scheme, margin))
            total += outcome.value / optimum if outcome.feasible and optimum > 0 else 0.0
        if total > best_total:
            best, best_total = margin, total
        elif total < 0.85 * best_total:  # Well past the peak.
            break
    return best
