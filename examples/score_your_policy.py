"""Score your own rule against the PS oracle."""

import numpy as np

from swipt_bench import benchmark
from swipt_env import Problem, PSAllocation, energy_margin


def halfway(problem: Problem) -> PSAllocation:
    """Send the mean of uniform power and the powers that deliver most energy."""
    power = (energy_margin(problem).power + problem.total_power / problem.subcarriers) / 2
    split = np.minimum(problem.min_energy / (problem.efficiency * problem.gains @ power), 1)
    owner = np.argmax((1 - split[:, None]) * problem.gains, axis=0)
    return PSAllocation(power, owner, split)


results = benchmark([halfway], scenarios="paper", schemes="ps", preset="quick")
print(results)
print("Against the best heuristic:", results.difference("halfway", "price-search"))
