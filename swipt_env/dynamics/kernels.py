"""The step's sums, compiled. `sums` has them for NumPy and torch, and a test holds both together.

A block that stands alone has empty `stores`. Its users then have no battery and endless data.
"""

import numpy as np

from ..base.arrays import BoolArray, FloatArray
from ..base.jit import kernel
from ..model.blocks import total_of
from ..model.storage import (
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

# Relative. It leaves room for the rounding of float32 actions.
DEMAND_TOLERANCE = 1e-5
NO_STORES = np.empty((0, ROWS, 0))


@kernel
def begin_block(before: FloatArray, gains: FloatArray, arrivals: FloatArray) -> FloatArray:
    """The stores at a block's decision: its data has arrived, and the excess is dropped."""
    stores = before.copy()
    batch, users, carriers = gains.shape
    for b in range(batch):
        store = stores[b]
        for k in range(users):
            store[LEFT, k] = max(store[LEFT, k] - 1, 0.0)
            store[ARRIVED, k] = arrivals[b, k] if store[LEFT, k] > 0 else 0.0
            offered = store[BACKLOG, k] + store[ARRIVED, k]
            store[DROPPED, k] = offered - store[BUFFER, k] if offered > store[BUFFER, k] else 0.0
            store[BACKLOG, k] = min(offered, store[BUFFER, k])

            # The remembered gains grow one block older. The first block fills in for the past.
            mean_gain = total_of(gains[b, k]) / carriers
            is_first = store[MEAN_GAIN, k] < 0
            for row in range(ROWS - 1, MEAN_GAIN, -1):
                store[row, k] = mean_gain if is_first else store[row - 1, k]
            store[MEAN_GAIN, k] = mean_gain
    return stores


@kernel
def settle(
    stores: FloatArray,
    rates: FloatArray,
    harvested: FloatArray,
    spending: FloatArray,
    weights: FloatArray,
    penalty: float,
) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray, FloatArray]:
    """Each block's reward, weighted sum-rate and cost, and whether it meets the demands; and the
    energy that each user misses. Stores hold a penalty of their own."""
    batch, users = rates.shape
    has_stores = len(stores) > 0
    reward = np.empty(batch)
    sum_rate = np.zeros(batch)
    cost = np.zeros(batch)
    demands_met = np.ones(batch, np.bool_)
    missed = np.empty((batch, users))
    for b in range(batch):
        for k in range(users):
            level = stores[b, LEVEL, k] if has_stores else 0.0
            backlog = stores[b, BACKLOG, k] if has_stores else np.inf
            sum_rate[b] += weights[b, k] * min(rates[b, k], backlog)
            missed[b, k] = max(spending[b, k] - level - harvested[b, k], 0.0)
            if missed[b, k] > 0:
                cost[b] += missed[b, k] / spending[b, k]
                demands_met[b] &= missed[b, k] <= DEMAND_TOLERANCE * spending[b, k]
        if has_stores:
            penalty = stores[b, PENALTY, 0]
        reward[b] = sum_rate[b] - penalty * cost[b]
    return reward, sum_rate, cost, demands_met, missed


@kernel
def end_block(
    before: FloatArray, rates: FloatArray, harvested: FloatArray, spending: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    """The stores after a block. Then for each user: the data that was delivered, the level, the
    backlog (0 without a queue), and the data that arrived and that was dropped."""
    stores = before.copy()
    batch, users = rates.shape
    delivered = np.empty((batch, users))
    levels = np.empty((batch, users))
    backlogs = np.empty((batch, users))
    arrivals = np.empty((batch, users))
    dropped = np.empty((batch, users))
    for b in range(batch):
        store = stores[b]
        for k in range(users):
            level = store[LEVEL, k] + (harvested[b, k] - spending[b, k])
            store[LEVEL, k] = min(max(level, 0.0), store[CAPACITY, k])
            delivered[b, k] = min(rates[b, k], store[BACKLOG, k])
            store[BACKLOG, k] -= delivered[b, k]
            levels[b, k] = store[LEVEL, k]
            backlogs[b, k] = store[BACKLOG, k] if store[BACKLOG, k] < np.inf else 0.0
            arrivals[b, k] = store[ARRIVED, k]
            dropped[b, k] = store[DROPPED, k]
    return stores, delivered, levels, backlogs, arrivals, dropped
