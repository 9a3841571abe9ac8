"""How alike the users' channels are, which is what decides between their beams.

No rotation of the antennas, and no user's phase, changes these figures. A network would have to
learn that from the channel's entries, and a small one does not.
"""

import math

import numpy as np

from ..base.arrays import ComplexArray, Float32Array
from ..base.jit import kernel

_LOADING = 1e-3  # It keeps the Gram matrix invertible with more users than antennas.


@kernel(allocates=False)
def _fill_gram(parts: Float32Array, antennas: int, stride: int, gram: ComplexArray) -> None:
    """Of one subcarrier. Each user's real and imaginary parts start `stride` after the last's."""
    for j in range(len(gram)):
        for k in range(len(gram)):
            total = 0j
            for m in range(antennas):
                first = complex(parts[j * stride + 2 * m], parts[j * stride + 2 * m + 1])
                second = complex(parts[k * stride + 2 * m], -parts[k * stride + 2 * m + 1])
                total += first * second
            gram[j, k] = total / (2 * antennas)
        gram[j, j] += _LOADING


@kernel(allocates=False)
def _invert(matrix: ComplexArray) -> None:
    """In place, by Gauss-Jordan elimination. A positive definite matrix needs no pivoting."""
    for pivot in range(len(matrix)):
        inverse = 1 / matrix[pivot, pivot].real
        matrix[pivot, pivot] = 1
        for column in range(len(matrix)):
            matrix[pivot, column] *= inverse
        for row in range(len(matrix)):
            if row != pivot:
                factor = matrix[row, pivot]
                matrix[row, pivot] = 0
                for column in range(len(matrix)):
                    matrix[row, column] -= factor * matrix[pivot, column]


@kernel
def with_overlaps(
    observations: Float32Array, start: int, users: int, carriers: int, antennas: int
) -> Float32Array:
    """The observations, followed by the Gram matrix's magnitudes above its diagonal and by the
    logarithm of its inverse's diagonal. Both are means over the subcarriers.

    Args:
        start: Where the observation's part "channel" begins.
    """
    batch, length = observations.shape
    extended = np.zeros((batch, length + users * (users + 1) // 2), np.float32)
    gram = np.empty((users, users), np.complex128)
    for b in range(batch):
        for i in range(length):
            extended[b, i] = observations[b, i]
        for n in range(carriers):
            parts = observations[b, start + 2 * n * antennas :]
            _fill_gram(parts, antennas, 2 * carriers * antennas, gram)
            place = length
            for j in range(users):
                for k in range(j + 1, users):
                    extended[b, place] += abs(gram[j, k]) / carriers
                    place += 1
            _invert(gram)
            for k in range(users):
                extended[b, place + k] += math.log(gram[k, k].real) / carriers
    return extended
