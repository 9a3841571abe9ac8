"""The kinds of network, and what it takes to build one again without unpickling it."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import torch
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.policies import BasePolicy

from swipt_env.actions import make_codec
from swipt_env.model.problem import Radio

from .policy import (
    AdvisedPolicy,
    EquivariantPolicy,
    GatedPolicy,
    StructuredPolicy,
    UserFeatures,
    UserPolicy,
)
from .q_networks import DuellingPolicy, ProbingPolicy

PolicyRecipe = tuple[type[BasePolicy], dict[str, Any]]


class Kind(Protocol):
    any_size: bool  # whether the weights serve any number of users and subcarriers

    def recipe(self, blueprint: "Blueprint") -> PolicyRecipe: ...

    def act(self, policy: Any, observations: np.ndarray, users: int) -> np.ndarray: ...


class Equivariant:
    any_size = True

    def __init__(self, policy: type[BasePolicy]) -> None:
        self._policy = policy

    def recipe(self, blueprint: "Blueprint") -> PolicyRecipe:
        names = ("scheme", "action_mode", "users", "storage", "width", "rounds")
        return self._policy, {name: getattr(blueprint, name) for name in names}

    def act(self, policy: Any, observations: np.ndarray, users: int) -> np.ndarray:
        with torch.inference_mode():
            rows, network = torch.from_numpy(observations), policy.network
            return np.asarray(network.actions(rows, users, network(rows, users)[0]))


class StockMlp:
    any_size = False

    def __init__(self, family: Any) -> None:
        self._policy = family.policy_aliases["MlpPolicy"]

    def recipe(self, blueprint: "Blueprint") -> PolicyRecipe:
        return self._policy, {}

    def act(self, policy: Any, observations: np.ndarray, users: int) -> np.ndarray:
        return np.asarray(policy.predict(observations, deterministic=True)[0])


class SmallMlp(StockMlp):
    def recipe(self, blueprint: "Blueprint") -> PolicyRecipe:
        arguments: dict[str, Any] = {"net_arch": [128, 128]}
        if blueprint.action_mode == "prices":
            arguments["features_extractor_class"] = UserFeatures
            arguments["features_extractor_kwargs"] = {
                "users": blueprint.users,
                "storage": blueprint.storage,
            }
        return self._policy, arguments


class QNetwork(StockMlp):
    def recipe(self, blueprint: "Blueprint") -> PolicyRecipe:
        policy = DuellingPolicy if blueprint.storage else ProbingPolicy
        return policy, {name: getattr(blueprint, name) for name in ("users", "width", "rounds")}


# By the family and the network that a weights file names.
_KINDS: dict[tuple[str, str], Kind] = {
    ("PPO", "equivariant"): Equivariant(EquivariantPolicy),
    ("PPO", "structured"): Equivariant(StructuredPolicy),
    ("PPO", "users"): Equivariant(UserPolicy),
    ("PPO", "gated"): Equivariant(GatedPolicy),
    ("PPO", "advised"): Equivariant(AdvisedPolicy),
    ("DQN", "mlp"): QNetwork(DQN),
    ("PPO", "mlp"): StockMlp(PPO),
    ("SAC", "mlp"): SmallMlp(SAC),
    ("TD3", "mlp"): SmallMlp(TD3),
}


@dataclass(frozen=True)
class Blueprint:
    scheme: str
    action_mode: str
    safety: bool
    users: int
    subcarriers: int
    family: str
    network: str
    width: int
    rounds: int
    seed: int
    storage: bool = False

    @property
    def kind(self) -> Kind:
        return _KINDS[self.family, self.network]

    def policy(self) -> PolicyRecipe:
        """The Stable-Baselines3 policy class and its `policy_kwargs`."""
        return self.kind.recipe(self)

    def build(self) -> BasePolicy:
        """The network as training starts with it. The caller's random state is left alone."""
        codec = make_codec(
            self.scheme, self.action_mode, self.users, self.subcarriers, self.safety, self.storage
        )
        kind, arguments = self.policy()
        # A flat action space does not depend on the radio.
        spaces = codec.observation_space(), codec.action_space(Radio(1, 1, 1, 1, 1, 1, 1))
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed)
            policy: BasePolicy = kind(*spaces, lambda _: 0.0, **arguments)
        return policy
