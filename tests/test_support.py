"""docs/support.md says what each solver proves. Every combination is tried against its table."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from baselines import solve, solve_episode
from baselines.solvers import solver_for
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
ROWS = [line.strip("| ").split(" | ") for line in PAGE.splitlines() if line.startswith("|")][2:]


def promise_for(scheme, case):
    """The first row that fits. The last part of a case, its channel knowledge, has no column."""
    for *cells, promise in ROWS:
        pairs = zip(cells, (scheme, *case[:-1]), strict=True)
        if all(cell == "any" or name in cell.lower().split(", ") for cell, name in pairs):
            return promise
    return "refused"


def changes_for(case, meanings):
    return {k: v for name, own in zip(case, meanings, strict=True) for k, v in own[name].items()}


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


@pytest.mark.parametrize("case", list(itertools.product(*MEANINGS)), ids="-".join)
def test_the_table_is_true_of_ts_ps_and_ub(case):
    modes = ACTION_MODES if case[0] == "one" else ["direct", "dict", "prices"]
    for scheme in ("ts", "ps", "ub"):
        scenario = SMALL.replace(**changes_for(case, MEANINGS))
        check(scenario, scheme, modes, promise_for(scheme, case))


@pytest.mark.parametrize("case", list(itertools.product(*OTHER_MEANINGS)), ids="-".join)
def test_the_table_is_true_of_sdma_ris_and_wpcn(case):
    near = {"users": 2, "episode_length": 3, "positions": [(1, 0), (1, 0.5)], "min_energy": 1e-6}
    near |= {"antennas": 1, "total_power": 10, "noise_power": 1e-8}
    for scheme in ("sdma", "ris", "wpcn"):
        few = {"nodes": {"surface": {"antennas": 2}}} if scheme == "ris" else {}
        scenario = get_scenario(scheme, **near | few | changes_for(case, OTHER_MEANINGS))
        modes = ["direct", "dict"] if scheme == "wpcn" else ["direct", "dict", "prices"]
        check(scenario, scheme, modes, promise_for(scheme, case))


@pytest.mark.parametrize("scheme", ["aoi", "uav"])
def test_the_table_names_the_reference_of_a_scheme_with_a_state(scheme):
    scenario = get_scenario(scheme)
    promise = promise_for(scheme, ("one", "its state", "its own", "linear", "perfect"))
    assert solver_for(scenario.scheme).episode_label(scenario).startswith(promise)
