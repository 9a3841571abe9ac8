"""Agents that see a forecast, and train on a mix of fadings."""

import numpy as np
import pytest
from stable_baselines3 import PPO

import agents
from agents.agent import weights_digest
from agents.learners.place import read_place
from agents.runs.settings import learner_for
from swipt_bench import benchmark
from swipt_env import draw_episodes, get_scenario, play

pytestmark = pytest.mark.slow

SMALL = get_scenario("battery", users=2, subcarriers=4, episode_length=30, min_energy=1e-4)
MIX = [SMALL, SMALL.replace(doppler=100, fading="gauss-markov")]


def test_a_mix_resumes_with_its_memory(tmp_path):
    settings = agents.TrainSettings("ts", MIX, "actor-critic", steps=8000, width=8, forecast=True)
    whole, first, second = (learner_for(settings) for _ in range(3))
    whole.learn(8000)
    first.learn(4000)
    first.save(tmp_path)
    second.restore(tmp_path, read_place(tmp_path), 10)
    second.learn(8000)
    assert weights_digest(second.model.policy) == weights_digest(whole.model.policy)
    assert min(trail.turn for trail in whole.memory.trails) > 5


@pytest.mark.parametrize(
    ("algorithm", "mode"), [("ppo", "prices"), ("ppo", "direct"), ("td3", None), ("dqn", None)]
)
def test_every_learner_takes_it(algorithm, mode):
    settings = agents.TrainSettings("ts", SMALL, algorithm, mode, width=8, forecast=True)
    learner = learner_for(settings)
    learner.learn(1)
    assert "forecast" in learner.blueprint.own_codec().slices
    assert learner.model.observation_space == learner.blueprint.own_codec().observation_space()


def test_a_run_acts_as_in_its_environment_and_the_table_says_that_it_remembers(tmp_path):
    options = {"steps": 3000, "width": 8, "checkpoints": 1, "forecast": True}
    agent = agents.train(agents.TrainSettings("ts", SMALL, "actor-critic", **options), tmp_path)
    env = agents.SwiptVecEnv("ts", SMALL, action_mode="prices", forecast=True)
    env.seed(5)
    model, seen, rewards = PPO.load(tmp_path / "model.zip"), env.reset(), []
    for _ in range(30):
        seen, reward, *_ = env.step(model.predict(seen, deterministic=True)[0])
        rewards += [*reward]
    np.testing.assert_allclose(play(draw_episodes(SMALL, 1, 5)[0], agent).rewards, rewards, 1e-3)
    named = {"run": tmp_path, "zip": tmp_path / "model.zip", "greedy": "greedy"}
    results = benchmark(named, scenarios=SMALL, schemes="ts", blocks=60, baselines=False)
    assert results.summary("zip").share.value == pytest.approx(results.summary("run").share.value)
    text = " ".join(str(results).split())
    remembering = text.partition("With memory of earlier blocks: ")[2].partition(".")[0]
    assert {*remembering.split(", ")} == {"run", "zip", "run (untrained)"}
    assert "against prices best constant" in text and results.summary("prices mode alone")
