import numpy as np
import pytest
import torch
from torch.nn.utils import parameters_to_vector

from agents import TrainSettings
from agents.learners.refined import RefinedActorCritic, gains
from agents.learners.rollouts import staggered
from agents.runs.settings import job_of
from swipt_env import get_scenario

SMALL = get_scenario("traffic", users=2, subcarriers=8)


def trainer_for(scenario=SMALL, **settings):
    torch.manual_seed(0)
    return RefinedActorCritic(
        job_of(TrainSettings("ps", scenario, "actor-critic-refined", width=8, **settings))
    )


def test_the_critic_learns_only_in_the_first_half():
    trainer, moved = trainer_for(steps=12_000), []
    network = trainer.model.policy.network
    parts = network.actor, network.critic, network.worths
    for until in (6000, 12_000):
        before = [parameters_to_vector(part.parameters()) for part in parts]
        trainer.step_until(until, lambda done: None)
        after = [parameters_to_vector(part.parameters()) for part in parts]
        moved.append([not torch.equal(*pair) for pair in zip(before, after, strict=True)])
    assert moved == [[True, True, True], [True, False, False]]


def test_a_gain_is_the_reward_and_the_worth_of_the_stores_over_the_highest_price():
    simulator, _ = staggered(trainer_for().job, 50)
    mean, shifts = torch.zeros(50, 6), 0.3 * torch.randn(50, 6)
    gain, stores = gains(simulator, mean, shifts, lambda _: np.tile([[2.0], [0.25]], (50, 1, 2)))
    up, down = (simulator.score(shift.numpy(), (50,)) for shift in (shifts, -shifts))
    stored = (up.info["levels"] - down.info["levels"]).sum(1) / SMALL.min_energy
    waiting = (up.info["backlogs"] - down.info["backlogs"]).sum(1)
    expected = (up.reward - down.reward + 2 * stored + 0.25 * waiting) / 10
    assert gain.numpy() == pytest.approx(expected, abs=1e-6) and expected.std() > 0.01
    assert np.array_equal(stores, up.stores)


def test_the_second_half_alone_raises_the_reward():
    scenario = get_scenario("battery", users=2, subcarriers=8)
    trainer = trainer_for(scenario, steps=150_000, discount=0)
    simulator, _ = staggered(trainer.job, 200)

    def reward():
        actions = trainer.model.predict(simulator.observe(), deterministic=True)[0]
        return simulator.score(actions, (200,)).reward.mean()

    before, trainer.model.num_timesteps = reward(), 75_000
    trainer.step_until(150_000, lambda done: None)
    assert reward() > 1.02 * before > 0
