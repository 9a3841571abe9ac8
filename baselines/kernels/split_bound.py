"""An upper bound on what a PS or UB block can earn at given prices for its energy and its data.

As in `boxes`, user k's coordinate is u = ln(1 − ρ + ε), in which its rate is convex. The energy
that decoding costs is convex too, so its tangent understates that cost. With the tangent, the
block's best earnings are convex in u, and a box of splits is bounded by its best corner.
"""

import math

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import Link, Scaled, largest, least_at, total_of
from swipt_env.model.valued.worth import merits

from .duals import ROUNDING
from .pricing import priced


@kernel(allocates=False)
def _dual(
    problem: Scaled, decoded: FloatArray, merit: FloatArray, price: float
) -> tuple[float, float]:
    """The bound at this price of power, and the power that it spends."""
    users, carriers = problem.snr.shape
    total, spent, cap = price, 0.0, min(problem.peak, 1.0)
    for n in range(carriers):
        net, best, sent = price - merit[n], 0.0, 0.0
        if net < 0:
            best, sent = -net * cap, cap
        for k in range(users):
            weight, snr = problem.weights[k], decoded[k] * problem.snr[k, n]
            if weight * snr > max(net, 0.0):
                power = min(weight / net - 1 / snr, cap) if net > 0 else cap
                # ln(1 + x) ≤ √x spares most logarithms.
                if weight * math.sqrt(snr * power) - net * power > best:
                    profit = weight * math.log1p(snr * power) - net * power
                    if profit > best:
                        best, sent = profit, power
        total, spent = total + best, spent + sent
    return total + ROUNDING * (price + total), spent


@kernel(allocates=False)
def _least_dual(
    problem: Scaled,
    decoded: FloatArray,
    merit: FloatArray,
    guess: float,
    enough: float,
    accuracy: float,
) -> tuple[float, float]:
    """A low bound and its price of power. The dual is convex, with slope 1 − the power spent."""
    best, where, price, step = math.inf, guess, guess, 0.1 * guess + 1e-12
    low, low_value, low_slope, high, high_value, high_slope = -1.0, 0.0, 0.0, -1.0, 0.0, 0.0
    for _ in range(60):
        value, spent = _dual(problem, decoded, merit, price)
        if value < best:
            best, where = value, price
        if spent > 1:
            low, low_value, low_slope = price, value, 1 - spent
        else:
            high, high_value, high_slope = price, value, 1 - spent
        if best <= enough or high == 0:
            break
        if low < 0 or high < 0:
            price, step = max(price + (step if high < 0 else -step), 0.0), 3 * step
            continue
        price = (high_value - low_value + low_slope * low - high_slope * high) / (
            low_slope - high_slope
        )
        if best - (low_value + low_slope * (price - low)) <= accuracy:
            break
    return best, where


@kernel
def _box_bound(
    problem: Scaled, duals: FloatArray, box: FloatArray, enough: float, accuracy: float
) -> tuple[float, int]:
    """The bound, and the user whose side is to be halved. `box` has rows: low u, high u, ε."""
    users, carriers = problem.snr.shape
    decoded, prices, merit = np.empty(users), np.empty(users), np.empty(carriers)
    bound, guess, flat, user, widest = -math.inf, float(duals[users]), 0, -1, 0.0
    for k in range(users):
        flat |= (box[1, k] <= box[0, k]) << k
        middle, half = math.exp(0.5 * (box[0, k] + box[1, k])), 0.5 * (box[1, k] - box[0, k])
        slack = duals[k] * total_of(problem.harvest[k]) * middle * (math.expm1(half) - half)
        if slack > widest:
            user, widest = k, slack
    for corner in range(1 << users):
        if corner & flat:
            continue
        for k in range(users):
            side, centre = box[(corner >> k) & 1, k], 0.5 * (box[0, k] + box[1, k])
            decoded[k] = max(math.exp(side) - box[2, k], 0.0)
            prices[k] = duals[k] * (1 + box[2, k] - math.exp(centre) * (1 + side - centre))
        merits(problem.harvest, prices, -1, merit)
        value, guess = _least_dual(problem, decoded, merit, guess, max(enough, bound), accuracy)
        bound = max(bound, value)
    return bound, user


@kernel
def _branch(
    problem: Scaled, duals: FloatArray, goal: float, accuracy: float, root: float, limit: int
) -> float:
    """Best first, until every box is below `goal` or `limit` boxes are made."""
    users = len(problem.need)
    boxes, lows, sides = (
        np.empty((limit + 1, 3, users)),
        np.zeros(limit + 1),
        np.zeros(limit + 1, np.int64),
    )
    for k in range(users):
        floor = 1 / max(largest(problem.snr[k]) * min(problem.peak, 1.0), 1e-3)
        boxes[0, 0, k], boxes[0, 1, k], boxes[0, 2, k] = math.log(floor), math.log(1 + floor), floor
        if problem.weights[k] == 0:  # It may as well harvest everything.
            boxes[0, 1, k] = boxes[0, 0, k]
    bound, sides[0] = _box_bound(problem, duals, boxes[0], goal, accuracy)
    lows[0], count = -min(bound, root), 1
    while True:
        top = least_at(lows[:count])
        bound, user = -lows[top], sides[top]
        if bound <= goal or count > limit or user < 0:
            return float(bound)
        for row in range(3):
            for k in range(users):
                boxes[count, row, k] = boxes[top, row, k]
        boxes[top, 1, user] = boxes[count, 0, user] = 0.5 * (
            boxes[top, 0, user] + boxes[top, 1, user]
        )
        for child in (top, count):
            own, sides[child] = _box_bound(problem, duals, boxes[child], goal, accuracy)
            lows[child] = -min(own, bound)
        count += 1


@kernel
def carriers_bounds(
    gains: FloatArray,
    unit: FloatArray,
    link: Link,
    prices: FloatArray,
    goals: FloatArray,
    accuracy: float,
    boxes: int,
) -> FloatArray:
    """For each block: UB's bound, which holds for PS too; lowered towards its goal by up to so
    many boxes of splits, if any."""
    blocks, users, carriers = gains.shape
    bounds, whole, merit = np.empty(blocks), np.ones(users), np.empty(carriers)
    for t in range(blocks):
        problem, duals = priced(gains[t], unit[t], link, prices[t])
        merits(problem.harvest, duals, -1, merit)
        guess = total_of(merit) / carriers + largest(problem.weights) * carriers
        bounds[t], duals[users] = _least_dual(
            problem, whole, merit, guess, -math.inf, 0.01 * accuracy
        )
        if boxes and bounds[t] > goals[t]:
            bounds[t] = _branch(problem, duals, goals[t], 0.1 * accuracy, bounds[t], boxes)
    return bounds
