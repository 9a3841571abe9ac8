"""Stable-Baselines3's VecEnv interface over the natively batched environment."""

import itertools
import time
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from swipt_env import SwiptVectorEnv
from swipt_env.envs.fixed import FixedSettings, refuse_options
from swipt_env.envs.simulator import Simulator, row_of
from swipt_env.envs.vector import simulator_of
from swipt_env.scenarios.catalogue import Default, ScenarioLike, implied_scenario
from swipt_env.schemes.interface import SchemeLike

# What a `Monitor` keeps of each episode: its method, its attribute, and the key in `info`.
_MONITORED = (
    ("get_episode_rewards", "episode_returns", "r"),
    ("get_episode_lengths", "episode_lengths", "l"),
    ("get_episode_times", "episode_times", "t"),
)


class BatchedVecEnv(VecEnv):
    """A VecEnv with no environment objects inside: attributes belong to the whole batch."""

    render_mode: str | None = None

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError("A batch has no single environments to set attributes on.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise NotImplementedError("A batch has no single environments to call methods on.")

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _rows(info: dict[str, Any], size: int) -> list[dict[str, Any]]:
    arrays = {key: value for key, value in info.items() if not key.startswith(("_", "final_"))}
    return [row_of(arrays, row) for row in range(size)]


class SwiptVecEnv(FixedSettings, BatchedVecEnv):
    """Behaves as a `DummyVecEnv` of `Monitor`-wrapped environments, but steps them as arrays.

    It takes `SwiptEnv`'s arguments. `info["episode"]` holds each finished episode's statistics.
    """

    def __init__(
        self,
        scheme: SchemeLike | None,
        scenario: ScenarioLike | None = Default("paper"),
        *,
        num_envs: int = 1,
        **kwargs: Any,
    ) -> None:
        if kwargs.get("action_mode") == "dict":
            raise ValueError("action_mode cannot be 'dict': Stable-Baselines3 has no Dict actions.")
        self._batch = SwiptVectorEnv(
            scheme,
            implied_scenario(scheme, scenario),
            num_envs=num_envs,
            autoreset_mode="SameStep",
            **kwargs,
        )
        self.scenario, self.render_mode = self._batch.scenario, self._batch.render_mode
        self._returns, self._length, self._began = np.zeros(self._batch.num_envs), 0, time.time()
        batch = self._batch
        self.envs, self.observation_slices = batch.envs, batch.observation_slices
        for env, (getter, name, _) in itertools.product(self.envs, _MONITORED):
            setattr(env, name, [])
            setattr(env, getter, getattr(env, name).copy)
        super().__init__(num_envs, batch.single_observation_space, batch.single_action_space)

    def reset(self) -> np.ndarray:
        options = {name: value for given in self._options for name, value in given.items()}
        self._reset_options()
        refuse_options(options)
        observation, info = self._batch.reset(seed=self._seeds)
        self._reset_seeds()
        self.reset_infos = _rows(info, self.num_envs)
        self._returns[:], self._length = 0, 0
        return observation

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, terminated, truncated, info = self._batch.step(self._actions)
        dones = terminated | truncated
        self._returns += rewards
        self._length += 1
        # The environments were all reset together, so they all end together.
        ended = bool(dones.any())
        infos = _rows(info["final_info"] if ended else info, self.num_envs)
        for row in infos:
            row["TimeLimit.truncated"] = bool(truncated[0])
        if ended:
            self.reset_infos = _rows(info, self.num_envs)
            seconds = round(time.time() - self._began, 6)
            for row, last, total in zip(infos, info["final_obs"], self._returns, strict=True):
                row["terminal_observation"] = last
                row["episode"] = {"r": round(float(total), 6), "l": self._length, "t": seconds}
            for env, row in zip(self.envs, infos, strict=True):
                for _, name, key in _MONITORED:
                    getattr(env, name).append(row["episode"][key])
            self._returns[:], self._length = 0, 0
        return observation, rewards.astype(np.float32), dones, infos

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs[row], attr_name) for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for row in self._get_indices(indices):
            self.envs[row].set_wrapper_attr(attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def get_images(self) -> Any:
        return self._batch.render() or [None] * self.num_envs

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        # `evaluate_policy` asks this to learn whether `info["episode"]` can be trusted.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


def simulator_in(env: VecEnv) -> Simulator:
    inner: Any = env.unwrapped
    return simulator_of(inner._batch)
