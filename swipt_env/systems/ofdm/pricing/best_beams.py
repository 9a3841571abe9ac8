"""The best beams at given prices, and a bound on what any transmit covariance earns at them.

A unit of power along b costs μ − bᴴ B b, where B = Σ λ · harvest · g gᴴ over the users who harvest.
User k's best data beam is ∝ (t − B)⁻¹ g_k, for the least t ≥ μ beyond B's eigenvalues that keeps
its water-filled power under the peak. Whatever t is taken, the dual at it is a true bound.
"""

import math
from typing import NamedTuple

import numpy as np

from ....base.arrays import ComplexArray, FloatArray, IntArray
from ....base.eigen import Eigen, new_eigen
from ....base.jit import kernel
from ....model.beams import beam_merits, directions_of, top_of
from ....model.blocks import Link
from ..scaling import Scaled, scale

# A user's direction has at least this part along each eigenvector, so that a beam can also fill up
# with energy that the user does not hear at all.
_FAINT = 1e-7


class Steering(NamedTuple):
    """One block's work space."""

    directions: FloatArray  # (2, K, D, N)
    eigen: Eigen
    top: FloatArray  # (N,): the largest eigenvalues
    gaps: FloatArray  # (D, N): how far each lies below that
    parts: FloatArray  # (2, K, D, N): each direction along each eigenvector
    beam: ComplexArray  # (D,)


@kernel
def new_steering(channel: ComplexArray) -> Steering:
    directions, (_, carriers, size) = directions_of(channel), channel.shape
    parts, beam = np.zeros(directions.shape), np.zeros(size, np.complex128)
    top, gaps = np.zeros(carriers), np.zeros((size, carriers))
    return Steering(directions, new_eigen(size, carriers), top, gaps, parts, beam)


@kernel(allocates=False, separate=True, inner=True)
def set_prices(own: Steering, harvest: FloatArray, prices: FloatArray, slot: int) -> None:
    """For a TS slot, whose user does not harvest; or, with -1, for all the users of PS or UB."""
    directions, vectors, (_, users, size, carriers) = (
        own.directions,
        own.eigen.vectors,
        own.parts.shape,
    )
    beam_merits(directions, harvest, prices, slot, own.eigen)
    for n in range(carriers):
        own.top[n] = own.eigen.values[top_of(own.eigen, n), n]
        for i in range(size):
            own.gaps[i, n] = own.top[n] - own.eigen.values[i, n]
    for k in range(users):
        for i in range(size if slot in (-1, k) else 0):
            real, imag = own.parts[0, k, i], own.parts[1, k, i]
            for n in range(carriers):
                real[n], imag[n] = 0.0, 0.0
            for m in range(size):
                a, b, c, d = (
                    directions[0, k, m],
                    directions[1, k, m],
                    vectors[0, m, i],
                    vectors[1, m, i],
                )
                for n in range(carriers):
                    real[n] += a[n] * c[n] - b[n] * d[n]
                    imag[n] += a[n] * d[n] + b[n] * c[n]
            for n in range(carriers):
                real[n] = real[n] if real[n] ** 2 + imag[n] ** 2 > _FAINT**2 else _FAINT


@kernel(allocates=False, separate=True, inner=True)
def best_cell(
    own: Steering, k: int, n: int, weight: float, snr: float, price: float, cap: float
) -> tuple[float, float, float]:
    """The bound on weight · ln(1 + snr · gain) less the power's net cost; the power; and how far
    t lies beyond the top eigenvalue, which is 0 for a beam that only delivers energy."""
    least, gaps = price - own.top[n], own.gaps
    if not weight * snr > max(least, 1e-100):
        return cap * -least if least < 0 else 0.0, cap if least < 0 else 0.0, max(least, 0.0)
    # The peak is reached where `excess` is zero. It rises, so Newton's steps can be bracketed.
    high = weight / (cap + 1 / snr)
    low, beyond = max(least, 1e-12 * high), least if least > 0 else high
    for turn in range(60):
        first = second = third = 0.0
        for i in range(len(gaps)):
            ratio = beyond / (beyond + gaps[i, n])
            term = (own.parts[0, k, i, n] ** 2 + own.parts[1, k, i, n] ** 2) * ratio
            first, second, third = first + term, second + term * ratio, third + term * ratio**2
        gain, per_first = first * first / second, 1 / first
        excess = beyond * per_first * (1 / snr + cap * gain) - weight
        if (beyond == least and excess >= 0) or abs(excess) < 1e-4 * weight or turn == 59:
            break
        low, high = (low, beyond) if excess > 0 else (beyond, high)
        slope = 1 / (snr * gain) + cap * (2 * first * third / (second * second) - 1)
        beyond -= excess / slope
        beyond = beyond if low < beyond < high * (1 + 1e-9) else math.sqrt(low * high)
    ratio = min(beyond * per_first / (weight * snr), 1.0)
    profit = weight * (ratio - 1 - math.log(ratio)) + (
        cap * (beyond - least) if beyond > least else 0.0
    )
    return profit, min((1 / ratio - 1) / (snr * gain), cap), beyond


