"""How batteries and queues move from block to block. This is their only home."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Arrays, BoolArray, FloatArray
from ..base.jit import kernel
from .blocks import Blocks, total_of
from .physics import DEMAND_TOLERANCE
from .schemes import Scheme
from .storage import (
    ARRIVED,
    BACKLOG,
    BUFFER,
    CAPACITY,
    DROPPED,
    LEFT,
    LEVEL,
    MEAN_GAIN,
    PENALTY,
    ROWS,
)


@kernel
def begin_block(before: FloatArray, gains: FloatArray, arrivals: FloatArray) -> FloatArray:
    """The stores at a block's decision: its data has arrived, and the excess is dropped."""
    stores = before.copy()
    batch, users, carriers = gains.shape
    for b in range(batch):
        own = stores[b]
        for k in range(users):
            own[LEFT, k] = max(own[LEFT, k] - 1, 0.0)
            own[ARRIVED, k] = arrivals[b, k] if own[LEFT, k] > 0 else 0.0
            offered = own[BACKLOG, k] + own[ARRIVED, k]
            own[DROPPED, k] = offered - own[BUFFER, k] if offered > own[BUFFER, k] else 0.0
            own[BACKLOG, k] = min(offered, own[BUFFER, k])
            mean, first = total_of(gains[b, k]) / carriers, own[MEAN_GAIN, k] < 0
            for row in range(ROWS - 1, MEAN_GAIN, -1):
                own[row, k] = mean if first else own[row - 1, k]
            own[MEAN_GAIN, k] = mean
    return stores


@kernel
def _settle(
    before: FloatArray,
    rates: FloatArray,
    harvested: FloatArray,
    spending: FloatArray,
    weights: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    stores = before.copy()
    batch, users = rates.shape
    totals, each, met = np.zeros((3, batch)), np.zeros((6, batch, users)), np.ones(batch, np.bool_)
    for b in range(batch):
        own = stores[b]
        for k in range(users):
            delivered = min(rates[b, k], own[BACKLOG, k])
            missed = max(spending[b, k] - own[LEVEL, k] - harvested[b, k], 0.0)
            level = own[LEVEL, k] + harvested[b, k] - spending[b, k]
            own[LEVEL, k] = min(max(level, 0.0), own[CAPACITY, k])
            own[BACKLOG, k] -= delivered
            totals[1, b] += weights[b, k] * delivered
            totals[2, b] += missed / spending[b, k] if missed > 0 else 0.0
            met[b] &= missed <= DEMAND_TOLERANCE * spending[b, k]
            each[0, b, k], each[1, b, k], each[2, b, k] = delivered, missed, own[LEVEL, k]
            each[3, b, k] = own[BACKLOG, k] if own[BACKLOG, k] < np.inf else 0.0
            each[4, b, k], each[5, b, k] = own[ARRIVED, k], own[DROPPED, k]
        totals[0, b] = totals[1, b] - own[PENALTY, 0] * totals[2, b]
    return stores, totals, each, met


class Step(NamedTuple):
    """One block of a batch. Levels and backlogs (0 without queues) are those at its end."""

    stores: FloatArray
    demands_met: BoolArray
    rates: FloatArray
    harvested: FloatArray
    reward: FloatArray
    weighted_sum_rate: FloatArray  # of what was delivered
    cost: FloatArray
    delivered: FloatArray
    missed: FloatArray
    levels: FloatArray
    backlogs: FloatArray
    arrivals: FloatArray
    dropped: FloatArray


def step(scheme: Scheme, true: Blocks, stores: FloatArray, arrays: Arrays) -> Step:
    """What these allocations earn, and where they leave the stores. Changes nothing."""
    rates, harvested = scheme.physics(true, arrays)
    after, totals, each, met = _settle(stores, rates, harvested, true.demands, true.weights)
    return Step(after, met, rates, harvested, *totals, *each)
