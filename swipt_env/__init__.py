"""SWIPT in multiuser OFDM: the model, its scenarios and its Gymnasium environments."""

import gymnasium

from . import moved as _moved
from ._version import __version__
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

__all__ = [
    "SCENARIOS",
    "ActorPolicy",
    "Allocation",
    "EnergyMargin",
    "Episode",
    "Harvester",
    "InfeasibleError",
    "Objective",
    "Outcome",
    "PSAllocation",
    "Played",
    "Policy",
    "Problem",
    "Replay",
    "Scenario",
    "SwiptEnv",
    "SwiptVectorEnv",
    "TSAllocation",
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

_moved.answer_to_old_names(__name__, _moved.MOVED)
_moved.restore_old_classes()
for _scheme in ("ts", "ps", "ub"):
    gymnasium.register(
        f"SWIPT-{_scheme.upper()}-v0",
        entry_point="swipt_env:SwiptEnv",
        vector_entry_point="swipt_env:SwiptVectorEnv",
        kwargs={"scheme": _scheme},
    )
