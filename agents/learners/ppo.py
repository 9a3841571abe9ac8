"""PPO: tuned, with a learned penalty, and as Stable-Baselines3 ships it."""

from pathlib import Path
from typing import Any, ClassVar

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

from ..sb3.rewards import LagrangianReward, RelativeReward
from ..sb3.vec_env import SwiptVecEnv
from .learner import Job, Learner


class Ppo(Learner):
    summary = "PPO with a network for any size."
    family, network, blocks, tries = PPO, "equivariant", 64, 8
    defaults: ClassVar = {"action_mode": "prices", "steps": 1_000_000, "learning_rate": 3e-3}

    def arguments(self) -> dict[str, Any]:
        # The tries are their own baseline, which leaves the critic nothing to learn.
        size = self.env.num_envs
        return {"gamma": 0.0, "n_steps": 1, "batch_size": size, "n_epochs": 2, "vf_coef": 0.0}


class LagrangianPpo(Ppo):
    summary = "PPO that also learns the penalty."
    blocks, tries, uses_rewards = 32, 16, False
    defaults: ClassVar = {"action_mode": "direct", "steps": 500_000, "learning_rate": 2e-3}

    def make_env(self) -> VecEnv:
        self._reward = LagrangianReward(self.tried_blocks())
        return RelativeReward(self._reward, self.tries)

    @property
    def penalty(self) -> float:
        return self._reward.multiplier

    def restore(self, folder: Path, penalty: float) -> None:
        super().restore(folder, penalty)
        self._reward.multiplier = penalty


class StockPpo(Learner):
    summary = "Stable-Baselines3's PPO with every default."
    family, network, uses_rewards = PPO, "mlp", False
    defaults: ClassVar = {"action_mode": "direct", "steps": 200_000, "learning_rate": 3e-4}

    @classmethod
    def check(cls, job: Job) -> None:
        super().check(job)
        if len(job.scenarios) > 1:
            raise ValueError("ppo-stock trains on one scenario only.")

    def make_env(self) -> VecEnv:
        job = self.job
        return SwiptVecEnv(
            job.scheme, job.scenarios[0], action_mode=job.action_mode, penalty=job.penalty
        )

    def learning_rate(self, progress: float) -> float:
        return self.job.learning_rate
