"""docs/support.md says what works with what. Each of its rows is tried here."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from baselines import solve, solve_episode
from swipt_env import Objective, SwiptEnv, SwiptVectorEnv, draw_episodes, evaluate, get_scenario
from swipt_env.actions import ACTION_MODES

pytestmark = pytest.mark.slow

SMALL = get_scenario(users=2, subcarriers=32, episode_length=3, min_energy=1.5e-4)
MEANINGS = [
    {"one": {}, "several": {"antennas": 2}},
    {"no": {}, "yes": {"battery_capacity": 2e-4}},
    {
        "sum-rate": {},
        "concave": {"objective": "max-min"},
        "other": {"objective": Objective(lambda rates, *_: np.max(rates))},
    },
    {"linear": {}, "real": {"harvester": "P2110B"}},
    {"perfect": {}, "stale": {"doppler": 50, "csi_delay": 1}},
]
LINES = (Path(__file__).parents[1] / "docs/support.md").read_text(encoding="utf-8").splitlines()
ROWS = [line.strip("| ").split(" | ") for line in LINES if line.startswith("|")][2:]


def cases(row):
    pairs = zip(row, MEANINGS, strict=False)
    return [
        *itertools.product(*(own if cell == "any" else cell.split(", ") for cell, own in pairs))
    ]


def test_the_table_has_every_combination_once():
    assert sorted(case for row in ROWS for case in cases(row)) == sorted(
        itertools.product(*MEANINGS)
    )


def oracle(scenario, scheme, gap):
    (episode,) = draw_episodes(scenario, 1)
    if scenario.sequential:
        return solve_episode(episode, scheme)
    best = solve(episode.problems[0], scheme, gap=gap)
    assert evaluate(episode.problems[0], best.allocation).feasible
    return best


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(row[:4]))
def test_a_row_is_true(row):
    modes = ACTION_MODES if row[5] == "all" else row[5].split(", ")
    for case, (scheme, said) in itertools.product(
        cases(row), [*zip(("ts", "ps", "ub"), row[6:], strict=True)]
    ):
        changes = [own[name] for name, own in zip(case, MEANINGS, strict=True)]
        scenario = SMALL.replace(**{field: own[field] for own in changes for field in own})
        for mode, kind in itertools.product(ACTION_MODES, (SwiptEnv, SwiptVectorEnv)):
            if mode not in modes:
                with pytest.raises(ValueError, match="one antenna"):
                    kind(scheme, scenario, action_mode=mode)
                continue
            env = kind(scheme, scenario, action_mode=mode)
            env.reset(seed=0)
            env.action_space.seed(0)
            assert np.isfinite(env.step(env.action_space.sample())[1])
        if said == "refused":
            with pytest.raises(ValueError, match="oracle"):
                oracle(scenario, scheme, None)
        elif said == "bound":
            best = oracle(scenario, scheme, 0.1)
            assert 0 < best.value <= best.upper_bound < np.inf
        else:
            gap = float(said.rstrip("%")) / 100
            assert oracle(scenario, scheme, gap).gap <= gap
