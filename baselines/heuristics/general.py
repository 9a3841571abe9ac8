"""The baselines of any scheme: its own heuristics, the search, and a random action."""

import hashlib
from typing import Any

import numpy as np

from swipt_env import Problem
from swipt_env.actions import make_codec
from swipt_env.base import checks as check
from swipt_env.model.blocks import Blocks
from swipt_env.model.problem import Size, size_of
from swipt_env.schemes import SchemeLike, scheme_for
from swipt_env.schemes.allocations import unbatch
from swipt_env.schemes.flows import called
from swipt_env.schemes.interface import Scheme

from ..search import best_found, by_heuristic


def own_heuristics(scheme: Scheme, size: Size) -> dict[str, Any]:
    """With a prices mode, it has a search among that mode's actions too."""
    prices = called(scheme, "prices", scheme.prices, size)
    priced = {"price-search": prices} if prices else {}
    return priced | dict(called(scheme, "heuristics", scheme.heuristics, size))


def random_action(scheme: Scheme, problem: Problem) -> Any:
    """A uniformly random action of the default mode, seeded by the problem."""
    codec = make_codec(scheme, "direct", size_of(problem))
    # Single precision, so that the last bits of a draw on another machine do not change the seed.
    digest = hashlib.sha256(problem.gains.flat[:2].astype(np.float32).tobytes()).digest()
    action = np.random.default_rng(list(digest)).uniform(-1, 1, codec.length)
    return codec.allocation(Blocks.of(problem), action)


def general_heuristic(given: SchemeLike, name: str, problem: Problem) -> Any:
    scheme = scheme_for(problem, given)
    own = own_heuristics(scheme, size_of(problem))
    if check.one_of(f"heuristic of {scheme.name}", name, [*own, "random", "search"]) in own:
        return by_heuristic(scheme, name, problem)
    if name == "random":
        return random_action(scheme, problem)
    return unbatch(scheme, best_found(scheme, Blocks.of(problem))[0].arrays)
