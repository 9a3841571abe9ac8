"""Score your own controller for batteries against the clairvoyant bound."""

import numpy as np

from baselines import solve_ts
from swipt_bench import benchmark
from swipt_env import Allocation, Problem, energy_margin


def top_up(problem: Problem) -> Allocation:
    """Ask the one-block oracle for more energy the emptier a battery is, but not at any price."""
    assert problem.storage is not None
    lack = 1 - problem.levels / problem.storage.capacity
    within_reach = problem.efficiency * problem.total_power * problem.gains.mean(axis=1)
    wanted = problem.replace(min_energy=np.minimum(2 * lack * problem.min_energy, within_reach))
    share = min(0.9 * energy_margin(wanted).factor, 1)
    return solve_ts(wanted.replace(min_energy=share * wanted.min_energy)).allocation


policies = {"top-up": top_up, "drift-plus-penalty": "drift-plus-penalty"}
print(benchmark(policies, scenarios="battery", schemes="ts", preset="quick", baselines=False))
