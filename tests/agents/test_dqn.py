import numpy as np
import pytest
import torch

from agents import TrainSettings
from agents.runs.settings import learner_for
from baselines.ofdm.heuristics.menu import best_single_choice
from swipt_env import get_scenario
from swipt_env.envs.simulator import Simulator


def trainer_for(scheme, scenario, **settings):
    return learner_for(TrainSettings(scheme, scenario, "dqn", **settings))


@pytest.mark.parametrize("users", [1, 2, 3, 7])
@pytest.mark.parametrize("delay", [0, 1])
def test_each_value_is_for_the_tilts_of_its_choice(users, delay):
    scenario = get_scenario("tight").replace(users=users, csi_delay=delay, doppler=50)
    trainer = trainer_for("ps", scenario)
    menu, tilts = trainer.env.simulators[0].codec.menu, trainer.model.policy.q_net._tilts.numpy()
    named = min(users, 3)
    assert tilts.repeat(len(menu) // len(tilts), 0)[:, :named] == pytest.approx(menu[:, :named])
    assert trainer.model.policy.q_net(torch.from_numpy(trainer.env.reset()[:2])).isfinite().all()


def test_a_short_run_beats_the_best_single_choice():
    scenario = get_scenario("tight")
    trainer = trainer_for("ps", scenario)
    trainer.learn(60_000)
    unseen = Simulator(scenario, "discrete", None, "train", 200)
    unseen.reset(list(range(10**12, 10**12 + 200)))
    chosen = trainer.model.predict(unseen.observe(), deterministic=True)[0]
    always = np.full(200, best_single_choice(scenario, "ps"))
    learned, single = (
        unseen.score(choices, (200,))[1].reward.sum() for choices in (chosen, always)
    )
    assert learned > 1.02 * single
