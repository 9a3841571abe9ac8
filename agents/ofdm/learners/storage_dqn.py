"""DQN with batteries or queues: a replay buffer and a target network, on groups of transitions.

A group is the greedy choice and a few neighbours on one block, for an environment and its copy,
which has the same channels and arrivals, and slightly other stores. Differences within a group
are free of the channel's luck, so they are fitted most closely. The buffer keeps λ-returns, as in
DQN(λ) (Daley and Amato, 2019).
"""

import numpy as np
import torch
from stable_baselines3.common.utils import polyak_update
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor
from torch.nn.functional import huber_loss

from swipt_env.actions import Form
from swipt_env.base.arrays import FloatArray
from swipt_env.dynamics.kernels import begin_block
from swipt_env.model.storage import BACKLOG, BUFFER, CAPACITY, LEVEL

from ...learners.learner import Algorithm, Learner
from ...learners.place import kept_as
from ...networks.features import channel_features, parts_of, storage_features
from ...sb3.rewards import ScaledReward
from ...sb3.vec_env import simulator_in
from .rollouts import Returns, seen_of, stagger

_KEPT, _BATCH = 100, 128  # the turns in the replay buffer, and the groups in a batch
_PACE = 0.1  # of the target network
_NEIGHBOURS = 3  # tried beside the greedy choice; each differs from it in one digit
_STRETCH, _LAMBDA = 10, 0.8  # the turns for which a copy runs on, and the weight of later ones
_COPIES_WEIGHT, _CHOICES_WEIGHT = 20.0, 200.0  # of errors in differences, against those in values


def _shaken(stores: FloatArray, spending: FloatArray) -> FloatArray:
    """Levels move by about a block of spending, backlogs by a tenth of a buffer."""
    copies, shake = stores.copy(), torch.randn(2, *spending.shape).numpy()
    copies[:, LEVEL] = np.clip(stores[:, LEVEL] + spending * shake[0], 0, stores[:, CAPACITY])
    step = 0.1 * np.minimum(stores[:, BUFFER], 40)
    copies[:, BACKLOG] = np.clip(stores[:, BACKLOG] + step * shake[1], 0, stores[:, BUFFER])
    return copies


def _features_of(channels: Tensor, stores: FloatArray, spending: FloatArray) -> Tensor:
    return torch.cat([channels, storage_features(seen_of(stores, spending))], 2)


@kept_as("replay")
class _Replay:
    def __init__(self) -> None:
        self._kept: list[Tensor] = []
        self._turns = 0

    def add(self, parts: list[Tensor]) -> None:
        """Each part has the environments' rows and then their copies'."""
        groups = [part.unflatten(0, (2, -1)).transpose(0, 1) for part in parts]
        self._kept = self._kept or [part.new_zeros(_KEPT, *part.shape) for part in groups]
        for kept, part in zip(self._kept, groups, strict=True):
            kept[self._turns % _KEPT] = part
        self._turns += 1

    def batch(self) -> list[Tensor]:
        """Each environment's row is followed by its copy's."""
        rows = torch.randint(min(self._turns, _KEPT) * self._kept[0].shape[1], (_BATCH,))
        return [kept.flatten(0, 1)[rows].flatten(0, 1) for kept in self._kept]


