"""The actor-critic for half of a run; then its critic is frozen, and judges the actor's tries.

Bidding what the critic says is best only if the bids describe the value exactly and their best
allocation is found. Neither quite holds, and the policy gradient learns to allow for that.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
import torch
from stable_baselines3.common.utils import update_learning_rate
from torch import Tensor

from swipt_env.actions import bidding
from swipt_env.base.arrays import FloatArray
from swipt_env.envs.simulator import Simulator

from ..networks.per_user import channel_features
from . import marginal_values
from .actor_critic import ActorCritic, beyond_range
from .learner import Report
from .rollouts import advance, staggered

_SHIFTS = torch.tensor([0.025, 0.008, 0.04, 0.05])  # of prices, weights, falls and safety margins
_PAIRS = 2  # of tries on each block
_RATE, _WARM_UP = 0.16, 0.01  # as shares of the first half's learning rate, and of the second half
_SOFT = 0.005  # Gains beyond this share of the highest price count by their logarithm.


def gains(
    simulator: Simulator, mean: Tensor, shifts: Tensor, worths: Callable[[FloatArray], FloatArray]
) -> tuple[Tensor, FloatArray]:
    """What each block gains from `mean + shifts` over `mean - shifts`, and the stores after the
    former. The critic's slopes, halfway between the two outcomes, value the stores."""
    known, rows = simulator.draw.known, np.arange(len(mean))
    lower = (mean - shifts).numpy()
    down = marginal_values.play(simulator, rows, known.stored, lower)
    up = marginal_values.play(simulator, rows, known.stored, (mean + shifts).numpy())
    played = marginal_values.Played(lower, down, worths((up.stores + down.stores) / 2))
    gain = marginal_values.gain_over(played, rows, up, known.demands)
    return torch.from_numpy(gain / bidding.dearest_price(known)[:, 0].clip(1e-9)).float(), up.stores


class RefinedActorCritic(ActorCritic):
    summary = "For long runs: actor-critic, and then a policy gradient that its critic judges."
    network = "advised"
    defaults: ClassVar = ActorCritic.defaults | {"steps": 4_000_000}

    @property
    def critic_steps(self) -> int:
        return math.ceil(self.job.steps / 2)

    def learning_rate(self, progress: float) -> float:
        return super().learning_rate(min(2 * progress, 1))

    def step_until(self, until: int, report: Report) -> None:
        if self.model.num_timesteps < self.critic_steps:
            super().step_until(min(until, self.critic_steps), report)
        if self.model.num_timesteps < until:
            self._refine(until, report)

    def _refine(self, until: int, report: Report) -> None:
        job, model, users = self.job, self.model, self.blueprint.users
        policy: Any = model.policy
        simulator, restarts = staggered(job, self.batch)
        sizes = _SHIFTS.repeat_interleave(
            torch.tensor([users, users, 2, users * self.blueprint.safety])
        )
        turn = 0
        while model.num_timesteps < until:
            done = model.num_timesteps / self.critic_steps - 1
            rate = min(done / _WARM_UP, 1) * (0.5 + 0.5 * math.cos(math.pi * done))
            update_learning_rate(policy.optimizer, _RATE * job.learning_rate * rate)
            known, seen = simulator.draw.known, torch.from_numpy(simulator.observe())
            channels = channel_features(seen, users)
            mean = policy.network.mean(seen, channels)
            worths, uphill = partial(self.worths, known, channels), torch.zeros_like(mean)
            for _ in range(_PAIRS):
                shifts = sizes * (2 * torch.randint_like(mean, 2) - 1)
                gain, stores = gains(simulator, mean.detach(), shifts, worths)
                # A rare jump to another allocation would drown all that the other blocks say.
                uphill += _SOFT * torch.asinh(gain / _SOFT)[:, None] / shifts
            loss = beyond_range(mean, users) - (uphill * mean).sum(1).mean() / _PAIRS
            policy.optimizer.zero_grad()
            loss.backward()
            policy.optimizer.step()
            advance(simulator, stores, restarts == turn)
            turn += 1
            model.num_timesteps += 2 * _PAIRS * self.batch
            report(model.num_timesteps)
