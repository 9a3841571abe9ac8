"""The named tasks, and what Gymnasium calls to make them."""

import inspect
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from ..base import checks as check
from ..scenarios.catalogue import ScenarioLike, get_scenario
from .env import TaskEnv
from .task import Task, named_task
from .vector import TaskVectorEnv

TaskLike = Task | str

# Users who differ from block to block, so that an agent must look at its observation.
_NEAR_FAR = get_scenario("near-far", subcarriers=8, tightness=0.4)


def _named(
    name: str,
    scheme: str,
    scenario: ScenarioLike,
    mode: str,
    summary: str,
    budget: float | None = None,
) -> Task:
    task = named_task(name, scheme, scenario, mode, budget)
    task.__doc__ = f"{summary}\n\n{inspect.getdoc(TaskEnv)}"
    return task


_TASKS = (
    _named(
        "PowerSplitting", "ps", _NEAR_FAR, "direct",
        "One block of 4 users on 8 subcarriers: set the powers, the owners and the splits.",
    ),
    _named(
        "TimeSwitching", "ts", _NEAR_FAR, "direct",
        "One block of 4 users on 8 subcarriers: set the slots' times and powers.",
    ),
    _named(
        "PowerSplitting64", "ps", _NEAR_FAR.replace(subcarriers=64), "direct",
        "Hard: PowerSplitting with the paper's 64 subcarriers.",
    ),
    _named(
        "Beamforming", "sdma", "sdma", "prices",
        "One block of 4 users on 4 antennas: set each user's power and its beam's dual variable.",
    ),
    _named(
        "Uplink", "wpcn", "wpcn-battery", "direct",
        "100 blocks with batteries: share the time between charging and sending, and spend energy.",
    ),
    _named(
        "Traffic", "ts", "traffic", "prices",
        "Hard: 100 blocks with batteries and queues: set the prices of energy and of data.",
    ),
    _named(
        "AgeOfInformation", "aoi", "aoi", "discrete",
        "100 blocks with 2 sensors: charge both or hear one, to keep their updates fresh.",
    ),
    _named(
        "Drone", "uav", "uav", "direct",
        "Hard: 40 blocks over 4 users: fly so that the smallest total harvest is large.",
    ),
    _named(
        "Constrained", "ts", _NEAR_FAR.replace(tightness=0.8), "direct",
        "For constrained RL: TimeSwitching with twice the demands, and a mean cost of at most 0.3.",
        budget=0.3,
    ),
)  # fmt: skip
TASKS: Mapping[str, Task] = MappingProxyType({f"swipt/{task.name}-v0": task for task in _TASKS})
"""The named tasks, by their Gymnasium ids. `swipt list tasks` says what each is."""


def get_task(task: TaskLike) -> Task:
    """From a `Task`, an id, or a name such as "Uplink"."""
    if isinstance(task, Task):
        return task
    if isinstance(task, str):
        wanted = task.removeprefix("swipt_env:").lower()
        for task_id, named in TASKS.items():
            if wanted in (task_id.lower(), named.name.lower(), f"{named.name.lower()}-v0"):
                return named
    return TASKS[check.one_of("task", task, TASKS)]


def _variant(task: str | dict[str, Any], changes: dict[str, Any]) -> Task:
    """`task` is an id, or the arguments of a `Task` as a spec holds them."""
    base = Task(**task) if isinstance(task, dict) else get_task(task)
    return base.variant(**changes) if changes else base


def make(
    task: str | dict[str, Any], render_mode: str | None = None, part: str = "train", **changes: Any
) -> TaskEnv:
    return _variant(task, changes).make(render_mode=render_mode, part=part)


def make_vec(task: str | dict[str, Any], num_envs: int = 1, **arguments: Any) -> TaskVectorEnv:
    names = arguments.keys() & {"autoreset_mode", "render_mode", "part"}
    options = {name: arguments.pop(name) for name in names}
    return _variant(task, arguments).make_vec(num_envs, **options)


make.metadata = TaskEnv.metadata  # type: ignore[attr-defined]  # Gymnasium reads it there.
