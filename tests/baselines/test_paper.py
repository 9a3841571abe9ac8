"""The paper's propositions as properties, and its two algorithms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import rate_energy_curve, solve_ps, solve_table_one, solve_table_two, solve_ts
from swipt_env import Problem, evaluate
from tests.problems import KINDS, at_share, make_problem, rayleigh

seeds, shares = st.integers(0, 10**6), st.floats(0.02, 0.98)


def drawn(seed, share, users=1, carriers=16, peak=math.inf):
    gains = rayleigh(np.random.default_rng(seed), users, carriers)
    return at_share(Problem(gains, 1.0, peak_power=peak), share)


def water_filling(snr, budget):
    floors = np.sort(1 / snr)
    level = np.min((budget + floors.cumsum()) / np.arange(1, len(floors) + 1))
    return np.mean(np.log2(np.maximum(level * snr, 1)))


@given(seeds, shares)
def test_iii_1_one_user_without_a_peak_harvests_in_no_time(seed, share):
    problem = drawn(seed, share)
    solution, snr = solve_ts(problem), problem.gains[0] / (problem.noise_power * problem.snr_gap)
    assert solution.allocation.time == pytest.approx([1, 0], abs=1e-9)
    assert solution.value == pytest.approx(water_filling(snr, 1 - share), rel=1e-6)


@given(seeds, shares)
def test_iii_2_without_a_peak_ps_is_no_better_than_ts(seed, share):
    problem = drawn(seed, share)
    assert solve_ps(problem).value <= solve_ts(problem).value * (1 + 1e-6)


@given(seeds, shares)
def test_iii_3_with_only_a_peak_ts_is_no_better_than_ps(seed, share):
    problem = drawn(seed, share, peak=1 / 16)
    assert solve_ts(problem).value <= solve_ps(problem).value * (1 + 1e-6)


@given(seeds, shares, st.floats(1, 50))
def test_iii_4_on_one_carrier_ts_reaches_ps_only_without_a_peak(seed, share, peak):
    problem = drawn(seed, share, carriers=1, peak=peak)
    closed_form = math.log2(
        1 + problem.gains.item() * (1 - share) / (problem.noise_power * problem.snr_gap)
    )
    assert solve_ps(problem).value == pytest.approx(closed_form, rel=1e-6)
    assert solve_ts(problem).value < closed_form
    assert solve_ts(problem.replace(peak_power=math.inf)).value == pytest.approx(
        closed_form, rel=1e-6
    )


@given(seeds, shares, st.integers(2, 5))
def test_iv_2_without_a_peak_the_power_slot_takes_no_time(seed, share, users):
    problem = drawn(seed, share, users)
    free, nearly = solve_ts(problem), solve_ts(problem.replace(peak_power=1e7))
    assert free.converged and free.allocation.time[-1] == 0
    assert nearly.allocation.time[-1] < 1e-6 and nearly.value == pytest.approx(free.value, rel=1e-6)


@given(seeds, shares, st.integers(2, 5))
def test_remark_iv_1_what_plain_tdma_harvests_is_free(seed, share, users):
    problem = drawn(seed, 0, users, peak=0.25)
    plain = solve_ts(problem)
    harvested = evaluate(problem, plain.allocation).harvested
    assert solve_ts(problem.replace(min_energy=share * harvested)).value == pytest.approx(
        plain.value, rel=1e-6
    )


@pytest.mark.parametrize("kind", KINDS)
def test_table_one_reaches_the_ts_optimum(kind):
    problem = make_problem(kind, 0)
    solution = solve_table_one(problem)
    assert solution.converged and evaluate(problem, solution.allocation).feasible
    assert solution.value == pytest.approx(solve_ts(problem).value, rel=1e-5)


@pytest.mark.parametrize("kind", ["paper", "tight", "no-peak", "some-demand"])
def test_table_two_is_feasible_and_close_to_the_optimum(kind):
    problem = make_problem(kind, 0)
    solution, best = solve_table_two(problem, starts=4), solve_ps(problem, gap=1e-3)
    assert evaluate(problem, solution.allocation).feasible
    assert 0.97 * best.value < solution.value <= best.upper_bound


@pytest.mark.parametrize("solver", [solve_table_one, lambda p: solve_table_two(p, 1)])
def test_the_papers_algorithms_take_zero_weights(solver):
    problem = make_problem("tight", 0).replace(weights=0)
    assert evaluate(problem, solver(problem).allocation).feasible


def test_the_rate_energy_curve_follows_the_closed_form_and_ends_at_the_limit():
    problem = Problem([[1e-3]], 1e-4, noise_power=1e-6, snr_gap=1)
    curve = rate_energy_curve(problem, "ps", [0, 1, 1.9, 2.1])
    assert curve.values == pytest.approx([*np.log2([1001, 501, 51]), math.nan], nan_ok=True)
    default = rate_energy_curve(problem.replace(min_energy=0), "ts")
    assert default.min_energy[[0, -1], 0] == pytest.approx([0, 0.999 * 2e-4])
    assert (np.diff(default.values) < 0).all()
