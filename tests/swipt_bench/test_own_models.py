"""A user's model earns in the benchmark what it earns in its own loop on the same blocks."""

import json
import pickle

import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch
from gymnasium import wrappers
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import agents
from baselines import heuristic, solve_ts
from swipt_bench import benchmark, suite, write_report
from swipt_env import ActorPolicy, Replay, SwiptEnv, draw_problems, get_scenario

pytestmark = pytest.mark.slow

DRAWN = get_scenario("tight", name="small", users=2, subcarriers=8)
# A recording, so that an ordinary environment can play the benchmark's blocks.
GAINS = np.array([problem.gains for problem in draw_problems(DRAWN, 20)])
SMALL = DRAWN.replace(channels=Replay(GAINS, test_share=0), episode_length=10)
ON_POLICY = {"n_steps": 16, "batch_size": 16}


def vec(env):
    return DummyVecEnv([lambda: env])


def environment():
    return SwiptEnv("ts", SMALL, action_mode="prices")


def trained(env, algorithm=sb3.PPO, policy="MlpPolicy", **options):
    model = algorithm(policy, env, seed=0, **(options or ON_POLICY)).learn(16)
    for parameter in model.policy.parameters():  # So that what it sees matters.
        torch.nn.init.normal_(parameter, std=0.3)
    return model


def own_loop(model):
    env, memory, starts, rates = model.get_env(), None, np.ones(1, bool), []
    if isinstance(env, VecNormalize):
        env.training = False
    env.seed(0)
    observation = env.reset()
    for _ in range(20):
        action, memory = model.predict(observation, memory, starts, deterministic=True)
        observation, _, starts, (info,) = env.step(action)
        rates.append(info["weighted_sum_rate"])
    return np.array(rates) / [solve_ts(problem).value for problem in draw_problems(SMALL, 20)]


def score(policy, **options):
    usual = {"scenarios": SMALL, "schemes": "ts", "baselines": False}
    return benchmark({"mine": policy}, **usual | options)


def check(source, model, **options):
    results = score(source, **options)
    assert results.shares("mine") == pytest.approx(own_loop(model), rel=1e-4)
    return " ".join(str(results).split())


@pytest.mark.parametrize(
    ("wrap", "refusal"),
    [
        (lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)), "from 0 to 1"),
        (lambda env: VecFrameStack(vec(env), 3), "3 stacked"),
        (lambda env: wrappers.FrameStackObservation(env, 2), "2 stacked"),
        (
            lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 10)),
            "behind a wrapper",
        ),
        (
            lambda env: wrappers.TransformObservation(env, np.tanh, env.observation_space),
            "altered observations",
        ),
    ],
)
def test_a_wrapped_model_is_refused_until_its_wrappers_are_given(tmp_path, wrap, refusal):
    model = trained(wrap(environment()))
    model.save(tmp_path / "m.zip")
    with pytest.raises(ValueError, match=f"{refusal}.*--wrap"):
        score(tmp_path / "m.zip")
    check(tmp_path / "m.zip", model, wrap=wrap)


@pytest.mark.parametrize(
    ("algorithm", "options"), [(sb3.PPO, {}), (sb3.SAC, {"buffer_size": 50})], ids=["PPO", "SAC"]
)
def test_vec_normalize_statistics_are_used_or_missed(tmp_path, algorithm, options):
    model = trained(VecNormalize(vec(environment())), algorithm, **options)
    model.save(tmp_path / "m.zip")
    with pytest.raises(ValueError, match=r"vecnormalize\.pkl"):
        score(tmp_path / "m.zip")
    with pytest.raises(ValueError, match="seen no observations"):
        score(tmp_path / "m.zip", wrap=lambda env: VecNormalize(vec(env)))
    model.get_env().save(tmp_path / "stats.pkl")
    with pytest.raises(ValueError, match="scored on raw ones"):
        score(tmp_path / "m.zip", wrap=lambda env: env)
    assert "statistics in stats.pkl" in check(tmp_path / "m.zip", model)
    check(model, model)
    plain = trained(environment(), algorithm, **options)
    plain.save(tmp_path / "plain.zip")
    assert "VecNormalize" not in check(tmp_path / "plain.zip", plain)


