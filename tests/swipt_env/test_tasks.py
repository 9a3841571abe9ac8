"""A task changes the form of its environment, and nothing of the physics."""

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common import env_checker

from swipt_env import TASKS, SwiptEnv, Task, evaluate
from swipt_env.tasks.overlaps import with_overlaps
from tests.own_schemes import FLAT, Broadcast

pytestmark = pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
SPLITTING = "swipt/PowerSplitting-v0"
ONE_BLOCK = [name for name, task in TASKS.items() if not task.scenario.sequential]
WITHOUT_BUDGET = [TASKS[name] for name in ONE_BLOCK if TASKS[name].budget is None]


@pytest.mark.parametrize("name", TASKS)
def test_a_task_passes_both_checkers(name):
    env = gymnasium.make(f"swipt_env:{name}")
    env_checker.check_env(env)
    check_env(env.unwrapped, skip_render_check=name != SPLITTING)
    for section in ("Observation", "Action", "Reward", "Start", "End", "Arguments"):
        assert f"## {section}" in TASKS[name].__doc__


@pytest.mark.parametrize("name", TASKS)
def test_a_task_has_the_blocks_and_the_figures_of_its_environment(name):
    task = TASKS[name]
    env = task.make()
    under = SwiptEnv(task.scheme, task.scenario, action_mode=task.action_mode)
    env.reset(seed=3), under.reset(seed=3), env.action_space.seed(0)
    for _ in range(105):
        action = env.action_space.sample()
        _, _, terminated, truncated, info = env.step(action)
        *_, over, cut, expected = under.step(action / getattr(env.action_space, "high", 1))
        for figure in ("cost", "rates", "harvested", "transmit_power", "weighted_sum_rate"):
            assert np.array_equal(info[figure], expected[figure])
        assert terminated == (over or name in ONE_BLOCK) and not truncated
        if terminated:
            env.reset()
        if over or cut:
            under.reset()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("name", [SPLITTING, "swipt/Beamforming-v0", "swipt/Uplink-v0"])
def test_a_batch_steps_as_its_single_environments_do(name, mode):
    ours = gymnasium.make_vec(name, 3, autoreset_mode=mode, episode_length=4)
    options = {"vector_kwargs": {"autoreset_mode": mode}, "episode_length": 4}
    theirs = gymnasium.make_vec(name, 3, "sync", **options)
    assert ours.reset(seed=5)[0] == pytest.approx(theirs.reset(seed=5)[0], abs=1e-5)
    for _ in range(12):
        actions = ours.action_space.sample()
        (*found, info), (*expected, their_info) = ours.step(actions), theirs.step(actions)
        for one, other in zip(found, expected, strict=True):
            assert one == pytest.approx(other, abs=1e-5)
        if "final_obs" in their_info:
            assert np.allclose([*info["final_obs"]], [*their_info["final_obs"]], atol=1e-5)
            assert info["final_info"]["cost"] == pytest.approx(their_info["final_info"]["cost"])


def test_a_batch_without_autoreset_waits_for_one():
    envs = gymnasium.make_vec(SPLITTING, 2, autoreset_mode="Disabled")
    envs.reset(seed=0)
    upcoming = envs.step(envs.action_space.sample())[0]
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.step(envs.action_space.sample())
    assert (envs.reset(options={"reset_mask": np.ones(2, bool)})[0] == upcoming).all()
    assert (envs.reset()[0] != upcoming).any()


@pytest.mark.parametrize(
    "task",
    [*WITHOUT_BUDGET, Task(Broadcast(), FLAT), Task("ts", "tight", weights=1000)],
    ids=repr,
)
def test_observations_are_standardised_and_rewards_are_near_one(task):
    envs = task.make_vec(2000)
    observations, _ = envs.reset(seed=0)
    assert abs(observations.mean(axis=0)).max() < 0.05
    assert observations.std(axis=0) == pytest.approx(1 / 3, rel=0.15)
    _, rewards, _, _, info = envs.step(envs.action_space.sample())
    assert 0.2 < np.mean(rewards + 1.5 * info["cost"]) < 2


def test_a_miss_loses_a_fifth_of_the_value_and_its_cost():
    env = TASKS[SPLITTING].make()
    units = []
    for split in (1.9, -2):
        env.reset(seed=0)
        action = np.append(np.zeros(40), [split, 1.9, 1.9, 1.9])
        outcome = evaluate(env.problem, env.decode(action))
        assert outcome.demands_met == (split > 0)
        reward = env.step(action)[1]
        kept = 1 if outcome.demands_met else 0.8
        units.append(kept * outcome.value / (reward + 1.5 * outcome.cost))
    assert units[0] == pytest.approx(units[1])


def test_the_overlaps_are_those_of_the_gram_matrix():
    parts = np.random.default_rng(0).normal(size=(1, 3, 2, 4, 2)).astype(np.float32)
    channel = (parts[..., 0] + 1j * parts[..., 1])[0].swapaxes(0, 1)
    grams = channel @ channel.conj().swapaxes(1, 2) / 8 + 1e-3 * np.eye(3)
    found = with_overlaps(parts.reshape(1, -1), 0, 3, 2, 4)[0, parts.size :]
    assert found[:3] == pytest.approx(abs(grams).mean(0)[np.triu_indices(3, 1)], rel=1e-5)
    inverses = np.linalg.inv(grams).diagonal(0, 1, 2).real
    assert found[3:] == pytest.approx(np.log(inverses).mean(0), rel=1e-4)


def test_entries_that_tell_nothing_are_left_out():
    assert TASKS["swipt/Uplink-v0"].make().observation_space.shape == (4 + 4 + 1,)
    assert Task("sdma").make().observation_space.shape[0] >= 2 * 4 * 4  # It sets the beams.


def test_a_changed_field_makes_a_labelled_variant():
    assert gymnasium.make(SPLITTING, users=4).unwrapped.task is TASKS[SPLITTING]
    env = gymnasium.make(SPLITTING, users=2, action_mode="discrete")
    assert env.unwrapped.task.name == "PowerSplitting (users=2, action_mode=discrete)"
    env.reset(seed=0)
    assert len(env.step(env.action_space.sample())[4]["rates"]) == 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"penalty": 5}, "would change nothing"),
        ({"scenario": "paper"}, "use Task"),
        ({"action_mode": "dict"}, "action_mode"),
        ({"user": 2}, "users"),
    ],
)
def test_what_a_task_cannot_take_is_refused(changes, cause):
    with pytest.raises(ValueError, match=cause):
        gymnasium.make(SPLITTING, **changes)


@pytest.mark.parametrize("make", [lambda: gymnasium.make(SPLITTING, users=2), Task("wpcn").make])
def test_a_saved_spec_makes_the_same_task(make):
    env = make()
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert (again.reset(seed=1)[0] == env.reset(seed=1)[0]).all()
