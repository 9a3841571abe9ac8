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

from swipt_env import Allocation, Problem, Scenario, get_scenario
from swipt_env.actions import Codec
from swipt_env.base.arrays import Arrays
from swipt_env.base.files import DAMAGE, atomic, check_version
from swipt_env.model.blocks import Blocks
from swipt_env.model.forecast import Memory
from swipt_env.model.problem import NO_LINKS, Size, require_one_antenna
from swipt_env.scenarios.catalogue import ScenarioLike
from swipt_env.scenarios.statistics import memory_for
from swipt_env.scenarios.storing import FIELDS
from swipt_env.schemes.allocations import unbatch
from swipt_env.schemes.engine import public_form
from swipt_env.schemes.interface import Scheme
from swipt_env.systems.modes import make_codec
from swipt_env.systems.records import rebuilt
from swipt_env.tasks.conditioning import Conditioning

from .networks.blueprint import Blueprint
from .networks.policy import EquivariantPolicy, mean_actions

FORMAT, FORMAT_VERSION = "swipt-weights", 5


class Agent:
    """A network as a policy: call it with a `Problem` to get an allocation.

    Attributes:
        scheme, action_mode: What it acts in. The scheme is a name for TS, PS and UB, and for a
            user's scheme whose class is not at hand.
        settings: How it was trained, as stored in its run.
    """

    def __init__(self, blueprint: Blueprint, policy: BasePolicy, settings: dict[str, Any]) -> None:
        self._blueprint, self._policy, self.settings = blueprint, policy, settings
        self.scheme: Any = blueprint.scheme
        self.action_mode = blueprint.action_mode
        self._scenario: Scenario | None = None
        self._memory: Memory | None = None
        record = blueprint.conditioning
        self._conditioning = Conditioning.from_record(record) if record else None
        if blueprint.entries is not None:
            self.scheme = rebuilt(settings["scenarios"][0]["scheme"]) or self.scheme

    def check_fit(self, users: int, subcarriers: int, antennas: int = 1) -> None:
        """Raise unless the network can act on problems of this size."""
        own = self._blueprint
        if own.antennas == 1 and own.entries is None:
            require_one_antenna("This agent", antennas, "Train one on a scenario with antennas.")
        if own.network in ("mlp", "dense") and antennas != own.antennas:
            raise ValueError(f"This agent's MLP is for {own.antennas} antennas, not {antennas}.")
        if own.network in ("mlp", "dense") and (users, subcarriers) != (own.users, own.subcarriers):
            raise ValueError(
                f"This agent's MLP was trained for {own.users} users on {own.subcarriers} "
                f"subcarriers and cannot act for {users} on {subcarriers}. Train one for that "
                "size"
                + ("." if own.entries else ", or use the equivariant network of algorithm 'ppo'.")
            )

    def __repr__(self) -> str:
        algorithm, scheme = self.settings.get("algorithm"), self._blueprint.scheme
        return f"Agent({algorithm}, {scheme}, {self.action_mode} mode)"

    def acting_in(self, scenario: ScenarioLike) -> "Agent":
        """A copy whose forecast, if it has one, uses this scenario's statistics. Until then it
        uses those of the first scenario that it was trained on."""
        agent = Agent(self._blueprint, self._policy, self.settings)
        agent._scenario, agent.scheme = get_scenario(scenario), self.scheme
        if agent._scenario.scheme.name == self._blueprint.scheme:  # It has the parameters.
            agent.scheme = public_form(agent._scenario.scheme)
        return agent

    def reset(self) -> None:
        """Forget the gains that its forecast rests on. It also sees for itself where an episode
        begins."""
        self._memory = None

    def __call__(self, problem: Problem) -> Allocation:
        scheme, arrays = on_batch(self, 0, Blocks.of(problem))
        return unbatch(scheme, arrays)

    def untrained(self) -> "Agent":
        """The same network before training, to show what the action mode does alone."""
        agent = Agent(self._blueprint, self._blueprint.build(), self.settings)
        return agent.acting_in(self._scenario) if self._scenario else agent


