"""Dynamic programming, and the search over a whole episode."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize

from baselines import controller, heuristic, solve_episode
from swipt_env import Disc, SwiptVectorEnv, draw_episodes, get_scenario, play
from swipt_env.envs.vector import simulator_of
from tests.own_schemes import Polling


def mean_reward(scenario, policy, episodes):
    env = SwiptVectorEnv(None, scenario, num_envs=episodes, action_mode="discrete")
    env.reset(seed=0)
    rewards = []
    for block in range(scenario.episode_length):
        _, chosen = policy.on_batch(block, simulator_of(env).draw.known)
        rewards.append(env.step(chosen["sender"])[1])
    return np.mean(rewards)


def test_the_policy_of_polling_has_the_age_that_exact_recursion_gives():
    clear = math.exp(-0.5)  # the chance that Rayleigh fading is above a half

    @cache
    def least_sum(ages, blocks_left):
        if not blocks_left:
            return 0
        expected = 0
        for channels in itertools.product((True, False), repeat=2):
            chance = math.prod(clear if is_clear else 1 - clear for is_clear in channels)
            outcomes = [
                tuple(1 if k == sender and channels[k] else min(ages[k] + 1, 6) for k in range(2))
                for sender in range(2)
            ]
            expected += chance * min(sum(a) / 2 + least_sum(a, blocks_left - 1) for a in outcomes)
        return expected

    scenario = get_scenario("polling")
    policy = controller("dynamic-programming", Polling(), scenario)
    assert -mean_reward(scenario, policy, 20_000) == pytest.approx(least_sum((1, 1), 8) / 8, 0.004)


@pytest.mark.slow
def test_the_policy_of_aoi_is_within_a_percent_of_the_exact_optimum():
    policy = controller("dynamic-programming", "aoi", "aoi")
    assert -mean_reward(get_scenario("aoi"), policy, 4000) == pytest.approx(2.8467, 0.01)


@pytest.mark.parametrize(
    ("name", "changes", "need"),
    [
        ("aoi", {"doppler": 20}, "independent blocks"),
        ("aoi", {"positions": Disc((30, 0), 5)}, "independent blocks"),
        ("aoi", {"csi_error": 0.1}, "perfect knowledge"),
        ("aoi", {"users": 3, "distance": 30}, "at most 262,144 states times actions"),
        ("uav", {}, "a state whose arrays are all whole"),
    ],
)
def test_dynamic_programming_declines_what_it_cannot_solve(name, changes, need):
    with pytest.raises(ValueError, match=f"declines {name}: it needs {need}"):
        controller("dynamic-programming", name, get_scenario(name, **changes))


def test_the_best_schedule_of_a_cart_is_full_speed_and_then_rest():
    solution = solve_episode(*draw_episodes("cart", 1))
    assert solution.value == pytest.approx(-(4 + 1) / 5, 1e-3)
    assert solution.upper_bound == math.inf and not solution.converged


def best_flight(users, blocks):
    """By SLSQP on the positions, from each order in which the users can be visited."""

    def harvests(point):
        offsets = point[:-1].reshape(blocks, 1, 2) - users
        return (5000 / ((offsets**2).sum(2) + 25)).mean(0)

    def constraints(point):
        moves = np.diff(point[:-1].reshape(blocks, 2), axis=0, prepend=[[0, 0]])
        return np.r_[harvests(point) - point[-1], 4 - (moves**2).sum(1)]

    values = []
    for order in itertools.permutations(users):
        start = np.append(np.repeat(order, blocks // len(users), axis=0) / 2, 0)
        kept = {"type": "ineq", "fun": constraints}
        end = minimize(lambda point: -point[-1], start, constraints=kept, method="SLSQP").x
        values.append(harvests(end).min() if constraints(end).min() > -1e-4 else 0)
    return max(values)


def test_the_drones_best_schedule_is_as_good_as_an_independent_solvers():
    scenario = get_scenario("uav", users=3, episode_length=12, positions=Disc((0, 0), 8))
    (episode,) = draw_episodes(scenario, 1)
    best = best_flight(episode.problems[0].positions[:, :2], 12)
    assert solve_episode(episode).value == pytest.approx(best, 0.01)


def test_hover_and_fly_shares_its_time_between_two_far_users():
    scenario = get_scenario("uav", users=2, positions=[(-20, 0.1), (20, 0.1)], episode_length=200)
    played = play(*draw_episodes(scenario, 1), heuristic("hover-and-fly", "uav"))
    # 30 of the blocks are spent in flight. Hovering gives 200 µW below, and 3 µW far away.
    assert 0.425 * 203 < played.value < 0.5 * 203


def test_an_episode_that_is_not_smooth_or_too_long_is_declined():
    with pytest.raises(ValueError, match="needs real variables and a real state"):
        solve_episode(*draw_episodes("polling", 1))
    with pytest.raises(ValueError, match="the limit is 600"):
        solve_episode(*draw_episodes(get_scenario("uav", episode_length=301), 1))
