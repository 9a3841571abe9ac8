"""Wireless information and power transfer: the systems, their scenarios and Gymnasium
environments."""

import gymnasium

from ._version import __version__
from .channels.geometry import Disc, Link, Node
from .channels.replay import Replay
from .envs.env import SwiptEnv
from .envs.policies import ActorPolicy, Policy
from .envs.vector import SwiptVectorEnv
from .evaluation import Outcome, evaluate
from .model.episode import Episode
from .model.harvester import Harvester
from .model.objective import Objective
from .model.problem import InfeasibleError, Problem, Size
from .playing import Played, play
from .readers.channels import load_channels
from .readers.harvesters import load_harvester
from .scenarios.catalogue import SCENARIOS, get_scenario
from .scenarios.scenario import Scenario
from .scenarios.stream import draw_episodes, draw_problems
from .schemes.interface import Flows, Scheme
from .schemes.state import Metric
from .schemes.view import BlockView
from .systems.aoi import AoI
from .systems.ofdm import PS, TS, UB
from .systems.ofdm.allocations import Allocation, PSAllocation, TSAllocation, UBAllocation
from .systems.ofdm.pricing.margin import EnergyMargin, energy_margin
from .systems.ris import RIS
from .systems.sdma import SDMA
from .systems.uav import UAV
from .systems.wpcn import WPCN
from .tasks.catalogue import TASKS
from .tasks.env import TaskEnv
from .tasks.task import Task

__all__ = [
    "PS",
    "RIS",
    "SCENARIOS",
    "SDMA",
    "TASKS",
    "TS",
    "UAV",
    "UB",
    "WPCN",
    "ActorPolicy",
    "Allocation",
    "AoI",
    "BlockView",
    "Disc",
    "EnergyMargin",
    "Episode",
    "Flows",
    "Harvester",
    "InfeasibleError",
    "Link",
    "Metric",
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
    "Size",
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
