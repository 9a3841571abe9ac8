"""An upper bound on PS over a box of splits, for branch and bound.

User k's coordinate is u = ln(1 − ρ + ε), where 1/ε is its largest possible SNR. At fixed prices
the rates' part of the Lagrangian is convex in u. So is the demand 1/ρ, which is therefore above
its tangent. With the tangent in its place the Lagrangian is convex, and is largest at one of the
box's corners. Any prices give a valid bound; the ellipsoid method looks for good ones.

With several antennas only each subcarrier's profit differs. Where `beams` is None, Numba leaves
that code out.
"""

import math
from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import BoolArray, FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import dot, least_at, total_of
from swipt_env.systems.ofdm.modes.prices import priced_power
from swipt_env.systems.ofdm.pricing.best_beams import (
    Steering,
    alignment,
    best_cell,
    set_beam,
    set_prices,
)
from swipt_env.systems.ofdm.scaling import Scaled

from .duals import ROUNDING, net_prices, profit
from .ellipsoid import cut

_MAX_CUTS = 400
# A box is narrow once its slack is below this share of what its bound must still fall by.
_NARROW = 0.1


class Sides(NamedTuple):
    """Each user at the low (index 0) and the high (1) side of a box."""

    snr: FloatArray  # (K, 2, N), zero where the user may not own the subcarrier
    offset: FloatArray  # (K, 2, N): weight · (ln(weight · snr) − 1)
    inverse: FloatArray  # (K, 2, N): 1 / snr
    at_peak: FloatArray  # (K, 2, N): the rate at the peak power
    demand: FloatArray  # (K, 2): the tangent to 1/ρ
    profits: FloatArray  # (K, 2, N), at the last prices
    corners: FloatArray  # (2^K, N): the best profit on each subcarrier, at each corner
    net: FloatArray  # (2, N): the net prices and their logarithms


class Beams(NamedTuple):
    steering: Steering
    cost: float  # what all the power costs, besides its price
    cells: FloatArray  # (2, K, 2, N): the powers and the beams at the last prices, from `best_cell`


@kernel
def new_sides(users: int, carriers: int) -> Sides:
    shape = (users, 2, carriers)
    return Sides(
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros((users, 2)),
        np.zeros(shape),
        np.zeros((2**users, carriers)),
        np.zeros((2, carriers)),
    )


@kernel(allocates=False)
def _fill_sides(problem: Scaled, box: FloatArray, allowed: BoolArray, sides: Sides) -> None:
    """`box` has a row for each user: low u, high u, ε."""
    for k in range(len(box)):
        weight, centre = problem.weights[k], 0.5 * (box[k, 0] + box[k, 1])
        split = 1 + box[k, 2] - math.exp(centre)
        for side in range(2):
            share = max(math.exp(box[k, side]) - box[k, 2], 0.0)
            tangent = (1 + math.exp(centre) * (box[k, side] - centre) / split) / split
            sides.demand[k, side] = tangent if problem.need[k] > 0 else 0.0
            for n in range(allowed.shape[1]):
                snr = share * problem.snr[k, n] if allowed[k, n] else 0.0
                useful = weight * snr > 0
                sides.snr[k, side, n] = snr
                sides.inverse[k, side, n] = 1 / snr if useful else 0.0
                sides.offset[k, side, n] = weight * (math.log(weight * snr) - 1) if useful else 0.0
                sides.at_peak[k, side, n] = weight * math.log1p(snr * problem.peak)


@kernel(allocates=False)
def _beam_profits(
    problem: Scaled, sides: Sides, price: float, k: int, side: int, beams: Beams
) -> None:
    for n in range(sides.snr.shape[2]):
        cell = best_cell(
            beams.steering, k, n, problem.weights[k], sides.snr[k, side, n], price, problem.peak
        )
        sides.profits[k, side, n], beams.cells[0, k, side, n], beams.cells[1, k, side, n] = cell


@kernel(allocates=False)
def _beam_subgradient(
    problem: Scaled, sides: Sides, corner: int, beams: Beams, out: FloatArray
) -> None:
    users, carriers = problem.snr.shape
    for k in range(users):
        out[k] = -sides.demand[k, (corner >> k) & 1]
    out[users] = 1.0
    for n in range(carriers):
        owner = 0
        while (
            owner < users - 1
            and sides.profits[owner, (corner >> owner) & 1, n] < sides.corners[corner, n]
        ):
            owner += 1
        side = (corner >> owner) & 1
        power = beams.cells[0, owner, side, n]
        if power > 0:
            set_beam(beams.steering, owner, n, beams.cells[1, owner, side, n])
            out[users] -= power
            for k in range(users):
                out[k] += power * problem.harvest[k, n] * alignment(beams.steering, k, n)


