"""A network as a policy, and its weights file."""

import json
import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.policies import BasePolicy

from swipt_env import Allocation, Problem
from swipt_env.actions import make_codec
from swipt_env.base.files import atomic, check_version
from swipt_env.model.blocks import Blocks
from swipt_env.model.problem import Radio

from .policy import EquivariantPolicy, UserFeatures

FORMAT, FORMAT_VERSION = "swipt-weights", 1


@dataclass(frozen=True)
class Blueprint:
    """What it takes to build a network again without unpickling it."""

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

    def policy(self) -> tuple[type[BasePolicy], dict[str, Any]]:
        """The Stable-Baselines3 policy class and its `policy_kwargs`."""
        if self.network == "mlp":
            arguments: dict[str, Any] = {} if self.family == "PPO" else {"net_arch": [128, 128]}
            if self.family != "PPO" and self.action_mode == "prices":
                arguments["features_extractor_class"] = UserFeatures
                arguments["features_extractor_kwargs"] = {"users": self.users}
            return getattr(stable_baselines3, self.family).policy_aliases["MlpPolicy"], arguments
        names = ("scheme", "action_mode", "users", "width", "rounds")
        return EquivariantPolicy, {name: getattr(self, name) for name in names}

    def build(self) -> BasePolicy:
        """The network as training starts with it. The caller's random state is left alone."""
        codec = make_codec(self.scheme, self.action_mode, self.users, self.subcarriers, self.safety)
        kind, arguments = self.policy()
        # A flat action space does not depend on the radio.
        spaces = codec.observation_space(), codec.action_space(Radio(*[1.0] * len(Radio._fields)))
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed)
            policy: BasePolicy = kind(*spaces, lambda _: 0.0, **arguments)
        return policy


class Agent:
    """A network as a policy: call it with a `Problem` to get an allocation.

    Attributes:
        scheme, action_mode: What it acts in.
        settings: How it was trained, as stored in its run.
    """

    def __init__(self, blueprint: Blueprint, policy: BasePolicy, settings: dict[str, Any]) -> None:
        self._blueprint, self._policy, self.settings = blueprint, policy, settings
        self.scheme, self.action_mode = blueprint.scheme, blueprint.action_mode

    def check_fit(self, users: int, subcarriers: int) -> None:
        """Raise unless the network can act on problems of this size."""
        own = self._blueprint
        if own.network == "mlp" and (users, subcarriers) != (own.users, own.subcarriers):
            raise ValueError(
                f"This agent's MLP was trained for {own.users} users on {own.subcarriers} "
                f"subcarriers and cannot act for {users} on {subcarriers}. Train one for that "
                "size, or use the equivariant network of algorithm 'ppo'."
            )

    def __call__(self, problem: Problem) -> Allocation:
        blocks = Blocks.of(problem)
        size = problem.users, problem.subcarriers
        self.check_fit(*size)
        codec = make_codec(self.scheme, self.action_mode, *size, self._blueprint.safety)
        observation = codec.observe(blocks)
        if isinstance(self._policy, EquivariantPolicy):
            with torch.inference_mode():
                actions = self._policy.network(torch.from_numpy(observation), size[0])[0].numpy()
        else:
            actions = self._policy.predict(observation, deterministic=True)[0]
        return codec.allocation(blocks, actions[0])

    def untrained(self) -> "Agent":
        """The same network before training, to show what the action mode does alone."""
        return Agent(self._blueprint, self._blueprint.build(), self.settings)


def save_weights(agent: Agent, path: Path) -> None:
    header = {"format": FORMAT, "format_version": FORMAT_VERSION}
    header |= {"blueprint": asdict(agent._blueprint), "settings": agent.settings}
    arrays: dict[str, Any] = {k: v.numpy() for k, v in agent._policy.state_dict().items()}
    with atomic(path) as scratch:
        np.savez_compressed(scratch, header=np.array(json.dumps(header)), **arrays)


def load_weights(path: Path) -> Agent:
    damaged = f"{path} is damaged or is not a {FORMAT} file"
    try:
        with np.load(path, allow_pickle=False) as file:
            header = json.loads(file["header"].item())
            state = {name: torch.from_numpy(file[name]) for name in file if name != "header"}
        version = header["format_version"]
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise ValueError(f"{damaged}.") from None
    check_version(path, version, FORMAT_VERSION)
    try:
        blueprint = Blueprint(**header["blueprint"])
        policy = blueprint.build()
        policy.load_state_dict(state)
    except (KeyError, TypeError, RuntimeError):
        raise ValueError(f"{damaged}: its weights do not fit its network.") from None
    return Agent(blueprint, policy, header["settings"])
