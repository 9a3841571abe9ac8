"""The best reward where demands may be missed, and the frontier that it gives."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest

from baselines import solve, trace_frontier
from swipt_bench.speed.peer import solve_with_cvxpy
from swipt_env import Flows, Problem, Scheme, draw_problems, evaluate, get_scenario
from swipt_env.variables import Fraction

DRAWN = draw_problems(get_scenario("near-far", subcarriers=8, tightness=0.8), 3)
UNIT = {"noise_power": 1, "snr_gap": 1, "efficiency": 1}


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("penalty", [0, 0.3, 1, 3, 100])
@pytest.mark.parametrize(
    "problem",
    [
        DRAWN[0],
        DRAWN[1].replace(peak_power=np.inf),
        DRAWN[2].replace(min_energy=DRAWN[2].min_energy * [3, 0, 1, 2]),  # It cannot be met.
    ],
)
def test_ts_agrees_with_cvxpy(problem, penalty):
    solution = solve(problem, "ts", penalty=penalty)
    expected = solve_with_cvxpy(problem, "ts", penalty=penalty).value
    outcome = evaluate(problem, solution.allocation)
    assert solution.value == pytest.approx(expected, rel=1e-3) and solution.converged
    assert solution.upper_bound >= expected - 1e-6 * abs(expected)
    assert outcome.within_limits
    assert solution.value == pytest.approx(outcome.value - penalty * outcome.cost)


@pytest.mark.parametrize("penalty", [0.5, 2, 6])
@pytest.mark.parametrize("scheme", ["ps", "ub"])
def test_ps_and_ub_reach_the_best_of_a_grid_and_their_bounds_lie_above_it(scheme, penalty):
    gains, demands = np.array([[40.0, 8.0], [3.0, 12.0]]), np.array([25.0, 9.0])
    grid = np.linspace(0, 1, 61)
    first, *splits = np.meshgrid(grid, grid, grid, indexing="ij")
    powers = [first, 1 - first]
    decoded = [1 - split for split in splits] if scheme == "ps" else [1, 1]
    harvested = splits if scheme == "ps" else [1, 1]
    received = [gains[k, 0] * powers[0] + gains[k, 1] * powers[1] for k in range(2)]
    cost = sum((1 - harvested[k] * received[k] / demands[k]).clip(0) for k in range(2))
    best = max(
        np.max(
            sum(np.log2(1 + decoded[k] * gains[k, n] * powers[n]) for n, k in enumerate(owners)) / 2
            - penalty * cost
        )
        for owners in itertools.product(range(2), repeat=2)
    )
    solution = solve(Problem(gains, demands, **UNIT), scheme, penalty=penalty)
    assert solution.upper_bound >= solution.value >= best - 1e-3
    assert solution.value <= best + 0.05


@dataclass(frozen=True)
class OneSplit(Scheme):
    def variables(self, size):
        return {"split": Fraction(1)}

    def physics(self, blocks, split):
        gain = blocks.gains[:, :, 0]
        return Flows(blocks.xp.log(1 + (1 - split) * gain), split * gain, 1 + 0 * split[:, 0])


@pytest.mark.parametrize(("penalty", "split"), [(0.2, 0), (0.8, 0.1), (1, 0.3), (50, 0.8)])
def test_the_search_finds_the_split_at_which_the_slopes_are_equal(penalty, split):
    # ln(1 + 10 (1 − ρ)) − λ (1 − ρ / 0.8) is largest at ρ = 1.1 − 0.8 / λ, within 0 to 0.8.
    solution = solve(Problem([[10.0]], 8.0, **UNIT), OneSplit(), penalty=penalty)
    expected = np.log(1 + 10 * (1 - split)) - penalty * (1 - split / 0.8)
    assert solution.value == pytest.approx(expected, rel=1e-4)
    assert solution.upper_bound == np.inf and not solution.converged


def test_the_frontier_of_one_split_is_its_closed_form():
    curve = trace_frontier([Problem([[10.0]], 8.0, **UNIT)], OneSplit())
    costs = np.array([0, 0.2, 0.5, 0.9, 1, 2])
    expected = np.log(1 + 10 * (1 - 0.8 * (1 - costs).clip(0)))
    assert curve.rate_at(costs) == pytest.approx(expected, abs=6e-3)
    assert (curve.rate_at(costs) >= expected - 1e-4).all()


def test_the_frontier_starts_at_the_optimum_that_meets_every_demand():
    curve = trace_frontier(DRAWN, "ts")
    assert curve.rate_at(0) == pytest.approx(np.mean([solve(p, "ts").value for p in DRAWN]), 1e-3)
    assert curve.gap < 1e-3


def test_a_negative_penalty_and_another_objective_are_refused():
    with pytest.raises(ValueError, match="penalty"):
        solve(DRAWN[0], "ts", penalty=-1)
    with pytest.raises(ValueError, match="only for the weighted sum-rate"):
        solve(DRAWN[0].replace(objective="max-min"), "ts", penalty=1)
