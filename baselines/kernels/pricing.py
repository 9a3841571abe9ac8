"""An episode's blocks at given prices: their best slots, and bounds on all that they can earn.

`prices` has a row for each block: K for energy, K for data, and one for power.
"""

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import Link, Scaled, scale
from swipt_env.model.valued.slots import Offers, finish_offer, new_offers, priced_offer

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
def slot_offers(
    gains: FloatArray, unit: FloatArray, link: Link, prices: FloatArray, level: float
) -> Offers:
    """Every block's K + 1 slots, one block after the other. See `priced_offer` for `level`."""
    blocks, users, carriers = gains.shape
    offers, scratch = new_offers(blocks * (users + 1), users, carriers), np.empty((3, carriers))
    ones = np.ones(users)
    for t in range(blocks):
        problem = scale(gains[t], unit[t], ones, link)
        for slot in range(users + 1):
            j = t * (users + 1) + slot
            priced_offer(problem, prices[t], slot, level, scratch, offers.energy[j])
            finish_offer(problem, offers, j, slot)
    return offers


@kernel
def slots_bound(gains: FloatArray, unit: FloatArray, link: Link, prices: FloatArray) -> float:
    total = 0.0
    for t in range(len(gains)):
        problem, duals = priced(gains[t], unit[t], link, prices[t])
        total += ts_bound(problem, duals)
    return total
