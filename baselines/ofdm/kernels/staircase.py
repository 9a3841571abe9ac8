"""An interior-point method for linear programs whose stages touch only the next one.

Their normal equations are banded, so the work is in proportion to the number of stages. A general
solver's grows faster, and its set-up alone takes longer than a short program's whole solution.

Each stage has a step length and a barrier of its own, which change slowly from stage to stage. With
one for all, the hardest stage would set the pace, and a longer program would take more steps.
"""

import math
from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray, IntArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import dot, total_of

from ...solution import UnsolvedError

# Neighbours' step lengths differ by at most this. The difference leaves an error in their rows.
_SLOPE = 0.003
_MOST_STEPS = 80
_LARGE = 100.0
_NEIGHBOUR = 0.9  # the weight in a stage's barrier of the next stage's gap


class _Sparse(NamedTuple):
    """The columns that may be above zero. Column j is `value` from `first[j]` to `first[j + 1]`."""

    first: IntArray
    row: IntArray
    value: FloatArray


@kernel
def _compress(matrix: FloatArray, carry: IntArray, upper: FloatArray) -> tuple[_Sparse, IntArray]:
    stages, columns, rows = matrix.shape
    first, origin = np.zeros(stages * columns + 1, np.int64), np.empty(stages * columns, np.int64)
    room = stages * columns
    for entry in matrix.reshape(-1):
        room += entry != 0
    row, value = np.empty(room, np.int64), np.empty(room)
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
) -> None:
    """Newton's step. The rows of `point` and `move` are x, its room below the upper bound, and
    their multipliers. `dy` comes in as the rows' error."""
    give, error, low, high, force = work[0], work[1], work[2], work[3], work[4]
    for j in range(len(give)):
        force[j] = give[j] * (error[j] + low[j] / point[0, j] - high[j] / point[1, j])
    _subtract_product(a, force, dy)
    _substitute(band, dy)
    for j in range(len(give)):
        move[0, j] = force[j] + give[j] * _column_times(a, j, dy)
    for j in range(len(give)):
        move[1, j] = -move[0, j]
        move[2, j] = (low[j] - point[2, j] * move[0, j]) / point[0, j]
        move[3, j] = (high[j] + point[3, j] * move[0, j]) / point[1, j]


@kernel(allocates=False)
def _lengths(
    point: FloatArray, move: FloatArray, starts: IntArray, slope: float, out: FloatArray
) -> None:
    """Each stage's primal and dual step lengths, which stop short of the boundary."""
    stages = len(starts) - 1
    for kind in range(2):
        lengths = out[kind]
        for t in range(stages):
            steepest = 0.95
            for side in range(2 * kind, 2 * kind + 2):
                at, by = point[side, starts[t] : starts[t + 1]], move[side, starts[t] :]
                for j in range(len(at)):
                    if -by[j] > steepest * at[j]:
                        steepest = -by[j] / at[j]
            lengths[t] = min(0.95 / steepest, lengths[t - 1] + slope if t else 1.0)
        for t in range(stages - 2, -1, -1):
            lengths[t] = min(lengths[t], lengths[t + 1] + slope)


@kernel(allocates=False)
def _gaps(
    point: FloatArray, move: FloatArray, starts: IntArray, lengths: FloatArray, out: FloatArray
) -> None:
    """Each stage's gap after a step of these lengths."""
    for t in range(len(out)):
        total, primal, dual, own = (
            0.0,
            lengths[0, t],
            lengths[1, t],
            slice(starts[t], starts[t + 1]),
        )
        for side in range(2):
            x, dx, z, dz = (
                point[side, own],
                move[side, own],
                point[2 + side, own],
                move[2 + side, own],
            )
            for j in range(len(x)):
                total += (x[j] + primal * dx[j]) * (z[j] + dual * dz[j])
        out[t] = total


@kernel(allocates=False)
def _blur(values: FloatArray) -> None:
    for t in range(1, len(values)):
        values[t] += _NEIGHBOUR * values[t - 1]
    for t in range(len(values) - 2, -1, -1):
        values[t] += _NEIGHBOUR * values[t + 1]


