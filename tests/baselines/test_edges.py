"""The oracles far from the named scenarios."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import controller, solve_episode, solve_ts
from baselines.ofdm.kernels import staircase
from swipt_env import (
    Harvester,
    Problem,
    TSAllocation,
    draw_episodes,
    draw_problems,
    energy_margin,
    evaluate,
    get_scenario,
    play,
)

pytestmark = pytest.mark.slow


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.tuples(st.integers(1, 4), st.sampled_from([1, 8]), st.sampled_from([1, 5, 20])),
    st.tuples(decades(-10, -1), decades(-6, 9), st.sampled_from([0, 0.5, 1])),
    st.none() | st.tuples(decades(-6, 9), st.just(math.inf) | decades(-6, 9)),
    decades(-6, 9),
    st.sampled_from([4, math.inf]),
    st.sampled_from([0, 0, 0.5, 1]),
)
def test_ts_keeps_its_accuracy_at_any_scale(seed, size, battery, queue, penalty, peak, dead):
    (users, carriers, length), (spending, blocks, full) = size, battery
    sizes = {"users": users, "subcarriers": carriers, "episode_length": length}
    scenario = get_scenario("battery", **sizes, min_energy=spending, peak_to_average=peak)
    (episode,), rng = draw_episodes(scenario, 1, seed), np.random.default_rng(seed)
    alive = rng.random((length, users, 1)) >= dead
    problems = [p.replace(gains=p.gains * a) for p, a in zip(episode.problems, alive, strict=True)]
    changes = {"battery_capacity": blocks * spending, "battery_start": full * blocks * spending}
    if queue:
        changes |= {
            "arrivals": queue[0] * rng.exponential(size=(length, users)),
            "buffer": queue[1],
        }
    episode = episode.replace(problems=problems, penalty=penalty, **changes)
    best = solve_episode(episode, "ts")
    assert best.upper_bound - best.value <= 1e-3 * max(abs(best.value), 1)
    greedy = play(episode, controller("greedy", "ts", "battery")).value
    assert greedy <= best.upper_bound + 1e-9 * abs(greedy)


@pytest.mark.parametrize("scheme", ["ts", "ps", "ub"])
def test_with_a_battery_that_never_empties_every_block_is_for_data_alone(scheme):
    scenario = get_scenario("battery", battery_capacity="1mJ", episode_length=20)
    (episode,) = draw_episodes(scenario, 1)
    best = solve_episode(episode, scheme)
    free = np.mean([solve_ts(p.replace(min_energy=0)).value for p in episode.problems])
    assert free * (1 - 2e-3) <= best.value <= best.upper_bound <= 1.06 * free


def test_a_general_solver_takes_over_where_the_staircase_fails(monkeypatch):
    (episode,) = draw_episodes(get_scenario("traffic", subcarriers=8, episode_length=6), 1)
    usual = solve_episode(episode, "ts")
    monkeypatch.setattr(staircase, "_solve", lambda *_: (None, None, False))
    rescued = solve_episode(episode, "ts")
    assert rescued.converged and rescued.value == pytest.approx(usual.value, rel=2e-3)


@pytest.mark.parametrize("users", [2, 5, 6, 9])
def test_the_ps_bound_of_an_episode_is_never_above_ubs(users):
    scenario = get_scenario("battery", users=users, subcarriers=16, episode_length=8)
    for episode in draw_episodes(scenario, 2):
        assert solve_episode(episode, "ps").upper_bound <= solve_episode(episode, "ub").upper_bound


def only_in_bursts(seed):
    rng = np.random.default_rng(seed)
    users, carriers = int(rng.integers(5, 7)), int(rng.integers(1, 4))
    gains = rng.exponential(size=(users, carriers)) * 10 ** rng.uniform(-4.6, -4)
    problem = Problem(gains, 1e-6, peak_power=20 / carriers, harvester="P2110B")
    steady, burst = (energy_margin(problem, scheme).factor for scheme in (None, "ts"))
    return problem.replace(min_energy=1e-6 * (steady + 0.7 * (burst - steady)))


def by_sampling(problem, rng):
    """The best times, by an LP, for each of many random choices of the slots' powers."""
    from scipy.optimize import linprog

    (users, carriers), best = problem.gains.shape, 0.0
    burst = energy_margin(problem, "ts").power
    for _ in range(150):
        shapes = np.where(
            rng.random((users + 1, 1)) < 0.5, burst / burst.max(), rng.random(carriers)
        )
        power = problem.peak_power * shapes * 10 ** rng.uniform(-1.2, 0, (users + 1, 1))
        alone = [evaluate(problem, TSAllocation(e, e[:, None] * power)) for e in np.eye(users + 1)]
        harvest = np.array([outcome.harvested for outcome in alone]).T / problem.min_energy[:, None]
        rows = np.vstack([-harvest, power.sum(axis=1), np.ones(users + 1)])
        found = linprog([-o.value for o in alone], rows, np.r_[-np.ones(users), 1, 1])
        best = max(best, -found.fun if found.success else 0)
    return best


@pytest.mark.parametrize("seed", range(6))
def test_bursts_for_five_or_six_users_beat_a_random_search(seed):
    problem = only_in_bursts(seed)
    found = solve_ts(problem)
    assert 0 < by_sampling(problem, np.random.default_rng(0)) <= found.value * (1 + 1e-3)
    assert evaluate(problem, found.allocation).feasible


@pytest.mark.parametrize("curve", [Harvester.named("P2110B"), Harvester.rational(2e-3, 1e-6, 1e-3)])
def test_a_long_table_gives_the_optimum_of_the_curve_that_it_samples(curve):
    inputs = np.linspace(0, 1e-2, 10_000)
    (problem,) = draw_problems(get_scenario("rectenna", harvester=curve), 1)
    sampled = problem.replace(harvester=Harvester.table(inputs, curve(inputs)))
    found = solve_ts(sampled)
    assert found.converged and evaluate(sampled, found.allocation).feasible
    assert found.value == pytest.approx(solve_ts(problem).value, rel=1e-3)
