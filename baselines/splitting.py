"""The PS search: climbs from many starts, then branch and bound for a proof."""

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from swipt_env._types import BoolArray, FloatArray
from swipt_env.blocks import Scaled
from swipt_env.completion import best_owners, tightest_split

from .kernels.boxes import bound_box, contested_carrier
from .kernels.climb import climb
from .kernels.envelope import optimise_shared

# A box has 2^K corners, so beyond this many users only the root's bound is given.
MAX_PROOF_USERS = 8
_ROUGH, _FINE = 3e-4, 1e-8
_MAX_CLIMBS = 150


class Peak(NamedTuple):
    value: float
    power: FloatArray
    prices: FloatArray
    settled: bool
    guide: FloatArray


def _climb(problem: Scaled, anchor: FloatArray, guide: FloatArray, tolerance: float) -> Peak:
    return Peak(*climb(problem, anchor, guide, tolerance), guide)


def _first_guides(problem: Scaled) -> Iterator[FloatArray]:
    """Local optima differ in which users are served, so the starts do too."""
    users = len(problem.need)
    yield np.ones(users)
    for size in range(1, users if users <= 4 else 2):
        for served in itertools.islice(itertools.combinations(range(users), size), 32):
            guide = np.zeros(users)
            guide[list(served)] = 1
            yield guide


def _neighbours(problem: Scaled, peak: Peak) -> Iterator[FloatArray]:
    """Guides that give one user more of the subcarriers, fewer, or none."""
    split = tightest_split(problem, peak.power)
    served = np.bincount(best_owners(problem, peak.power, split)[0], minlength=len(split)) > 0
    shares = np.where(served, np.maximum(1 - split, 1e-9), 0.0)
    for user in np.argsort(peak.prices[:-1], kind="stable"):
        if served[user]:
            changes = [0.0, 0.6 * shares[user], 1.6 * shares[user]] if served.sum() > 1 else []
        else:
            changes = [0.7 * shares.max(), 1.4 * shares.max()]
        for share in changes:
            guide = shares.copy()
            guide[user] = share
            yield guide


def search(problem: Scaled, anchor: FloatArray) -> Peak:
    """The best local optimum found. Deterministic."""
    peaks = [_climb(problem, anchor, guide, _ROUGH) for guide in _first_guides(problem)]
    best, explored = max(peaks, key=lambda peak: peak.value), -1.0
    while best.value > explored * (1 + _ROUGH) and len(peaks) < _MAX_CLIMBS:
        explored = best.value
        for guide in itertools.islice(_neighbours(problem, best), _MAX_CLIMBS - len(peaks)):
            peaks.append(_climb(problem, anchor, guide, _ROUGH))
        best = max(peaks, key=lambda peak: peak.value)
    fine = _climb(problem, anchor, best.guide, _FINE)
    return fine._replace(settled=fine.settled or best.settled) if fine.value > best.value else best


def largest_shares(problem: Scaled) -> FloatArray:
    """The most that each user could decode if all the power were aimed at it."""
    power = np.clip(1 - problem.peak * np.arange(problem.snr.shape[1]), 0, problem.peak)
    most = np.sort(problem.harvest, axis=1)[:, ::-1] @ power
    return np.asarray(1 - problem.need / np.maximum(most * (1 + 1e-14), 1))


def root_bound(problem: Scaled, anchor: FloatArray) -> float:
    """The UB problem's bound, with each user decoding its largest possible share."""
    relaxed = problem._replace(snr=problem.snr * largest_shares(problem)[:, None])
    return optimise_shared(relaxed, np.ones(problem.snr.shape, bool), anchor)[3]


def _root_box(problem: Scaled) -> FloatArray:
    floor = 1 / np.maximum(problem.snr.max(axis=1) * problem.peak, 1e-3)
    high = np.log(largest_shares(problem) + floor)
    low = np.where(problem.need > 0, np.log(floor), high)
    # A user who earns nothing, or whose twin would earn as much, may as well harvest everything.
    profile = np.column_stack([problem.weights, problem.snr, 1 - problem.need, problem.harvest])
    covers = np.asarray((profile[:, None] >= profile[None]).all(axis=2))
    earlier = np.less.outer(range(len(covers)), range(len(covers)))
    beaten = (covers & (~covers.T | earlier)).any(axis=0)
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


def _children(problem: Scaled, node: _Node, goal: float) -> list[tuple[FloatArray, BoolArray]]:
    """Halve the box; or, once time-sharing is what holds the bound up, settle one owner."""
    box, allowed = node.box, node.allowed
    if node.slack < 0.01 * (-node.priority - goal):
        carrier, holder = contested_carrier(problem, box, allowed, node.prices)
        if carrier >= 0:
            lighter = problem.weights <= problem.weights[holder]
            if not (allowed[:, carrier] & ~lighter).any():
                lighter = problem.weights < problem.weights[holder]
            first, second = allowed.copy(), allowed.copy()
            first[:, carrier] &= lighter
            second[:, carrier] &= ~lighter
            return [(box, first), (box, second)]
    lower, upper = box.copy(), box.copy()
    lower[node.user, 1] = upper[node.user, 0] = 0.5 * (box[node.user, 0] + box[node.user, 1])
    return [(lower, allowed), (upper, allowed)]


def prove(
    problem: Scaled, anchor: FloatArray, best: Peak, bound: float, gap: float, max_boxes: int
) -> tuple[Peak, float]:
    """Branch and bound, best first. Returns the best allocation and the bound that was reached."""
    everyone = np.ones(problem.snr.shape, bool)
    box = _root_box(problem)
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
            if _climb(problem, anchor, shares, _ROUGH).value > best.value * (1 - _ROUGH / 10):
                best = max(best, _climb(problem, anchor, shares, _FINE), key=lambda p: p.value)
        for box, allowed in _children(problem, node, goal):
            boxes += 1
            prices = node.prices.copy()
            bound, user, slack = bound_box(problem, box, allowed, prices, goal, gap)
            bound = min(-node.priority, bound)
            if bound <= goal:
                closed = max(closed, bound)
            else:
                heapq.heappush(heap, _Node(-bound, boxes, box, allowed, prices, user, slack))
    return best, max(closed, -heap[0].priority if heap else 0.0)
