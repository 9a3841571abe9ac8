"""The oracles for another objective than the sum-rate, for minimum rates, and for antennas.

An objective is a master problem over the priced block. It sees the objective only as planes.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from swipt_env import InfeasibleError, Problem
from swipt_env.base.arrays import Arrays, ComplexArray, FloatArray
from swipt_env.dynamics import stepping
from swipt_env.model.beams import Span
from swipt_env.model.blocks import Blocks
from swipt_env.model.harvester import through
from swipt_env.model.objective import SUM_RATE, Goal, Objective, objective_from, rises_with_harvest
from swipt_env.model.receivers import by_role, harvesting
from swipt_env.schemes.allocations import batch, unbatch
from swipt_env.systems.ofdm.downlink import OFDM
from swipt_env.systems.ofdm.pricing.best_beams import top_merits
from swipt_env.systems.ofdm.pricing.margin import margin_of, margins_of, require_feasible
from swipt_env.systems.ofdm.scaling import scale

from ....solution import LeastPower, Solution, UnsolvedError
from ...kernels.multipliers import most_heard
from ..priced import PricedBlocks
from ..priced_beams import PricedBeamBlocks, priced_blocks
from .beams import search_beams
from .carriers import search_carriers
from .harvests import concave_envelope, plain_harvests
from .master import Found
from .planes import Planes, Tangents
from .polish import polished
from .slots import search_slots, with_beams

# Within which a solution counts as converged, unless another gap is asked for.
_BUILT_IN_GAP, _OWN_GAP, _CARRIERS_GAP, _BEAMS_GAP = 1e-4, 1e-3, 2e-2, 1e-2
_WIDE_GAP = 0.1  # past which any objective's answer is polished
Solver = Callable[[Problem], Solution[Any]]


def has_oracle(goal: Goal | None) -> bool:
    return goal is None or not goal.objective.function or goal.objective.concave


def _most_harvest(scheme: OFDM, blocks: Blocks) -> FloatArray:
    link, harvester = scheme.link(blocks.radio), blocks.radio.harvester
    inputs = blocks.gains[0].max(axis=1) * link.total_power * link.efficiency
    # A burst can gain from a harvester's threshold, but none gives more than it takes.
    return inputs if scheme.slotted else through(harvester, inputs[None])[0]


def _most_decoded(scheme: OFDM, blocks: Blocks) -> FloatArray | float:
    """The share of its power that each receiver could decode while all the demands are met."""
    if not scheme.splits:
        return 1.0
    problem = scale(
        blocks.gains[0], blocks.demands[0], blocks.weights[0], scheme.link(blocks.radio)
    )
    heard = most_heard(problem._replace(peak=min(problem.peak, 1.0)), problem.need)
    return np.asarray(np.fmin(1 - problem.need / np.maximum(heard, 1), 1))


def _least_power(scheme: OFDM, blocks: Blocks) -> float:
    """A share of P without which the demands cannot be met, by LP (4)'s prices."""
    link, demands = scheme.link(blocks.radio), blocks.demands[0]
    if blocks.radio.harvester or not demands.any():
        return 0.0
    prices = margins_of(blocks).prices[0] * (demands > 0)
    merits = prices / demands.clip(1e-100) @ blocks.gains[0] * link.total_power * link.efficiency
    if blocks.channel is not None:
        seen = Span.of(blocks.channel).channel, blocks.gains, blocks.demands
        merits = top_merits(seen, link, prices[None])[0]
    merits = np.sort(merits)[::-1]
    cap = min(link.peak, 1.0)
    delivered = np.append(0, np.cumsum(cap * merits))
    return min(float(np.interp(prices.sum(), delivered, cap * np.arange(len(delivered)))), 1) * (
        1 - 1e-9
    )


