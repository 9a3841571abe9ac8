"""Cheap rules for TS, PS and UB, from random up to a short search over prices."""

from collections.abc import Callable
from functools import partial

import numpy as np

from swipt_env import Allocation, Policy, Problem, Scenario
from swipt_env.base import checks as check
from swipt_env.model.blocks import Blocks, radio_of_problem
from swipt_env.model.harvester import through
from swipt_env.model.problem import require_one_antenna
from swipt_env.scenarios.derived import goal_in, rewards_harvest
from swipt_env.systems.ofdm.downlink import OFDM
from swipt_env.systems.ofdm.pricing.completion import complete_carriers
from swipt_env.systems.ofdm.pricing.margin import margins_of
from swipt_env.systems.ofdm.scaling import scale

from ...random_action import random_action
from . import beams, objectives

_BLENDS = np.array([0.0, 0.15, 0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98])
# The overall size of the energy prices and the price of power, as entries of a prices action.
_GRID = [(size, level) for size in (-1, -0.4, -0.1, 0.2, 0.5) for level in (-0.4, -0.1, 0.2)]
_REFINEMENTS = (0.3, 0.12)


def _uniform_carriers(scheme: OFDM, problem: Problem, repaired: bool = False) -> Allocation:
    """Uniform power with the tightest splits and the best owners; or the best blend of it with
    LP (4)'s powers that meets the demands."""
    blocks = Blocks.of(problem)
    link = scheme.link(blocks.radio)
    scaled = scale(blocks.gains[0], blocks.needs[0], blocks.weights[0], link)
    uniform = np.full(problem.subcarriers, min(1 / problem.subcarriers, link.peak))
    max_min = margins_of(blocks).power[0] if repaired else uniform
    candidates = []
    for blend in _BLENDS if repaired else _BLENDS[:1]:
        power = (1 - blend) * uniform + blend * max_min
        owner, split, value = complete_carriers(scaled, power, max_min, scheme.splits)
        candidates.append((value, (power * link.total_power, owner, split)[: 2 + scheme.splits]))
    allocation: Allocation = scheme.allocation(*max(candidates, key=lambda c: c[0])[1])
    return allocation


def _uniform_slots(scheme: OFDM, problem: Problem) -> Allocation:
    """Equal slots at uniform power, and a power slot at that power for as long as needed."""
    users, carriers = problem.gains.shape
    watts = min(problem.total_power / carriers, problem.peak_power)
    efficiency = scheme.link(radio_of_problem(problem)).efficiency
    whole_block = through(problem.harvester, efficiency * watts * problem.gains.sum(axis=1))
    listening = np.max(problem.min_energy / np.maximum(whole_block, 1e-300))
    slot = np.clip(1 - listening, 0, 1 / users)
    time = np.append(np.full(users, slot), max(1 - users * slot, 0))
    allocation: Allocation = scheme.allocation(time, np.outer(time, np.full(carriers, watts)))
    return allocation


def _blended_slots(scheme: OFDM, problem: Problem) -> Allocation:
    """Uniform data slots and LP (4)'s powers as the power slot, with the best times."""
    codec = objectives.codec_of(scheme, "assisted", problem)
    return codec.allocation(Blocks.of(problem), np.zeros(codec.length))


def _price_search(scheme: OFDM, problem: Problem) -> Allocation:
    """The best of a small grid of prices around LP (4)'s, refined twice along each axis."""
    if problem.antennas > 1:
        return beams.price_search(scheme, problem)
    codec, blocks = objectives.codec_of(scheme, "prices", problem), Blocks.of(problem)
    if blocks.radio.goal:
        return objectives.price_search(scheme, problem)
    best_of = partial(objectives.best_of, codec, blocks)
    # At LP (4)'s own prices several subcarriers are exactly as dear, and rounding would decide
    # which of them TS's power slot is offered. A slight tilt decides it on every machine alike.
    tilt = np.tile(1e-3 * np.cos(1 + np.arange(problem.users)), (len(_GRID), 1))
    action, allocation = best_of(np.hstack([tilt, _GRID]))
    axes = np.vstack([np.zeros(codec.length), np.eye(codec.length), -np.eye(codec.length)])
    for step in _REFINEMENTS:
        action, allocation = best_of(action + step * axes)
    return allocation


_Rule = Callable[[OFDM, Problem], Allocation]
_ON_CARRIERS: dict[str, _Rule] = {
    "random": random_action,
    "uniform": _uniform_carriers,
    "blend": partial(_uniform_carriers, repaired=True),
    "price-search": _price_search,
}
_RULES = {
    "ts": _ON_CARRIERS | {"uniform": _uniform_slots, "blend": _blended_slots},
    "ps": _ON_CARRIERS,
    "ub": _ON_CARRIERS,
}
HEURISTICS = tuple(_ON_CARRIERS)
"""The names that `heuristic` takes for the sum-rate with one antenna."""
FOR_OBJECTIVES: dict[str, _Rule] = {
    "equal-rates": objectives.equal_rates,
    "least-power": objectives.least_power,
    "power-search": objectives.power_search,
    "max-harvest": objectives.max_harvest,
}

FOR_ANTENNAS = "random", "matched-beams", "price-search"


def _without_beams(name: str, rule: _Rule, scheme: OFDM, problem: Problem) -> Allocation:
    require_one_antenna(f"The heuristic {name}", problem.antennas, "Use matched-beams.")
    return rule(scheme, problem)


def heuristics_for(scenario: Scenario) -> tuple[str, ...]:
    if scenario.antennas > 1:
        return FOR_ANTENNAS
    goal = goal_in(scenario)
    if goal is None:
        return HEURISTICS
    for_objective = {"max-min": "equal-rates", "min-power": "least-power"}
    suited = for_objective.get(goal.objective.name, "power-search")
    names = "random", "uniform", suited, "price-search"
    return (*names, "max-harvest") if rewards_harvest(scenario) else names


def heuristic(name: str, scheme: OFDM) -> Policy:
    rules = _RULES[scheme.name] | FOR_OBJECTIVES | {"matched-beams": beams.matched_beams}
    rule = rules[check.one_of("heuristic", name, rules)]
    if name in FOR_ANTENNAS:
        return partial(rule, scheme)
    return partial(_without_beams, name, rule, scheme)
