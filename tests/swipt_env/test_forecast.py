"""Gauss-Markov fading, and the forecast that the planner and the learners share."""

import copy

import gymnasium
import numpy as np
import pytest
from scipy.special import j0

from swipt_env import ActorPolicy, Replay, draw_episodes, get_scenario, play
from swipt_env.channels.markov import markov_taps
from swipt_env.dynamics.lockstep import Lockstep
from swipt_env.scenarios.statistics import arrival_statistics, memory_for
from swipt_env.systems.ofdm import OFDM_SCHEMES


@pytest.mark.parametrize("rho", [j0(0.1 * np.pi), 0.5, -0.3, 0.0, 1.0])
def test_markov_taps_follow_their_recursion(rho):
    keys = np.arange(3000) * 7919
    taps = np.array([markov_taps(keys, keys * 0 + t, rho, 2, 2).ravel() for t in range(-3, 9)])
    assert np.mean(abs(taps) ** 2, axis=1) == pytest.approx(1, abs=0.04)
    fresh = taps[1:] - rho * taps[:-1]
    assert fresh @ fresh.conj().T / taps.shape[1] == pytest.approx(
        (1 - rho**2) * np.eye(11), abs=0.04 * (1 - rho**2)
    )
    assert abs(fresh @ taps[0].conj()).max() / taps.shape[1] <= 0.04 * np.sqrt(1 - rho**2)


def test_markov_is_battery_with_other_fading():
    scenario = get_scenario("markov")
    assert scenario == get_scenario("battery", name="markov", fading="gauss-markov")
    short, long = (draw_episodes(scenario.replace(episode_length=n), 2)[1] for n in (3, 9))
    assert short.problems == long.problems[:3]
    with pytest.raises(ValueError, match="set doppler"):
        get_scenario("paper", fading="gauss-markov")


def errors(known_as, scenario, ahead):
    """Of the forecast from block 30, over the gains' spread."""
    memory, batch, made = memory_for(known_as, False), Lockstep.of(*draw_episodes(scenario, 48)), []

    def decide(block, known):
        made.append(memory.forecast(known)[0][:, ahead - 1])
        return OFDM_SCHEMES["ub"], {"power": np.zeros((48, 8)), "owner": np.zeros((48, 8), int)}

    batch.run(decide)
    true = np.array([blocks.gains for blocks in batch.true[30 + ahead :]])
    return np.sqrt(np.mean((np.array(made[30:-ahead]) - true) ** 2)) / true.std()


def test_a_forecast_is_as_good_as_the_fading_allows():
    small = {"subcarriers": 8, "episode_length": 60}
    smooth, rough = (get_scenario(name, **small) for name in ("battery", "markov"))
    assert errors(smooth, smooth, 8) < 0.02
    assert errors(rough, rough, 1) == pytest.approx(np.sqrt(1 - j0(0.1 * np.pi) ** 4), rel=0.15)
    assert errors(smooth, rough, 1) < 0.7  # Other channels than it expects do not blow it up.
    spread = smooth.replace(distance_range=(1, 4))
    assert errors(spread, spread, 8) < 0.02


def test_a_recordings_statistics_come_from_its_training_part():
    gains = np.array(
        [
            p.gains
            for p in draw_episodes(get_scenario("battery", subcarriers=8, episode_length=900), 1)[
                0
            ].problems
        ]
    )
    other = np.concatenate([gains[:720], gains[:719:-1] * 3])
    first, second = (
        get_scenario("battery", channels=Replay(own, test_share=0.2), episode_length=60)
        for own in (gains, other)
    )
    assert np.array_equal(*(memory_for(own)._forecaster.filters for own in (first, second)))
    assert errors(first, first, 4) < 0.02


def test_the_arrivals_statistics_are_those_of_the_bursts():
    mean, persists = arrival_statistics(get_scenario("traffic"))
    assert mean == pytest.approx(2.2, rel=0.1)
    assert persists[0] == pytest.approx(1 - 1 / 5 - 1 / 15, abs=0.02)


def test_every_way_of_acting_sees_the_same_forecast_after_the_usual_observation():
    scenario = get_scenario("traffic", subcarriers=8, episode_length=30)
    options = {"scenario": scenario, "action_mode": "prices"}
    plain, single = (
        gymnasium.make("SWIPT-TS-v0", forecast=own, **options) for own in (False, True)
    )
    batch, action = gymnasium.make_vec("SWIPT-TS-v0", 2, forecast=True, **options), np.zeros(10)
    for seed in (3, None):
        seen = [
            (plain.reset(seed=seed)[0], single.reset(seed=seed)[0], batch.reset(seed=seed)[0][0])
        ]
        for block in range(29):
            single = copy.deepcopy(single) if block == 9 else single
            steps = plain.step(action), single.step(action), batch.step(np.zeros((2, 10)))
            seen.append((steps[0][0], steps[1][0], steps[2][0][0]))
        usual, alone, batched = map(np.array, zip(*seen, strict=True))
        np.testing.assert_array_equal(alone[:, : usual.shape[1]], usual)
        np.testing.assert_allclose(alone, batched, atol=1e-4)
    assert all(own in single.observation_space for own in alone)
    handed = []
    policy = ActorPolicy(lambda o: handed.append(o) or action, "ts", "prices", forecast=scenario)
    play(draw_episodes(scenario, 2, seed=3)[1], policy)
    np.testing.assert_allclose(handed, alone, atol=1e-4)
    slices = single.unwrapped.observation_slices
    np.testing.assert_allclose(
        alone[20:-1, slices["forecast"]][:, :4],
        alone[21:, slices["gain_changes"]][:, :4],
        atol=1e-3,
    )


def test_a_forecast_needs_storage():
    with pytest.raises(ValueError, match="forecast needs batteries or queues"):
        gymnasium.make("SWIPT-TS-v0", forecast=True)
