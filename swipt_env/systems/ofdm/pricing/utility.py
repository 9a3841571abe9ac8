"""The utility of a block's energy and data to each user, given its battery and its queue.

Energy is counted in the user's spending for one block, and data in bit/s/Hz × blocks. The utility
is concave in both: energy that averts a miss is worth the penalty, energy for the battery its
price, and energy that overflows nothing; data is worth its weight, up to the backlog.
"""

import math
from typing import NamedTuple

import numpy as np

from ....base.arrays import FloatArray
from ....base.jit import kernel
from ....model.blocks import Link
from ....model.curves import LINEAR, Curve, least_input, output
from ....model.storage import BACKLOG, CAPACITY, LEFT, LEVEL, PENALTY
from ..scaling import Scaled, scale

# The rows of `duals`, which has shape (B, BID_ROWS, K):
PRICE = 0  # of energy, if the user harvests just what it spends
PRICE_FALL = 1  # the price falls by a factor of exp(this) for each unit more
WEIGHT = 2  # of the first data that is delivered
WEIGHT_FALL = 3  # likewise
RESERVE = 4  # energy to harvest beyond what averts a miss, as if it were due too
DUAL_ROWS = 5


class Utility(NamedTuple):
    duals: FloatArray
    due: FloatArray  # the energy below which some of the spending is missed
    room: FloatArray  # the energy above which none is of use
    backlog: FloatArray
    penalty: float
    curve: Curve
    unit: FloatArray  # the watts in which each user's input and energy are counted


@kernel
def block_and_utility(
    gains: FloatArray,
    spending: FloatArray,
    stores: FloatArray,
    duals: FloatArray,
    link: Link,
    curve: Curve,
) -> tuple[Scaled, Utility]:
    """One block in scaled units. Its `weights` turn a sum of nats into bit/s/Hz."""
    users = len(spending)
    unit, due, room = np.empty(users), np.empty(users), np.empty(users)
    for k in range(users):
        unit[k] = spending[k] if spending[k] > 0 else max(0.1 * stores[CAPACITY, k], 1e-30)
        short = spending[k] - stores[LEVEL, k]
        due[k] = max(short / unit[k] + (duals[RESERVE, k] if spending[k] > 0 else 0.0), 0.0)
        # Near the end there is no use in storing more than will be spent.
        useful = min(stores[CAPACITY, k] / unit[k], max(stores[LEFT, k] - 1, 0.0))
        room[k] = max(short / unit[k] + useful, due[k])
    problem = scale(gains, unit, np.ones(users), link)
    return problem, Utility(duals, due, room, stores[BACKLOG], stores[PENALTY, 0], curve, unit)


@kernel(allocates=False)
def energy_from(utility: Utility, k: int, heard: float) -> float:
    return (
        heard
        if utility.curve.kind == LINEAR
        else float(output(utility.curve, heard * utility.unit[k]) / utility.unit[k])
    )


@kernel(allocates=False)
def input_for(utility: Utility, k: int, energy: float) -> float:
    return (
        energy
        if utility.curve.kind == LINEAR
        else float(least_input(utility.curve, energy * utility.unit[k]) / utility.unit[k])
    )


@kernel(allocates=False)
def yield_at(utility: Utility, k: int, heard: float) -> float:
    """The energy that a little more input gives, over a span wide enough to see a threshold."""
    if utility.curve.kind == LINEAR:
        return 1.0
    return (energy_from(utility, k, 1.4 * heard) - energy_from(utility, k, 0.8 * heard)) / max(
        0.6 * heard, 1e-100
    )


@kernel(allocates=False)
def stored_price(utility: Utility, k: int, energy: float) -> float:
    fall = min(utility.duals[PRICE_FALL, k] * (1 - energy), 30.0)
    return float(min(utility.duals[PRICE, k] * math.exp(fall), utility.penalty))


@kernel(allocates=False)
def likely_price(utility: Utility, k: int, energy: float) -> float:
    """The price of a little more energy, with its steps smoothed for an uncertain harvest."""
    price = stored_price(utility, k, energy) * min(max(0.5 + (utility.room[k] - energy), 0.01), 1.0)
    short = (
        min(max(0.5 + 2.5 * (1 - energy / utility.due[k]), 0.0), 1.0) if utility.due[k] > 0 else 0.0
    )
    return float(price + short * short * (utility.penalty - price))


@kernel(allocates=False)
def data_weight(utility: Utility, k: int, rate: float) -> float:
    return float(utility.duals[WEIGHT, k] * math.exp(-utility.duals[WEIGHT_FALL, k] * rate))


@kernel(allocates=False)
def exp_less_one(x: float) -> float:
    """`expm1` takes three times as long as `exp`, and is needed only near zero."""
    return math.exp(x) - 1 if abs(x) > 0.1 else math.expm1(x)


@kernel(allocates=False)
def _decayed(fall: float, length: float) -> float:
    """The integral of exp(−fall · x) from 0 to `length`."""
    return length if fall * length < 1e-9 else -exp_less_one(-fall * length) / fall


@kernel(allocates=False)
def utility_of(utility: Utility, k: int, energy: float, rate: float) -> float:
    duals, due = utility.duals, utility.due[k]
    total = utility.penalty * min(energy, due)
    if energy > due:
        stored = min(energy, utility.room[k]) - due
        total += stored_price(utility, k, due) * _decayed(duals[PRICE_FALL, k], stored)
    if rate > 0:
        total += duals[WEIGHT, k] * _decayed(duals[WEIGHT_FALL, k], min(rate, utility.backlog[k]))
    return float(total)


@kernel(allocates=False)
def merits(harvest: FloatArray, prices: FloatArray, skipped: int, out: FloatArray) -> None:
    """What a unit of power on each subcarrier earns as energy, from all users but one."""
    for n in range(len(out)):
        out[n] = 0.0
    for k in range(len(harvest)):
        price = prices[k] if k != skipped else 0.0
        for n in range(len(out)):
            out[n] += price * harvest[k, n]


@kernel(allocates=False)
def pour(
    weight: FloatArray,
    floor: FloatArray,
    merit: FloatArray,
    price: float,
    cap: float,
    out: FloatArray,
) -> float:
    """Water-filling, (18) and (29), at this price of power. `floor` is 1 / SNR. Gives the total."""
    total = 0.0
    for n in range(len(out)):
        net = price - merit[n]
        level = (weight[n] + 1e-100) / (net if net > 1e-200 else 1e-200) - floor[n]
        level = level if level > 1e-50 else 0.0
        out[n] = level if level < cap else cap
        total += out[n]
    return total


@kernel(allocates=False)
def pour_total(
    weight: FloatArray,
    floor: FloatArray,
    merit: FloatArray,
    total: float,
    cap: float,
    out: FloatArray,
) -> float:
    """Water-filling at about the price that spends at least `total`, if any does. Gives that."""
    low, high, heavy, steep = math.inf, 0.0, 0.0, 0.0
    for n in range(len(out)):
        low, high = min(low, merit[n]), max(high, merit[n])
        heavy, steep = heavy + weight[n], max(steep, weight[n] / floor[n])
    high += min(heavy / total, steep)
    for _ in range(11):
        price = 0.5 * (low + high)
        # In arithmetic, since no processor can foresee this branch.
        enough = 1.0 * (pour(weight, floor, merit, price, cap, out) >= total)
        low, high = max(low, enough * price), min(high, price + enough * high)
    pour(weight, floor, merit, low * (1 - 1e-12) - 1e-200, cap, out)
    return low
