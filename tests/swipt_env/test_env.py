import math
import pickle
import subprocess
import sys
import warnings
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

from baselines import solve
from swipt_env import (
    SCENARIOS,
    ActorPolicy,
    InfeasibleError,
    SwiptEnv,
    draw_problems,
    energy_margin,
    evaluate,
    get_scenario,
)
from swipt_env.scenarios.penalty import DEFAULT_PENALTY
from swipt_env.scenarios.stream import BlockStream
from swipt_env.systems.ofdm import OFDM_SCHEMES
from tests.problems import load_of

PERFECT = ["paper", "tight", "near-far", "low-snr", "large"]
each_scheme = pytest.mark.parametrize("scheme", OFDM_SCHEMES)


def make(scheme, **options):
    return gymnasium.make(f"swipt_env:SWIPT-{scheme.upper()}-v0", **options)


def started(scheme, scenario="paper", **options):
    env = SwiptEnv(scheme, scenario, **options)
    env.reset(seed=0)
    env.action_space.seed(0)
    return env


@each_scheme
def test_both_checkers_pass_without_warnings(scheme):
    from stable_baselines3.common.env_checker import check_env as sb3_check

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(scheme, scenario="tight").unwrapped)
        sb3_check(make(scheme))
        for mode in ("assisted", "prices", "dict", "discrete"):
            check_env(make(scheme, action_mode=mode).unwrapped, skip_render_check=True)


@each_scheme
@pytest.mark.parametrize("mode", ["direct", "assisted", "prices"])
@pytest.mark.parametrize("peak", [0.5, 1, 4, math.inf])
def test_every_action_obeys_the_limits(scheme, mode, peak):
    env = started(scheme, "near-far", action_mode=mode, peak_to_average=peak)
    size = env.action_space.shape
    corners = [np.ones(size), -np.ones(size), np.full(size, 1e300), np.zeros(size, int)]
    samples = [env.action_space.sample() for _ in range(10)]
    for action in [*corners, *samples, *map(np.sign, samples), 9 * samples[0]]:
        problem, allocation = env.problem, env.decode(action)
        outcome, (_, reward, *_, info) = evaluate(problem, allocation), env.step(action)
        assert load_of(allocation, problem) <= 1 + 1e-12
        assert reward == pytest.approx(outcome.value - DEFAULT_PENALTY * outcome.cost)
        assert info["harvested"] == pytest.approx(outcome.harvested, rel=1e-12, abs=0)
        assert mode == "direct" or info["cost"] < 1e-8


@each_scheme
def test_dict_actions_obey_the_limits(scheme):
    env = started(scheme, action_mode="dict")
    for _ in range(10):
        assert load_of(env.decode(env.action_space.sample()), env.problem) <= 1 + 1e-12


@each_scheme
@pytest.mark.parametrize("mode", ["direct", "dict"])
@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        *((name, {}) for name in PERFECT),
        ("tight", {"peak_to_average": math.inf}),
        ("tight", {"peak_to_average": math.inf, "users": 1}),
        ("tight", {"tightness": 0.999}),
        ("paper", {"min_energy": 1e-13, "users": 1}),
        ("near-far", {"switch_loss_db": 1, "splitter_loss_db": 2, "total_power": 40}),
    ],
)
def test_every_optimum_can_be_expressed(scheme, mode, scenario, changes):
    env = started(scheme, scenario, action_mode=mode, **changes)
    for _ in range(4):
        best = solve(env.problem, scheme)
        action = env.encode(best.allocation)
        assert action in env.action_space
        info = env.step(action)[4]
        assert info["weighted_sum_rate"] == pytest.approx(best.value, rel=1e-5)
        assert info["demands_met"]


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("mode", ["direct", "prices"])
def test_observations_are_bounded_and_near_unit_scale(scenario, mode):
    env = started("ps", scenario, action_mode=mode)
    seen = np.array([env.step(env.action_space.sample())[0] for _ in range(30)])
    assert all(row in env.observation_space for row in seen)
    assert 0.1 < seen.std() < 1 and abs(seen.mean()) < 1


