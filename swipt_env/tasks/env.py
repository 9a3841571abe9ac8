"""A task's Gymnasium environment."""

from collections import deque
from typing import Any

import gymnasium
from numpy.typing import ArrayLike

from ..base.arrays import Float32Array
from ..dynamics.stepping import value_in
from ..envs.env import SwiptEnv
from ..envs.fixed import FixedSettings
from ..envs.origin import Origin, marked
from ..envs.simulator import Simulator
from ..envs.spec import HasSpec
from ..model.problem import Problem
from ..systems.ofdm.allocations import Allocation
from .conditioning import Conditioning


class TaskEnv(FixedSettings, HasSpec, gymnasium.Env[Float32Array, Any]):
    """A `SwiptEnv` in the form that stock RL algorithms expect. It has no physics of its own.

    ## Observation
    The entries of the environment's observation that vary and can matter, each less its mean and
    over three standard deviations, or over one where the actions are discrete. Those figures are
    fixed. Where the action mode derives the beams, the channel is replaced by how alike the users'
    channels are.

    ## Action
    The action mode's, stretched to `Box(-2, 2)`, or to `Box(-4, 4)` with more than 128 entries.
    Stable-Baselines3's checker advises `Box(-1, 1)`. But PPO starts with a deviation of 1, which
    would then clip a third of its entries, and miss many demands. Where nothing is demanded, as in
    `Uplink`, it is `Box(-1, 1)`. Discrete actions stay as they are.

    ## Reward
    The objective's value over a fixed unit, so that it is near 1. Where a block stands alone, a
    miss loses a fifth of that, and 1.5 times the cost. With batteries, queues or a state it is
    the environment's reward over the unit. A task with a `budget` gives the plain value, by default
    the weighted sum-rate in bit/s/Hz, whatever the cost.

    ## Start
    The seed fixes the blocks of this and every later episode, whatever the actions.

    ## End
    Where nothing carries over from a block, an episode is one step, and terminates. Otherwise it
    terminates after the scenario's `episode_length` blocks.

    ## Information
    `cost`, `demands_met`, and the environment's physical figures in their own units, such as
    `weighted_sum_rate`, `rates`, `harvested` and `transmit_power`.

    ## Arguments
    - render_mode: "rgb_array" or "human". It draws the last action, and what that earned.
    - part: The part of a `Replay` to use, "train" or "test".
    - Any other keyword changes the action mode, the budget or a scenario field, as a variant.
    """

    metadata = SwiptEnv.metadata

    def __init__(
        self,
        env: SwiptEnv,
        conditioning: Conditioning,
        task: object = None,
        budget: float | None = None,
    ) -> None:
        self.env = env
        self.budget = budget
        self.task = task
        self.scenario = env.scenario
        self.scheme = env.scheme
        self.render_mode = env.render_mode
        self.origin = env.origin | Origin(conditioning=conditioning.record())
        observations: gymnasium.Space[Any] = conditioning.observation_space()
        self.observation_space = marked(observations, self.origin)
        self.action_space = marked(conditioning.action_space(env.action_space), self.origin)
        self._conditioning = conditioning
        self._is_sequential = env.scenario.sequential
        # After a step it holds the observation of the block that the next episode is for. It is
        # a container because setting an attribute here costs a tenth of a step.
        self._upcoming: deque[Float32Array] = deque(maxlen=1)
        self._simulator = env._simulator
        super().reset(seed=env.np_random_seed)
        self._followed = self._np_random

    @property
    def problem(self) -> Problem:
        """The block that the next action is for, as the policy knows it."""
        return self.env.problem

    def decode(self, action: ArrayLike) -> Allocation:
        """The allocation that this action would give on the next step."""
        return self.env.decode(self._conditioning.mode_action(action))

    def encode(self, allocation: Allocation) -> Float32Array:
        """The action that gives this allocation, in the `direct` mode."""
        action: Float32Array = self.env.encode(allocation) * self._conditioning.action_limit
        return action

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32Array, dict[str, Any]]:
        is_reseeded = seed is not None or self._np_random is not self._followed
        if self._upcoming and not is_reseeded and not options:
            return self._upcoming.pop(), {}
        self._upcoming.clear()
        if seed is None and is_reseeded:
            self.env.np_random = self.np_random
        observation, _ = self.env.reset(seed=seed, options=options)
        super().reset(seed=None if seed is None else int(seed))
        self._followed = self._np_random
        return self._conditioning.observe(observation[None])[0], {}

    def step(self, action: ArrayLike) -> tuple[Float32Array, float, bool, bool, dict[str, Any]]:
        conditioning = self._conditioning
        seen, reward, terminated, truncated, info = self.env.step(conditioning.mode_action(action))
        observation = conditioning.observe(seen[None])[0]
        if self.budget is not None:
            reward = value_in(info)
        elif self._is_sequential:
            reward /= conditioning.reward_unit
        else:
            reward = conditioning.block_reward(info)
        if self._is_sequential:
            return observation, reward, terminated, truncated, info
        if truncated:
            self._upcoming.clear()
        else:
            self._upcoming.append(observation.copy())
        return observation, reward, True, False, info

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()


def simulator_under(env: TaskEnv) -> Simulator:
    """For a learner that saves its place."""
    return env._simulator
