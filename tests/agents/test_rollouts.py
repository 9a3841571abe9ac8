import pytest
import torch

from agents import TrainSettings
from agents.ofdm.learners import marginal_values
from agents.ofdm.learners.rollouts import Returns
from agents.runs.settings import learner_for
from swipt_env.model.storage import LEFT


def test_a_return_adds_later_errors_until_its_link_breaks():
    returns, given = Returns(decay=0.5, stretch=2, turns=100), []
    for turn, error in enumerate([1.0, 2.0, 4.0, 8.0]):
        linked = torch.tensor([True, turn != 2])
        returns.add(torch.full((2,), 10.0), torch.full((2,), error), linked, torch.tensor(turn))
        given.append([part.tolist() for part in returns.ready() or []])
    assert given == [[], [], [[12.0, 11.0], 0], [[14.0, 10.0], 1]]


@pytest.mark.parametrize(("algorithm", "part"), [("dqn", "q_net."), ("actor-critic", "critic")])
def test_values_are_learned_in_a_run_shorter_than_a_return_is_long(algorithm, part):
    settings = TrainSettings("ts", "battery", algorithm, steps=3000)
    trainer = learner_for(settings)
    own = [weight for name, weight in trainer.model.policy.named_parameters() if part in name]
    before = [weight.clone() for weight in own]
    trainer.learn(3000)
    assert not all(map(torch.equal, own, before))


def test_the_actor_critic_meets_an_episodes_end_in_a_short_run(monkeypatch):
    settings, left, measure = (
        TrainSettings("ts", "battery", "actor-critic"),
        [],
        marginal_values.measure,
    )

    def watch(simulator, *rest):
        left.append(simulator.draw.known.stored[:, LEFT].min())
        return measure(simulator, *rest)

    monkeypatch.setattr(marginal_values, "measure", watch)
    trainer = learner_for(settings)
    trainer.learn(2000)
    assert len(left) < 20 and min(left) == 1