def _priced_and_planes(
    scheme: OFDM, whole: Blocks, goal: Goal, weights: FloatArray
) -> tuple[PricedBlocks, Planes]:
    blocks = whole if scheme.slotted else whole.as_linear()
    link, (users, carriers) = scheme.link(blocks.radio), blocks.gains.shape[1:]
    demands, most = blocks.demands[0], _most_harvest(scheme, blocks)
    # A column's harvest is capped, so a tiny demand is counted in a larger unit. But the search
    # that sets owners and splits takes a demand to be one unit.
    larger = scheme.slotted or (blocks.channel is not None and not scheme.splits)
    unit = np.where(demands > 0, np.maximum(demands, 1e-4 * most * larger), most).clip(1e-100)
    snr = blocks.gains[0] * link.total_power * link.snr_per_watt
    decoded = _most_decoded(scheme, blocks)
    fastest = np.log2(1 + decoded * snr.max(axis=1) * min(link.peak, 1 / carriers))
    usual = np.log2(1 + snr * min(link.peak, 1 / carriers)).mean(axis=1).clip(1e-100)
    low = np.concatenate([demands / unit, goal.min_rate, [_least_power(scheme, blocks)]])
    high = np.maximum(np.concatenate([most / unit, fastest, [1.0]]), low)
    box = np.stack([low, high, np.concatenate([np.ones(users), usual, [1.0]])])
    goal = _as_searched(scheme, whole, goal)
    kind = Tangents if goal.objective.function else Planes
    planes = kind(goal, weights, np.append(unit, link.total_power), box)
    return priced_blocks(scheme, blocks, unit, by_slots=scheme.slotted), planes


def _search(
    scheme: OFDM,
    whole: Blocks,
    goal: Goal,
    weights: FloatArray,
    gap: float,
    max_boxes: int,
    solve: Solver,
) -> Found:
    (priced, planes), users = _priced_and_planes(scheme, whole, goal, weights), len(weights)
    if scheme.slotted:
        found = search_slots(priced, planes, 0.8 * gap, 200 + 40 * users)
    elif isinstance(priced, PricedBeamBlocks):
        own = replace(whole, weights=weights[None], radio=whole.radio._replace(goal=goal))
        found = search_beams(
            priced, planes, partial(best_powers, scheme, own, solve=solve), gap, max_boxes
        )
    else:
        found = search_carriers(priced, planes, min(gap, 3e-3), max_boxes)
    units = np.concatenate([priced.unit[0], np.ones(users), [whole.radio.total_power]])
    return found._replace(prices=found.prices / units)


def _goal_of(blocks: Blocks) -> Goal:
    return blocks.radio.goal or Goal(SUM_RATE, (0.0,) * blocks.size[0])


def best_powers(
    scheme: OFDM, blocks: Blocks, beams: ComplexArray, solve: Solver
) -> tuple[Arrays, float]:
    """An allocation for one block on these beams, and its value. TS's misses what it cannot meet;
    for PS and UB that raises."""
    if not scheme.slotted:
        solution = solve(blocks.through(beams).problem(0))
        arrays = batch(scheme, solution.allocation, blocks.size._replace(antennas=1))
        return arrays | {"beams": beams}, solution.value
    priced, planes = _priced_and_planes(scheme, blocks, _goal_of(blocks), blocks.weights[0])
    assert isinstance(priced, PricedBeamBlocks)
    arrays = with_beams(priced, planes, beams, _BUILT_IN_GAP)
    return arrays, float(stepping.step(scheme, blocks, arrays).value[0])


def _as_searched(scheme: OFDM, blocks: Blocks, goal: Goal) -> Goal:
    """With the users' roles. PS and UB are searched in a harvester's inputs, so their objective is
    handed a concave bound on the outputs. That bounds one that never falls with a harvest."""
    radio, objective, users = blocks.radio, goal.objective, blocks.size.users
    curved = radio.harvester and not scheme.slotted
    if not (objective.function or objective.name == "harvested-power"):
        return goal
    if not (curved or radio.receivers):
        return goal
    outputs = concave_envelope(scheme, blocks) if curved else np.asarray
    weights = harvesting(radio.receivers, users) * np.array(objective.weights or 1.0)
    if not (objective.function or curved) and weights.any():
        return goal._replace(objective=Objective.harvested_power(weights))

    def function(rates: FloatArray, inputs: FloatArray, power: float) -> Any:
        own = by_role(radio.receivers, rates, outputs(inputs))
        return objective.function(*own, power) if objective.function else weights @ own[1]

    return goal._replace(objective=Objective(function, concave=True))


def _nearest_to_the_rates(
    scheme: OFDM, blocks: Blocks, goal: Goal, max_boxes: int, solve: Solver
) -> Found:
    """The largest share of the minimum rates that can be met. Raises if that is short of all."""
    fair = Goal(objective_from("max-min"), (0.0,) * len(goal.min_rate))
    found = _search(scheme, blocks, fair, np.array(goal.min_rate), 1e-7, max_boxes, solve)
    if found.bound < 1:
        raise InfeasibleError(
            f"min_rate cannot be met: beside the demands for energy, {scheme.name.upper()} can "
            f"deliver at most {found.bound:.2%} of the minimum rates.",
            found.bound,
        )
    return found


