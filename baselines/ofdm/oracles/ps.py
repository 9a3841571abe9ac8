"""The PS search: climbs from many starts, then branch and bound for a proof."""

import heapq
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import Arrays, BoolArray, FloatArray
from swipt_env.systems.ofdm.pricing.completion import best_owners, tightest_split
from swipt_env.systems.ofdm.scaling import Scaled

from ..kernels.boxes import Beams, bound_box, contested_carrier
from ..kernels.climb import climb
from ..kernels.duals import rate_unit
from ..kernels.envelope import optimise_shared
from ..kernels.starts import FINE, ROUGH, search
from .many_users import MasterObjective, lowered_bound
from .pipeline import Answer, Limit
from .ub import divide_owners

# A box has 2^K corners, so beyond this many users only `many_users` lowers the bound.
MAX_PROOF_USERS = 8


class Peak(NamedTuple):
    value: float
    power: FloatArray
    prices: FloatArray
    settled: bool


def largest_shares(problem: Scaled) -> FloatArray:
    """The most that each user could decode if all the power were aimed at it."""
    power = np.clip(1 - problem.peak * np.arange(problem.snr.shape[1]), 0, problem.peak)
    most = np.sort(problem.harvest, axis=1)[:, ::-1] @ power
    return np.asarray(1 - problem.need / np.maximum(most * (1 + 1e-14), 1))


def root_bound(problem: Scaled, max_min: FloatArray) -> float:
    """The UB problem's bound, with each user decoding its largest possible share."""
    relaxed = problem._replace(snr=problem.snr * largest_shares(problem)[:, None])
    return optimise_shared(relaxed, np.ones(problem.snr.shape, bool), max_min)[3]


def _root_box(problem: Scaled, twins: bool) -> FloatArray:
    floor = 1 / np.maximum(problem.snr.max(axis=1) * problem.peak, 1e-3)
    high = np.log(largest_shares(problem) + floor)
    low = np.where(problem.need > 0, np.log(floor), high)
    # A user who earns nothing, or whose twin would earn as much, may as well harvest everything.
    profile = np.column_stack([problem.weights, problem.snr, 1 - problem.need, problem.harvest])
    covers = np.asarray((profile[:, None] >= profile[None]).all(axis=2))
    earlier = np.less.outer(range(len(covers)), range(len(covers)))
    beaten = (covers & (~covers.T | earlier)).any(axis=0) & twins
    high = np.where((problem.weights > 0) & ~beaten, high, low)
    return np.column_stack([low, high, floor])


class _Node(NamedTuple):
    priority: float  # minus the bound, for the heap
    order: int
    box: FloatArray
    allowed: BoolArray
    prices: FloatArray
    user: int
    slack: float


def _children(
    problem: Scaled, node: _Node, goal: float, owners: bool
) -> list[tuple[FloatArray, BoolArray]]:
    """Halve the box; or, once time-sharing is what holds the bound up, settle one owner."""
    box, allowed = node.box, node.allowed
    if owners and node.slack < 0.01 * (-node.priority - goal):
        carrier, holder = contested_carrier(problem, box, allowed, node.prices)
        if carrier >= 0:
            lighter = problem.weights <= problem.weights[holder]
            if not (allowed[:, carrier] & ~lighter).any():
                lighter = problem.weights < problem.weights[holder]
            return [(box, branch) for branch in divide_owners(allowed, carrier, lighter)]
    lower, upper = box.copy(), box.copy()
    lower[node.user, 1] = upper[node.user, 0] = 0.5 * (box[node.user, 0] + box[node.user, 1])
    return [(lower, allowed), (upper, allowed)]


def _climbed(problem: Scaled, max_min: FloatArray, shares: FloatArray, best: Peak) -> Peak:
    if climb(problem, max_min, shares, ROUGH)[0] > best.value * (1 - ROUGH / 10):
        return max(best, Peak(*climb(problem, max_min, shares, FINE)), key=lambda p: p.value)
    return best


def prove(
    problem: Scaled,
    improve: Callable[[FloatArray, Peak], Peak],
    best: Peak,
    bound: float,
    gap: float,
    max_boxes: int,
    beams: Beams | None = None,
) -> tuple[Peak, float]:
    """Branch and bound, best first. Returns the best allocation and the bound that was reached.

    Args:
        improve: Searches from some decoded shares for a better allocation.
    """
    everyone = np.ones(problem.snr.shape, bool)
    box = _root_box(problem, beams is None)
    widest = int(np.argmax(box[:, 1] - box[:, 0]))
    heap = [_Node(-bound, 0, box, everyone, best.prices, widest, np.inf)]
    closed, boxes = 0.0, 0
    while heap and boxes < max_boxes:
        # Slightly inside the gap, so that rounding cannot put the result outside it.
        goal = best.value * (1 + 0.999 * gap)
        if -heap[0].priority <= goal:
            break
        node = heapq.heappop(heap)
        if boxes % 32 == 30:
            shares = np.exp(node.box[:, :2].mean(axis=1)) - node.box[:, 2]
            best = improve(shares, best)
        for box, allowed in _children(problem, node, goal, beams is None):
            boxes += 1
            prices = node.prices.copy()
            bound, user, slack = bound_box(problem, box, allowed, prices, goal, gap, beams)
            bound = min(-node.priority, bound)
            if bound <= goal:
                closed = max(closed, bound)
            else:
                heapq.heappush(heap, _Node(-bound, boxes, box, allowed, prices, user, slack))
    return best, max(closed, -heap[0].priority if heap else 0.0)


def finish(problem: Scaled, power: FloatArray, limit: Limit) -> Arrays:
    """The PS allocation's fields, from powers that meet the demands."""
    split = tightest_split(problem, power)
    owner = best_owners(problem, power, split)[0]
    return {"power": power * limit.total_power, "owner": owner, "split": split}


def split_power(problem: Scaled, limit: Limit, gap: float | None, max_boxes: int) -> Answer:
    problem = problem._replace(peak=min(problem.peak, 1.0))
    best, bound = Peak(0.0, limit.power, np.zeros(len(problem.need) + 1), True), 0.0
    if rate_unit(problem) > 0:
        best, bound = Peak(*search(problem, limit.power)), root_bound(problem, limit.power)
        if gap is not None and len(problem.need) <= MAX_PROOF_USERS:
            improve = partial(_climbed, problem, limit.power)
            best, bound = prove(problem, improve, best, bound, gap, max_boxes)
        if gap is not None and bound > best.value * (1 + gap):
            users, goal = len(problem.need), best.value * (1 + 0.999 * gap)
            prices = np.concatenate([np.ones(1), np.zeros(users), best.prices])
            bound = lowered_bound(
                problem, MasterObjective.plain(users), prices, bound, goal, bound, max_boxes
            )
    arrays = finish(problem, best.power, limit)
    # The climb prices the received power, of which a user needs 1/ρ times its demand.
    prices = best.prices / np.append(np.where(arrays["split"] > 0, arrays["split"], 1.0), 1.0)
    return Answer(arrays, prices, bound, best.settled or gap is not None)
