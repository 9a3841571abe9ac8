"""The policies that come with the benchmark, by their names."""

from types import ModuleType

from baselines.dynamic_programming import DYNAMIC_PROGRAMMING
from swipt_env import Scenario
from swipt_env.systems.ofdm import is_paper_scheme

from ..ofdm import methods as of_ofdm
from . import general
from .method import Method, Place

BUILT_IN = (*of_ofdm.SOURCES, "search", DYNAMIC_PROGRAMMING)


def _family_of(scenario: Scenario) -> ModuleType:
    return of_ofdm if is_paper_scheme(scenario.scheme) else general


def standard(scenario: Scenario) -> list[str]:
    """The baselines that are scored beside the user's policies."""
    return _family_of(scenario).standard(scenario)


def enter_built_in(name: str, source: str, place: Place) -> list[Method]:
    return _family_of(place.scenario).enter(name, source, place)
