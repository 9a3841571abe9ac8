"""The best mix of columns for an objective, and the prices that it sets."""

from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import Arrays, FloatArray

from ...kernels.mixing import mixing_program, read_mix, solved
from ..priced import Columns
from .planes import Planes


class Mix(NamedTuple):
    amounts: FloatArray
    point: FloatArray
    prices: FloatArray  # as priced blocks take them
    weights: FloatArray  # of the planes
    excess: float  # With the block's bound at these prices, it bounds the planes' height.
    missed: float  # the shares of the least harvests and rates


def best_mix(columns: Columns, planes: Planes) -> Mix:
    """`columns` have no axis for the blocks."""
    program = (*columns,), planes.rows, planes.box, planes.level, planes.size
    lp, count = mixing_program(*program), len(columns.time)
    if not solved(lp):
        from scipy.optimize import linprog

        lp = mixing_program(*program)
        ranges = np.column_stack([0 * lp.upper, lp.upper])
        exact = {"primal_feasibility_tolerance": 1e-10}
        found = linprog(-lp.gain, lp.rows, lp.limits, bounds=ranges, options=exact)
        lp.x[:] = 0 if found.x is None else found.x.clip(0)
        lp.prices[:] = 0 if found.x is None else (-found.ineqlin.marginals).clip(0)
    point, prices, weights, excess = read_mix(lp, count, planes.rows, planes.box, planes.size)
    last = count + len(point) + 2
    # A priced block counts the price of all its power as earned.
    return Mix(
        lp.x[:count], point, prices, weights, excess - prices[-1], lp.x[last] + lp.x[last + 1]
    )


class Found(NamedTuple):
    """What a search gives. Its allocation may miss the demands or the rates."""

    arrays: Arrays  # as a batch of one
    prices: FloatArray
    bound: float
