"""The baselines of any scheme: its own heuristics, the search, and a random action."""

from typing import Any

from swipt_env import Problem, Scenario, Scheme
from swipt_env.base import checks as check
from swipt_env.model.blocks import Blocks
from swipt_env.scenarios.scenario import size_in
from swipt_env.schemes.allocations import unbatch
from swipt_env.schemes.interface import SchemeLike
from swipt_env.systems import scheme_for

from ..random_action import random_action
from ..search.heuristics import (
    at_its_best,
    own_heuristics,
    parametrised,
    price_search,
    prices_program,
)
from ..search.limits import why_declined
from ..solvers import search_for, solver_for


def heuristics_for(scheme: Scheme, scenario: Scenario) -> tuple[str, ...]:
    size = size_in(scenario)
    if why_declined(scheme, size):  # The search completes a scheme's own heuristics.
        return ("random",)
    return "random", *own_heuristics(scheme, size)


def _at_best(scheme: Scheme, blocks: Blocks) -> Any:
    return unbatch(scheme, solver_for(scheme).nearest(blocks))


def decide(given: SchemeLike, name: str, problem: Problem) -> Any:
    """The allocation of the heuristic with this name. It may miss the demands."""
    scheme = scheme_for(problem, given)
    blocks = Blocks.of(problem)
    known = own_heuristics(scheme, blocks.size)
    check.one_of(f"heuristic of {scheme.name}", name, [*known, "random", "search"])
    if name not in known:
        return random_action(scheme, problem) if name == "random" else _at_best(scheme, blocks)

    heuristic = known[name]
    if isinstance(heuristic, Scheme):
        return _at_best(heuristic, blocks)
    block = search_for(scheme).block(blocks)
    if name not in scheme.heuristics(blocks.size) and (priced := prices_program(block)):
        return unbatch(scheme, price_search(priced).arrays)
    return unbatch(scheme, at_its_best(block, name, parametrised(heuristic)).arrays)
