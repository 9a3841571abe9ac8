"""The policy gradient, from the rewards of several tries on each block. It needs no critic."""

import numpy as np
import torch
from torch import Tensor

from ...learners.fresh_blocks import OnFreshBlocks
from ...learners.learner import Algorithm
from ...sb3.tries import TriesVecEnv

_FIRST_NOISE, _LAST_NOISE = 0.1, 0.02
_EDGE, _PULL = 0.3, 0.02  # beyond the one, the other pulls an entry back


class Reinforce(OnFreshBlocks):
    def loss(self, env: TriesVecEnv, observations: Tensor) -> Tensor:
        if self.job.action_mode == "direct":
            self.model.policy.network.freeze_beam(self.model.num_timesteps)
        mean = self.model.policy.network(observations, env.users)[0]
        progress = self.model.num_timesteps / self.job.steps
        spread = _FIRST_NOISE * (_LAST_NOISE / _FIRST_NOISE) ** progress
        with torch.no_grad():
            # In opposite pairs, which cancels all but the slope of the reward.
            noise = torch.randn(self.algorithm.tries // 2, *mean.shape)
            noise = torch.cat([noise, -noise])
            actions = self.model.policy.network.actions(
                observations, env.users, mean + spread * noise
            )
        rewards, rates = env.try_out(actions.numpy())
        slopes = (rewards - rewards.mean(0)) / np.maximum(rates.mean(0), 1e-12) / spread
        # A block on which some try misses a demand must not drown the rest of the batch.
        slopes /= np.maximum(slopes.std(0) / 0.5, 1.0)
        direction = (torch.from_numpy(slopes).float()[:, :, None] * noise).mean(0)
        # Clipping hides the noise, which would lure every entry to the edge, where learning stops.
        outside = (mean.abs() - _EDGE).clamp_min(0) * (self.job.action_mode != "direct")
        return (_PULL * outside.square() - direction * mean).sum()


ROW = Algorithm(
    name="reinforce", learner=Reinforce,
    summary="The policy gradient. It mixes sizes, and is the best in the direct mode.",
    network="equivariant", network_in={"direct": "structured"}, reward="relative",
    steps=5_000_000, learning_rate=3e-3, blocks=64, tries=8, mixes_sizes=True, soap=True,
)  # fmt: skip
