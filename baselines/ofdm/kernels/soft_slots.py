"""The TS optimum where demands may be missed at a penalty, by column generation.

A linear program mixes the slots that have been offered so far. At its prices, each of the K + 1
slots is offered again with its best powers, and the dual function gives a bound.
"""

import math

import numpy as np

from swipt_env.base import simplex
from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import Link, dot, total_of
from swipt_env.model.curves import Curve
from swipt_env.systems.ofdm.pricing.best_slots import (
    MAX_POWER,
    SlotColumns,
    finish_column,
    gather,
    new_columns,
    priced_column,
)
from swipt_env.systems.ofdm.scaling import scale

from .duals import ts_bound
from .pricing import priced

_MOST_ROUNDS = 80
_GAP = 2e-5  # It stops within this share of the reward.
_GAP_WITHOUT_PEAK = 3e-4  # Bursts are no shorter than 1 / MAX_POWER, which loses that much time.
_LEAST_REWARD = 0.01  # as a share of the rate, since a reward can be near zero
# Before there is a price of power, slots are offered at these multiples of the average power.
_FIRST_LEVELS = (0.5, 1.5)


@kernel
def _best_mix(
    columns: SlotColumns, count: int, weights: FloatArray, penalties: FloatArray
) -> simplex.Tableau:
    """Its variables are the columns' amounts, and then the share of each demand that is covered.
    Its rows are each user's energy, the power and the time."""
    users = len(weights)
    lp = simplex.new_tableau(users + 2, count + users)
    for j in range(count):
        for k in range(users):
            lp.rows[k, j] = -columns.harvest[j, k]
        lp.rows[users, j] = total_of(columns.energy[j])
        lp.rows[users + 1, j] = columns.time[j]
        if columns.slot[j] < users:
            lp.gain[j] = weights[columns.slot[j]] * columns.rate[j]
        lp.upper[j] = 2.0  # Never reached, so that the rows get their prices.
    for k in range(users):
        lp.rows[k, count + k] = 1.0
        lp.gain[count + k] = penalties[k]
        lp.upper[count + k] = 1.0
    lp.limits[users] = 1.0
    lp.limits[users + 1] = 1.0
    simplex.solve(lp)
    return lp


@kernel
def soft_slots(
    gains: FloatArray,
    demands: FloatArray,
    weights: FloatArray,
    link: Link,
    linear: Curve,
    penalties: FloatArray,
) -> tuple[FloatArray, FloatArray, float]:
    """The times, the energies in shares of the total power, and a bound on the reward.

    Args:
        penalties: For missing each user's whole demand. It is 0 for a user without one.
    """
    users, carriers = gains.shape
    problem = scale(gains, demands, np.ones(users), link)
    columns = new_columns((users + 1) * _MOST_ROUNDS, users, carriers)
    scratch = np.empty((3, carriers))
    prices = np.zeros(2 * users + 1)  # for energy, for data and for power
    for k in range(users):
        prices[k] = min(penalties[k], weights[k])
        prices[users + k] = weights[k]

    count = 0
    bound = math.inf
    gap = _GAP if link.peak <= MAX_POWER else _GAP_WITHOUT_PEAK
    for turn in range(_MOST_ROUNDS):
        level = _FIRST_LEVELS[turn] if turn < len(_FIRST_LEVELS) else 0.0
        for slot in range(users + 1):
            priced_column(problem, prices, slot, level, scratch, columns.energy[count])
            finish_column(problem, linear, demands, columns, count, slot)
            count += 1
        lp = _best_mix(columns, count, weights, penalties)
        for k in range(users):
            prices[k] = min(max(lp.prices[k], 0.0), penalties[k])
        prices[-1] = max(lp.prices[users], 0.0)

        # At prices up to the penalty, missing a demand is no cheaper than buying its energy.
        traded, duals = priced(gains, demands, link, prices)
        bound = min(bound, ts_bound(traded, duals) - total_of(prices[:users]))
        rate = 0.0
        for j in range(count):
            if columns.slot[j] < users:
                rate += lp.x[j] * weights[columns.slot[j]] * columns.rate[j]
        reward = rate + dot(lp.x[count : count + users], penalties) - total_of(penalties)
        if bound - reward <= gap * max(abs(reward), _LEAST_REWARD * rate):
            break

    time = np.zeros(users + 1)
    energy = np.zeros((users + 1, carriers))
    gather(columns, lp.x[:count], time, energy)
    return time, energy, bound
