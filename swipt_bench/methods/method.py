"""A policy as the harness scores it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from swipt_env import Scenario, Scheme, Task


class Misfit(ValueError):
    """The policy cannot act in this scenario and scheme."""


class WrongSize(Misfit):
    """It is for this scheme, but for another number of users, subcarriers or antennas."""


@dataclass(frozen=True)
class Method:
    name: str
    policy: Any  # from a problem to an allocation, or to a `Solution`
    kind: str = "policy"  # or heuristic, controller, reference, agent, untrained, mode
    mode: str = ""
    method: str = ""
    group: str = ""  # shared by the training seeds of one method
    identity: str = ""  # of its weights or code: a first, cheap check before a run is resumed
    memory: bool = False  # whether it keeps more of the past than a problem tells
    scheme: Scheme | None = None  # another than the experiment's, such as one without a surface

    def record(self) -> dict[str, Any]:
        own = vars(self).items()
        return {k: v for k, v in own if k not in ("policy", "scheme") and v is not False}


class Place(NamedTuple):
    """Where a policy is being entered, and what the user said of it."""

    scenario: Scenario
    scheme: Scheme
    schemes: list[Scheme]  # all that the run scores
    action_mode: str | None
    task: Task | None = None
    part: str = "test"
