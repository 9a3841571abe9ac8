"""One cut of the ellipsoid method, in square-root form so that the shape stays positive."""

import math

from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import dot


@kernel(allocates=False)
def cut(centre: FloatArray, shape: FloatArray, normal: FloatArray, excess: float) -> float:
    """Shrink the ellipsoid {centre + shapeᵀ z, |z| ≤ 1} to where normal · step ≤ −excess.

    Returns the most that normal · step could be before the cut. The two rows after the matrix
    in `shape` are scratch space.
    """
    size = len(centre)
    inner, axis = shape[size], shape[size + 1]
    for i in range(size):
        inner[i], axis[i] = dot(shape[i], normal), 0.0
    reach = math.sqrt(dot(inner, inner))
    if not reach > excess:
        return reach
    depth = excess / reach
    for i in range(size):
        inner[i] /= reach
        for j in range(size):
            axis[j] += inner[i] * shape[i, j]
    across = size * math.sqrt((1 - depth * depth) / (size * size - 1))
    along = size * (1 - depth) / (size + 1)
    for i in range(size):
        centre[i] -= (1 + size * depth) / (size + 1) * axis[i]
        for j in range(size):
            shape[i, j] = across * shape[i, j] + (along - across) * inner[i] * axis[j]
    return reach