@kernel(allocates=False)
def _best_corner(
    problem: Scaled, sides: Sides, prices: FloatArray, beams: Beams | None
) -> tuple[float, int]:
    """The bound at these prices, and the corner that sets it (bit k is user k's side)."""
    users, carriers = problem.snr.shape
    net, logs, cap, corners = sides.net[0], sides.net[1], problem.peak, sides.corners
    net_prices(problem, prices, net)
    price = float(prices[users])
    if beams is not None:
        price += beams.cost
        set_prices(beams.steering, problem.harvest, prices, -1)
    for n in range(carriers):
        logs[n] = math.log(net[n]) if net[n] > 0 else 0.0
        corners[0, n] = 0.0
    for k in range(users):
        weight = problem.weights[k]
        for side in range(2):
            if beams is not None:
                _beam_profits(problem, sides, price, k, side, beams)
                continue
            snr, out, offset = sides.snr[k, side], sides.profits[k, side], sides.offset[k, side]
            inverse, at_peak = sides.inverse[k, side], sides.at_peak[k, side]
            for n in range(carriers):
                inside = offset[n] - weight * logs[n] + net[n] * inverse[n]
                clipped = at_peak[n] - net[n] * cap
                inside = inside if net[n] < weight * snr[n] else 0.0
                out[n] = clipped if net[n] * (1 + snr[n] * cap) <= weight * snr[n] else inside
        low, high = sides.profits[k, 0], sides.profits[k, 1]
        for corner in range(1 << k):
            old, new = corners[corner], corners[corner + (1 << k)]
            for n in range(carriers):
                new[n] = old[n] if old[n] > high[n] else high[n]
            for n in range(carriers):
                old[n] = old[n] if old[n] > low[n] else low[n]
    best, where = -math.inf, 0
    for corner in range(len(corners)):
        value = total_of(corners[corner])
        for k in range(users):
            value -= prices[k] * sides.demand[k, (corner >> k) & 1]
        if value > best:
            best, where = value, corner
    cancelling = total_of(prices) + carriers * total_of(problem.weights)
    return best + price + ROUNDING * cancelling, where


@kernel(allocates=False)
def _subgradient(problem: Scaled, sides: Sides, corner: int, out: FloatArray) -> None:
    users, carriers = problem.snr.shape
    net, power = sides.net[0], sides.net[1]
    best = sides.corners[corner]
    for k in range(users):
        weight, side = problem.weights[k], (corner >> k) & 1
        profits, inverse = sides.profits[k, side], sides.inverse[k, side]
        for n in range(carriers):
            level = weight / net[n] - inverse[n] if net[n] > 0 else problem.peak
            power[n] = level if profits[n] == best[n] else power[n]
    for n in range(carriers):
        power[n] = min(power[n], problem.peak) if best[n] > 0 else 0.0
    for k in range(users):
        out[k] = dot(problem.harvest[k], power) - sides.demand[k, (corner >> k) & 1]
    out[users] = 1 - total_of(power)


@kernel
def _lower_prices(
    problem: Scaled,
    sides: Sides,
    prices: FloatArray,
    goal: float,
    accuracy: float,
    reach: float,
    beams: Beams | None,
) -> float:
    """Move the prices until the bound is below `goal`, or clearly will not get there."""
    size = len(prices)
    centre, normal, shape = prices.copy(), np.zeros(size), np.zeros((size + 2, size))
    # Raising a λ goes with raising μ by what that demand costs, so the axes lean that way.
    spread = 0.15 * (prices[-1] + goal / size)
    for k in range(size - 1):
        if problem.need[k] > 0:
            plenty = max(1.0, total_of(problem.harvest[k]) / len(sides.net[0]))
            shape[k, k] = reach * (0.7 * prices[k] + spread / plenty)
            shape[k, -1] = shape[k, k] * plenty
    shape[size - 1, -1] = 2 * reach * spread
    best, floor = math.inf, -math.inf
    for _ in range(_MAX_CUTS):
        lowest = least_at(centre)
        if centre[lowest] < 0:
            for i in range(size):
                normal[i] = -1.0 if i == lowest else 0.0
            outside = -centre[lowest]
            if not cut(centre, shape, normal, outside) > outside:
                break
            continue
        value, corner = _best_corner(problem, sides, centre, beams)
        if value < best:
            best = value
            for i in range(size):
                prices[i] = centre[i]
        if best <= goal:
            break
        if beams is None:
            _subgradient(problem, sides, corner, normal)
        else:
            _beam_subgradient(problem, sides, corner, beams, normal)
        floor = max(floor, value - cut(centre, shape, normal, value - best))
        if best - floor < max(accuracy, 0.7 * (best - goal) / reach):
            break
    return best


