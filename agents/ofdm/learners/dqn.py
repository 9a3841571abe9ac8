"""DQN without storage. At γ = 0 it needs no target network, and fresh blocks are as cheap as
replayed ones."""

import math

import numpy as np
import torch
from torch import Tensor

from ...learners.fresh_blocks import OnFreshBlocks
from ...learners.learner import Algorithm
from ...sb3.tries import TriesVecEnv

# Values are in units of a block's rate.
_TEMPERATURE, _AT_RANDOM = 0.007, 0.1  # of the tries, which are mostly among the best choices
_LARGE_ERROR = 0.003


class Dqn(OnFreshBlocks):
    def loss(self, env: TriesVecEnv, observations: Tensor) -> Tensor:
        values = self.model.policy.q_net(observations)
        count = values.shape[1]
        chances = (values.detach() / _TEMPERATURE).softmax(1) + _AT_RANDOM / count
        choices = torch.multinomial(
            chances, self.algorithm.tries, replacement=count < self.algorithm.tries
        )
        rewards, rates = env.try_out(choices.T.numpy())
        targets = (rewards - rewards.max(0)) / np.maximum(rates.max(0), 1e-12)
        errors = values.gather(1, choices) - torch.from_numpy(targets.T).float()
        # Only differences on one block count, which takes out the luck of the draw.
        errors = errors - errors.mean(1, keepdim=True)
        # With imperfect knowledge, large errors are the risk of a miss, and must count in full.
        large = math.inf if self.blueprint.safety else _LARGE_ERROR
        return 100 * torch.nn.functional.huber_loss(errors, 0 * errors, "none", large).mean(1).sum()


ROW = Algorithm(
    name="dqn", summary="DQN, with one small MLP that values every choice.", learner=Dqn,
    family="DQN", network="mlp", modes=("discrete",), reward="relative",
    steps=12_000_000, learning_rate=5e-3, blocks=64, tries=16, soap=True,
)  # fmt: skip
