"""Blocks at given prices: their best slots, and bounds on all that they can earn.

`prices` has a row for each block: K for energy, K for data, and one for power.
"""

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import Link
from swipt_env.model.curves import Curve, best_input
from swipt_env.systems.ofdm.pricing.best_slots import (
    SlotColumns,
    finish_column,
    new_columns,
    priced_column,
)
from swipt_env.systems.ofdm.scaling import Scaled, scale

from .duals import ts_bound


@kernel
def priced(
    gains: FloatArray, unit: FloatArray, link: Link, prices: FloatArray
) -> tuple[Scaled, FloatArray]:
    """A block with no demands whose weights are the prices of data; and its λ and μ."""
    users = len(unit)
    problem, duals = scale(gains, unit, prices[users : 2 * users], link), np.empty(users + 1)
    for k in range(users):
        problem.need[k], duals[k] = 0.0, prices[k]
    duals[users] = prices[-1]
    return problem, duals


@kernel
def slot_columns(
    gains: FloatArray, unit: FloatArray, link: Link, curve: Curve, prices: FloatArray, level: float
) -> SlotColumns:
    """Every block's K + 1 slots, one block after the other. See `priced_column` for `level`."""
    (blocks, users), carriers = unit.shape, gains.shape[2]
    columns, scratch = new_columns(blocks * (users + 1), users, carriers), np.empty((3, carriers))
    ones = np.ones(users)
    for t in range(blocks):
        problem = scale(gains[t], unit[t], ones, link)
        for slot in range(users + 1):
            j = t * (users + 1) + slot
            priced_column(problem, prices[t], slot, level, scratch, columns.energy[j])
            finish_column(problem, curve, unit[t], columns, j, slot)
    return columns


@kernel
def slots_bounds(gains: FloatArray, unit: FloatArray, link: Link, prices: FloatArray) -> FloatArray:
    bounds = np.empty(len(gains))
    for t in range(len(gains)):
        problem, duals = priced(gains[t], unit[t], link, prices[t])
        bounds[t] = ts_bound(problem, duals)
    return bounds


@kernel
def line_above(curve: Curve, inputs: FloatArray, most: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each input, the slope and the offset of a line that lies above the curve up to `most`,
    and is about the lowest such line there."""
    slopes, offsets = np.empty(inputs.shape), np.empty(inputs.shape)
    for t in range(inputs.shape[0]):
        for k in range(inputs.shape[1]):
            low, high = 0.0, 1.0
            for _ in range(20):
                slope = 0.5 * (low + high)
                beyond = best_input(curve, 1.0, slope, 0.0, most[t, k])[1] > inputs[t, k]
                low, high = (slope, high) if beyond else (low, slope)
            slopes[t, k], offsets[t, k] = high, best_input(curve, 1.0, high, 0.0, most[t, k])[0]
    return slopes, offsets