def test_a_live_model_keeps_its_stack_and_its_scheme():
    model = trained(VecNormalize(VecFrameStack(vec(environment()), 2)))
    check(model, model)
    with pytest.raises(ValueError, match="it is for ts"):
        score(model, schemes="ps")


@pytest.mark.parametrize("name", ["RecurrentPPO", "TQC", "TRPO", "CrossQ", "A2C", "DDPG"])
def test_each_algorithm_is_named_and_acts_with_its_memory(tmp_path, name):
    algorithm = getattr(sb3, name, None) or getattr(sb3_contrib, name)
    options = {"buffer_size": 50} if name in ("TQC", "CrossQ", "DDPG") else ON_POLICY
    policy = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
    model = trained(
        environment(), algorithm, policy, **{"n_steps": 8} if name == "A2C" else options
    )
    model.save(tmp_path / "m.zip")
    assert f"mine: {name};" in check(tmp_path / "m.zip", model)


class Counting:
    def __init__(self):
        self.blocks = 0

    def __call__(self, observation):
        self.blocks += 1
        return np.full(4, np.sin(self.blocks))


class Resetting(Counting):
    def reset(self):
        self.blocks = 0


def test_memory_is_reset_at_each_episode_or_the_table_warns():
    results = score(ActorPolicy(Resetting(), "ts", "prices"))
    by_hand = ActorPolicy(Counting(), "ts", "prices")
    second = score(by_hand, scenarios=SMALL.replace(channels=Replay(GAINS[10:], test_share=0)))
    assert results.shares("mine")[10:] == pytest.approx(second.shares("mine"))
    assert "WARNING" not in str(results) and "WARNING" in str(second)


def test_a_failure_behind_wrappers_costs_only_its_own_block():
    def act(observation):
        return np.full(4, np.nan if observation[-1] == 3 else 0.3)

    results = score(ActorPolicy(act, "ts", "prices"), wrap=wrappers.TimeAwareObservation)
    sound = score(ActorPolicy(lambda x: np.full(4, 0.3), "ts", "prices")).shares("mine")
    sound[[3, 7, 13, 17]] = 0  # Its clock starts again after a failure.
    assert results.shares("mine") == pytest.approx(sound)


@pytest.mark.parametrize(("mode", "size"), [("prices", 4), ("assisted", 24)])
def test_a_helping_mode_gets_a_row_of_its_own(mode, size):
    results = score(ActorPolicy(lambda x: np.zeros(size), "ts", mode))
    assert (results.shares(f"{mode} mode alone") == results.shares("mine")).all()
    assert "mode alone" not in str(score(heuristic("blend", "ts")))


def test_a_scenario_that_a_model_does_not_fit_is_reported(tmp_path, monkeypatch):
    monkeypatch.setitem(suite.SUITES, 1, [DRAWN.replace(name="b", users=3), SMALL])
    results = score(trained(environment()), scenarios=None, blocks=10)
    write_report(results, tmp_path)
    stored = json.loads((tmp_path / "rliable.json").read_text())["ts"]
    assert stored["scores"]["mine"] == [[None, results.summary("mine", "small").share.value]]
    assert "does not fit" in stored["left_out"]["b"]["mine"]
    for text in (str(results), *((tmp_path / n).read_text() for n in ("tables.md", "tables.tex"))):
        assert "SKIPPED" in text


def test_a_saved_model_keeps_its_scheme(tmp_path):
    trained(environment()).save(tmp_path / "m.zip")
    with pytest.raises(ValueError, match="it is for ts"):
        score(tmp_path / "m.zip", schemes="ps")


def test_scoring_leaves_the_global_random_numbers_alone(tmp_path):
    trained(environment()).save(tmp_path / "m.zip")
    np.random.seed(41)  # noqa: NPY002
    score(tmp_path / "m.zip")
    assert np.random.rand() == np.random.RandomState(41).rand()  # noqa: NPY002


