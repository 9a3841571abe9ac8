"""The UB search: the time-shared optimum, then branching on the subcarriers that it shares."""

import heapq

import numpy as np

from swipt_env.base.arrays import BoolArray, FloatArray
from swipt_env.systems.ofdm.pricing.completion import best_owners
from swipt_env.systems.ofdm.scaling import Scaled

from ..kernels.batches import Batch, all_shared, scaled_row
from ..kernels.envelope import optimise_shared
from .pipeline import Answers

# Up to this many subcarriers the search runs to the optimum; beyond, sharing gains little.
EXACT_UP_TO = 16


def divide_owners(allowed: BoolArray, carrier: int, users: BoolArray) -> list[BoolArray]:
    """Two branches: the subcarrier goes to one of these users, or to one of the others."""
    first, second = allowed.copy(), allowed.copy()
    first[:, carrier] &= users
    second[:, carrier] &= ~users
    return [first, second]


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
    return divide_owners(allowed, int(carrier), lighter)


def _branch_and_bound(
    problem: Scaled, max_min: FloatArray, tolerance: float, nodes: int
) -> tuple[FloatArray, bool]:
    """The best powers for whole subcarriers, and whether the search was all but finished."""
    whole, allowed = np.zeros(len(problem.need)), np.ones(problem.snr.shape, bool)
    best, shared, _, root = optimise_shared(problem, allowed, max_min)
    value = best_owners(problem, best, whole)[1]
    heap, count = [(-root, 0, allowed, best, shared)], 0
    while heap and -heap[0][0] > value * (1 + tolerance):
        if count >= nodes:
            return best, -heap[0][0] <= value * (1 + 10 * tolerance)
        for child in _branches(problem, *heapq.heappop(heap)[2:]):
            count += 1
            power, shared, _, bound = optimise_shared(problem, child, max_min)
            earned = best_owners(problem, power, whole)[1]
            if earned > value:
                best, value = power, earned
            heapq.heappush(heap, (-bound, count, child, power, shared))
    return best, True


def assign(batch: Batch) -> Answers:
    # Without a peak limit a user could share a subcarrier for no time at endless power.
    if batch.link.peak > 1e9:
        batch = batch._replace(link=batch.link._replace(peak=1e9))
    users, carriers = batch.gains.shape[1:]
    tolerance, nodes = (1e-7, 2000) if carriers <= EXACT_UP_TO else (1e-4, 60)
    power, owner, prices, (bound, shared, whole) = all_shared(batch)
    settled = shared >= bound * (1 - 1e-6)
    for b in (bound > whole * (1 + tolerance)).nonzero()[0].tolist():
        problem = scaled_row(batch, b)
        best, finished = _branch_and_bound(problem, batch.max_min[b], tolerance, nodes)
        power[b] = best * batch.link.total_power
        owner[b] = best_owners(problem, best, np.zeros(users))[0]
        settled[b] &= finished
    return Answers({"power": power, "owner": owner}, prices, bound, settled)
