"""SWIPT in multiuser OFDM: the model, its scenarios and its Gymnasium environments."""

import gymnasium

from ._version import __version__
from .allocations import Allocation, PSAllocation, TSAllocation, UBAllocation
from .catalogue import SCENARIOS, get_scenario
from .channels.files import load_channels
from .channels.replay import Replay
from .env import SwiptEnv
from .evaluation import Outcome, evaluate
from .margin import EnergyMargin, energy_margin
from .policies import ActorPolicy, Policy
from .problem import InfeasibleError, Problem
from .scenario import Scenario
from .stream import draw_problems
from .vector import SwiptVectorEnv

__all__ = [
    "SCENARIOS",
    "ActorPolicy",
    "Allocation",
    "EnergyMargin",
    "InfeasibleError",
    "Outcome",
    "PSAllocation",
    "Policy",
    "Problem",
    "Replay",
    "Scenario",
    "SwiptEnv",
    "SwiptVectorEnv",
    "TSAllocation",
    "UBAllocation",
    "__version__",
    "draw_problems",
    "energy_margin",
    "evaluate",
    "get_scenario",
    "load_channels",
]

for _scheme in ("ts", "ps", "ub"):
    gymnasium.register(
        f"SWIPT-{_scheme.upper()}-v0",
        entry_point="swipt_env:SwiptEnv",
        vector_entry_point="swipt_env:SwiptVectorEnv",
        kwargs={"scheme": _scheme},
    )