def _around_tiny_rates(search: Callable[[Goal], Found], goal: Goal, blocks: Blocks) -> Found:
    """A minimum rate can be too small for the master program to see. The allocation is then found
    for a larger one, and the bound for none."""
    radio, least = blocks.radio, np.array(goal.min_rate)
    snr = blocks.gains[0].mean(axis=1) * radio.total_power / (radio.noise_power * radio.snr_gap)
    visible = 1e-5 * np.log2(1 + snr / blocks.size[1]).clip(0, 1)
    if not (tiny := (least > 0) & (least < visible)).any():
        return search(goal)
    more, none = (goal._replace(min_rate=(*np.where(tiny, x, least),)) for x in (visible, 0))
    return search(more)._replace(bound=search(none).bound)


def _gap(goal: Goal, value: float, bound: float) -> float:
    size = max(1 - bound, 1e-12) if goal.objective.name == "min-power" else abs(value)
    return float(bound - value) / max(float(size), 1e-25)


def _met(scheme: OFDM, blocks: Blocks, found: Found) -> stepping.Step | None:
    step = stepping.step(scheme, blocks, found.arrays) if found.arrays else None
    return step if step and step.cost[0] <= 1e-8 else None


def _improvements(scheme: OFDM, blocks: Blocks, found: Found, harvests: bool) -> Iterator[Arrays]:
    """Through a curve, which users to serve is a choice that no local step makes."""
    starts = [found.arrays] if found.arrays else []
    if harvests and blocks.channel is None:
        starts += plain_harvests(scheme, blocks)[: 3 if blocks.radio.harvester else 1]
    for start in starts:
        yield start
        yield polished(scheme, blocks, start)


def solve_goal(
    scheme: OFDM, problem: Problem, gap: float | None, max_boxes: int, solve: Solver
) -> Solution[Any]:
    """`solve` is the scheme's oracle for one antenna."""
    goal = _goal_of(blocks := Blocks.of(problem))
    if not has_oracle(goal):
        raise ValueError(
            f"{goal.objective} has no oracle, since it is not declared concave. The benchmark can "
            "still score it."
        )
    if not (scheme.slotted and problem.harvester):
        require_feasible(margin_of(blocks, scheme).upper_bound)
    if not scheme.slotted and (served := np.count_nonzero(goal.min_rate)) > problem.subcarriers:
        raise InfeasibleError(
            f"min_rate cannot be met: {served} users need a subcarrier each, and there are only "
            f"{problem.subcarriers}.",
            0.0,
        )
    own = _OWN_GAP if goal.objective.function else _BUILT_IN_GAP
    usual = _CARRIERS_GAP if blocks.radio.goal else _BEAMS_GAP
    wanted = min(own, gap or own) if scheme.slotted else gap or usual
    search = partial(_search, scheme, blocks, weights=blocks.weights[0], gap=wanted)
    found = _around_tiny_rates(partial(search, max_boxes=max_boxes, solve=solve), goal, blocks)
    step, bound = _met(scheme, blocks, found), found.bound
    if step is None and any(goal.min_rate):
        found = _nearest_to_the_rates(scheme, blocks, goal, max_boxes, solve)
        step = _met(scheme, blocks, found)
    harvests = rises_with_harvest(goal.objective, problem.users)
    tolerated = (
        max(wanted, _OWN_GAP)
        if harvests
        else _CARRIERS_GAP
        if goal.objective.function
        else _WIDE_GAP
    )

    def is_near() -> bool:
        return step is not None and _gap(goal, step.value[0], bound) <= tolerated

    tries = _improvements(scheme, blocks, found, harvests)
    while blocks.radio.goal and not is_near() and (arrays := next(tries, None)):
        other = _met(scheme, blocks, found._replace(arrays=arrays))
        if other and (step is None or other.value[0] > step.value[0]):
            found, step = found._replace(arrays=arrays), other
    if step is None:
        raise UnsolvedError(
            f"No {scheme.name.upper()} allocation was found that meets min_energy and min_rate, "
            "but it is not proven that none does.",
            bound,
        )
    value = float(step.value[0])
    if not bound >= value - 1e-6 * (1e-3 + abs(value)) and step.value[0] != step.floor:
        raise RuntimeError(f"The {scheme.name} bound {bound} is below the value {value}.")
    saves, prices = goal.objective.name == "min-power", found.prices
    converged = _gap(goal, value, bound) <= wanted and math.isfinite(value)
    allocation = unbatch(scheme, found.arrays)
    return (LeastPower if saves else Solution)(
        allocation, value, max(bound, value), prices[: problem.users], float(prices[-1]), converged
    )
