"""Learners that take one gradient step on fresh blocks, of one size or several, in each turn."""

import itertools

import torch
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from ..sb3.tries import TriesVecEnv
from .learner import Learner


class OnFreshBlocks(Learner):
    def make_env(self) -> VecEnv:
        sizes = itertools.groupby(self.job.scenarios, lambda s: (s.users, s.subcarriers))
        self.envs = [self.tried_blocks(tuple(group)) for _, group in sizes]
        return self.envs[0]

    def loss(self, env: TriesVecEnv, observations: Tensor) -> Tensor:
        """Summed over the blocks of one size, each observed once. It moves `env` on."""
        raise NotImplementedError

    def start(self) -> None:
        for env in self.envs[1:]:
            env.seed(int(torch.randint(2**31, ())))
        for env in self.envs:
            env.draw_again()

    def turn(self) -> int:
        seen = [torch.from_numpy(env.observe()) for env in self.envs]
        losses = [self.loss(env, rows) for env, rows in zip(self.envs, seen, strict=True)]
        self.descend(torch.stack(losses).sum() / sum(map(len, seen)), longest=0.2)
        return sum(env.num_envs for env in self.envs)