def test_a_masked_model_gets_its_masks(tmp_path):
    def wrap(env):
        return ActionMasker(env, lambda env: np.arange(env.action_space.n) == 16)

    model = trained(wrap(SwiptEnv("ts", SMALL, action_mode="discrete")), sb3_contrib.MaskablePPO)
    always = score(ActorPolicy(lambda seen: 16, "ts", "discrete"))
    assert score(model, wrap=wrap).shares("mine") == pytest.approx(always.shares("mine"))
    model.save(tmp_path / "m.zip")
    with pytest.raises(ValueError, match="action masks"):
        score(tmp_path / "m.zip")


def test_a_wrapped_model_keeps_the_penalty_of_its_training(tmp_path):
    def wrap(env):
        return wrappers.RescaleAction(env, np.float32(0), np.float32(1))

    short = get_scenario("battery", users=2, subcarriers=8, episode_length=10)
    model = sb3.PPO("MlpPolicy", wrap(SwiptEnv("ts", short, action_mode="prices", penalty=2)))
    torch.nn.init.zeros_(model.policy.action_net.weight)
    torch.nn.init.constant_(model.policy.action_net.bias, 0.75)
    model.save(tmp_path / "m.zip")
    same = ActorPolicy(lambda seen: np.full(6, 0.5), "ts", "prices", penalty=2)
    expected = score(same, scenarios=short, blocks=10).shares("mine")
    found = score(tmp_path / "m.zip", scenarios=short, blocks=10, wrap=wrap).shares("mine")
    assert found == pytest.approx(expected)


def negated(env):
    return wrappers.TransformAction(env, np.negative, env.action_space)


def test_wrappers_in_other_processes_are_seen():
    envs = SubprocVecEnv([lambda: negated(environment())], start_method="fork")
    try:
        with pytest.raises(ValueError, match="behind TransformAction"):
            score(sb3.PPO("MlpPolicy", envs))
    finally:
        envs.close()


def test_a_model_that_has_forgotten_its_statistics_is_refused(tmp_path):
    trained(VecNormalize(vec(environment())), sb3.SAC, buffer_size=50).save(tmp_path / "m.zip")
    with pytest.raises(ValueError, match="loaded into a new environment"):
        score(sb3.SAC.load(tmp_path / "m.zip", env=environment()))


class Planted:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_only_a_models_own_statistics_are_read(tmp_path):
    other = trained(VecNormalize(vec(SwiptEnv("ts", DRAWN, action_mode="prices", taps=2))))
    other.get_env().save(tmp_path / "first_vecnormalize.pkl")
    (tmp_path / "notes.pkl").write_bytes(pickle.dumps(["VecNormalize", Planted(tmp_path / "ran")]))
    trained(VecNormalize(vec(environment()))).save(tmp_path / "second.zip")
    with pytest.raises(ValueError, match="scored on raw ones"):
        score(tmp_path / "second.zip")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("outer", [VecNormalize, lambda envs: VecFrameStack(envs, 2)])
def test_a_shaped_reward_needs_the_environments_own_observation(outer):
    with pytest.raises(ValueError, match="Put ShapedReward inside"):
        agents.ShapedReward(outer(agents.SwiptVecEnv("ts", "battery")))


def test_a_model_from_before_spaces_had_an_origin_keeps_its_penalty_when_the_user_loads_it():
    short = get_scenario("battery", users=2, subcarriers=8, episode_length=10)
    model = sb3.PPO("MlpPolicy", SwiptEnv("ts", short, action_mode="prices"))
    torch.nn.init.zeros_(model.policy.action_net.weight)
    model.env = None
    del model.observation_space.swipt_origin, model.action_space.swipt_origin
    model.action_space.swipt_penalty = 2.0
    same = ActorPolicy(lambda seen: np.zeros(6), "ts", "prices", penalty=2)
    expected = score(same, scenarios=short, blocks=10).shares("mine")
    found = score(model, scenarios=short, blocks=10, action_mode="prices").shares("mine")
    assert found == pytest.approx(expected)
