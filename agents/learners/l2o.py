"""Learning to optimise, which is not RL: gradient ascent on the logarithm of the decoded rate."""

from typing import Any, ClassVar

import torch
from torch import Tensor

from ..sb3.tries import TriesVecEnv
from .ascent import Ascent
from .differentiable import assisted_rate
from .learner import Job


class LearningToOptimise(Ascent):
    summary = "Not RL: it climbs the gradient of the PS rate."
    network, blocks, tries = "equivariant", 64, 1
    uses_rewards, label = False, "learning to optimise (not RL)"
    defaults: ClassVar = {"action_mode": "assisted", "steps": 1_000_000, "learning_rate": 3e-3}

    @classmethod
    def check(cls, job: Job) -> None:
        super().check(job)
        known = job.scenarios[0].perfect_knowledge
        if (job.scheme, job.action_mode, known) != ("ps", "assisted", True):
            raise ValueError(
                "l2o needs scheme ps, the assisted mode and perfect channel knowledge."
            )

    def loss(self, env: TriesVecEnv, observations: Tensor) -> Tensor:
        policy: Any = self.model.policy
        actions, _ = policy.network(observations, env.users)
        parts = zip(env.simulators, actions.chunk(len(env.simulators)), strict=True)
        rates = [assisted_rate(simulator.draw.known, part) for simulator, part in parts]
        gain = torch.cat([torch.log(r + 0.1 * r.detach().mean() + 1e-30) for r in rates])
        env.reset()
        # Clipped actions have no gradient of their own to bring them back.
        return (0.1 * (actions.abs() - 1).clamp_min(0).square().mean(1) - gain).sum()
