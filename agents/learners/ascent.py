"""Learners with a loop of their own, which can train one network on scenarios of several sizes."""

import itertools
from typing import Any, ClassVar

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import update_learning_rate
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from ..sb3.tries import TriesVecEnv
from .learner import Learner, Report


class Ascent(Learner):
    """SB3's model only holds the network, so that a run's files are the same as any other's."""

    family: ClassVar[type[Any]] = PPO
    mixes_sizes = True

    def arguments(self) -> dict[str, Any]:
        return {"gamma": 0.0, "n_steps": 1, "batch_size": self.env.num_envs}

    def make_env(self) -> VecEnv:
        scenarios = self.job.scenarios
        sizes = itertools.groupby(
            scenarios, lambda scenario: (scenario.users, scenario.subcarriers)
        )
        groups = [tuple(group) for _, group in sizes]
        self._envs = [self.tried_blocks(group, len(group) / len(scenarios)) for group in groups]
        return self._envs[0]

    def loss(self, env: TriesVecEnv, observations: Tensor) -> Tensor:
        """Summed over the blocks of one size, each observed once."""
        raise NotImplementedError

    def step_until(self, until: int, report: Report) -> None:
        model, policy = self.model, self.model.policy
        update_learning_rate(policy.optimizer, model.lr_schedule(0))
        for env in self._envs[1:]:
            env.seed(int(torch.randint(2**31, ())))
        for env in self._envs:
            env.reset()
        while model.num_timesteps < until:
            seen = [torch.from_numpy(env.observations) for env in self._envs]
            losses = [self.loss(env, rows) for env, rows in zip(self._envs, seen, strict=True)]
            policy.optimizer.zero_grad()
            (torch.stack(losses).sum() / sum(map(len, seen))).backward()
            norm = torch.nn.utils.clip_grad_norm_(policy.parameters(), 0.2)
            if np.isfinite(norm.item()):
                policy.optimizer.step()
            model.num_timesteps += sum(env.num_envs for env in self._envs)
            report(model.num_timesteps)
