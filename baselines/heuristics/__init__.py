"""Cheap policies to compare with, for blocks that stand alone."""

from functools import partial

from swipt_env import Policy, Scenario, Scheme
from swipt_env.schemes.interface import SchemeLike
from swipt_env.systems import get_scheme
from swipt_env.systems.ofdm import is_paper_scheme

from ..ofdm import heuristics as of_ofdm
from . import general


def heuristics_for(scheme: Scheme, scenario: Scenario) -> tuple[str, ...]:
    """Those to compare a policy with."""
    if is_paper_scheme(scheme):
        return of_ofdm.heuristics_for(scenario)
    return general.heuristics_for(scheme, scenario)


def heuristic(name: str, scheme: SchemeLike) -> Policy:
    """One of `HEURISTICS` as a policy. The last two meet the demands whenever anything can.

    For other objectives there are also "equal-rates", "least-power", "power-search" and
    "max-harvest". With several antennas there are "random", "price-search" and "matched-beams".
    Any other scheme has "random", "search", its own and, with a prices mode, "price-search".
    """
    loaded = get_scheme(scheme)
    if is_paper_scheme(loaded):
        return of_ofdm.heuristic(name, loaded)
    return partial(general.decide, scheme, name)
