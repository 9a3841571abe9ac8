"""Eigenvalues and vectors of many small Hermitian matrices at once, by Jacobi's rotations.

The matrices lie along the last axis, with real and imaginary parts apart, so that every loop
vectorises. For 64 matrices of 4 x 4 that is many times faster than LAPACK's one at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import FloatArray
from .jit import kernel

_SWEEPS = 30
_SETTLED = 1e-16  # the squared norm off the diagonal, of a matrix whose trace is 1


class Eigen(NamedTuple):
    """The caller fills the upper triangles of `matrix`, which are not negative definite."""

    matrix: FloatArray  # (2, D, D, N)
    vectors: FloatArray  # (2, D, D, N): vector i is [:, :, i]
    values: FloatArray  # (D, N). None is below the true one, however few sweeps were made.
    work: FloatArray  # (5, N)


@kernel
def new_eigen(size: int, count: int) -> Eigen:
    square = (2, size, size, count)
    return Eigen(np.zeros(square), np.zeros(square), np.zeros((size, count)), np.zeros((5, count)))


@kernel(allocates=False)
def _angles(matrix: FloatArray, p: int, q: int, work: FloatArray) -> None:
    """Clear entry (p, q). The rotation's cosine and complex sine go to the first rows of `work`."""
    first, second, x, y = matrix[0, p, p], matrix[0, q, q], matrix[0, p, q], matrix[1, p, q]
    cosine, real, imag = work[0], work[1], work[2]
    for n in range(len(x)):
        square, half = x[n] * x[n] + y[n] * y[n], 0.5 * (second[n] - first[n])
        slope = 1 / (half + math.copysign(math.sqrt(half * half + square + 1e-100), half))
        real[n] = slope if square > 1e-50 else 0.0  # Smaller numbers would soon be slow.
        imag[n] = real[n] * square
    for n in range(len(x)):
        first[n], second[n] = first[n] - imag[n], second[n] + imag[n]
    for n in range(len(x)):
        cosine[n] = 1 / math.sqrt(1 + real[n] * imag[n])
    for n in range(len(x)):
        size = cosine[n] * real[n]
        real[n], imag[n], x[n], y[n] = size * x[n], size * y[n], 0.0, 0.0


@kernel(allocates=False)
def _rotate(table: FloatArray, row: int, p: int, q: int, folded: bool, work: FloatArray) -> None:
    """Entries p and q of a row. If `folded`, those below the diagonal are kept above it."""
    a, b = (p, row) if folded and row > p else (row, p)
    c, d = (q, row) if folded and row > q else (row, q)
    sign, other = 1.0 if a == row else -1.0, 1.0 if c == row else -1.0
    xr, xi, yr, yi = table[0, a, b], table[1, a, b], table[0, c, d], table[1, c, d]
    cosine, real, imag = work[0], work[1], work[2]
    for n in range(len(cosine)):
        u, v, w, z, k, s, t = xr[n], sign * xi[n], yr[n], other * yi[n], cosine[n], real[n], imag[n]
        xr[n], xi[n] = k * u - s * w - t * z, sign * (k * v - s * z + t * w)
        yr[n], yi[n] = k * w + s * u - t * v, other * (k * z + s * v + t * u)


@kernel(allocates=False, separate=True, inner=True)
def decompose(eigen: Eigen) -> None:
    matrix, vectors, values, work = eigen
    (size, count), trace, off = values.shape, work[3], work[4]
    for n in range(count):
        trace[n] = 1e-200
    for p in range(size):
        for n in range(count):
            trace[n] += matrix[0, p, p, n]
    for n in range(count):
        off[n] = 1 / trace[n]
    for part in range(2):
        for p in range(size):
            for q in range(size):
                entries, start = matrix[part, p, q], vectors[part, p, q]
                for n in range(count):
                    entries[n], start[n] = entries[n] * off[n] * (p <= q), p == q and part == 0
    for sweep in range(_SWEEPS + 1):
        unsettled = 0
        for n in range(count):
            off[n] = 0.0
        for q in range(size):
            for p in range(q):
                for n in range(count):
                    off[n] += 2 * (matrix[0, p, q, n] ** 2 + matrix[1, p, q, n] ** 2)
        for n in range(count):
            unsettled += off[n] > _SETTLED
        if not unsettled or sweep == _SWEEPS:
            break
        for q in range(size):
            for p in range(q):
                _angles(matrix, p, q, work)
                for row in range(2 * size):
                    if row >= size or (row != p and row != q):
                        table = matrix if row < size else vectors
                        _rotate(table, row % size, p, q, row < size, work)
    for p in range(size):
        for n in range(count):
            values[p, n] = (matrix[0, p, p, n] + math.sqrt(off[n]) + 1e-14) * trace[n]
