"""An interior-point method for linear programs whose stages touch only the next one.

Their normal equations are banded, so the work is in proportion to the number of stages. A general
solver's grows faster, and its set-up alone takes longer than a short program's whole solution.
"""

import math
from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray, IntArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import dot


class _Sparse(NamedTuple):
    """The columns that may be above zero. Column j is `value` from `first[j]` to `first[j + 1]`."""

    first: IntArray
    row: IntArray
    value: FloatArray


@kernel
def _compress(matrix: FloatArray, carry: IntArray, upper: FloatArray) -> tuple[_Sparse, IntArray]:
    stages, columns, rows = matrix.shape
    first, origin = np.zeros(stages * columns + 1, np.int64), np.empty(stages * columns, np.int64)
    row, value = np.empty(matrix.size, np.int64), np.empty(matrix.size)
    count, at = 0, 0
    for t in range(stages):
        for j in range(columns):
            if upper[t, j] > 1e-12:
                for i in range(rows):
                    if matrix[t, j, i] != 0:
                        row[at], value[at], at = t * rows + i, matrix[t, j, i], at + 1
                if carry[j] >= 0 and t + 1 < stages:
                    row[at], value[at], at = (
                        (t + 1) * rows + carry[j],
                        -matrix[t, j, carry[j]],
                        at + 1,
                    )
                origin[count], first[count + 1], count = t * columns + j, at, count + 1
    return _Sparse(first, row, value), origin[:count]


@kernel(allocates=False)
def _subtract_product(a: _Sparse, x: FloatArray, out: FloatArray) -> None:
    for j in range(len(x)):
        for at in range(a.first[j], a.first[j + 1]):
            out[a.row[at]] -= a.value[at] * x[j]


@kernel(allocates=False)
def _column_times(a: _Sparse, j: int, y: FloatArray) -> float:
    total = 0.0
    for at in range(a.first[j], a.first[j + 1]):
        total += a.value[at] * y[a.row[at]]
    return total


@kernel(allocates=False)
def _factorise(a: _Sparse, give: FloatArray, band: FloatArray) -> None:
    """Cholesky's factor of A · diag(give) · Aᵀ. `band[i, d]` is the entry at (i + d, i)."""
    size, width = band.shape
    for i in range(size):
        for d in range(width):
            band[i, d] = 0.0
    for j in range(len(give)):
        for at in range(a.first[j], a.first[j + 1]):
            i, weight = a.row[at], give[j] * a.value[at]
            for other in range(at, a.first[j + 1]):
                band[i, a.row[other] - i] += weight * a.value[other]
    for i in range(size):
        band[i, 0] *= 1 + 1e-13
    for i in range(size):
        # A pivot lost to rounding marks a redundant row: leave its price be.
        per_root = 1 / math.sqrt(band[i, 0]) if band[i, 0] > 1e-100 else 0.0
        line = band[i]
        for d in range(1, width):
            line[d] *= per_root
        line[0] = per_root
        for d in range(1, min(width, size - i)):
            factor, below, rest = line[d], band[i + d], line[d:]
            for e in range(len(rest) if factor != 0 else 0):
                below[e] -= factor * rest[e]


@kernel(allocates=False)
def _substitute(band: FloatArray, vector: FloatArray) -> None:
    size, width = band.shape
    for i in range(size):
        vector[i] *= band[i, 0]
        for d in range(1, min(width, size - i)):
            vector[i + d] -= band[i, d] * vector[i]
    for i in range(size - 1, -1, -1):
        vector[i] = (vector[i] - dot(band[i, 1 : min(width, size - i)], vector[i + 1 :])) * band[
            i, 0
        ]


