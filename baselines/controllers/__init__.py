"""Controllers: policies for batteries and queues that do not know the future."""

from types import ModuleType
from typing import Any

from swipt_env import Scenario
from swipt_env.scenarios.catalogue import ScenarioLike, with_scheme
from swipt_env.schemes.interface import SchemeLike
from swipt_env.systems.ofdm import is_paper_scheme

from ..ofdm.controllers import tuning as of_ofdm
from . import general


def _family_of(scenario: Scenario) -> ModuleType:
    return of_ofdm if is_paper_scheme(scenario.scheme) else general


def controllers_for(scenario: Scenario) -> tuple[str, ...]:
    return _family_of(scenario).controllers_for(scenario)


def controller(name: str, scheme: SchemeLike, scenario: ScenarioLike) -> Any:
    """One of `CONTROLLERS` as a policy, tuned for a scenario with batteries, queues or a state.

    The named scenarios have stored values for TS and PS. Any other is tuned now, on validation
    episodes, which takes some seconds. "planner" has memory: give each episode's blocks in order.
    Other schemes than TS, PS and UB have "greedy" and "concave-value", through the search.
    Where a scheme's state is whole and its variables are choices, "dynamic-programming" gives the
    optimal policy for a sample of 256 channels.
    """
    chosen = with_scheme(scheme, scenario)
    if not chosen.sequential:
        raise ValueError(
            f"Controllers are for batteries or queues, and scenario {chosen.name!r} has neither. "
            "Without them each block stands alone, and its oracle is the best policy."
        )
    return _family_of(chosen).controller(name, chosen)
