"""The master program for any objective: mix columns so as to maximise the lowest of some planes.

A point z holds K harvests, K rates and the power, as prices do. A plane holds its slopes in z,
and then its height at z = 0. Harvests and rates may be thrown away, and power wasted.
"""

import math

import numpy as np

from swipt_env.base import simplex
from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import dot

_MISS = 1e3  # what missing all the minimum rates loses, in units of the objective's size
_FAR = 1e3


@kernel
def mixing_program(
    columns: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    planes: FloatArray,
    box: FloatArray,
    level: float,
    size: float,
) -> simplex.Tableau:
    """Its variables are the amounts; z above its least; the height above and below `level`; and
    the shares of the least harvests and rates that are missed.

    Args:
        box: Rows: the least z, the most, and its typical size.
    """
    harvest, rates, time, power = columns
    count, users = harvest.shape
    width, low, high, unit = 2 * users + 1, box[0], box[1], box[2]
    lp, top = simplex.new_tableau(width + 1 + len(planes), count + width + 4), count + width
    for j in range(count):
        for k in range(users):
            lp.rows[k, j] = -harvest[j, k] / unit[k]
            lp.rows[users + k, j] = -rates[j, k] / unit[users + k]
        lp.rows[width - 1, j], lp.rows[width, j], lp.upper[j] = power[j] / unit[-1], time[j], 2.0
    for i in range(width):
        lp.rows[i, count + i] = 1.0 if i < width - 1 else -1.0
        lp.upper[count + i] = (high[i] - low[i]) / unit[i]
    for i in range(width - 1):
        lp.limits[i] = lp.rows[i, top + 2 + (i >= users)] = -low[i] / unit[i]
    lp.limits[width - 1], lp.limits[width] = low[-1] / unit[-1], 1.0
    for c in range(len(planes)):
        row, norm = width + 1 + c, plane_norm(planes[c], unit, size)
        for i in range(width):
            lp.rows[row, count + i] = -planes[c, i] * unit[i] / norm
        lp.rows[row, top], lp.rows[row, top + 1] = size / norm, -size / norm
        lp.limits[row] = (planes[c, -1] + dot(low, planes[c]) - level) / norm
    lp.gain[top], lp.gain[top + 1], lp.gain[top + 2], lp.gain[top + 3] = 1, -1, -30 * _MISS, -_MISS
    lp.upper[top], lp.upper[top + 1], lp.upper[top + 2], lp.upper[top + 3] = _FAR, 1e12, 1, 1
    return lp


@kernel(allocates=False)
def plane_norm(plane: FloatArray, unit: FloatArray, size: float) -> float:
    norm = size
    for i in range(len(unit)):
        norm = max(norm, abs(plane[i]) * unit[i])
    return norm


@kernel
def read_mix(
    lp: simplex.Tableau, count: int, planes: FloatArray, box: FloatArray, size: float
) -> tuple[FloatArray, FloatArray, FloatArray, float]:
    """The point, the prices, the planes' weights, and the most by which the planes can exceed
    what a point earns at those prices. That holds whatever the prices (weak duality)."""
    width, total = box.shape[1], 0.0
    point, prices, weights = np.empty(width), np.empty(width), np.empty(len(planes))
    for c in range(len(planes)):
        weights[c] = lp.prices[width + 1 + c] / plane_norm(planes[c], box[2], size)
        total += weights[c]
    for c in range(len(planes)):
        weights[c] = weights[c] / total if total > 0 else 1 / len(planes)
    excess, terms = 0.0, 0.0
    for i in range(width + 1):
        slope = 0.0
        for c in range(len(planes)):
            slope += weights[c] * planes[c, i]
        if i < width:
            point[i] = box[0, i] + lp.x[count + i] * box[2, i]
            prices[i] = lp.prices[i] * size / box[2, i]
            slope -= prices[i] if i < width - 1 else -prices[i]
            slope *= box[int(slope > 0), i]
        excess, terms = excess + slope, terms + abs(slope)
    return point, prices, weights, excess + 1e-14 * terms if terms < math.inf else math.inf


@kernel
def solved(lp: simplex.Tableau) -> bool:
    return simplex.solve(lp)