@kernel(allocates=False, separate=True, inner=True)
def set_beam(own: Steering, k: int, n: int, beyond: float) -> None:
    """`own.beam`, from what `best_cell` gave."""
    vectors, beam, square = own.eigen.vectors, own.beam, 1e-280
    top = top_of(own.eigen, n)
    for m in range(len(beam)):
        beam[m] = 0j
    for i in range(len(beam)):
        along = complex(1.0 * (i == top))
        if beyond > 0:
            along = complex(own.parts[0, k, i, n], -own.parts[1, k, i, n])
            along *= beyond / (beyond + own.gaps[i, n])
        square += along.real**2 + along.imag**2
        for m in range(len(beam)):
            beam[m] += along * complex(vectors[0, m, i, n], vectors[1, m, i, n])
    for m in range(len(beam)):
        beam[m] *= 1 / math.sqrt(square)


@kernel(allocates=False)
def alignment(own: Steering, k: int, n: int) -> float:
    """The share of its matched gain that a user has on `own.beam`."""
    heard = 0j
    for m in range(len(own.beam)):
        heard += complex(own.directions[0, k, m, n], own.directions[1, k, m, n]) * own.beam[m]
    return heard.real**2 + heard.imag**2


class Steered(NamedTuple):
    """S is K + 1 for TS, and otherwise 1. Powers are in shares of P."""

    beams: ComplexArray  # (B, S, N, D)
    gains: FloatArray  # (B, S × K, N)
    power: FloatArray  # (B, S, N)
    owner: IntArray  # (B, N), for PS and UB
    profit: FloatArray  # (B, S): none earns more


@kernel(allocates=False)
def _steer_slot(
    own: Steering, problem: Scaled, price: float, slot: int, b: int, found: Steered
) -> None:
    users, row = len(problem.need), max(slot, 0)
    for n in range(len(own.top)):
        fixed = found.owner[b, n] if slot < 0 else slot
        user, best = 0, (-math.inf, 0.0, 0.0)
        for k in range(users):
            if fixed < 0 or fixed % users == k:
                weight = problem.weights[k] * (slot < users)
                cell = best_cell(own, k, n, weight, problem.snr[k, n], price, problem.peak)
                if cell[0] > best[0]:
                    user, best = k, (cell[0], cell[1], cell[2] * (weight > 0))
        set_beam(own, user, n, best[2])
        found.profit[b, row] += best[0]
        found.power[b, row, n], found.owner[b, n] = best[1], user
        for m in range(len(own.beam)):
            found.beams[b, row, n, m] = own.beam[m]
        for k in range(users):
            found.gains[b, row * users + k, n] = alignment(own, k, n)


@kernel
def steer(
    batch: tuple[ComplexArray, FloatArray, FloatArray],
    link: Link,
    prices: FloatArray,
    decoded: FloatArray,
    owner: IntArray,
) -> Steered:
    """For a batch of channels, their matched gains, and the units in which energy is counted.

    Args:
        prices: As priced blocks take them: K for energy, K for data, and one for power.
        decoded: The share of its power that each user decodes, shape (B, K).
        owner: For PS and UB, shape (B, N), with -1 where it is free. For TS, shape (B, 0).
    """
    channel, gains, unit = batch
    size, users, carriers, dimensions = channel.shape
    slots = 1 if owner.shape[1] else users + 1
    found = Steered(
        np.empty((size, slots, carriers, dimensions), np.complex128),
        np.empty((size, slots * users, carriers)),
        np.empty((size, slots, carriers)),
        np.empty((size, carriers), np.int64),
        np.zeros((size, slots)),
    )
    for b in range(size):
        problem, own = scale(gains[b], unit[b], prices[b, users:], link), new_steering(channel[b])
        for n in range(owner.shape[1]):
            found.owner[b, n] = owner[b, n]
        for k in range(users):
            for n in range(carriers):
                problem.snr[k, n] *= decoded[b, k]
        for row in range(slots):
            slot = row if slots > 1 else -1
            set_prices(own, problem.harvest, prices[b], slot)
            _steer_slot(own, problem, prices[b, -1], slot, b, found)
        for row in range(slots * users):
            for n in range(carriers):
                found.gains[b, row, n] *= gains[b, row % users, n]
    return found


@kernel
def top_merits(
    batch: tuple[ComplexArray, FloatArray, FloatArray], link: Link, prices: FloatArray
) -> FloatArray:
    """The most that a unit of power can earn as energy on each subcarrier, shape (B, N)."""
    channel, gains, unit = batch
    merits = np.empty((len(gains), gains.shape[2]))
    for b in range(len(gains)):
        own = new_steering(channel[b])
        set_prices(own, scale(gains[b], unit[b], unit[b], link).harvest, prices[b], len(unit[b]))
        for n in range(len(own.top)):
            merits[b, n] = own.top[n]
    return merits
