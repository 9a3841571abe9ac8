"""Stable-Baselines3's own algorithms: one learner, and a row of settings for each."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from swipt_env.tasks.env import simulator_under

from ..sb3.lagrangian import LagrangianReward, LagrangianVecEnv, Multiplier
from ..sb3.rewards import RelativeReward, ScaledReward, ShapedReward
from ..sb3.vec_env import simulator_in
from .learner import Algorithm, Learner
from .place import Place, kept_as

kept_as("multiplier")(Multiplier)
# Over a whole run. A short run's multiplier must move sooner, as its learning rate falls sooner.
_MULTIPLIER_GAIN = 12.0


class StableBaselines(Learner):
    # The wrappers that have a state.
    _lagrangian: LagrangianReward | None = None
    _shaped: ShapedReward | None = None

    def make_env(self) -> VecEnv:
        job, own = self.job, self.algorithm
        if self.task:
            single = self.task.make()
            self.simulators.append(simulator_under(single))
            return DummyVecEnv([lambda: single])
        env: VecEnv
        if own.reward in ("relative", "lagrangian"):
            env = self.tried_blocks(job.scenarios)
            if own.reward == "lagrangian":
                env = self._lagrangian = LagrangianVecEnv(
                    env, job.budget, _MULTIPLIER_GAIN / job.steps
                )
            return RelativeReward(env, own.tries)
        env = self.episodes(own.blocks)
        self.simulators.append(simulator_in(env))
        if own.reward == "own":
            return env
        if (
            job.discount and own.reward == "shaped"
        ):  # A discount of 0 is to look no further than this block.
            env = self._shaped = ShapedReward(env, 0.7 * min(job.penalty, 20))
        return ScaledReward(env, job.scenarios[0])

    def arguments(self) -> dict[str, Any]:
        own, shape = self.algorithm, self.env.action_space.shape or ()
        # Those that depend on the environment.
        arguments: dict[str, Any] = (
            {} if own.reward == "own" else {"gamma": self.job.discount or 0.0}
        )
        if own.family == "SAC":  # The default would keep far more noise than these actions bear.
            arguments["target_entropy"] = -1.5 * shape[0]
        elif own.family == "TD3":
            arguments["action_noise"] = NormalActionNoise(np.zeros(shape), np.full(shape, 0.5))
        elif own.tries > 1:
            arguments["batch_size"] = self.env.num_envs
        return arguments | own.arguments

    def start(self) -> None:
        self.model._last_obs = None  # Makes SB3 reset the environment, which takes the new seed.

    def turn(self) -> int:
        before = self.model.num_timesteps
        self.model.learn(1, log_interval=None, reset_num_timesteps=False)  # One rollout.
        self.memory.worth = self._shaped and self._shaped.before
        if self._lagrangian:
            self.memory.multiplier = self._lagrangian.rule
        return int(self.model.num_timesteps - before)

    def learning_rate(self, progress: float) -> float:
        stock = self.algorithm.reward == "own"
        return self.job.learning_rate if stock else super().learning_rate(progress)

    @property
    def penalty(self) -> float:
        return self._lagrangian.multiplier if self._lagrangian else self.job.penalty

    def restore(self, folder: Path, place: Place | None, penalty: float) -> None:
        super().restore(folder, place, penalty)
        if self._lagrangian:
            rule = replace(self._lagrangian.rule, value=penalty)
            self._lagrangian.rule = getattr(self.memory, "multiplier", rule)
        if self._shaped:
            self._shaped.before = getattr(self.memory, "worth", self._shaped.before)


# fmt: off
_PPO = Algorithm(
    name="ppo", summary="PPO with a network for any size.", learner=StableBaselines,
    network="equivariant", reward="relative", steps=1_000_000, learning_rate=3e-3,
    blocks=64, tries=8, general=True,
    # The tries are their own baseline, which leaves the critic nothing to learn.
    arguments={"n_steps": 1, "n_epochs": 2, "vf_coef": 0.0},
)
_DIRECT = ("direct", "assisted", "prices")
_STOCK = Algorithm(
    name="ppo-stock", summary="Stable-Baselines3's PPO with every default.",
    learner=StableBaselines, network="mlp", modes=_DIRECT, steps=200_000, learning_rate=3e-4,
    blocks=1, general=True,
)
_REPLAY = {"buffer_size": 50_000, "batch_size": 256, "learning_starts": 4096}
_SAC = Algorithm(
    name="sac", summary="SAC with a small MLP.", learner=StableBaselines, family="SAC",
    network="mlp", reward="relative", steps=300_000, learning_rate=1e-3, blocks=16, tries=4,
    arguments=_REPLAY | {"gradient_steps": 2, "ent_coef": "auto_0.1"}, general=True,
)
_TD3 = replace(
    _SAC, name="td3", summary="TD3 with a small MLP.", family="TD3", learning_rate=2e-3,
    # A slow actor, with wide noise: otherwise it runs to a corner before the critic has learned.
    arguments=_REPLAY | {"gradient_steps": 3, "policy_delay": 16},
)
# A short discount, since the shaped reward stands for the blocks beyond.
_STORAGE: dict[str, Any] = {
    "storage": True, "reward": "shaped", "discount": 0.7, "learning_rate": 1e-3, "tries": 1
}
ROWS = (
    _PPO,
    replace(
        _PPO, name="ppo-lagrangian", summary="PPO that keeps the mean cost to a budget.",
        modes=_DIRECT, reward="lagrangian",
        steps=500_000, learning_rate=2e-3, blocks=32, tries=16,
    ),
    _STOCK, _SAC, _TD3,
    replace(
        _PPO, **_STORAGE, network_in={"prices": "users"}, steps=2_000_000, blocks=128,
        # A short λ: the luck of later blocks would drown what one action does.
        arguments={"gae_lambda": 0.8, "n_steps": 25, "batch_size": 400, "n_epochs": 3},
    ),
    replace(_STOCK, storage=True),
    replace(
        _SAC, **_STORAGE, blocks=32,
        arguments=_REPLAY | {"gradient_steps": 1, "ent_coef": "auto_0.01", "tau": 0.05},
    ),
    # The targets move only with the actor, which is seldom.
    replace(_TD3, **_STORAGE, blocks=32, arguments=_TD3.arguments | {"tau": 0.2}),
)
# fmt: on