@kernel(allocates=False)
def _direction(
    a: _Sparse,
    band: FloatArray,
    point: FloatArray,
    move: FloatArray,
    work: FloatArray,
    dy: FloatArray,
) -> tuple[float, float]:
    """Newton's step and its longest primal and dual lengths. The rows of `point` and `move` are
    x, its room below the upper bound, and their multipliers. `dy` comes in as the rows' error."""
    give, error, low, high, force = work[0], work[1], work[2], work[3], work[4]
    for j in range(len(give)):
        force[j] = give[j] * (error[j] + low[j] / point[0, j] - high[j] / point[1, j])
    _subtract_product(a, force, dy)
    _substitute(band, dy)
    for j in range(len(give)):
        move[0, j] = force[j] + give[j] * _column_times(a, j, dy)
    primal, dual = 1e-9, 1e-9
    for j in range(len(give)):
        move[1, j] = -move[0, j]
        move[2, j] = (low[j] - point[2, j] * move[0, j]) / point[0, j]
        move[3, j] = (high[j] + point[3, j] * move[0, j]) / point[1, j]
        primal = max(primal, -move[0, j] / point[0, j], move[0, j] / point[1, j])
        dual = max(dual, -move[2, j] / point[2, j], -move[3, j] / point[3, j])
    return 1 / primal, 1 / dual


@kernel(allocates=False)
def _gap(point: FloatArray, move: FloatArray, primal: float, dual: float) -> float:
    total = 0.0
    for side in range(2):
        for j in range(point.shape[1]):
            x, z = (
                point[side, j] + primal * move[side, j],
                point[2 + side, j] + dual * move[2 + side, j],
            )
            total += x * z
    return total


@kernel
def solve_staircase(
    matrix: FloatArray,
    carry: IntArray,
    gain: FloatArray,
    upper: FloatArray,
    limits: FloatArray,
    accuracy: float,
) -> tuple[FloatArray, FloatArray]:
    """Maximise gain · x, with 0 ≤ x ≤ upper and each stage's rows equal to their limits.

    Returns x and the rows' prices, once the gap is below `accuracy` for each stage.

    Args:
        matrix: Shape (stages, columns, rows).
        carry: For each column, a row in which it stands again in the next stage, negated; or -1.
        upper: Finite.
    """
    stages, columns, rows = matrix.shape
    a, origin = _compress(matrix, carry, upper)
    count, size = len(origin), stages * rows
    point, move, work = np.empty((4, count)), np.zeros((4, count)), np.empty((6, count))
    band, duals = np.empty((size, rows + 1)), np.zeros((3, size))
    y, dy, residual, gains = duals[0], duals[1], duals[2], work[5]
    for j in range(count):
        t, column = divmod(origin[j], columns)
        point[0, j], gains[j] = (
            min(0.5 * upper[t, column], 1.0 if upper[t, column] > 2 else 0.1),
            gain[t, column],
        )
        point[1, j] = upper[t, column] - point[0, j]
        point[2, j], point[3, j] = 0.3 / point[0, j], 0.3 / point[1, j]
    for _ in range(80):
        for i in range(size):
            residual[i] = limits[i // rows, i % rows]
        _subtract_product(a, point[0], residual)
        gap = _gap(point, move, 0.0, 0.0)
        if gap < accuracy * stages and dot(residual, residual) < accuracy**2 * stages:
            break
        for j in range(count):
            work[0, j] = 1 / (point[2, j] / point[0, j] + point[3, j] / point[1, j])
            work[1, j] = gains[j] - _column_times(a, j, y) + point[2, j] - point[3, j]
        _factorise(a, work[0], band)
        aim, primal, dual = 0.0, 0.0, 0.0
        for corrector in range(2):
            for side in range(2):
                for j in range(count):
                    bend = corrector * move[side, j] * move[2 + side, j]
                    work[2 + side, j] = aim - point[side, j] * point[2 + side, j] - bend
            for i in range(size):
                dy[i] = residual[i]
            primal, dual = _direction(a, band, point, move, work, dy)
            primal, dual = min(1.0, 0.995 * primal), min(1.0, 0.995 * dual)
            aim = (_gap(point, move, primal, dual) / gap) ** 3 * gap / (2 * count)
        if not aim < math.inf:
            break
        for side in range(4):
            for j in range(count):
                point[side, j] += (primal if side < 2 else dual) * move[side, j]
        for i in range(size):
            y[i] -= dual * dy[i]
    x = np.zeros(stages * columns)
    for j in range(count):
        x[origin[j]] = point[0, j]
    return x.reshape(stages, columns), y.reshape(stages, rows)