class StorageDqn(Learner):
    """The model's own buffer is not used, since it cannot keep a group together."""

    def make_env(self) -> VecEnv:
        self._rewards = ScaledReward(
            self.episodes(2 * self.algorithm.blocks), self.job.scenarios[0]
        )
        self.simulator = simulator_in(self._rewards)
        self.simulators.append(self.simulator)
        menu = vars(self.simulator.codec)["menu"]
        self._neighbours = torch.from_numpy((menu[:, None] != menu).sum(2) == 1).float()
        return self._rewards

    def start(self) -> None:
        memory, own = self.memory, self.algorithm
        memory.restarts, memory.turn = stagger(self.simulator, copies=2), 0
        turns = self.job.steps // (own.blocks * own.tries)
        memory.returns = Returns(self.job.discount * _LAMBDA, _STRETCH, turns)
        memory.replay, memory.fresh = _Replay(), np.ones(self.simulator.size, bool)
        memory.channels = self._channels()

    def _channels(self) -> Tensor:
        seen = torch.from_numpy(self.simulator.observe()[: self.algorithm.blocks])
        return channel_features(
            parts_of(seen, self.blueprint.users, Form(storage=True, forecast=self.job.forecast))
        ).repeat(2, 1, 1)

    def _fit(self, targets: Tensor, features: Tensor, choices: Tensor) -> None:
        policy = self.model.policy
        errors = policy.q_net.of(features).gather(1, choices) - targets
        greedy, others = errors[:, :1], errors[:, 1:]
        loss = huber_loss(greedy, torch.zeros_like(greedy))
        loss += _COPIES_WEIGHT * huber_loss(greedy[::2], greedy[1::2])
        self.descend(
            loss + _CHOICES_WEIGHT * huber_loss(others, greedy.expand_as(others), delta=0.1)
        )
        polyak_update(policy.q_net.parameters(), policy.q_net_target.parameters(), _PACE)

    @torch.no_grad()
    def _play(self, choices: Tensor) -> Tensor:
        """Try each column of choices, and go on from the first. Gives their one-step targets."""
        simulator = self.simulator
        steps = [simulator.score(column, column.shape)[1] for column in choices.numpy().T]
        simulator.advance(steps[0].stores)
        draw, channels = simulator.draw, self._channels()
        self.memory.channels = channels
        left = [begin_block(step.stored, draw.known.gains, draw.arrivals) for step in steps]
        after = torch.cat([_features_of(channels, stores, draw.known.demands) for stores in left])
        later = self.model.policy.q_net_target.of(after).amax(1).view(len(steps), -1)
        rewards = torch.from_numpy(self._rewards.scaled(np.array([s.reward for s in steps])))
        going_on = torch.from_numpy(~simulator.ends()[0])
        return torch.t(rewards.float() + self.job.discount * going_on * later)

    def turn(self) -> int:
        simulator, memory, policy = self.simulator, self.memory, self.model.policy
        known, blocks = simulator.draw.known, self.algorithm.blocks
        due = memory.fresh | ((memory.restarts + memory.turn) % _STRETCH == 0)
        own, copies = np.split(known.stored, 2)
        copies = np.where(due[:blocks, None, None], _shaken(own, known.demands[:blocks]), copies)
        known.stores = np.concatenate([own, copies])
        features = _features_of(memory.channels, known.stored, known.demands)
        with torch.no_grad():
            greedy = policy.q_net.of(features).argmax(1)
            values = policy.q_net_target.of(features).amax(1, keepdim=True)
        others = torch.multinomial(self._neighbours[greedy], _NEIGHBOURS)
        choices = torch.cat([greedy[:, None], others], 1)
        targets, linked = self._play(choices), torch.from_numpy(~due)[:, None]
        # The later errors of the greedy choices correct their neighbours' targets too.
        memory.returns.add(targets, targets[:, :1] - values, linked, features, choices)
        if ready := memory.returns.ready():
            memory.replay.add(ready)
            self._fit(*memory.replay.batch())
        memory.fresh = simulator.ended | (memory.restarts == memory.turn)
        if memory.fresh.any():
            simulator.reset(None, memory.fresh)
            memory.channels = self._channels()
        memory.turn += 1
        return blocks * self.algorithm.tries


ROW = Algorithm(
    name="dqn", storage=True, learner=StorageDqn,
    summary="DQN with a duelling network, which compares copies of an environment.",
    family="DQN", network="mlp", modes=("discrete",), steps=4_000_000, learning_rate=3e-3,
    discount=0.99, blocks=48, tries=2 * (1 + _NEIGHBOURS), soap=True,
)  # fmt: skip