@kernel
def _solve(
    matrix: FloatArray,
    carry: IntArray,
    gain: FloatArray,
    upper: FloatArray,
    limits: FloatArray,
    accuracy: tuple[float, float],
    slope: float,
) -> tuple[FloatArray, FloatArray, bool]:
    stages, columns, rows = matrix.shape
    a, origin = _compress(matrix, carry, upper)
    count, size = len(origin), stages * rows
    point, move, work = np.empty((4, count)), np.zeros((4, count)), np.empty((6, count))
    band, duals = np.empty((size, rows + 1)), np.zeros((3, size))
    y, dy, residual, gains = duals[0], duals[1], duals[2], work[5]
    starts, staged = np.zeros(stages + 1, np.int64), np.zeros((6, stages))
    lengths, gaps, hoped, pairs, profile = staged[:2], staged[2], staged[3], staged[4], staged[5]
    for j in range(count):
        t, column = divmod(origin[j], columns)
        pairs[t] += 2
        most, gains[j] = upper[t, column], gain[t, column]
        # A large store takes too many steps to fill from near zero.
        point[0, j] = min(0.5 * most, max(1.0 if most > 2 else 0.1, 0.5 * most - _LARGE))
        point[1, j] = upper[t, column] - point[0, j]
        point[2, j], point[3, j] = 0.3 / point[0, j], 0.3 / point[1, j]
    for t in range(stages):
        starts[t + 1] = starts[t] + int(pairs[t]) // 2
    _blur(pairs)
    done, (gap, error) = False, accuracy
    for _ in range(_MOST_STEPS):
        for i in range(size):
            residual[i] = limits[i // rows, i % rows]
        _subtract_product(a, point[0], residual)
        for t in range(stages):
            lengths[0, t], lengths[1, t], profile[t] = 0.0, 0.0, 0.0
        _gaps(point, move, starts, lengths, gaps)
        done = total_of(gaps) < gap * stages and dot(residual, residual) < error**2 * stages
        if done:
            break
        for j in range(count):
            work[0, j] = 1 / (point[2, j] / point[0, j] + point[3, j] / point[1, j])
            work[1, j] = gains[j] - _column_times(a, j, y) + point[2, j] - point[3, j]
        _factorise(a, work[0], band)
        for corrector in range(2):
            for side in range(2):
                for t in range(stages):
                    for j in range(starts[t], starts[t + 1]):
                        bend = corrector * move[side, j] * move[2 + side, j]
                        work[2 + side, j] = profile[t] - point[side, j] * point[2 + side, j] - bend
            for i in range(size):
                dy[i] = residual[i]
            _direction(a, band, point, move, work, dy)
            _lengths(point, move, starts, slope, lengths)
            if not corrector:
                _gaps(point, move, starts, lengths, hoped)
                _blur(gaps)
                _blur(hoped)
                # Mehrotra's rule. A stage that is accurate enough waits for the others.
                for t in range(stages):
                    aim = (hoped[t] / gaps[t]) ** 3 * gaps[t] / pairs[t]
                    profile[t] = max(aim, 0.25 * gap * stages / count)
        if not math.isfinite(total_of(move[2]) + total_of(move[3])):
            break
        for t in range(stages):
            for side in range(4):
                at, by = point[side, starts[t] : starts[t + 1]], move[side, starts[t] :]
                for j in range(len(at)):
                    at[j] += lengths[side // 2, t] * by[j]
            for i in range(t * rows, (t + 1) * rows):
                y[i] -= lengths[1, t] * dy[i]
    x = np.zeros(stages * columns)
    for j in range(count):
        x[origin[j]] = point[0, j]
    return x.reshape(stages, columns), y.reshape(stages, rows), done


def _by_highs(
    matrix: FloatArray, carry: IntArray, gain: FloatArray, upper: FloatArray, limits: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The same program by a general solver, for the rare one whose scales are too far apart."""
    from scipy.optimize import linprog
    from scipy.sparse import csc_array

    a, origin = _compress(matrix, carry, upper)
    first, x = a.first[: len(origin) + 1], np.zeros(gain.shape)
    rows = csc_array((a.value[: first[-1]], a.row[: first[-1]], first), (limits.size, len(origin)))
    bounds = np.column_stack([0 * origin, upper.flat[origin]])
    for tolerance, presolve in ((1e-10, True), (1e-9, False), (1e-7, True), (1e-7, False)):
        options = {f"{side}_feasibility_tolerance": tolerance for side in ("primal", "dual")}
        options["presolve"] = presolve
        found = linprog(
            -gain.flat[origin], None, None, rows, limits.ravel(), bounds, options=options
        )
        if found.success:
            x.flat[origin] = found.x.clip(0)
            return x, -found.eqlin.marginals.reshape(limits.shape)
    raise UnsolvedError(f"The program that links an episode's blocks failed: {found.message}")


def solve_staircase(
    matrix: FloatArray,
    carry: IntArray,
    gain: FloatArray,
    upper: FloatArray,
    limits: FloatArray,
    accuracy: tuple[float, float],
) -> tuple[FloatArray, FloatArray]:
    """Maximise gain · x, with 0 ≤ x ≤ upper and each stage's rows equal to their limits.

    Returns x and the rows' prices.

    Args:
        matrix: Shape (stages, columns, rows).
        carry: For each column, a row in which it stands again in the next stage, negated; or -1.
        upper: Finite.
        accuracy: The gap and the rows' error that may be left in each stage.
    """
    for slope in (_SLOPE, 0.0):  # One step length for all stages is slower and surer.
        x, prices, done = _solve(matrix, carry, gain, upper, limits, accuracy, slope)
        if done:
            return x, prices
    return _by_highs(matrix, carry, gain, upper, limits)
