"""LP (4) with several antennas: a semidefinite program, by column generation on its K prices.

At any prices, the best that power can do is to follow each subcarrier's top eigenvector. That gives
a bound for every covariance, and a column. A small LP mixes the columns, and sets the next prices.
"""

import math
from typing import NamedTuple

import numpy as np

from ....base import simplex
from ....base.arrays import ComplexArray, FloatArray
from ....base.eigen import Eigen, new_eigen
from ....base.jit import kernel
from ....model.beams import beam_merits, directions_of, top_of
from ....model.blocks import Link, dot, least_at, total_of
from ..scaling import scale

_ACCURACY = 1e-5


class Mixed(NamedTuple):
    """For each block. Powers are in shares of P."""

    bound: FloatArray
    prices: FloatArray  # (B, K), at which the bound holds
    reached: FloatArray  # the factor that the best single column delivers
    best: ComplexArray  # (B, N, D): its beams
    covariance: ComplexArray  # (B, N, D, D): of the best mix


@kernel(allocates=False)
def _column(
    eigen: Eigen, cap: float, merit: FloatArray, power: FloatArray, beams: ComplexArray
) -> float:
    """The dearest subcarriers at their cap, along their top eigenvectors. Gives what they earn."""
    for n in range(len(power)):
        top = top_of(eigen, n)
        merit[n], power[n] = -eigen.values[top, n], 0.0
        for i in range(beams.shape[1]):
            beams[n, i] = complex(eigen.vectors[0, i, top, n], eigen.vectors[1, i, top, n])
    left, earned = 1.0, 0.0
    for _ in range(len(power)):
        if left > 0:
            n = least_at(merit)
            power[n] = min(cap, left)
            earned, left, merit[n] = earned - power[n] * merit[n], left - cap, math.inf
    return earned


@kernel
def _mix(harvests: FloatArray, need: FloatArray, bound: float) -> simplex.Tableau:
    """The last variable is the factor, as a share of the bound."""
    count, users = harvests.shape
    lp = simplex.new_tableau(users + 1, count + 1)
    for j in range(count):
        for k in range(users):
            lp.rows[k, j] = -min(harvests[j, k] / bound, 1e6)
        lp.rows[users, j], lp.upper[j] = 1.0, 2.0
    for k in range(users):
        lp.rows[k, count] = need[k]
    lp.limits[users], lp.gain[count], lp.upper[count] = 1.0, 1.0, 2.0
    simplex.solve(lp)
    return lp


@kernel
def mix_beams(
    channel: ComplexArray, gains: FloatArray, demands: FloatArray, link: Link, enough: float
) -> Mixed:
    """With a positive `enough`, a block stops once a column reaches it, or its bound does not."""
    batch, users, carriers, size = channel.shape
    rounds, cap, eigen = 60 + 30 * users, min(link.peak, 1.0), new_eigen(size, carriers)
    found = Mixed(
        np.full(batch, math.inf),
        np.zeros((batch, users)),
        np.zeros(batch),
        np.zeros((batch, carriers, size), np.complex128),
        np.zeros((batch, carriers, size, size), np.complex128),
    )
    beams, powers = np.empty((rounds, carriers, size), np.complex128), np.empty((rounds, carriers))
    harvests, prices, merit = np.empty((rounds, users)), np.empty(users), np.empty(carriers)
    for b in range(batch):
        problem, directions = (
            scale(gains[b], demands[b], demands[b], link),
            directions_of(channel[b]),
        )
        if total_of(problem.need) == 0:
            found.reached[b] = math.inf
            continue
        for k in range(users):
            prices[k] = problem.need[k] / (total_of(problem.harvest[k]) + 1e-100)
        for j in range(rounds):
            total = dot(prices, problem.need)
            for k in range(users):
                prices[k] /= total
            beam_merits(directions, problem.harvest, prices, -1, eigen)
            earned, least = _column(eigen, cap, merit, powers[j], beams[j]), math.inf
            for k in range(users):
                harvests[j, k] = 0.0
                for n in range(carriers):
                    heard = 0j
                    for i in range(size if powers[j, n] > 0 else 0):
                        heard += (
                            complex(directions[0, k, i, n], directions[1, k, i, n]) * beams[j, n, i]
                        )
                    harvests[j, k] += (
                        powers[j, n] * problem.harvest[k, n] * (heard.real**2 + heard.imag**2)
                    )
                least = min(least, harvests[j, k] if problem.need[k] > 0 else math.inf)
                found.prices[b, k] = prices[k] if earned < found.bound[b] else found.prices[b, k]
            found.bound[b] = bound = min(found.bound[b], earned)
            if least >= found.reached[b]:
                found.reached[b] = least
                for n in range(carriers):
                    for i in range(size):
                        found.best[b, n, i] = beams[j, n, i]
            if found.reached[b] >= enough > 0 or bound < max(enough, 1e-90):
                break
            lp = _mix(harvests[: j + 1], problem.need, bound)
            if lp.x[j + 1] >= 1 - _ACCURACY or j == rounds - 1:
                for column in range(j + 1):
                    _add(lp.x[column], powers[column], beams[column], found.covariance[b])
                break
            # The LP's own prices swing from corner to corner.
            for k in range(users):
                prices[k] = lp.prices[k] * problem.need[k] + found.prices[b, k]
    return found


@kernel(allocates=False)
def _add(amount: float, power: FloatArray, beams: ComplexArray, covariance: ComplexArray) -> None:
    """A subcarrier without power still gets a direction."""
    for n in range(len(power) if amount > 0 else 0):
        for p in range(beams.shape[1]):
            for q in range(beams.shape[1]):
                product = beams[n, p] * beams[n, q].conjugate()
                covariance[n, p, q] += amount * (power[n] + 1e-14) * product
