"""DQN with batteries or queues: a replay buffer and a target network, on groups of transitions.

A group is the greedy choice and a few neighbours on one block, for an environment and its twin,
which has the same channels and arrivals, and slightly other stores. Differences within a group
are free of the channel's luck, so they are fitted most closely. The buffer keeps λ-returns, as in
DQN(λ) (Daley and Amato, 2019).
"""

from typing import Any, ClassVar, cast

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.utils import polyak_update, update_learning_rate
from torch import Tensor
from torch.nn.functional import huber_loss

from swipt_env.base.arrays import FloatArray
from swipt_env.envs.simulator import Simulator
from swipt_env.model.dynamics import begin_block
from swipt_env.model.storage import BACKLOG, BUFFER, CAPACITY, LEVEL

from ..networks.per_user import channel_features, storage_features
from .learner import Report
from .rollouts import Returns, staggered, storage_of
from .sequential import Episodic

_KEPT, _BATCH = 100, 128  # the turns in the replay buffer, and the groups in a batch
_PACE = 0.1  # of the target network
_NEIGHBOURS = 3  # tried beside the greedy choice; each differs from it in one digit
_STRETCH, _LAMBDA = 10, 0.8  # the turns for which a twin runs on, and the weight of later ones
_TWINS_WEIGHT, _CHOICES_WEIGHT = 20.0, 200.0  # of errors in differences, against those in values


def _shaken(stores: FloatArray, spending: FloatArray) -> FloatArray:
    """Levels move by about a block of spending, backlogs by a tenth of a buffer."""
    twins, shake = stores.copy(), torch.randn(2, *spending.shape).numpy()
    twins[:, LEVEL] = np.clip(stores[:, LEVEL] + spending * shake[0], 0, stores[:, CAPACITY])
    step = 0.1 * np.minimum(stores[:, BUFFER], 40)
    twins[:, BACKLOG] = np.clip(stores[:, BACKLOG] + step * shake[1], 0, stores[:, BUFFER])
    return twins


def _features_of(channels: Tensor, stores: FloatArray, spending: FloatArray) -> Tensor:
    storage = storage_features(storage_of(stores, spending), channels.shape[1])
    return torch.cat([channels, storage], 2)


class _Replay:
    def __init__(self) -> None:
        self._kept: list[Tensor] = []
        self._turns = 0

    def add(self, parts: list[Tensor]) -> None:
        """Each part has the environments' rows and then their twins'."""
        groups = [part.unflatten(0, (2, -1)).transpose(0, 1) for part in parts]
        self._kept = self._kept or [part.new_zeros(_KEPT, *part.shape) for part in groups]
        for kept, part in zip(self._kept, groups, strict=True):
            kept[self._turns % _KEPT] = part
        self._turns += 1

    def batch(self) -> list[Tensor]:
        """Each environment's row is followed by its twin's."""
        rows = torch.randint(min(self._turns, _KEPT) * self._kept[0].shape[1], (_BATCH,))
        return [kept.flatten(0, 1)[rows].flatten(0, 1) for kept in self._kept]


class TwinDqn(Episodic):
    summary = "DQN with a duelling network, which learns from twin environments."
    family, network, modes, blocks, tries = DQN, "mlp", ("discrete",), 48, 2 * (1 + _NEIGHBOURS)
    shaped, soap = False, True
    defaults: ClassVar = {
        "action_mode": "discrete", "steps": 4_000_000, "learning_rate": 3e-3, "discount": 0.99
    }  # fmt: skip

    def arguments(self) -> dict[str, Any]:
        # The model's own buffer is not used, since it cannot keep a group together.
        return {"gamma": self.job.discount, "buffer_size": self.blocks}

    def _channels(self, simulator: Simulator) -> Tensor:
        seen = torch.from_numpy(simulator.observe()[: self.blocks])
        return channel_features(seen, self.blueprint.users).repeat(2, 1, 1)

    def _fit(self, targets: Tensor, features: Tensor, choices: Tensor) -> None:
        policy: Any = self.model.policy
        errors = policy.q_net.of(features).gather(1, choices) - targets
        greedy, others = errors[:, :1], errors[:, 1:]
        loss = huber_loss(greedy, torch.zeros_like(greedy))
        loss += _TWINS_WEIGHT * huber_loss(greedy[::2], greedy[1::2])
        loss += _CHOICES_WEIGHT * huber_loss(others, greedy.expand_as(others), delta=0.1)
        policy.optimizer.zero_grad()
        loss.backward()
        policy.optimizer.step()
        polyak_update(policy.q_net.parameters(), policy.q_net_target.parameters(), _PACE)

    @torch.no_grad()
    def _play(self, simulator: Simulator, choices: Tensor) -> tuple[Tensor, Tensor]:
        """Try each column of choices, and go on from the first. Gives their one-step targets, and
        the features of the next channels."""
        policy, scaling = cast(Any, (self.model.policy, self.env))
        scored: list[Any] = [simulator.score(column, column.shape) for column in choices.numpy().T]
        simulator.advance(scored[0].stores)
        draw, channels = simulator.draw, self._channels(simulator)
        left = [begin_block(one.stores, draw.known.gains, draw.arrivals) for one in scored]
        after = torch.cat([_features_of(channels, stores, draw.known.demands) for stores in left])
        later = policy.q_net_target.of(after).amax(1).view(len(scored), -1)
        rewards = torch.from_numpy(scaling.scaled(np.array([one.reward for one in scored]))).float()
        going_on = torch.from_numpy(~simulator.ends()[0])
        return (rewards + self.job.discount * going_on * later).T, channels

    def step_until(self, until: int, report: Report) -> None:
        model, blocks = self.model, self.blocks
        policy: Any = model.policy
        update_learning_rate(policy.optimizer, model.lr_schedule(0))
        simulator, restarts = staggered(self.job, blocks, copies=2)
        menu = cast(Any, simulator.codec).menu
        neighbours = torch.from_numpy((menu[:, None] != menu).sum(2) == 1).float()
        turns = (until - model.num_timesteps) // (blocks * self.tries)
        returns, replay = Returns(self.job.discount * _LAMBDA, _STRETCH, turns), _Replay()
        channels, fresh, turn = self._channels(simulator), np.ones(2 * blocks, bool), 0
        while model.num_timesteps < until:
            known, due = simulator.draw.known, fresh | ((restarts + turn) % _STRETCH == 0)
            own, twins = np.split(known.stored, 2)
            twins = np.where(due[:blocks, None, None], _shaken(own, known.demands[:blocks]), twins)
            known.stores = np.concatenate([own, twins])
            features = _features_of(channels, known.stored, known.demands)
            with torch.no_grad():
                greedy = policy.q_net.of(features).argmax(1)
                values = policy.q_net_target.of(features).amax(1, keepdim=True)
            others = torch.multinomial(neighbours[greedy], _NEIGHBOURS)
            choices = torch.cat([greedy[:, None], others], 1)
            targets, channels = self._play(simulator, choices)
            # The later errors of the greedy choices correct their neighbours' targets too.
            linked = torch.from_numpy(~due)[:, None]
            returns.add(targets, targets[:, :1] - values, linked, features, choices)
            if ready := returns.ready():
                replay.add(ready)
                self._fit(*replay.batch())
            if (fresh := simulator.ended | (restarts == turn)).any():
                simulator.reset(None, fresh)
                channels = self._channels(simulator)
            turn += 1
            model.num_timesteps += blocks * self.tries
            report(model.num_timesteps)
