import numpy as np
import pytest
import torch
from torch.nn.utils import parameters_to_vector

from agents import TrainSettings
from agents.ofdm.learners.rollouts import stagger
from agents.runs.settings import learner_for
from swipt_env import get_scenario
from swipt_env.envs.simulator import Simulator

SMALL = get_scenario("traffic", users=2, subcarriers=8)


def trainer_for(scenario=SMALL, **settings):
    torch.manual_seed(0)
    return learner_for(
        TrainSettings("ps", scenario, "actor-critic", width=8, refine=True, **settings)
    )


def test_the_option_and_the_older_name_are_one_method():
    named = TrainSettings("ps", SMALL, "actor-critic-refined")
    assert TrainSettings("ps", SMALL, "actor-critic", refine=True) == named
    with pytest.raises(ValueError, match="algorithm with refine"):
        TrainSettings("ps", SMALL, "ppo", refine=True)


def test_the_critic_learns_only_in_the_first_half():
    trainer, moved = trainer_for(steps=12_000), []
    network = trainer.model.policy.network
    parts = network.actor, network.critic, network.worths
    for until in (6000, 12_000):
        before = [parameters_to_vector(part.parameters()) for part in parts]
        trainer.learn(until)
        after = [parameters_to_vector(part.parameters()) for part in parts]
        moved.append([not torch.equal(*pair) for pair in zip(before, after, strict=True)])
    assert moved == [[True, True, True], [True, False, False]]


def test_a_gain_is_the_reward_and_the_worth_of_the_stores_over_the_highest_price(monkeypatch):
    trainer = trainer_for()
    trainer.start()
    simulator, size = trainer.simulator, trainer.simulator.size
    stagger(simulator)
    monkeypatch.setattr(trainer, "_judge", lambda *_: [np.tile([[2.0], [0.25]], (size, 1, 2))])
    mean, shifts = torch.zeros(size, 6), 0.3 * torch.randn(size, 6)
    gain, stores = trainer.gains(mean, shifts, None)
    up, down = (simulator.score(shift.numpy(), (size,))[1] for shift in (shifts, -shifts))
    stored = (up.levels - down.levels).sum(1) / SMALL.min_energy
    waiting = (up.backlogs - down.backlogs).sum(1)
    expected = (up.reward - down.reward + 2 * stored + 0.25 * waiting) / 10
    assert gain.numpy() == pytest.approx(expected, abs=1e-6) and expected.std() > 0.01
    assert np.array_equal(stores, up.stores)


def test_the_second_half_alone_raises_the_reward():
    scenario = get_scenario("battery", users=2, subcarriers=8)
    trainer = trainer_for(scenario, steps=150_000, discount=0)
    stagger(simulator := Simulator(scenario, "prices", None, "train", 200))

    def reward():
        actions = trainer.model.predict(simulator.observe(), deterministic=True)[0]
        return simulator.score(actions, (200,))[1].reward.mean()

    before, trainer.model.num_timesteps = reward(), 75_000
    trainer.learn(150_000)
    assert reward() > 1.02 * before > 0
