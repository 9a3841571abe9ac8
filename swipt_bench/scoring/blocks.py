"""Scoring a scenario whose blocks stand alone."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from baselines import rate_energy_curve, solve
from swipt_env import Allocation, Problem, energy_margin
from swipt_env.base.arrays import FloatArray
from swipt_env.model.problem import record_of
from swipt_env.model.schemes import SCHEMES
from swipt_env.scenarios.stream import Draw

from ..entrants.entrant import Entrant
from ..harness.plan import Contest
from ..statistics import MISSED, OK
from .oracle_cache import Optimum, optima
from .referee import Decision, Referee, repeatable

EPISODES_PER_TASK = 5
_CURVE_POINTS = np.array([0.0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.88, 0.94, 0.98])


def _oracle_row(optimum: Optimum) -> list[float]:
    if math.isnan(optimum.value):
        return [0.0, math.nan, math.nan, optimum.seconds, MISSED]
    return [optimum.value, 0.0, optimum.fairness, optimum.seconds, OK]


def oracle(contest: Contest, draws: list[Draw], cache: Path) -> tuple[FloatArray, FloatArray]:
    """Its record, and each block's value and bound."""
    best = optima([draw.true.problem(0) for draw in draws], contest.scheme, cache)
    return np.array([*map(_oracle_row, best)]), np.array([optimum[:2] for optimum in best])


def record(contest: Contest, referee: Referee, draws: list[Draw]) -> FloatArray:
    pairs = ((draw.known.problem(0), draw.true.problem(0)) for draw in draws)
    return np.array([referee.decide(known, true).row(true.min_energy) for known, true in pairs])


def _fields(allocation: Allocation | None) -> dict[str, Any] | None:
    if allocation is None:
        return None
    return {name: array.tolist() for name, array in vars(allocation).items()}


def _alone(contest: Contest, entrant: Entrant, known: Problem, true: Problem) -> Decision:
    with repeatable(0):
        referee = Referee(
            entrant.policy, contest.scheme, contest.time_limit, [Draw.of(known, true)]
        )
        return referee.decide(known, true)


def example(contest: Contest, draws: list[Draw]) -> dict[str, Any]:
    """The first block's allocations, and every policy's rate as its demands are scaled."""
    known, true = draws[0].known.problem(0), draws[0].true.problem(0)
    if not draws[0].attainable[0]:
        return {}
    asking = true if true.min_energy.any() else true.replace(min_energy=1.0)
    factors = _CURVE_POINTS * energy_margin(asking).factor
    demands = np.outer(factors, asking.min_energy)
    scaled = [(known.replace(min_energy=row), true.replace(min_energy=row)) for row in demands]
    allocations, curves = [_fields(solve(true, contest.scheme).allocation)], []
    for entrant in contest.entrants:
        allocations.append(_fields(_alone(contest, entrant, known, true).allocation))
        outcomes = [_alone(contest, entrant, *pair).outcome for pair in scaled]
        curves.append([o.value if o and o.feasible else 0.0 for o in outcomes])
    return {
        "problem": record_of(true),
        "mean_demand": demands.mean(axis=1).tolist(),
        "optima": {s: rate_energy_curve(asking, s, factors).values.tolist() for s in SCHEMES},
        "allocations": allocations,
        "curves": [None, *curves],
    }
