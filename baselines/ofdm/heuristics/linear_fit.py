"""What it costs to ignore a real harvester: the oracle for a linear one, with a tuned margin."""

from functools import cache
from typing import NamedTuple

import numpy as np

from swipt_env import Allocation, Problem, Scenario, evaluate
from swipt_env.model.harvester import through
from swipt_env.scenarios.validation import validation_pairs

from .robust import solve_scaled

_BLOCKS = 200


class LinearFit(NamedTuple):
    scheme: str
    efficiency: float
    margin: float  # the share by which the demands are raised; it may be negative

    def __call__(self, problem: Problem) -> Allocation:
        return solve_scaled(
            problem.replace(efficiency=self.efficiency), self.scheme, 1 + self.margin
        )


def fit_linear(scenario: Scenario, scheme: str) -> LinearFit:
    """Least squares on the inputs up to twice what uniform power brings the scenario's users; then
    the margin, to a whole percent, that earns most on validation blocks."""
    pairs = validation_pairs(scenario, _BLOCKS)
    steady = np.array([true.gains.mean(axis=1) * true.total_power for _, true in pairs])
    inputs = np.outer(steady, np.linspace(0, 2, 21))
    outputs = through(scenario.harvester, inputs)
    efficiency = max(float((inputs * outputs).sum() / ((inputs**2).sum() or 1)), 1e-6)

    @cache
    def earned(percent: int) -> float:
        policy = LinearFit(scheme, efficiency, percent / 100)
        outcomes = [evaluate(true, policy(known)) for known, true in pairs]
        return sum(outcome.value * outcome.feasible for outcome in outcomes)

    best = max(range(-32, 129, 16), key=earned)
    for step in (8, 4, 2, 1):
        best = max((best, best - step, best + step), key=earned)
    return LinearFit(scheme, efficiency, best / 100)
