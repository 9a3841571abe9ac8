"""An actor-critic that tries several actions in each state. RL: it learns from rewards alone.

Each try is judged by its reward plus the critic's value of the batteries and queues that it leaves.
All tries meet the same channel, so their differences are nearly free of luck. The first is then
played, and the tries' mean is the critic's target for the state before.
"""

from typing import Any, ClassVar, cast

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import update_learning_rate
from torch import Tensor

from swipt_env.actions.observation import with_storage
from swipt_env.envs.simulator import Simulator
from swipt_env.model.storage import LEFT

from ..user_network import channel_features, split, storage_features
from .learner import Report
from .sequential import DISCOUNT, Episodic

_FIRST_NOISE, _LAST_NOISE = 0.2, 0.04


class ActorCritic(Episodic):
    """PPO's model only holds the network, so that a run's files are the same as any other's."""

    family, network, blocks, tries = PPO, "users", 128, 4
    modes = ("prices",)
    defaults: ClassVar = {
        "action_mode": "prices", "steps": 6_000_000, "learning_rate": 2e-3, "discount": DISCOUNT
    }  # fmt: skip

    def arguments(self) -> dict[str, Any]:
        return {"gamma": self.job.discount, "n_steps": 1, "batch_size": self.blocks}

    def _tried(
        self, simulator: Simulator, channels: Tensor, actions: Tensor
    ) -> tuple[Tensor, Tensor, Any]:
        """Each try's worth, and the features and the stores that the first one leaves."""
        scored = [simulator.score(one_try, (self.blocks,)) for one_try in actions.numpy()]
        known, users, nothing = (
            simulator.draw.known,
            self.blueprint.users,
            np.empty((self.blocks, 0), np.float32),
        )
        policy, env, stores = cast(Any, (self.model.policy, self.env, [s.stores for s in scored]))
        left = np.concatenate([with_storage(nothing, own, known.demands) for own in stores])
        features = torch.cat(
            [channels.repeat(self.tries, 1, 1), storage_features(torch.from_numpy(left), users)], 2
        )
        rewards = torch.from_numpy(env.scaled(np.array([s.reward for s in scored])))
        later = policy.network.value(features).view(self.tries, -1)
        going_on = torch.from_numpy(known.stored[:, LEFT, 0] > 1)
        return (
            rewards.float() + self.job.discount * going_on * later,
            features[: self.blocks],
            stores[0],
        )

    def step_until(self, until: int, report: Report) -> None:
        job, model, users = self.job, self.model, self.blueprint.users
        policy: Any = model.policy
        update_learning_rate(policy.optimizer, model.lr_schedule(0))
        scenario = job.scenarios[0]
        simulator = Simulator(
            job.scheme, scenario, job.action_mode, job.penalty, "train", self.blocks
        )
        simulator.reset(torch.randint(2**31, (self.blocks,)).tolist())
        # Each environment restarts at its own time, so that a batch holds all of an episode.
        restarts = torch.randint(min(scenario.episode_length, 200), (self.blocks,)).numpy()
        before, continued, turn = None, torch.zeros(self.blocks), 0
        while model.num_timesteps < until:
            block, storage = split(torch.from_numpy(simulator.observe()), users)
            channels = channel_features(block, users)
            mean = policy.network.mean(torch.cat([channels, storage_features(storage, users)], 2))
            spread = _FIRST_NOISE * (_LAST_NOISE / _FIRST_NOISE) ** (
                model.num_timesteps / job.steps
            )
            with torch.no_grad():
                noise = torch.randn(self.tries // 2, *mean.shape)
                noise = torch.cat([noise, -noise])
                worth, after, stores = self._tried(simulator, channels, mean + spread * noise)
                slopes = ((worth - worth.mean(0)) / spread).clamp(-1, 1)
            loss = -((slopes[:, :, None] * noise).mean(0) * mean).sum(1).mean()
            if before is not None:
                error = policy.network.value(before)[:, 0] - worth.mean(0)
                loss = loss + (continued * error.square()).mean()
            policy.optimizer.zero_grad()
            loss.backward()
            policy.optimizer.step()
            simulator.advance(stores)
            fresh, turn = simulator.ended | (restarts == turn), turn + 1
            simulator.reset(None, fresh)
            before, continued = after, torch.from_numpy(~fresh)
            model.num_timesteps += self.blocks * self.tries
            report(model.num_timesteps)
