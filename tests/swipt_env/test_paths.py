import math

import numpy as np
import pytest

from swipt_env import SwiptEnv, SwiptVectorEnv
from swipt_env.channels.counters import complex_normal, mix, uniform
from swipt_env.channels.paths import moving_taps, room_for


def by_the_formula(key, cycles):
    angles = np.array([math.pi * (p + uniform(key, 16 + p)) / 16 for p in range(16)])
    amplitudes = np.array([complex_normal(key, p) for p in range(16)])
    return (amplitudes * np.exp(2j * np.pi * cycles * np.cos(angles))).sum() / 4


@pytest.mark.parametrize("links", [1, 500])
def test_a_tap_is_its_formula_whatever_is_kept(links):
    rng, kept = np.random.default_rng(0), room_for(None, links, 3)
    keys, cycles = rng.integers(-(2**62), 2**62, 12).repeat(3), rng.uniform(-1, 50, 36)
    taps = moving_taps(kept, keys, cycles, 2)
    assert np.array_equal(moving_taps(kept, keys[::-1].copy(), cycles[::-1].copy(), 2), taps[::-1])
    for (b, k, tap), found in np.ndenumerate(taps):
        assert found == pytest.approx(
            by_the_formula(mix(mix(keys[b], k), tap), cycles[b]), abs=1e-12
        )


@pytest.mark.parametrize(("scenario", "mode"), [("paper", "prices"), ("traffic", "direct")])
def test_the_named_slices_tile_the_observation_and_hold_what_they_name(scenario, mode):
    env = SwiptEnv("ts", scenario, action_mode=mode, weights=[1, 2, 3, 4])
    seen, at, problem = env.reset(seed=0)[0], env.observation_slices, env.problem
    assert np.array_equal(np.concatenate([seen[part] for part in at.values()]), seen)
    assert at == SwiptVectorEnv("ts", scenario, action_mode=mode).observation_slices
    relative = problem.gains / problem.gains.mean(axis=1, keepdims=True)
    expected = {"gains": np.log10(relative).ravel(), "weights": 3 * np.log10([2, 3, 4, 5])}
    if problem.storage:
        amounts = {"levels": 5, "battery_room": 5, "backlogs": problem.backlogs, "blocks_left": 100}
        amounts |= {"buffer_room": 20 - problem.backlogs, "arrivals": problem.storage.arrivals}
        expected |= {name: np.log10(1 + np.array(value)) for name, value in amounts.items()}
    for name, value in expected.items():
        assert seen[at[name]] == pytest.approx(value, abs=1e-5), name
