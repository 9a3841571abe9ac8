"""The UB search: the time-shared optimum, then branching on the subcarriers that it shares."""

import heapq
from typing import NamedTuple

import numpy as np

from swipt_env._types import BoolArray, FloatArray
from swipt_env.blocks import Scaled
from swipt_env.completion import best_owners

from .kernels.envelope import optimise_shared

# Up to this many subcarriers the search runs to the optimum; beyond, sharing gains little.
EXACT_UP_TO = 16


class Assigned(NamedTuple):
    power: FloatArray
    prices: FloatArray
    bound: float  # with time-sharing
    settled: bool


def _branches(
    problem: Scaled, allowed: BoolArray, power: FloatArray, shared: FloatArray
) -> list[BoolArray]:
    """Split the users of the subcarrier that gains most from sharing, by weight."""
    alone = np.where(allowed, problem.weights[:, None] * np.log1p(problem.snr * power), -1.0)
    carrier = np.argmax(shared - alone.max(axis=0))
    levels = np.unique(problem.weights[allowed[:, carrier]])
    if len(levels) < 2:
        return []
    lighter = problem.weights < levels[len(levels) // 2]
    first, second = allowed.copy(), allowed.copy()
    first[:, carrier] &= lighter
    second[:, carrier] &= ~lighter
    return [first, second]


def assign(problem: Scaled, anchor: FloatArray) -> Assigned:
    users, carriers = problem.snr.shape
    whole, allowed = np.zeros(users), np.ones((users, carriers), bool)
    best, shared, prices, root = optimise_shared(problem, allowed, anchor)
    settled = root - shared.sum() <= 1e-6 * root
    value = best_owners(problem, best, whole)[1]
    tolerance, nodes = (1e-7, 2000) if carriers <= EXACT_UP_TO else (1e-4, 60)
    heap = [(-root, 0, allowed, best, shared)]
    count = 0
    while heap and -heap[0][0] > value * (1 + tolerance):
        if count >= nodes:
            settled = settled and -heap[0][0] <= value * (1 + 10 * tolerance)
            break
        for child in _branches(problem, *heapq.heappop(heap)[2:]):
            count += 1
            power, shared, _, bound = optimise_shared(problem, child, anchor)
            earned = best_owners(problem, power, whole)[1]
            if earned > value:
                best, value = power, earned
            heapq.heappush(heap, (-bound, count, child, power, shared))
    return Assigned(best, prices, root, bool(settled))
