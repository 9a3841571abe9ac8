"""The default penalty for a missed demand, which follows the scale of the objective."""

import math

import numpy as np

from ..base.arrays import FloatArray
from ..model.objective import Goal, Objective

_USUAL_SUM_RATE = 10.0  # in bit/s/Hz: about what the named scenarios earn with weights of 1
_USUAL_CIRCUIT_POWER = Objective.energy_efficiency().circuit_power


class RelativePenalty(float):
    """A penalty for the sum-rate with weights of 1. A scenario scales it to its objective."""


# Above the largest price of a demand on the named scenarios: see docs/environment.md.
DEFAULT_PENALTY = RelativePenalty(100.0)


def _measured_scale(goal: Goal, harvests: FloatArray, total_power: float) -> float:
    """From how far the objective moves when one user gets everything, or all get their parts."""
    users = len(harvests)
    parts = np.vstack([np.eye(users), np.full(users, 1 / users), np.full(users, 0.1 / users)])
    power = total_power * parts.sum(axis=1)
    values = goal.values(_USUAL_SUM_RATE * parts, harvests * parts, power, None, total_power)
    finite = values[np.isfinite(values)]
    spread = np.ptp(finite) if len(finite) else 0.0
    # A rough measure, so only its power of ten counts, and it never lowers the penalty.
    return float(10 ** round(math.log10(max(spread / _USUAL_SUM_RATE, 1))))


def objective_scale(
    goal: Goal | None, weight: float, harvests: FloatArray, total_power: float
) -> float:
    """About how many times as large the objective is as the sum-rate with weights of 1.

    Args:
        weight: The largest of the users' mean weights.
        harvests: About the watts that each user could harvest, shape (K,).
    """
    if goal and (goal.objective.function or goal.objective.name == "harvested-power"):
        return _measured_scale(goal, harvests, total_power)
    if not weight or (goal and (goal.objective.name == "min-power" or goal.objective.metric)):
        return 1.0
    if goal and goal.objective.name == "max-min":  # It is the smallest rate over its weight.
        return 1 / weight
    if goal and goal.objective.circuit_power and _USUAL_CIRCUIT_POWER:
        return weight * max(_USUAL_CIRCUIT_POWER / goal.objective.circuit_power, 1)
    return weight
