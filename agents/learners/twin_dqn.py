"""DQN with batteries or queues: a replay buffer and a target network, on groups of transitions.

A group is four tries on the same pair of blocks, two of them from a twin's stores. Its errors are
fitted as usual, and their differences, which are free of the channel's luck, more closely.
"""

from typing import Any, ClassVar, cast

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.utils import polyak_update, update_learning_rate
from torch import Tensor
from torch.nn.functional import huber_loss

from swipt_env.envs.simulator import Simulator

from ..user_network import channel_features
from .learner import Report
from .sequential import Episodic
from .twins import features_of, shaken, twin_simulator

_KEPT, _BATCH = 200, 96  # the steps in the replay buffer, and the groups in a batch
_PACE = 0.1  # of the target network
_DIFFERENCES_WEIGHT = 30.0


class TwinDqn(Episodic):
    summary = "DQN with a duelling network, which learns from twin environments."
    family, network, modes, blocks, tries = DQN, "mlp", ("discrete",), 48, 4
    shaped, soap = False, True
    defaults: ClassVar = {
        "action_mode": "discrete", "steps": 2_000_000, "learning_rate": 3e-3, "discount": 0.97
    }  # fmt: skip

    def arguments(self) -> dict[str, Any]:
        # The model's own buffer is not used, since it cannot keep a group together.
        return {"gamma": self.job.discount, "buffer_size": self.blocks}

    def _features(self, simulator: Simulator, channels: Tensor) -> Tensor:
        known = simulator.draw.known
        return features_of(channels, known.stored, known.demands)

    def _channels(self, simulator: Simulator) -> Tensor:
        seen = torch.from_numpy(simulator.observe()[: self.blocks])
        return channel_features(seen, self.blueprint.users).repeat(self.tries, 1, 1)

    def _fit(self, batch: list[Tensor]) -> None:
        policy: Any = self.model.policy
        features, choices, rewards, going_on, after = (part.flatten(0, 1) for part in batch)
        with torch.no_grad():
            targets = rewards + self.job.discount * going_on * policy.q_net_target.of(after).amax(1)
        errors = policy.q_net.of(features).gather(1, choices[:, None])[:, 0] - targets
        errors = errors.view(-1, self.tries)
        differences = errors - errors.mean(1, keepdim=True)
        loss = huber_loss(errors, torch.zeros_like(errors))
        loss += _DIFFERENCES_WEIGHT * huber_loss(differences, torch.zeros_like(errors), delta=0.1)
        policy.optimizer.zero_grad()
        loss.backward()
        policy.optimizer.step()
        polyak_update(policy.q_net.parameters(), policy.q_net_target.parameters(), _PACE)

    def step_until(self, until: int, report: Report) -> None:
        model, blocks = self.model, self.blocks
        policy, scaling = cast(Any, (model.policy, self.env))
        update_learning_rate(policy.optimizer, model.lr_schedule(0))
        simulator, restarts = twin_simulator(self.job, blocks, self.tries)
        menu = cast(Any, simulator.codec).menu
        neighbours = torch.from_numpy((menu[:, None] != menu).sum(2) == 1).float()
        channels, turn = self._channels(simulator), 0
        replay: list[Tensor] = []
        while model.num_timesteps < until:
            known = simulator.draw.known
            twins = shaken(known.stored[:blocks], known.demands[:blocks])
            known.stores = np.concatenate([known.stored[:blocks]] * 2 + [twins] * 2)
            features = self._features(simulator, channels)
            with torch.no_grad():
                choices = policy.q_net.of(features).argmax(1)
            # The first try is greedy, and the episode goes on from it. The rest change one digit.
            choices[blocks:] = torch.multinomial(neighbours[choices[blocks:]], 1)[:, 0]
            scored = simulator.score(choices.numpy(), (len(choices),))
            simulator.advance(scored.stores)
            rewards = torch.from_numpy(scaling.scaled(scored.reward)).float()
            channels, going_on = self._channels(simulator), torch.from_numpy(~simulator.ends()[0])
            step = features, choices, rewards, going_on, self._features(simulator, channels)
            groups = [part.unflatten(0, (self.tries, -1)).transpose(0, 1) for part in step]
            replay = replay or [part.new_zeros(_KEPT * blocks, *part.shape[1:]) for part in groups]
            for kept, part in zip(replay, groups, strict=True):
                kept.unflatten(0, (_KEPT, -1))[turn % _KEPT] = part
            rows = torch.randint(min(turn + 1, _KEPT) * blocks, (_BATCH,))
            self._fit([kept[rows] for kept in replay])
            if (fresh := simulator.ended | (restarts == turn)).any():
                simulator.reset(None, fresh)
                channels = self._channels(simulator)
            turn += 1
            model.num_timesteps += blocks * self.tries
            report(model.num_timesteps)
