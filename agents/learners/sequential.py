"""SB3's algorithms where actions have consequences: whole episodes, and a discount."""

from typing import Any, ClassVar

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

from ..sb3.rewards import ScaledReward, ShapedReward
from ..sb3.vec_env import SwiptVecEnv
from .learner import Job, Learner
from .off_policy import Sac, Td3

# Short, since the shaped reward stands for the blocks beyond; a long one learns far more slowly.
DISCOUNT = 0.7


class Episodic(Learner):
    blocks, uses_rewards = 32, False
    shaped = True

    @classmethod
    def check(cls, job: Job) -> None:
        super().check(job)
        if len(job.scenarios) > 1:
            raise ValueError(f"With batteries or queues, {job.algorithm} trains on one scenario.")

    def make_env(self) -> VecEnv:
        job = self.job
        options: Any = {
            "num_envs": self.blocks,
            "action_mode": job.action_mode,
            "penalty": job.penalty,
        }
        scenario = job.scenarios[0]
        env: VecEnv = SwiptVecEnv(job.scheme, scenario, **options)
        if self.shaped and job.discount:  # A discount of 0 is to look no further than this block.
            env = ShapedReward(env, scenario.users, 0.7 * min(job.penalty, 20))
        return ScaledReward(env, scenario)


class EpisodicPpo(Episodic):
    summary = "PPO with a network for any size."
    family, blocks = PPO, 128
    defaults: ClassVar = {
        "action_mode": "prices", "steps": 2_000_000, "learning_rate": 1e-3, "discount": DISCOUNT
    }  # fmt: skip

    @classmethod
    def network_for(cls, job: Job) -> str:
        return "users" if job.action_mode == "prices" else "equivariant"

    def arguments(self) -> dict[str, Any]:
        # A short λ: the luck of later blocks would drown what one action does.
        return {
            "gamma": self.job.discount,
            "gae_lambda": 0.8,
            "n_steps": 25,
            "batch_size": 400,
            "n_epochs": 3,
        }


class EpisodicSac(Episodic, Sac):
    defaults: ClassVar = Sac.defaults | {"discount": DISCOUNT}

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {
            "gamma": self.job.discount,
            "gradient_steps": 1,
            "ent_coef": "auto_0.01",
            "tau": 0.05,
        }


class EpisodicTd3(Episodic, Td3):
    defaults: ClassVar = Td3.defaults | {"learning_rate": 1e-3, "discount": DISCOUNT}

    def arguments(self) -> dict[str, Any]:
        # The targets move only with the actor, which is seldom.
        return super().arguments() | {"gamma": self.job.discount, "tau": 0.2}
