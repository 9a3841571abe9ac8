"""Controllers for any scheme: the search on one block, with a value on the energy that is left."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from swipt_env import Problem, Scenario
from swipt_env.base import checks as check
from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.base.identity import digest_of
from swipt_env.base.jit import PREPARING
from swipt_env.dynamics.lockstep import Lockstep
from swipt_env.model.blocks import Blocks
from swipt_env.model.storage import CAPACITY, LEFT
from swipt_env.scenarios.scenario import size_in
from swipt_env.scenarios.validation import validation_episodes
from swipt_env.schemes.allocations import joined, unbatch
from swipt_env.schemes.errors import DeclinedError
from swipt_env.schemes.interface import Scheme

from ..dynamic_programming import DYNAMIC_PROGRAMMING, OptimalPolicy, optimal_policy
from ..search.best import best_found
from ..search.limits import why_declined
from ..solvers import search_for

_EPISODES, _LENGTH, _TRIES = 2, 40, 8


def _utility(capacity: FloatArray, price: float, levels: FloatArray) -> FloatArray:
    """Its slope falls from `price` for an empty battery to nothing for a full one."""
    fill = (levels / capacity.clip(1e-300)).clip(None, 1) * (capacity > 0)
    return np.asarray(price * (fill - fill.clip(0) ** 2 / 2).sum(axis=1))


@dataclass(frozen=True)
class SearchController:
    """`price` is what energy is worth to an empty battery, in reward for one whole capacity."""

    scheme: Scheme
    price: float

    def _decide(self, block: Blocks) -> Arrays:
        stores = block.stored[0]
        price = self.price * min((stores[LEFT, 0] - 1) / 3, 1)  # What is left at the end is lost.
        bonus = partial(_utility, stores[CAPACITY], price) if price > 0 else None
        return best_found(search_for(self.scheme).block(block, bonus), starts=0).best.arrays

    def on_batch(self, block: int, blocks: Blocks) -> tuple[Scheme, Arrays]:
        rows = (blocks.view(slice(row, row + 1)) for row in range(len(blocks.gains)))
        return self.scheme, joined(map(self._decide, rows))

    def __call__(self, problem: Problem) -> Any:
        return unbatch(self.scheme, self._decide(Blocks.of(problem)))


@lru_cache(maxsize=64)
def _tuned_price(scenario: Scenario, code: str) -> float:
    """By Brent's method on validation episodes, between a tenth of a block's value and what the
    penalty could make it. `code` is the scheme's digest, so that an edit is tuned afresh."""
    from scipy.optimize import minimize_scalar  # Slow to import.

    scheme = scenario.scheme
    PREPARING.info(f"Tuning concave-value for {scenario.name}, {scheme.name.upper()}")
    shorter = scenario.replace(episode_length=min(scenario.episode_length, _LENGTH))
    drawn = validation_episodes(shorter, _EPISODES)
    episodes = Lockstep.of(*drawn)

    @cache
    def earned(price: float) -> tuple[float, float]:
        steps = episodes.run(SearchController(scheme, price).on_batch)
        return float(np.mean([s.reward for s in steps])), float(np.mean([s.value for s in steps]))

    size = max(abs(earned(0.0)[1]), 1e-30)
    most = 10 * (size + drawn[0].penalty * bool(drawn[0].problems[0].min_energy.any()))
    found = minimize_scalar(
        lambda x: -earned(math.exp(x))[0],
        bounds=np.log([0.1 * size, most]),
        options={"maxiter": _TRIES, "xatol": 0.1},
    )
    return float(f"{math.exp(found.x):.2g}") if -found.fun > earned(0.0)[0] else 0.0


def controllers_for(scenario: Scenario) -> tuple[str, ...]:
    """Those to compare a policy with. Where dynamic programming applies, it is the reference."""
    if why_declined(scenario.scheme, size_in(scenario)):
        return ()
    return ("greedy",) if scenario.battery_capacity is None else ("greedy", "concave-value")


def controller(name: str, scenario: Scenario) -> SearchController | OptimalPolicy:
    scheme = scenario.scheme
    if name == DYNAMIC_PROGRAMMING:
        return optimal_policy(scenario)
    if reason := why_declined(scheme, size_in(scenario)):
        raise DeclinedError(reason)
    known = *controllers_for(scenario), DYNAMIC_PROGRAMMING
    check.one_of(f"controller for {scheme.name}", name, known)
    price = 0.0 if name == "greedy" else _tuned_price(scenario, digest_of(scheme))
    return SearchController(scheme, price)
