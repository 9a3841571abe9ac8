"""docs/support.md says what works with what. Each of its rows is tried here."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from baselines import solve, solve_episode
from swipt_env import Objective, SwiptEnv, SwiptVectorEnv, draw_episodes, evaluate, get_scenario
from swipt_env.actions import ACTION_MODES
from swipt_env.scenarios.scenario import chosen_scheme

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
OTHER_MEANINGS = [
    *MEANINGS[:2],
    {name: {"objective": name} for name in ("sum-rate", "max-min")}
    | {"min-power": {"objective": "min-power", "min_rate": 0.1}, "other": MEANINGS[2]["other"]},
    *MEANINGS[3:],
]
PAGE = (Path(__file__).parents[1] / "docs/support.md").read_text(encoding="utf-8")
ROWS, OTHER_ROWS = (
    [line.strip("| ").split(" | ") for line in part.splitlines() if line.startswith("|")][2:]
    for part in PAGE.split("\n## ")[1:3]
)


def cases(row, meanings):
    pairs = zip(row, meanings, strict=False)
    return itertools.product(*(own if cell == "any" else cell.split(", ") for cell, own in pairs))


def changes_for(case, meanings):
    return {k: v for name, own in zip(case, meanings, strict=True) for k, v in own[name].items()}


@pytest.mark.parametrize(("rows", "meanings"), [(ROWS, MEANINGS), (OTHER_ROWS, OTHER_MEANINGS)])
def test_a_table_has_every_combination_once(rows, meanings):
    listed = sorted(case for row in rows for case in cases(row, meanings))
    assert listed == sorted(itertools.product(*meanings))


def oracle(scenario, scheme, gap):
    (episode,) = draw_episodes(scenario, 1, seed=2 if chosen_scheme(scenario) else 0)
    if scenario.sequential:
        return solve_episode(episode, scheme)
    best = solve(
        episode.problems[0], scheme, gap=gap, **{"starts": 0} if chosen_scheme(scenario) else {}
    )
    assert evaluate(episode.problems[0], best.allocation, scheme=scheme).feasible
    return best


def check(scenario, scheme, modes, said):
    for mode, kind in itertools.product(ACTION_MODES, (SwiptEnv, SwiptVectorEnv)):
        if mode not in modes:
            with pytest.raises(
                ValueError, match="mode" if chosen_scheme(scenario) else "one antenna"
            ):
                kind(scheme, scenario, action_mode=mode)
            continue
        env = kind(scheme, scenario, action_mode=mode)
        env.reset(seed=0)
        env.action_space.seed(0)
        assert np.isfinite(env.step(env.action_space.sample())[1])
    if said == "refused":
        with pytest.raises(
            ValueError, match=r"oracle|hindsight" if chosen_scheme(scenario) else "oracle"
        ):
            oracle(scenario, scheme, None)
    elif said in ("bound", "best known"):
        best = oracle(scenario, scheme, 0.1)
        assert 0 < best.value <= best.upper_bound
        assert np.isfinite(best.upper_bound) == (said == "bound")
    else:
        gap = float(said.rstrip("%")) / 100
        assert oracle(scenario, scheme, gap).gap <= gap


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(row[:4]))
def test_a_row_is_true(row):
    modes = ACTION_MODES if row[5] == "all" else row[5].split(", ")
    for case in cases(row, MEANINGS):
        for scheme, said in zip(("ts", "ps", "ub"), row[6:], strict=True):
            check(SMALL.replace(**changes_for(case, MEANINGS)), scheme, modes, said)


@pytest.mark.parametrize("row", OTHER_ROWS, ids=lambda row: "-".join(row[:4]))
def test_a_row_of_the_other_schemes_is_true(row):
    near = {"users": 2, "episode_length": 3, "positions": [(1, 0), (1, 0.5)], "min_energy": 1e-6}
    near |= {"antennas": 1, "total_power": 10, "noise_power": 1e-8}
    for case in cases(row, OTHER_MEANINGS):
        for scheme, said in zip(("sdma", "ris", "wpcn"), row[5:], strict=True):
            few = {"nodes": {"surface": {"antennas": 2}}} if scheme == "ris" else {}
            scenario = get_scenario(scheme, **near | few | changes_for(case, OTHER_MEANINGS))
            check(scenario, scheme, ["direct", "dict", *["prices"] * (scheme != "wpcn")], said)
