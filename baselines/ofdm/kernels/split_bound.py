"""An upper bound on what a PS or UB block can earn at given prices for its energy and its data.

As in `boxes`, user k's coordinate is u = ln(1 − ρ + ε), in which its rate is convex. The energy
that decoding costs is convex too, so its tangent understates that cost. With the tangent, the
block's best earnings are convex in u, and a box of splits is bounded by its best corner.
"""

import math
from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray, IntArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import Link, largest, least_at, total_of
from swipt_env.systems.ofdm.pricing.utility import merits
from swipt_env.systems.ofdm.scaling import Scaled

from .duals import ROUNDING
from .logarithm import log1p
from .pricing import priced

_CORNERS = 2000  # that are bounded for each block, on average, so that the time is foreseeable


@kernel(allocates=False)
def _dual(
    problem: Scaled, decoded: FloatArray, work: FloatArray, price: float
) -> tuple[float, float]:
    """The bound at this price of power, and the power that it spends. The first of `work`'s three
    rows holds the merits. The loops have no branches, so that they vectorise."""
    cap, merit, best, sent = min(problem.peak, 1.0), work[0], work[1], work[2]
    for n in range(len(merit)):
        sent[n] = cap if merit[n] > price else 0.0
        best[n] = (merit[n] - price) * sent[n]
    for k in range(len(decoded)):
        weight, share, snrs = problem.weights[k], decoded[k], problem.snr[k]
        for n in range(len(merit) if weight * share > 0 else 0):
            net, snr = price - merit[n], share * snrs[n]
            power = (weight * snr - net) / (net * snr) if net * snr > 0 else cap
            power = min(max(power, 0.0), cap)
            profit = weight * log1p(snr * power) - net * power
            sent[n] = power if profit > best[n] else sent[n]
            best[n] = max(profit, best[n])
    total = price + total_of(best)
    return total + ROUNDING * (price + total), total_of(sent)


@kernel(allocates=False)
def _least_dual(
    problem: Scaled,
    decoded: FloatArray,
    work: FloatArray,
    guess: float,
    enough: float,
    accuracy: float,
) -> tuple[float, float]:
    """A low bound and its price of power. The dual is convex, with slope 1 − the power spent."""
    best, where, price, step = math.inf, guess, guess, 0.0
    # Under plain water-filling, this is the change in price for a unit change in the slope.
    reach = largest(problem.weights) * work.shape[1]
    low, low_value, low_slope, high, high_value, high_slope = -1.0, 0.0, 0.0, -1.0, 0.0, 0.0
    for _ in range(60):
        value, spent = _dual(problem, decoded, work, price)
        if value < best:
            best, where = value, price
        if spent > 1:
            low, low_value, low_slope = price, value, 1 - spent
        else:
            high, high_value, high_slope = price, value, 1 - spent
        if best <= enough or high == 0 or 0 < reach * (1 - spent) ** 2 <= accuracy:
            break
        if low < 0 or high < 0:
            step = 3 * step or 0.3 * reach * abs(1 - spent) + 0.01 * guess + 1e-12
            price = max(price + (step if high < 0 else -step), 0.0)
            continue
        price = (high_value - low_value + low_slope * low - high_slope * high) / (
            low_slope - high_slope
        )
        if best - (low_value + low_slope * (price - low)) <= accuracy:
            break
    return best, where


class _Scratch(NamedTuple):
    work: FloatArray  # for `_dual`
    sides: FloatArray  # (2, 2, K): at a box's low and high sides, 1 − ρ and the price of energy
    corner: FloatArray  # (2, K): the same at one corner
    waiting: FloatArray  # (2^K,): the negated bounds of the corners that are still to be improved
    spent: IntArray  # (1,): the corners bounded so far
    saved: FloatArray  # (1,): what this block earns for power that it saves


@kernel(allocates=False)
def _net_merits(problem: Scaled, prices: FloatArray, saved: float, out: FloatArray) -> None:
    merits(problem.harvest, prices, -1, out)
    for n in range(len(out)):
        out[n] -= saved


@kernel(allocates=False)
def _tangents(
    problem: Scaled, duals: FloatArray, box: FloatArray, scratch: _Scratch
) -> tuple[int, float]:
    """Fill in the sides. Gives the user whose tangent adds most, and the most that all add."""
    user, widest, added = -1, 0.0, 0.0
    for k in range(box.shape[1]):
        low, width = math.exp(box[0, k]), box[1, k] - box[0, k]
        # Parallel to the chord, the tangent errs alike at both sides.
        growth = math.expm1(width) / width if width > 0 else 1.0
        for side in range(2):
            scratch.sides[side, 0, k] = max(math.exp(box[side, k]) - box[2, k], 0.0)
            tangent = low * growth * (1 + side * width - math.log(growth))
            scratch.sides[side, 1, k] = duals[k] * (1 + box[2, k] - tangent)
        slack = duals[k] * largest(problem.harvest[k]) * low * (1 - growth * (1 - math.log(growth)))
        added += slack
        if slack > widest:
            user, widest = k, slack
    return user, added


@kernel(allocates=False)
def _box_bound(
    problem: Scaled, corners: FloatArray, scratch: _Scratch, enough: float, accuracy: float
) -> float:
    """`corners` has rows: a bound on each corner, and its price of power. They are improved in
    place, the highest first, while that can lower the box's bound."""
    waiting, decoded, prices = scratch.waiting, scratch.corner[0], scratch.corner[1]
    bound = -math.inf
    for corner in range(len(waiting)):
        waiting[corner] = -corners[0, corner]
    while True:
        corner = least_at(waiting)
        if -waiting[corner] <= max(enough, bound):
            return float(max(bound, -waiting[corner]))
        for k in range(len(decoded)):
            side = (corner >> k) & 1
            decoded[k], prices[k] = scratch.sides[side, 0, k], scratch.sides[side, 1, k]
        _net_merits(problem, prices, scratch.saved[0], scratch.work[0])
        scratch.spent[0] += 1
        corners[0, corner], corners[1, corner] = _least_dual(
            problem, decoded, scratch.work, corners[1, corner], max(enough, bound), accuracy
        )
        bound, waiting[corner] = max(bound, corners[0, corner]), math.inf


