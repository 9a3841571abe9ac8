"""Score a policy for an objective of your own against that objective's optimum."""

import numpy as np

from swipt_bench import benchmark
from swipt_env import Objective, TSAllocation, get_scenario


def proportional_fairness(rates, harvested, power):
    """The geometric mean. It has the optimum of the sum of logarithms, and is never negative."""
    return np.prod(rates) ** (1 / len(rates))


def equal_times(problem):
    """A slot of the same length for every user, at uniform power."""
    time = np.append(np.full(problem.users, 1 / problem.users), 0)
    power = np.full(problem.subcarriers, problem.total_power / problem.subcarriers)
    return TSAllocation(time, np.outer(time, power))


if __name__ == "__main__":
    objective = Objective(proportional_fairness, concave=True)
    scenario = get_scenario("near-far", tightness=0.4, objective=objective)
    print(benchmark({"equal-times": equal_times}, scenarios=scenario, schemes="ts", blocks=50))