def test_the_observation_holds_all_that_the_oracle_knows():
    env = SwiptEnv("ps", "near-far")
    x, p = 10 ** env.reset(seed=1)[0].astype(float), env.problem
    snr = x[:256].reshape(4, 64) * x[256:260, None] ** 3
    assert snr == pytest.approx(p.gains / 64 / (p.noise_power * p.snr_gap), rel=1e-5)
    assert x[260:264] ** (1 / 3) - 1 == pytest.approx(
        p.min_energy / (0.2 * p.gains.mean(1)), rel=1e-5
    )
    assert x[264:268] ** (1 / 3) - 1 == pytest.approx(p.weights, rel=1e-5)
    assert (x[268] - 1) / 9 == pytest.approx(1 / 4, rel=1e-5)


def test_extreme_channels_keep_the_observation_in_its_space():
    env = SwiptEnv(
        "ts", channels=[[0, 0], [0, 1e-30], [0.5, 0]], on_infeasible="keep", action_mode="prices"
    )
    assert env.reset(seed=0)[0] in env.observation_space
    assert np.isfinite(env.step(env.action_space.sample())[1])


@pytest.mark.parametrize("scenario", PERFECT)
@each_scheme
def test_missing_a_demand_does_not_pay(scenario, scheme):
    for problem in draw_problems(scenario, 2 if scenario == "large" else 8):
        best = solve(problem, scheme)
        assert (best.energy_prices * problem.min_energy).max() < DEFAULT_PENALTY / 2
        for miss in (1e-3, 0.03, 1):
            for who in (np.ones(problem.users), *np.eye(problem.users)[:4]):
                cheat = solve(
                    problem.replace(min_energy=problem.min_energy * (1 - miss * who)), scheme
                )
                assert cheat.value - DEFAULT_PENALTY * miss * who.sum() < best.value


@pytest.mark.parametrize("changes", [{}, {"doppler": 30}, {"min_energy": 240e-6}])
def test_a_seed_fixes_the_blocks_whatever_else_happens(changes):
    def second_episode(scheme, first_length):
        env = started(scheme, **changes)
        for _ in range(first_length):
            env.step(env.action_space.sample())
        env.reset()
        return [(env.problem, env.step(env.action_space.sample()))[0] for _ in range(70)]

    expected = draw_problems(SCENARIOS["paper"].replace(**changes), 170)[100:]
    assert second_episode("ts", 3) == second_episode("ps", 100) == expected


def test_an_episode_ends_by_truncation():
    env = started("ub", episode_length=3)
    ends = [env.step(env.action_space.sample())[2:4] for _ in range(3)]
    assert ends == [(False, False), (False, False), (False, True)]


@pytest.mark.parametrize("choice", ["redraw", "scale", "keep"])
def test_infeasible_draws_are_handled_as_chosen_and_reported(choice):
    env, reported = started("ps", min_energy=240e-6, on_infeasible=choice), 0
    for _ in range(40):
        info = env.step(env.action_space.sample())[4]
        assert info["attainable"] == energy_margin(env.problem).feasible
        assert info["attainable"] or choice == "keep"
        assert env.problem.min_energy == pytest.approx(240e-6 * info["demand_scale"])
        reported += {
            "redraw": info["redraws"],
            "scale": info["demand_scale"] < 1,
            "keep": not info["attainable"],
        }[choice]
    assert reported > 3


def test_a_hopeless_scenario_raises():
    with pytest.raises(InfeasibleError, match="hardly ever feasible"):
        started("ts", min_energy=1.0)


@pytest.mark.parametrize(
    "bad", [np.full(324, np.nan, np.float32), np.full(324, np.inf), np.zeros(3), "up", None, {}]
)
def test_a_bad_action_leaves_the_environment_as_it_was(bad):
    env, twin = make("ps"), make("ps")
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(ValueError, match="action must"):
        env.step(bad)
    action = env.action_space.sample()
    assert data_equivalence(env.step(action), twin.step(action))


def test_a_bad_dict_action_names_its_key():
    env = started("ps", action_mode="dict")
    with pytest.raises(ValueError, match=r"owner.*from 0 to 3"):
        env.step(env.action_space.sample() | {"owner": np.full(64, 4)})