@kernel(allocates=False)
def _halve(boxes: FloatArray, corners: FloatArray, lower: int, upper: int, user: int) -> None:
    """Box `lower` becomes its lower half, and box `upper` the rest."""
    for row in range(3):
        for k in range(boxes.shape[2]):
            boxes[upper, row, k] = boxes[lower, row, k]
    # A tangent errs by about e^u times the width squared, so this makes the halves alike.
    roots = math.exp(0.5 * boxes[lower, 0, user]) + math.exp(0.5 * boxes[lower, 1, user])
    boxes[lower, 1, user] = boxes[upper, 0, user] = 2 * math.log(0.5 * roots)
    below, above = corners[lower], corners[upper]
    for low in range(below.shape[1]):
        if not (low >> user) & 1:
            # An outer corner's bound still holds, since its tangent has only come nearer.
            high = low | (1 << user)
            above[0, high], above[1, high] = below[0, high], below[1, high]
            above[0, low] = below[0, high] = math.inf if below[0, low] > -math.inf else -math.inf
            above[1, low] = below[1, high] = 0.5 * (below[1, low] + below[1, high])


class _Trees(NamedTuple):
    """For each block, its boxes of splits."""

    boxes: FloatArray  # (T, boxes, 3, K), with rows: low u, high u, ε
    corners: FloatArray  # (T, boxes, 2, 2^K)
    lows: FloatArray  # (T, boxes): the negated bounds
    widest: IntArray  # (T, boxes): the user whose side is to be halved


@kernel(allocates=False)
def _first_box(problem: Scaled, price: float, box: FloatArray, corners: FloatArray) -> None:
    flat = 0
    for k in range(box.shape[1]):
        floor = 1 / max(largest(problem.snr[k]) * min(problem.peak, 1.0), 1e-3)
        box[0, k], box[1, k], box[2, k] = math.log(floor), math.log(1 + floor), floor
        if problem.weights[k] == 0:  # It may as well harvest everything.
            box[1, k], flat = box[0, k], flat | (1 << k)
    for corner in range(corners.shape[1]):
        corners[0, corner], corners[1, corner] = -math.inf if corner & flat else math.inf, price


@kernel(allocates=False)
def _grow(
    problem: Scaled,
    duals: FloatArray,
    trees: _Trees,
    at: tuple[int, int],
    scratch: _Scratch,
    goal: float,
    accuracy: float,
) -> float:
    """Halve a block's highest box, or bound its first. `at` is the block and its count of boxes.

    Gives the goal, raised if the block is seen to earn more.
    """
    t, count = at
    boxes, corners, lows, widest = trees.boxes[t], trees.corners[t], trees.lows[t], trees.widest[t]
    top = least_at(lows[: max(count, 1)])
    bound = -lows[top]
    if count:
        _halve(boxes, corners, top, count, widest[top])
    for turn in range(2 if count else 1):
        child = count if turn else top
        widest[child], added = _tangents(problem, duals, boxes[child], scratch)
        own = _box_bound(problem, corners[child], scratch, goal, accuracy)
        lows[child], goal = -min(own, bound), max(goal, own - added)
    return goal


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
    many boxes of splits, if any. The block that is farthest from its goal gets the next box."""
    blocks, users, carriers = gains.shape
    room, corners = boxes + 1, 1 << users if boxes else 1
    trees = _Trees(
        np.empty((blocks, room, 3, users)),
        np.empty((blocks, room, 2, corners)),
        np.empty((blocks, room)),
        np.empty((blocks, room), np.int64),
    )
    work, spent = np.empty((3, carriers)), np.zeros(1, np.int64)
    scratch = _Scratch(
        work, np.empty((2, 2, users)), np.empty((2, users)), np.empty(corners), spent, np.empty(1)
    )
    bounds, profile, lacks = np.empty(blocks), np.empty(blocks), np.zeros(blocks)
    whole, counts = np.ones(users), np.zeros(blocks, np.int64)
    for t in range(blocks):
        problem, duals = priced(gains[t], unit[t], link, prices[t])
        _net_merits(problem, duals, duals[-1], work[0])
        guess = max(total_of(work[0]) / carriers + largest(problem.weights) * carriers, 0.0)
        bounds[t], price = _least_dual(problem, whole, work, guess, -math.inf, 0.1 * accuracy)
        if boxes:
            _first_box(problem, price, trees.boxes[t, 0], trees.corners[t, 0])
            trees.lows[t, 0], profile[t] = -bounds[t], goals[t] - duals[-1]
            lacks[t] = profile[t] - bounds[t]
    while spent[0] < blocks * _CORNERS:
        t = least_at(lacks)
        if not lacks[t] < -accuracy:
            break
        problem, duals = priced(gains[t], unit[t], link, prices[t])
        scratch.saved[0] = duals[-1]
        profile[t] = _grow(problem, duals, trees, (t, counts[t]), scratch, profile[t], accuracy)
        counts[t] += 1
        top = least_at(trees.lows[t, : counts[t]])
        bounds[t] = -trees.lows[t, top]
        lacks[t] = profile[t] - bounds[t] if counts[t] < room and trees.widest[t, top] >= 0 else 0.0
    for t in range(blocks):
        bounds[t] += prices[t, -1]
    return bounds
