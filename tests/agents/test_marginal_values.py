import math

import numpy as np
import pytest
import torch

from agents import TrainSettings
from agents.ofdm.learners import marginal_values
from agents.ofdm.learners.rollouts import stagger
from agents.runs.settings import learner_for
from swipt_env import get_scenario
from swipt_env.envs.simulator import Simulator
from swipt_env.model.storage import BACKLOG, CAPACITY, DROPPED, LEVEL

ROWS, SAID = 400, np.array([[2.0], [0.25]])  # the environments, and their critic's worths
ALONE = get_scenario("traffic", users=1, subcarriers=8)


def measured(scenario, guess, stores):
    """The mean worth of energy and of data, and whether each was always handed on."""
    torch.manual_seed(0)
    stagger(simulator := Simulator(scenario.replace(scheme="ts"), "prices", None, "train", ROWS))
    known, actions = simulator.draw.known, np.zeros((ROWS, 4), np.float32)
    for row, value in stores.items():
        known.stores[:, row] = known.stores[:, CAPACITY] if value == "full" else value
    step = marginal_values.play(simulator, np.arange(ROWS), known.stores, actions)
    played = marginal_values.Played(actions, step, np.tile(SAID, (ROWS, 1, 1)))
    utilities, handed_on, _ = marginal_values.measure(
        simulator, played, np.full((ROWS, 2, 1), guess)
    )
    return utilities.mean((0, 2)).tolist(), handed_on.all((0, 2)).tolist()


def test_a_store_between_its_ends_hands_its_worth_on():
    scenario = ALONE.replace(distance=5)
    assert measured(scenario, 7.0, {BACKLOG: 20}) == ([2.0, 0.25], [True, True])


@pytest.mark.parametrize("guess", [0.0, 0.8])
def test_energy_that_averts_a_miss_is_worth_the_penalty(guess):
    (energy, _), (handed_on, _) = measured(ALONE.replace(distance=5), guess, {LEVEL: 0})
    assert energy == pytest.approx(10, abs=1e-6) and not handed_on


@pytest.mark.parametrize("guess", [0.0, 0.8])
def test_with_energy_to_spare_it_is_worth_nothing_and_data_its_weight(guess):
    scenario = ALONE.replace(min_energy=1e-9, battery_capacity=1e-8, battery_start=0, weights=3)
    (energy, data), handed_on = measured(scenario, guess, {LEVEL: "full", BACKLOG: 0})
    # Three standard errors of the draw of the queues that get a copy.
    assert abs(energy) < 1e-3 and data == pytest.approx(3, abs=0.3) and not any(handed_on)


def test_data_is_worth_nothing_where_more_was_dropped():
    (_, data), (_, handed_on) = measured(ALONE, 0.5, {BACKLOG: 20, DROPPED: 1})
    assert data == 0 and not handed_on


@pytest.mark.parametrize(
    "changes",
    [
        {"battery_capacity": None},
        {"csi_delay": 1},
        {"min_energy": [2e-4, 0], "battery_capacity": 1e-3, "weights": [0, 3]},
        {"weight_range": (0, 2), "buffer": math.inf},
        {"penalty": 0},
        {"users": 1, "subcarriers": 1},
        {"episode_length": 1},
    ],
    ids=str,
)
@pytest.mark.parametrize("algorithm", ["actor-critic", "actor-critic-refined"])
def test_the_actor_critic_stays_finite_on_odd_scenarios(changes, algorithm):
    scenario = get_scenario("traffic", **{"users": 2, "subcarriers": 8} | changes)
    settings = TrainSettings("ts", scenario, algorithm, steps=6000, width=4)
    trainer = learner_for(settings)
    network = trainer.model.policy.network
    before = [head.bias.clone() for head in network.heads]
    trainer.learn(5000)
    assert all(weight.isfinite().all() for weight in network.parameters())
    assert not any(torch.equal(h.bias, b) for h, b in zip(network.heads, before, strict=True))
