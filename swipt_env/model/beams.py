"""Beams. A channel has shape (B, K, N, M), and a beam b gives user k the gain |channel[k, n] @ b|².

With its beams fixed, a PS or UB block is one of the paper's. So is each slot of a TS block: the
kernels then take the slots' gains one below the other, shape ((K + 1) × K, N).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import BoolArray, ComplexArray, FloatArray
from ..base.eigen import Eigen, decompose
from ..base.jit import kernel

_MINOR = 0.01  # An eigenvalue that is a smaller share of the largest has no part in the first beam.
_STEPS = 12


def matched_gains(channel: ComplexArray) -> FloatArray:
    """Each user's gain on a beam that is matched to it, which no other beam exceeds."""
    parts = channel.view(np.float64)
    return np.asarray(np.einsum("...m,...m->...", parts, parts))


def unit_length(vectors: ComplexArray) -> ComplexArray:
    """Along the last axis. A vector of zeros becomes the first antenna alone."""
    vectors = np.array(vectors, np.complex128, order="C")
    lengths = np.sqrt(matched_gains(vectors))
    vectors[..., 0][lengths < 1e-140] = lengths[lengths < 1e-140] = 1
    vectors.view(np.float64)[...] /= lengths[..., None]
    return vectors


def gains_under(channel: ComplexArray, beams: ComplexArray) -> FloatArray:
    """Shape (B, S × K, N), for beams of shape (B, S, N, M) or (B, N, M)."""
    size, _, carriers, antennas = channel.shape
    each = beams.reshape(size, -1, carriers, antennas)
    return _gains_under(channel, np.require(each, np.complex128, ["C", "W"]))


