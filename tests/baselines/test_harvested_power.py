"""The oracles for objectives that reward harvested power."""

import numpy as np
import pytest
from scipy.optimize import minimize

from baselines import heuristic, solve
from swipt_env import (
    Harvester,
    Objective,
    Problem,
    PSAllocation,
    TSAllocation,
    draw_problems,
    evaluate,
    get_scenario,
)

LOGISTIC = Harvester.logistic(24e-3, 150, 0.014)
BASE = get_scenario(objective="harvested-power", min_rate=1, min_energy=1e-5)
OWN = Objective(lambda rates, harvested, power: harvested.sum(), concave=True)


def plain_search(problem, scheme):
    """SLSQP on fractions of each limit, from uniform power."""
    users, carriers = problem.gains.shape

    def outcome(x):
        x, peak = x.clip(0, 1), problem.peak_power
        if scheme == "ps":
            return evaluate(
                problem, PSAllocation(peak * x[users + 1 :], np.arange(carriers) % users, x[:users])
            )
        time = x[: users + 1] / max(x[: users + 1].sum(), 1)
        return evaluate(
            problem, TSAllocation(time, peak * time[:, None] * x[users + 1 :].reshape(-1, carriers))
        )

    def slacks(x):
        own = outcome(x)
        return [
            *(own.rates - problem.min_rate),
            *(own.harvested / problem.min_energy - 1),
            1 - own.transmit_power,
        ]

    start = np.full(users + 1 + carriers * (users + 1 if scheme == "ts" else 1), 0.25)
    limits = {"constraints": {"type": "ineq", "fun": slacks}, "bounds": [(0, 1)] * len(start)}
    found = outcome(minimize(lambda x: -1e3 * outcome(x).value, start, **limits).x)
    assert found.cost < 1e-4
    return found.value


@pytest.mark.parametrize("scheme", ["ts", "ps"])
@pytest.mark.parametrize(
    "changes", [{}, {"harvester": LOGISTIC}, {"harvester": LOGISTIC, "objective": OWN}]
)
def test_the_oracle_is_near_a_plain_search_and_its_bound_above_it(scheme, changes):
    (problem,) = draw_problems(BASE.replace(users=2, subcarriers=4, **changes), 1)
    best, plain = solve(problem, scheme), plain_search(problem, scheme)
    assert evaluate(problem, best.allocation).feasible
    assert best.value >= 0.98 * plain and best.upper_bound >= plain * (1 - 1e-4)
    assert best.gap < 1e-3 or changes or scheme == "ps"


@pytest.mark.parametrize("demand", [0, 1e-5])
def test_it_is_above_uniform_power_through_a_real_harvester(demand):
    (problem,) = draw_problems(
        BASE.replace(harvester=LOGISTIC, objective=OWN, min_energy=demand), 1
    )
    simple = evaluate(problem, PSAllocation(np.full(64, 1 / 64), np.arange(64) % 4, [0.9] * 4))
    assert simple.feasible and solve(problem, "ps").value > simple.value > 1e-3


@pytest.mark.parametrize("scheme", ["ts", "ps", "ub"])
def test_all_the_power_goes_to_the_best_subcarrier_of_those_who_count(scheme):
    gains = [[3e-3, 1e-3], [1e-3, 2e-3]]
    second = {"objective": Objective.harvested_power([0, 1])}
    for options in (
        second,
        {"objective": "harvested-power", "receivers": ["information", "energy"]},
    ):
        assert solve(Problem(gains, **options), scheme).value == pytest.approx(0.2 * 2e-3, 1e-4)


@pytest.mark.parametrize("scheme", ["ts", "ps", "ub"])
def test_the_baseline_harvests_all_that_the_rates_leave(scheme):
    (problem,) = draw_problems(BASE, 1)
    outcome = evaluate(problem, heuristic("max-harvest", scheme)(problem))
    assert outcome.feasible and outcome.value > 0.85 * solve(problem, scheme).upper_bound
    assert scheme == "ub" or outcome.rates == pytest.approx(1, 1e-4)
