"""A task's natively batched environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..base.arrays import BoolArray, Float32Array, FloatArray
from ..dynamics.stepping import value_in
from ..envs.fixed import FixedSettings
from ..envs.origin import Origin, marked
from ..envs.spec import HasSpec
from ..envs.vector import SwiptVectorEnv, simulator_of
from ..model.problem import Problem
from .conditioning import Conditioning

Info = dict[str, Any]
Steps = tuple[Float32Array, FloatArray, BoolArray, BoolArray, Info]


class TaskVectorEnv(FixedSettings, HasSpec, VectorEnv):
    """Copies of a `TaskEnv`, stepped as arrays, with the same blocks for the same seeds.

    By default an episode that ends is reset in the same step. Gymnasium's usual `"NextStep"` would
    spend every second step of a one-block task on a reset.

    Args:
        env: Its own autoreset must be disabled.
    """

    def __init__(
        self,
        env: SwiptVectorEnv,
        conditioning: Conditioning,
        autoreset_mode: AutoresetMode,
        task: object = None,
        budget: float | None = None,
    ) -> None:
        self.env = env
        self.budget = budget
        self.task = task
        self.scenario = env.scenario
        self.scheme = env.scheme
        self.num_envs = env.num_envs
        self.render_mode = env.render_mode
        self.autoreset_mode = autoreset_mode
        self.metadata = env.metadata | {"autoreset_mode": autoreset_mode}
        self._conditioning = conditioning
        self._is_sequential = env.scenario.sequential
        self._simulator = simulator_of(env)
        origin = self._simulator.origin | Origin(conditioning=conditioning.record())
        actions = conditioning.action_space(env.single_action_space)
        self.single_observation_space = marked(conditioning.observation_space(), origin)
        self.single_action_space = marked(actions, origin)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._ended = np.zeros(self.num_envs, bool)  # the episodes that wait for a reset

    @property
    def np_random_seed(self) -> Any:
        return self.env.np_random_seed

    @property
    def problems(self) -> list[Problem]:
        """The blocks that the next actions are for, as the policy knows them."""
        return self.env.problems

    def _observe(self) -> Float32Array:
        return self._conditioning.observe(self._simulator.observe())

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Float32Array, Info]:
        options = dict(options or {})
        rows = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if seed is None and rows.shape == self._ended.shape and rows.dtype == bool:
            # After a one-block episode, the next block is there already.
            options["reset_mask"] = rows & (~self._ended | self._simulator.ended)
        self.env.reset(seed=seed, options=options)
        self._ended &= ~rows
        return self._observe(), {}

    def _play(self, actions: ArrayLike) -> Steps:
        conditioning = self._conditioning
        seen, rewards, terminated, truncated, info = self.env.step(
            conditioning.mode_action(actions)
        )
        observations = conditioning.observe(seen)
        if self.budget is not None:
            rewards = value_in(info).copy()
        elif self._is_sequential:
            rewards = rewards / conditioning.reward_unit
        else:
            rewards = conditioning.block_reward(info)
        if self._is_sequential:
            return observations, rewards, terminated, truncated, info
        return observations, rewards, np.ones_like(terminated), np.zeros_like(truncated), info

    def _step_and_reset(self, actions: ArrayLike) -> Steps:
        observations, rewards, terminated, truncated, info = self._play(actions)
        ended = terminated | truncated
        if ended.any():
            final = np.fromiter(observations.copy(), object, self.num_envs)
            final[~ended] = None
            info |= {"final_obs": final, "final_info": info.copy()}
            info |= {"_final_obs": ended, "_final_info": ended.copy()}
        if self._simulator.ended.any():
            self._simulator.reset(None, self._simulator.ended)
            observations = self._observe()
        return observations, rewards, terminated, truncated, info

    def _step_or_reset(self, actions: ArrayLike) -> Steps:
        """Episodes that have ended are reset, and their actions ignored."""
        waiting = self._ended.copy()
        if waiting.all():
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), ~waiting, ~waiting, info
        if waiting.any():
            raise ResetNeeded(
                f"Only the environments {np.flatnonzero(waiting).tolist()} have ended, after a "
                "reset of some. Reset them too, or use autoreset_mode 'SameStep' or 'Disabled'."
            )
        return self._play(actions)

    def step(self, actions: ArrayLike) -> Steps:
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            return self._step_and_reset(actions)
        if self.autoreset_mode is AutoresetMode.DISABLED and self._ended.any():
            raise ResetNeeded(
                f"Environments {np.flatnonzero(self._ended).tolist()} have ended and autoreset is "
                "disabled: call reset(options={'reset_mask': terminated | truncated})."
            )
        steps = self._step_or_reset(actions)
        _, _, terminated, truncated, _ = steps
        self._ended = terminated | truncated
        return steps

    def render(self) -> Any:
        return self.env.render()
