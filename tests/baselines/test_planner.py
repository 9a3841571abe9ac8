"""The planner, and the best constant action."""

import numpy as np
import pytest

from baselines import controller
from baselines.heuristics.constant import best_constant_action
from swipt_env import ActorPolicy, Replay, draw_episodes, get_scenario, play
from swipt_env.systems import get_scheme


@pytest.mark.parametrize("scheme", ["ts", "ps"])
@pytest.mark.parametrize("name", ["battery", "traffic"])
def test_it_beats_predictive_on_smooth_fading(name, scheme):
    episodes = draw_episodes(name, 2, seed=4)
    ours, theirs = (
        sum(play(episode, controller(own, scheme, name)).value for episode in episodes)
        for own in ("planner", "predictive")
    )
    assert ours > 1.01 * theirs


def test_it_sees_no_later_block_and_keeps_nothing_of_an_earlier_episode():
    first, second = draw_episodes(get_scenario("battery", episode_length=16), 2)
    spliced = first.replace(problems=first.problems[:8] + second.problems[8:])
    planner = controller("planner", "ts", "battery")
    rewards = play(first, planner).rewards
    assert np.array_equal(play(spliced, planner).rewards[:8], rewards[:8])
    assert np.array_equal(play(first, lambda problem: planner(problem)).rewards, rewards)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["ts", "ps", "ub"])
def test_it_works_on_a_recording(scheme):
    drawn = get_scenario("battery", users=2, subcarriers=4, doppler=80, episode_length=600)
    gains = np.array([problem.gains for problem in draw_episodes(drawn, 1)[0].problems])
    scenario = drawn.replace(channels=Replay(gains), episode_length=60)
    ours, theirs = (
        sum(
            play(episode, controller(own, scheme, scenario)).value
            for episode in draw_episodes(scenario, 4)
        )
        for own in ("planner", "concave-value")
    )
    assert ours > theirs


def test_a_constant_action_earns_far_more_than_the_zero_one():
    best = best_constant_action(get_scenario("battery"), get_scheme("ts"), "prices")
    tuned, zero = (
        sum(
            play(e, ActorPolicy(lambda _, a=a: a, "ts", "prices")).value
            for e in draw_episodes("battery", 6)
        )
        for a in (best, 0 * best)
    )
    assert tuned > 1.2 * zero