def test_a_step_before_reset_says_so():
    with pytest.raises(ResetNeeded, match="reset"):
        SwiptEnv("ts").step(np.zeros(325))


def test_a_pickled_environment_continues_alike():
    env = started("ts", "stale-csi")
    action = env.action_space.sample()
    env.step(action)
    assert data_equivalence(pickle.loads(pickle.dumps(env)).step(action), env.step(action))


def test_environments_run_in_subprocesses():
    from stable_baselines3.common.vec_env import SubprocVecEnv

    factories = [partial(gymnasium.make, "swipt_env:SWIPT-PS-v0")] * 2
    expected, action = started("ps"), np.zeros((2, 324), np.float32)
    reward = expected.step(action[0])[1]
    first, second = (
        gymnasium.vector.AsyncVectorEnv(factories, context="spawn"),
        SubprocVecEnv(factories),
    )
    first.reset(seed=0), second.seed(0), second.reset()
    assert first.step(action)[1][0] == second.step(action)[1][0] == reward
    first.close(), second.close()


@each_scheme
def test_a_frame_shows_the_allocation(scheme):
    env = started(scheme, render_mode="rgb_array")
    before = env.render()
    env.step(env.action_space.sample())
    after = env.render()
    assert after.dtype == np.uint8 and after.shape == before.shape == (340, 1100, 3)
    assert (after != before).any()


def test_the_human_mode_draws_on_every_step_and_still_pickles():
    from matplotlib import pyplot

    env = started("ps", render_mode="human")
    env.step(env.action_space.sample())
    assert "bit/s/Hz" in pyplot.gcf().axes[1].get_title()
    assert pickle.loads(pickle.dumps(env)).problem == env.problem
    env.close()
    assert not pyplot.get_fignums()


def test_a_policy_is_handed_nothing_of_the_true_channel():
    def handed(future):
        recording = np.stack([np.full((2, 4), 1e-3), np.full((2, 4), future)])
        env = SwiptEnv("ps", "stale-csi", channels=recording, action_mode="assisted")
        return env.reset(seed=0), env.problem, env.step(np.zeros(6))[4]["weighted_sum_rate"]

    first, second = handed(1e-3), handed(2e-3)
    assert data_equivalence(first[0], second[0]) and first[1] == second[1]
    assert first[1].gains.base is None and second[2] > first[2]


@pytest.mark.parametrize("mode", ["direct", "assisted", "prices"])
def test_an_actor_policy_acts_as_in_the_environment(mode):
    env = SwiptEnv("ts", "tight", action_mode=mode)

    def act(observation):
        return np.resize(observation, env.action_space.shape)

    observation = env.reset(seed=0)[0]
    outcome = evaluate(env.problem, ActorPolicy(act, "ts", mode)(env.problem))
    assert outcome.value == pytest.approx(
        env.step(act(observation))[4]["weighted_sum_rate"], rel=1e-5
    )


def test_the_environment_needs_no_heavy_or_shadowed_module():
    script = (
        "import sys; sys.modules.update(agents=None, baselines=None, torch=None, matplotlib=None)\n"
        "import gymnasium; env = gymnasium.make('swipt_env:SWIPT-PS-v0', action_mode='prices')\n"
        "env.reset(); env.step(env.action_space.sample())"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_kept_blocks_are_those_of_the_seed_and_are_drawn_in_batches(monkeypatch):
    scenario = get_scenario("paper", min_energy=1.0, on_infeasible="keep")
    problems, draws, draw_once = draw_problems(scenario, 20, seed=3), [], BlockStream.draw_once
    monkeypatch.setattr(BlockStream, "draw_once", lambda *a: draws.append(1) or draw_once(*a))
    env = gymnasium.make("SWIPT-TS-v0", scenario=scenario)
    env.reset(seed=3)
    for problem in problems:
        np.testing.assert_allclose(env.unwrapped.problem.gains, problem.gains, rtol=1e-12)
        assert not env.step(env.action_space.sample())[4]["attainable"]
    assert len(draws) <= 3
