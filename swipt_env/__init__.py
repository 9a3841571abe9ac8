"""Wireless information and power transfer: the systems, their scenarios and Gymnasium
environments."""

import gymnasium

from ._version import __version__
from .channels.geometry import Disc, Link, Node
from .channels.replay import Replay
from .dynamics.episode import Episode, Played, play
from .dynamics.evaluation import Outcome, evaluate
from .envs.env import SwiptEnv
from .envs.policies import ActorPolicy, Policy
from .envs.vector import SwiptVectorEnv
from .model.allocations import Allocation, PSAllocation, TSAllocation, UBAllocation
from .model.harvester import Harvester
from .model.objective import Objective
from .model.problem import InfeasibleError, Problem
from .pricing.margin import EnergyMargin, energy_margin
from .readers.channels import load_channels
from .readers.harvesters import load_harvester
from .scenarios.catalogue import SCENARIOS, get_scenario
from .scenarios.scenario import Scenario
from .scenarios.stream import draw_episodes, draw_problems
from .schemes.interface import Flows, Scheme
from .schemes.ris import RIS
from .schemes.sdma import SDMA
from .schemes.wpcn import WPCN
from .tasks.catalogue import TASKS
from .tasks.env import TaskEnv
from .tasks.task import Task

__all__ = [
    "RIS",
    "SCENARIOS",
    "SDMA",
    "TASKS",
    "WPCN",
    "ActorPolicy",
    "Allocation",
    "Disc",
    "EnergyMargin",
    "Episode",
    "Flows",
    "Harvester",
    "InfeasibleError",
    "Link",
    "Node",
    "Objective",
    "Outcome",
    "PSAllocation",
    "Played",
    "Policy",
    "Problem",
    "Replay",
    "Scenario",
    "Scheme",
    "SwiptEnv",
    "SwiptVectorEnv",
    "TSAllocation",
    "Task",
    "TaskEnv",
    "UBAllocation",
    "__version__",
    "draw_episodes",
    "draw_problems",
    "energy_margin",
    "evaluate",
    "get_scenario",
    "load_channels",
    "load_harvester",
    "play",
]

_IDS = {f"SWIPT-{name.upper()}-v0": {"scheme": name} for name in ("ts", "ps", "ub")}
for _id, _kwargs in (_IDS | {"SWIPT-v0": dict.fromkeys(("scheme", "scenario"))}).items():
    gymnasium.register(
        _id,
        entry_point="swipt_env:SwiptEnv",
        vector_entry_point="swipt_env:SwiptVectorEnv",
        kwargs=_kwargs,
    )
for _id in TASKS:
    gymnasium.register(
        _id,
        entry_point="swipt_env.tasks.catalogue:make",
        vector_entry_point="swipt_env.tasks.catalogue:make_vec",
        kwargs={"task": _id},
    )