@kernel
def _weakest_user(
    problem: Scaled,
    box: FloatArray,
    allowed: BoolArray,
    sides: Sides,
    prices: FloatArray,
    beams: Beams | None,
) -> tuple[int, float]:
    """The user whose side of the box adds most slack to the bound, and that slack."""
    users, carriers = problem.snr.shape
    corner = _best_corner(problem, sides, prices, beams)[1]
    choice, worst = 0, -1.0
    for k in range(users):
        if box[k, 1] <= box[k, 0]:
            continue
        middle, slack = math.exp(0.5 * (box[k, 0] + box[k, 1])) - box[k, 2], 0.0
        for side in range(2):
            exact = 1 / (1 + box[k, 2] - math.exp(box[k, side]))
            slack += 0.5 * (prices[k] + 1e-3 * prices[-1]) * (exact - sides.demand[k, side])
            slack += 0.5 * total_of(sides.corners[(corner & ~(1 << k)) | (side << k)])
        for n in range(carriers):
            own = middle * problem.snr[k, n] if allowed[k, n] else 0.0
            if beams is None:
                centre = profit(problem.weights[k], own, sides.net[0, n], problem.peak)
            else:
                price = prices[-1] + beams.cost
                centre = best_cell(
                    beams.steering, k, n, problem.weights[k], own, price, problem.peak
                )[0]
            slack -= max(centre, sides.corners[corner & ~(1 << k), n])
        if slack > worst:
            choice, worst = k, slack
    return choice, worst


@kernel
def contested_carrier(
    problem: Scaled, box: FloatArray, allowed: BoolArray, prices: FloatArray
) -> tuple[int, int]:
    """The subcarrier nearest to being time-shared between two users, and its holder; or -1."""
    users, carriers = problem.snr.shape
    net, utility, power = np.empty(carriers), np.empty(users), np.empty(users)
    net_prices(problem, prices, net)
    carrier, holder, nearest = -1, -1, math.inf
    for n in range(carriers):
        for k in range(users):
            snr = (math.exp(0.5 * (box[k, 0] + box[k, 1])) - box[k, 2]) * problem.snr[k, n]
            power[k] = priced_power(problem.weights[k], snr, net[n], problem.peak)
            utility[k] = profit(problem.weights[k], snr, net[n], problem.peak)
            if not allowed[k, n]:
                utility[k] = -math.inf
        first = int(utility.argmax())
        for k in range(users):
            if problem.weights[k] != problem.weights[first] and power[k] != power[first]:
                distance = (utility[first] - utility[k]) / (power[first] - power[k]) ** 2
                if distance < nearest:
                    carrier, holder, nearest = n, first, distance
    return carrier, holder


@kernel
def bound_box(
    problem: Scaled,
    box: FloatArray,
    allowed: BoolArray,
    prices: FloatArray,
    goal: float,
    gap: float,
    beams: Beams | None,
) -> tuple[float, int, float]:
    """The box's bound, the user to branch on, and that user's slack. Improves `prices` in place."""
    sides = new_sides(len(box), allowed.shape[1])
    _fill_sides(problem, box, allowed, sides)
    bound, user, slack = math.inf, 0, 0.0
    for reach in (1.0, 5.0, 25.0):
        bound = _lower_prices(problem, sides, prices, goal, 0.05 * gap * goal, reach, beams)
        if bound <= goal:
            break
        user, slack = _weakest_user(problem, box, allowed, sides, prices, beams)
        # If the box's width does not explain its bound, the prices may be far off, as they are
        # in a box that is barely infeasible. Halving it would then never help: look further.
        if slack >= _NARROW * (bound - goal):
            break
    return bound, user, slack
