"""Learning to optimise, which is not RL: gradient ascent on the logarithm of the decoded rate."""

from typing import Any, ClassVar

import torch
from stable_baselines3.common.utils import update_learning_rate
from stable_baselines3.common.vec_env import VecEnv

from .differentiable import assisted_rate
from .learner import Job, Report
from .ppo import Ppo


class LearningToOptimise(Ppo):
    """PPO's model only holds the network, so that a run's files are the same as any other's."""

    tries, uses_rewards, label = 1, False, "learning to optimise (not RL)"
    defaults: ClassVar = {"action_mode": "assisted", "steps": 1_000_000, "learning_rate": 3e-3}

    @classmethod
    def check(cls, job: Job) -> None:
        super().check(job)
        known = job.scenarios[0].perfect_knowledge
        if (job.scheme, job.action_mode, known) != ("ps", "assisted", True):
            raise ValueError(
                "l2o needs scheme ps, the assisted mode and perfect channel knowledge."
            )

    def make_env(self) -> VecEnv:
        self._blocks = self.tried_blocks()
        return self._blocks

    def step_until(self, until: int, report: Report) -> None:
        policy: Any = self.model.policy
        simulators = self._blocks.simulators
        update_learning_rate(policy.optimizer, self.model.lr_schedule(0))
        while self.model.num_timesteps < until:
            observations = torch.from_numpy(self._blocks.reset())
            actions, _ = policy.network(observations, self.blueprint.users)
            parts = zip(simulators, actions.chunk(len(simulators)), strict=True)
            rates = [assisted_rate(simulator.draw.known, part) for simulator, part in parts]
            gain = torch.cat([torch.log(r + 0.1 * r.detach().mean() + 1e-30) for r in rates]).mean()
            # Clipped actions have no gradient of their own to bring them back.
            loss = 0.1 * (actions.abs() - 1).clamp_min(0).square().mean() - gain
            policy.optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(policy.parameters(), 0.2)
            policy.optimizer.step()
            self.model.num_timesteps += len(actions)
            report(self.model.num_timesteps)
