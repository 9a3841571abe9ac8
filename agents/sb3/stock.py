"""Stable-Baselines3's algorithms with every default, as the protocol trains them."""

from collections.abc import Callable
from dataclasses import dataclass

import gymnasium
import stable_baselines3
from stable_baselines3.common.base_class import BaseAlgorithm

from swipt_env.base import checks as check

_ONLY_REAL = "SAC", "TD3", "DDPG"
_NAMES = "PPO", "A2C", "DQN", *_ONLY_REAL


@dataclass(frozen=True)
class Stock:
    """A training function for the algorithm of this name."""

    name: str

    def __post_init__(self) -> None:
        check.one_of("algorithm (or give a function, as MODULE:FUNCTION)", self.name, _NAMES)

    def takes(self, action_mode: str) -> bool:
        if action_mode == "discrete":
            return self.name not in _ONLY_REAL
        return self.name != "DQN"

    def __call__(
        self, env: gymnasium.Env, steps: int, seed: int, report: Callable[[BaseAlgorithm], bool]
    ) -> BaseAlgorithm:
        algorithm = getattr(stable_baselines3, self.name)
        model: BaseAlgorithm = algorithm("MlpPolicy", env, seed=seed, device="cpu")
        report(model)
        return model.learn(steps, callback=lambda *_: report(model))
