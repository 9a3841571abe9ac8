import math

import gymnasium
import numpy as np
import pytest

from baselines import (
    HEURISTICS,
    OracleRegret,
    heuristic,
    solve,
    solve_ps,
    solve_with_margin,
    tune_margin,
)
from swipt_env import SCENARIOS, draw_problems, evaluate
from swipt_env.scenarios.validation import validation_pairs
from swipt_env.systems.ofdm import OFDM_SCHEMES
from tests.problems import KINDS, make_problem


@pytest.mark.parametrize("scheme", OFDM_SCHEMES)
@pytest.mark.parametrize("kind", KINDS)
def test_heuristics_obey_the_limits_and_the_repairing_ones_the_demands(scheme, kind):
    problem = make_problem(kind, 0)
    for name in HEURISTICS:
        outcome = evaluate(problem, heuristic(name, scheme)(problem))
        assert outcome.within_limits and (outcome.demands_met or name in ("random", "uniform"))
        assert not outcome.feasible or outcome.value <= solve(problem, scheme).upper_bound * (
            1 + 1e-6
        )


@pytest.mark.parametrize(
    ("scheme", "name", "scenario", "least"),
    [
        ("ts", "uniform", "paper", 0.98),
        ("ps", "uniform", "paper", 0.95),
        ("ps", "blend", "tight", 0.8),
        ("ts", "price-search", "tight", 0.85),
        ("ps", "price-search", "tight", 0.93),
    ],
)
def test_heuristics_are_strong(scheme, name, scenario, least):
    problems, rule = draw_problems(scenario, 30), heuristic(name, scheme)
    outcomes = [evaluate(problem, rule(problem)) for problem in problems]
    assert (
        np.mean(
            [
                o.value * o.feasible / solve(p, scheme).value
                for o, p in zip(outcomes, problems, strict=True)
            ]
        )
        > least
    )


def test_on_stale_csi_the_plain_oracle_misses_and_a_margin_helps():
    scenario = SCENARIOS["stale-csi"]
    pairs = validation_pairs(scenario, 60)

    def missed(margin):
        return np.mean(
            [
                not evaluate(true, solve_with_margin(known, "ts", margin)).feasible
                for known, true in pairs
            ]
        )

    assert missed(0) > 0.8 and missed(tune_margin(scenario, "ts")) < 0.5


def test_the_regret_is_zero_for_the_optimum_and_whole_for_a_miss():
    env = OracleRegret(gymnasium.make("SWIPT-PS-v0", scenario="tight"))
    env.reset(seed=0)
    best = solve_ps(env.unwrapped.problem)
    info = env.step(env.unwrapped.encode(best.allocation))[4]
    assert info["oracle_value"] == best.value and abs(info["regret"]) < 1e-4
    info = env.step(np.zeros(324))[4]
    assert info["regret"] == info["oracle_value"] > 0


def test_an_infeasible_block_has_no_regret():
    env = OracleRegret(gymnasium.make("SWIPT-UB-v0", min_energy=1, on_infeasible="keep"))
    env.reset(seed=0)
    assert math.isnan(env.step(env.action_space.sample())[4]["regret"])


@pytest.mark.parametrize("scheme", ["ts", "ps"])
def test_price_search_does_not_hang_on_rounding(scheme):
    rule, rng = heuristic("price-search", scheme), np.random.default_rng(0)
    for problem in draw_problems("tight", 150):
        twin = problem.replace(gains=problem.gains * (1 + 1e-15 * rng.normal(size=(4, 64))))
        value = evaluate(problem, rule(problem)).value
        assert evaluate(twin, rule(twin)).value == pytest.approx(value, rel=1e-9)
