"""Cholesky's method for the small, nearly singular systems of an interior-point method."""

import math

from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel


@kernel(allocates=False)
def factorise(matrix: FloatArray) -> None:
    """Overwrite the lower triangle with its factor."""
    for i in range(len(matrix)):
        for k in range(i + 1):
            entry = matrix[i, k]
            for j in range(k):
                entry -= matrix[i, j] * matrix[k, j]
            if k < i:
                matrix[i, k] = entry / matrix[k, k]
            else:
                # A pivot lost to rounding marks a redundant row (twin users): leave its price be.
                matrix[i, i] = math.sqrt(entry) if entry > 1e-15 * matrix[i, i] else 1e64


@kernel(allocates=False)
def substitute(factor: FloatArray, vector: FloatArray) -> None:
    """Overwrite the right-hand side with the solution."""
    size = len(vector)
    for i in range(size):
        for j in range(i):
            vector[i] -= factor[i, j] * vector[j]
        vector[i] /= factor[i, i]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= factor[j, i] * vector[j]
        vector[i] /= factor[i, i]
