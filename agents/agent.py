"""A network as a policy, and its weights file."""

import hashlib
import io
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy

from swipt_env import Allocation, Problem
from swipt_env.actions import make_codec
from swipt_env.base.arrays import Arrays
from swipt_env.base.files import DAMAGE, atomic, check_version
from swipt_env.model.blocks import Blocks
from swipt_env.model.schemes import Scheme

from .networks.blueprint import Blueprint
from .networks.policy import EquivariantPolicy

# Version 2 adds `storage` to the blueprint, and more kinds of network.
FORMAT, FORMAT_VERSION = "swipt-weights", 2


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
        scheme, arrays = on_batch(self, 0, Blocks.of(problem))
        return scheme.unbatch(arrays)

    def untrained(self) -> "Agent":
        """The same network before training, to show what the action mode does alone."""
        return Agent(self._blueprint, self._blueprint.build(), self.settings)


def on_batch(agent: Agent, block: int, blocks: Blocks) -> tuple[Scheme, Arrays]:
    (size, users, carriers), own = blocks.gains.shape, agent._blueprint
    agent.check_fit(users, carriers)
    codec = make_codec(own.scheme, own.action_mode, users, carriers, own.safety, own.storage)
    policy, seen = agent._policy, codec.observe(blocks)
    if isinstance(policy, EquivariantPolicy):
        with torch.inference_mode():
            actions = policy.act(torch.from_numpy(seen), users).numpy()
    else:
        actions = policy.predict(seen, deterministic=True)[0]
    as_trained = blocks.under(agent.settings.get("penalty"))
    return codec.scheme, codec.decode(as_trained, codec.check(actions, (size,)))


def needs_storage(agent: Agent) -> bool:
    return agent._blueprint.storage


def weights_digest(network: Any) -> str:
    """Of an `Agent` or a torch module."""
    weights = (network._policy if isinstance(network, Agent) else network).state_dict().values()
    return hashlib.sha256(b"".join(w.cpu().numpy().tobytes() for w in weights)).hexdigest()[:16]


def save_weights(agent: Agent, path: Path) -> None:
    header = {"format": FORMAT, "format_version": FORMAT_VERSION}
    header |= {"blueprint": asdict(agent._blueprint), "settings": agent.settings}
    arrays: dict[str, Any] = {k: v.numpy() for k, v in agent._policy.state_dict().items()}
    with atomic(path) as scratch:
        np.savez_compressed(scratch, header=np.array(json.dumps(header)), **arrays)


def load_weights(path: Path) -> Agent:
    damaged, content = f"{path} is damaged or is not a {FORMAT} file", path.read_bytes()
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            header = json.loads(file["header"].item())
            state = {name: torch.from_numpy(file[name]) for name in file if name != "header"}
        version = header["format_version"]
    except (KeyError, TypeError, *DAMAGE):
        raise ValueError(f"{damaged}.") from None
    check_version(path, version, FORMAT_VERSION)
    try:
        blueprint = Blueprint(**header["blueprint"])
        policy = blueprint.build()
        policy.load_state_dict(state)
    except (KeyError, TypeError, RuntimeError):
        raise ValueError(f"{damaged}: its weights do not fit its network.") from None
    return Agent(blueprint, policy, header["settings"])
