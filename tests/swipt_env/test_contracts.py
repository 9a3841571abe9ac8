"""What Gymnasium's and Stable-Baselines3's tools expect of an environment."""

from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from agents import SwiptVecEnv, TrainSettings
from baselines import solve, solve_batch
from swipt_bench import benchmark
from swipt_env import Problem, Replay, SwiptEnv, SwiptVectorEnv, draw_problems, get_scenario

ID = "swipt_env:SWIPT-PS-v0"
either = pytest.mark.parametrize(
    "make", [lambda: gymnasium.make(ID), lambda: gymnasium.make_vec(ID, 3)], ids=["one", "batch"]
)


@either
def test_np_random_seed_replays_an_unseeded_episode(make):
    env = make()
    first = env.reset()[0]
    assert (make().reset(seed=env.np_random_seed)[0] == first).all()
    assert (make().reset()[0] != first).any()


@either
def test_setting_np_random_sets_the_blocks(make):
    def two_episodes(seed):
        env = make()
        env.reset()
        env.np_random = np.random.default_rng(seed)
        return np.array([env.reset()[0], env.reset()[0]])

    first = two_episodes(1)
    assert (first == two_episodes(1)).all() and (first != two_episodes(2)).any()
    assert (first[0] != first[1]).any()


def test_a_batch_takes_any_kind_of_whole_number_as_its_seed():
    envs = SwiptVectorEnv("ps", num_envs=2)
    assert (envs.reset(seed=np.uint32(2**32 - 1))[0] == envs.reset(seed=2**32 - 1)[0]).all()
    envs.reset(seed=np.array([7, 3]))
    assert envs.np_random_seed == envs.get_attr("np_random_seed") == (7, 3)


@pytest.mark.parametrize(
    "options",
    [
        {"scenario": get_scenario("near-far", peak_to_average=np.inf, users=3)},
        {"scenario": get_scenario("tight", channels=Replay(np.full((4, 2, 3), 1e-3), True, 0.5))},
        {"channels": np.full((2, 3), 0.03j), "weights": np.array([1, 2])},
    ],
)
def test_a_spec_survives_json(options):
    env = gymnasium.make(ID, **options)
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario


@pytest.mark.parametrize("make", [gymnasium.make, lambda _, **options: SwiptEnv("ps", **options)])
def test_time_aware_observation_counts_through_the_episode(make):
    env = gymnasium.wrappers.TimeAwareObservation(
        gymnasium.wrappers.TimeLimit(make(ID, episode_length=200), 200), normalize_time=True
    )
    env.reset(seed=0)
    assert env.step(env.action_space.sample())[0][-1] == pytest.approx(1 / 200)


def test_batches_pass_on_what_wrapped_single_environments_do():
    ours, theirs = gymnasium.make_vec(ID, 2), gymnasium.make_vec(ID, 2, "sync")
    adapter = SwiptVecEnv("ps", num_envs=2, episode_length=100)
    ours.reset(seed=4), theirs.reset(seed=4), adapter.seed(4), adapter.reset()
    for name in ("problem", "scenario", "scheme", "np_random_seed", "action_space", "render_mode"):
        assert ours.get_attr(name) == theirs.get_attr(name) == tuple(adapter.get_attr(name))
    action = theirs.single_action_space.sample()
    splits = [
        found[1].split.tolist()
        for found in (
            ours.call("decode", action),
            theirs.call("decode", action),
            adapter.env_method("decode", action),
        )
    ]
    assert splits[0] == splits[1] == splits[2]
    adapter.set_attr("tag", 5, indices=1)
    assert adapter.get_attr("tag", 1) == [5] and not adapter.has_attr("tag")
    with pytest.raises(AttributeError, match="fixed"):
        ours.set_attr("scenario", "tight")
    total = sum(adapter.step(np.stack([action] * 2))[1][0] for _ in range(100))
    assert adapter.env_method("get_episode_rewards")[0] == [pytest.approx(total, rel=1e-4)]


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: benchmark(blocks=10**12), "blocks"),
        (lambda: benchmark(jobs=10**9), "jobs"),
        (lambda: get_scenario(taps=10**9), "taps"),
        (lambda: get_scenario(taps=4000, users=1, subcarriers=10**6), "taps x subcarriers"),
        (lambda: get_scenario(doppler=1, csi_delay=10**30), "csi_delay"),
        (lambda: get_scenario(episode_length=10**30), "episode_length"),
        (lambda: get_scenario(total_power=10**400), "total_power"),
        (lambda: SwiptVectorEnv("ts", num_envs=10**7), "num_envs"),
        (lambda: SwiptVecEnv("ts", num_envs=10**4, subcarriers=10**5), "num_envs x users"),
        (lambda: draw_problems("large", 10**6), "count x users"),
        (lambda: solve_batch([], "ts", threads=10**9), "threads"),
        (lambda: solve(Problem([[1.0]]), "ps", max_boxes=10**30), "max_boxes"),
        (lambda: TrainSettings(width=10**6), "width"),
        (lambda: TrainSettings(seed=10**30), "seed"),
    ],
)
def test_a_size_past_its_limit_is_refused(call, name):
    with pytest.raises(ValueError, match=f"{name}.* must be"):
        call()


@pytest.mark.parametrize("scenario", ["paper", "battery"])
def test_a_spec_does_not_cut_a_longer_episode_short(scenario):
    spec = gymnasium.make(ID, scenario=scenario, subcarriers=4).spec
    one, batch = (make(spec, episode_length=200) for make in (gymnasium.make, gymnasium.make_vec))
    for env in (one, batch):
        env.reset(seed=0)
        ends = [np.any(env.step(env.action_space.sample())[2:4]) for _ in range(200)]
        assert ends.index(True) == 199
    limited = gymnasium.make(gymnasium.make(ID, max_episode_steps=7).spec, episode_length=200)
    assert (spec.max_episode_steps, limited.spec.max_episode_steps) == (None, 7)


@pytest.mark.parametrize(
    ("name", "value"), [("penalty", 1000), ("scenario", get_scenario("tight")), ("total_power", 2)]
)
def test_what_is_fixed_cannot_be_set_and_ignored(name, value):
    one, batch, sb3 = gymnasium.make(ID), gymnasium.make_vec(ID, 2), SwiptVecEnv("ps")
    in_turn = gymnasium.make_vec(ID, 2, vectorization_mode="sync")
    setters = [one.set_wrapper_attr, batch.set_attr, sb3.set_attr, in_turn.set_attr]
    setters += [partial(setattr, env) for env in (one.unwrapped, batch.unwrapped, sb3)]
    for setter in setters:
        with pytest.raises(AttributeError, match=f"{name} is fixed"):
            setter(name, value)


def test_a_subclass_keeps_its_own_attributes():
    class Own(SwiptEnv):
        def __init__(self):
            super().__init__("ps")
            self.penalty = 3

    assert Own().penalty == 3


def test_the_autoreset_errors_advice_works_where_episodes_terminate():
    envs = SwiptVectorEnv("ts", "battery", episode_length=1, autoreset_mode="Disabled")
    envs.reset(seed=0)
    _, _, terminated, truncated, _ = envs.step(envs.action_space.sample())
    with pytest.raises(gymnasium.error.ResetNeeded) as error:
        envs.step(envs.action_space.sample())
    names = {"reset": envs.reset, "terminated": terminated, "truncated": truncated}
    eval(str(error.value).partition("call ")[2].rstrip("."), names)
    assert envs.step(envs.action_space.sample())[2].all()