@kernel
def _gains_under(channel: ComplexArray, beams: ComplexArray) -> FloatArray:
    size, users, carriers, antennas = channel.shape
    gains = np.empty((size, beams.shape[1] * users, carriers))
    for b in range(size):
        for row in range(gains.shape[1]):
            own, beam = channel[b, row % users], beams[b, row // users]
            for n in range(carriers):
                heard = 0j
                for m in range(antennas):
                    heard += own[n, m] * beam[n, m]
                gains[b, row, n] = heard.real**2 + heard.imag**2
    return gains


class Span(NamedTuple):
    """The channels in a basis of the space that they span. No good beam leaves that space, so a
    search has D = min(K, M) dimensions, however many antennas there are."""

    channel: ComplexArray  # (B, K, N, D)
    basis: Any  # (B, N, M, D), or None where the antennas are their own

    @classmethod
    def of(cls, channel: ComplexArray) -> "Span":
        if channel.shape[3] <= channel.shape[1]:
            return cls(channel, None)
        basis, triangle = np.linalg.qr(channel.conj().transpose(0, 2, 3, 1))
        return cls(np.ascontiguousarray(triangle.conj().transpose(0, 3, 1, 2)), basis)

    def lifted(self, beams: ComplexArray) -> ComplexArray:
        """On the antennas, from shape (B, ..., N, D)."""
        if self.basis is None:
            return beams
        return np.ascontiguousarray(np.einsum("bnmd,b...nd->b...nm", self.basis, beams))

    def lowered(self, beams: ComplexArray) -> ComplexArray:
        if self.basis is None:
            return beams
        return unit_length(np.einsum("bnmd,b...nm->b...nd", self.basis.conj(), beams))


@kernel
def directions_of(channel: ComplexArray) -> FloatArray:
    """One block's channels at unit length, laid out for `Eigen`: shape (2, K, D, N)."""
    users, carriers, size = channel.shape
    directions = np.empty((2, users, size, carriers))
    for k in range(users):
        for n in range(carriers):
            square = 1e-280
            for i in range(size):
                square += channel[k, n, i].real ** 2 + channel[k, n, i].imag ** 2
            per_length = 1 / math.sqrt(square)
            for i in range(size):
                directions[0, k, i, n] = channel[k, n, i].real * per_length
                directions[1, k, i, n] = channel[k, n, i].imag * per_length
    return directions


@kernel(allocates=False, separate=True, inner=True)
def beam_merits(
    directions: FloatArray, harvest: FloatArray, prices: FloatArray, skipped: int, eigen: Eigen
) -> None:
    """Decompose Σ λ · harvest · g gᴴ, over all users but one. A unit of power along an eigenvector
    earns its eigenvalue as energy."""
    matrix, (_, users, size, carriers) = eigen.matrix, directions.shape
    for q in range(size):
        for p in range(q + 1):
            real, imag = matrix[0, p, q], matrix[1, p, q]
            for n in range(carriers):
                real[n], imag[n] = 0.0, 0.0
            for k in range(users):
                price, own = prices[k] * (k != skipped), harvest[k]
                a, b = directions[0, k, p], directions[1, k, p]
                c, d = directions[0, k, q], directions[1, k, q]
                for n in range(carriers if price > 0 else 0):
                    real[n] += price * own[n] * (a[n] * c[n] + b[n] * d[n])
                    imag[n] += price * own[n] * (a[n] * d[n] - b[n] * c[n])
    decompose(eigen)


@kernel(allocates=False)
def top_of(eigen: Eigen, n: int) -> int:
    """The place of a subcarrier's largest eigenvalue."""
    top = 0
    for i in range(1, len(eigen.values)):
        top = i if eigen.values[i, n] > eigen.values[top, n] else top
    return top


def covariance_of(weights: FloatArray, beams: ComplexArray) -> ComplexArray:
    """Σ weight · b bᴴ over the third axis from the end of `beams`, which is (..., J, N, D)."""
    each = np.moveaxis(beams * np.sqrt(weights)[..., None], -3, -1)
    return np.asarray(each @ each.conj().swapaxes(-1, -2))


def single_beams(
    channel: ComplexArray,
    covariance: ComplexArray,
    kept: BoolArray,
    start: int = 0,
    surplus: float = 0.0,
) -> ComplexArray:
    """One beam in place of each covariance, such that the users' totals change as little as can be.

    A mix of allocations sends several beams on a subcarrier, which no allocation can. From the
    leading eigenvectors, damped Gauss-Newton steps turn all the beams a little.

    Args:
        covariance: Shape (B, S, N, D, D). Its trace is the energy that is sent.
        kept: Shape (B, S, K): whether a slot counts towards the total that is kept for a user.
        start: Each gives the lesser eigenvectors other phases.
        surplus: The share by which the totals are to grow.
    """
    values, vectors = np.linalg.eigh(covariance)
    beams, energy = vectors[..., -1], values.sum(axis=-1).clip(0)
    if values.shape[-1] == 1:
        return unit_length(beams)
    ratio = values[..., :-1] / values[..., -1:].clip(1e-280)
    turns = np.outer(
        2.4 * np.arange(channel.shape[2]) + 1.3 * start, 1 + np.arange(ratio.shape[-1])
    )
    others = np.sqrt(ratio * (ratio > _MINOR)) * np.exp(1j * turns)
    beams = beams + (vectors[..., :-1] @ others[..., None])[..., 0]
    own = channel.transpose(0, 2, 1, 3)[:, None]
    totals = (((own @ covariance) * own.conj()).real.sum(axis=(2, 4)) * kept).sum(axis=1)
    counted = energy[..., None] * (kept / totals[:, None].clip(1e-280))[:, :, None]
    wanted = (totals > 1e-280) * (1 + surplus)

    def errors(beams: ComplexArray) -> tuple[FloatArray, ComplexArray]:
        heard = (own @ beams[..., None])[..., 0]
        return wanted - (counted * abs(heard) ** 2).sum(axis=(1, 2)), heard

    beams, damping = unit_length(beams), np.full(len(totals), 1e-3)
    error, heard = errors(beams)
    # Of a turn, each beam takes a part that does not grow with its energy.
    part = (energy / energy.sum(axis=(1, 2), keepdims=True).clip(1e-280)).clip(1e-12) ** -0.5
    for _ in range(_STEPS):
        if not (going := (abs(error).max(axis=1) > 1e-6) & (damping < 10)).any():
            break
        slopes = own.conj() - heard.conj()[..., None] * beams[..., None, :]
        slopes *= (2 * counted * heard * part[..., None])[..., None]
        flat = np.moveaxis(slopes, 3, 1).reshape(*error.shape, -1).view(np.float64)
        normal = flat @ flat.swapaxes(1, 2) + damping[:, None, None] * np.eye(error.shape[1])
        step = (np.linalg.solve(normal, error[..., None]).swapaxes(1, 2) @ flat).view(complex)
        tried = unit_length(beams + part[..., None] * step.reshape(beams.shape))
        new, now = errors(tried)
        better = going & ((new**2).sum(axis=1) < (error**2).sum(axis=1))
        beams[better], error[better], heard[better] = tried[better], new[better], now[better]
        damping *= np.where(better, 0.3, 20)
    return beams