def _trained_on(agent: Agent) -> Scenario:
    """As far as its channels go."""
    record = agent.settings["scenarios"][0]
    if "channels" in record:
        raise ValueError(
            "This agent's forecast needs the statistics of its own channels, which its run does "
            "not hold. Use agent.acting_in(scenario)."
        )
    unused = *FIELDS, "harvester", "objective", "scheme", "nodes", "links", "metric", "state"
    kept: Any = {name: record[name] for name in record if name not in unused}
    kept |= {"peak_to_average": 1, "battery_capacity": 1}
    kept |= dict.fromkeys(("tightness", "tightness_range", "min_energy_range"))
    return get_scenario(kept)


def fitted_codec(agent: Agent, size: Size, drawn_for: Scheme | None = None) -> Codec:
    """Raises unless the agent can act at this size. Its scheme takes the parameters of the one
    that the blocks were `drawn_for`."""
    own = agent._blueprint
    agent.check_fit(*size[:3])
    if own.entries is None:
        return make_codec(own.scheme, own.action_mode, size._replace(links=NO_LINKS), own.form)
    scheme = drawn_for if drawn_for and drawn_for.name == own.scheme else agent.scheme
    if isinstance(scheme, str):
        raise ValueError(
            f"This agent is for the scheme {own.scheme!r}, which is not defined here, or has been "
            "edited since. Import it, or use agent.acting_in(get_scenario(..., scheme=YOURS))."
        )
    codec = make_codec(scheme, own.action_mode, size, own.form)
    if dict(codec.form.state) != (own.state or {}):
        raise ValueError(
            f"This agent was trained for the state {own.state}, not {dict(codec.form.state)}."
        )
    # The Gram network takes any number of users, in a variable that has an entry for each.
    entries = [size.users if n == own.users else n for n in own.entries]
    if codec.row_lengths != entries or (own.network != "gram" and size != own.size):
        raise ValueError(
            f"This agent was trained for variables of {[*own.entries]} entries and the links "
            f"{dict(own.size.links)}, not {codec.row_lengths} and {dict(size.links)}."
        )
    return codec


def on_batch(agent: Agent, block: int, blocks: Blocks) -> tuple[Scheme, Arrays]:
    codec = fitted_codec(agent, blocks.size, blocks.scheme)
    if agent._blueprint.forecast and agent._memory is None:
        agent._memory = memory_for(agent._scenario or _trained_on(agent))
    policy, seen = agent._policy, codec.observe(blocks, agent._memory)
    if isinstance(policy, EquivariantPolicy):
        with torch.inference_mode():
            actions = mean_actions(policy, torch.from_numpy(seen), codec).numpy()
    elif task := agent._conditioning:
        actions = np.asarray(
            task.mode_action(policy.predict(task.observe(seen), deterministic=True)[0])
        )
    else:
        actions = policy.predict(seen, deterministic=True)[0]
    as_trained = blocks.under(agent.settings.get("penalty"))
    return codec.scheme, codec.decode(as_trained, codec.check(actions, (len(seen),)))


def needs_storage(agent: Agent) -> bool:
    return agent._blueprint.storage


def weights_digest(network: Any) -> str:
    """Of an `Agent` or a torch module."""
    weights = (network._policy if isinstance(network, Agent) else network).state_dict().values()
    return hashlib.sha256(b"".join(w.cpu().numpy().tobytes() for w in weights)).hexdigest()[:16]


def save_weights(agent: Agent, path: Path) -> None:
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "blueprint": asdict(agent._blueprint),
        "settings": agent.settings,
    }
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
        if ":" in blueprint.scheme:  # MODULE:NAME would be imported wherever it is used.
            raise ValueError(f"{damaged}: it names code, {blueprint.scheme!r}, as its scheme.")
        policy = blueprint.build()
        policy.load_state_dict(state)
    except (KeyError, TypeError, RuntimeError):
        raise ValueError(f"{damaged}: its weights do not fit its network.") from None
    return Agent(blueprint, policy, header["settings"])
