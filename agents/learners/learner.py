"""A Stable-Baselines3 model with its environment, trained a stretch at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.utils import ConstantSchedule, update_learning_rate
from stable_baselines3.common.vec_env import VecEnv

from ..agent import Agent, Blueprint
from ..settings import TrainSettings, record_of
from ..vec_env import SwiptVecEnv
from ..wrappers import LagrangianReward, RelativeReward
from .differentiable import assisted_rate
from .tries import TriesVecEnv

_OFF_POLICY = {"gamma": 0.0, "buffer_size": 50_000, "batch_size": 256, "learning_starts": 4096}


def _arguments(settings: TrainSettings, env: VecEnv) -> dict[str, Any]:
    """No action affects a later block, so every tuned algorithm has γ = 0."""
    if settings.algorithm == "ppo-stock":
        return {}
    if settings.algorithm == "sac":
        # A narrow target: the default would keep far more noise than these actions can bear.
        entropy = -1.5 * int(np.prod(env.action_space.shape or ()))
        return _OFF_POLICY | {
            "gradient_steps": 2,
            "ent_coef": "auto_0.1",
            "target_entropy": entropy,
        }
    if settings.algorithm == "td3":
        shape = env.action_space.shape or ()
        # Wide noise and a slow actor: otherwise it runs to a corner before the critic has learned.
        noise = NormalActionNoise(np.zeros(shape), np.full(shape, 0.5))
        return _OFF_POLICY | {"gradient_steps": 3, "action_noise": noise, "policy_delay": 16}
    # The tries are their own baseline, which leaves the critic nothing to learn.
    return {"gamma": 0.0, "n_steps": 1, "batch_size": env.num_envs, "n_epochs": 2, "vf_coef": 0.0}


class Learner:
    def __init__(self, settings: TrainSettings) -> None:
        self.settings, recipe = settings, settings.recipe
        scenario, mode = settings.resolved_scenarios[0], str(settings.action_mode)
        self.blueprint = Blueprint(
            settings.scheme,
            mode,
            not scenario.perfect_knowledge,
            scenario.users,
            scenario.subcarriers,
            recipe.family,
            recipe.network,
            settings.width,
            settings.rounds,
            settings.seed,
        )
        self._lagrangian: LagrangianReward | None = None
        self._env = self._make_env(mode)
        kind, arguments = self.blueprint.policy()
        self._family = getattr(stable_baselines3, recipe.family)
        self.model: BaseAlgorithm = self._family(
            kind,
            self._env,
            policy_kwargs=arguments,
            device="cpu",
            **_arguments(settings, self._env),
        )
        self.model.policy.load_state_dict(self.blueprint.build().state_dict())

    def _make_env(self, mode: str) -> VecEnv:
        settings, recipe = self.settings, self.settings.recipe
        scenarios = settings.resolved_scenarios
        if settings.algorithm == "ppo-stock":
            options = {"action_mode": mode, "penalty": settings.penalty}
            return SwiptVecEnv(settings.scheme, scenarios[0], num_envs=1, **options)
        env: VecEnv
        env = self._tries = TriesVecEnv(
            settings.scheme,
            scenarios,
            mode,
            settings.penalty,
            recipe.blocks,
            recipe.tries,
            settings.misses_earn_nothing,
        )
        if settings.algorithm == "ppo-lagrangian":
            env = self._lagrangian = LagrangianReward(env)
        return RelativeReward(env, recipe.tries)

    @property
    def agent(self) -> Agent:
        return Agent(self.blueprint, self.model.policy, record_of(self.settings))

    @property
    def multiplier(self) -> float:
        return self.settings.penalty if self._lagrangian is None else self._lagrangian.multiplier

    def learn(
        self, until: int, rate: float, logger: Logger, report: Callable[[int], object]
    ) -> None:
        """Train up to step `until`, seeded by the step, so that resuming changes nothing."""
        model = self.model
        entropy = np.random.SeedSequence([self.settings.seed, model.num_timesteps])
        model.set_random_seed(int(entropy.generate_state(1)[0]))
        model.set_logger(logger)
        model.learning_rate, model.lr_schedule = rate, ConstantSchedule(rate)
        model._last_obs = None  # Makes SB3 reset the environment, which takes the new seed.
        if self.settings.algorithm == "l2o":
            self._climb(until, rate, report)
            return

        def on_step(_locals: Any, _globals: Any) -> bool:
            report(model.num_timesteps)
            return True

        steps = until - model.num_timesteps
        model.learn(steps, on_step, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]

    def _climb(self, until: int, rate: float, report: Callable[[int], object]) -> None:
        """Learning to optimise: gradient ascent on the logarithm of the decoded rate."""
        policy: Any = self.model.policy
        simulators = self._tries.simulators
        update_learning_rate(policy.optimizer, rate)
        while self.model.num_timesteps < until:
            actions, _ = policy.network(torch.from_numpy(self._tries.reset()), self.blueprint.users)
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

    def save(self, folder: Path) -> None:
        self.model.save(folder / "model.zip")
        if isinstance(self.model, OffPolicyAlgorithm):
            self.model.save_replay_buffer(folder / "replay_buffer.pkl")

    def restore(self, folder: Path, multiplier: float) -> None:
        self.model = self._family.load(folder / "model.zip", self._env, device="cpu")
        if isinstance(self.model, OffPolicyAlgorithm):
            self.model.load_replay_buffer(folder / "replay_buffer.pkl")
        if self._lagrangian is not None:
            self._lagrangian.multiplier = multiplier
