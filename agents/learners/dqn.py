"""DQN without storage. At γ = 0 it needs no target network, and fresh blocks are as cheap as
replayed ones."""

import math
from typing import Any, ClassVar

import numpy as np
import torch
from stable_baselines3 import DQN
from torch import Tensor

from ..sb3.tries import TriesVecEnv
from .ascent import Ascent

# Values are in units of a block's rate.
_TEMPERATURE, _AT_RANDOM = 0.007, 0.1  # of the tries, which are mostly among the best choices
_LARGE_ERROR = 0.003


class Dqn(Ascent):
    summary = "DQN, with one small MLP that values every choice."
    family, network, modes, mixes_sizes = DQN, "mlp", ("discrete",), False
    blocks, tries, soap = 64, 16, True
    defaults: ClassVar = {"action_mode": "discrete", "steps": 12_000_000, "learning_rate": 5e-3}

    def arguments(self) -> dict[str, Any]:
        return {"gamma": 0.0, "buffer_size": self.env.num_envs}

    def loss(self, env: TriesVecEnv, observations: Tensor) -> Tensor:
        policy: Any = self.model.policy
        values = policy.q_net(observations)
        count = values.shape[1]
        chances = (values.detach() / _TEMPERATURE).softmax(1) + _AT_RANDOM / count
        choices = torch.multinomial(chances, self.tries, replacement=count < self.tries)
        rewards, rates = env.try_out(choices.T.numpy())
        targets = (rewards - rewards.max(0)) / np.maximum(rates.max(0), 1e-12)
        errors = values.gather(1, choices) - torch.from_numpy(targets.T).float()
        # Only differences on one block count, which takes out the luck of the draw.
        errors = errors - errors.mean(1, keepdim=True)
        # With imperfect knowledge, large errors are the risk of a miss, and must count in full.
        large = math.inf if self.blueprint.safety else _LARGE_ERROR
        return 100 * torch.nn.functional.huber_loss(errors, 0 * errors, "none", large).mean(1).sum()
