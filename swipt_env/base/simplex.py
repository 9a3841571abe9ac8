"""A dual simplex method for linear programs with few rows and many bounded columns.

LP (4) and the LP over the TS slots' times both have about K rows. A general solver spends a
millisecond on setting them up; this one solves them in microseconds.
"""

from typing import NamedTuple

import numpy as np

from .arrays import FloatArray, IntArray
from .jit import kernel

_PIVOT = 1e-10
_FEASIBLE = 1e-13
_RESIDUAL = 1e-9
_FEW_FLIPS = 20
_NEVER = int(np.float64(np.inf).view(np.int64))


class Tableau(NamedTuple):
    """Maximise gain · x subject to rows · x ≤ limits and 0 ≤ x ≤ upper, with slacks appended.

    The caller fills the first columns of `rows`, `gain` and `upper`, and `limits`, with figures
    near unit scale. `solve` overwrites them and leaves the answer in `x` and `prices`.
    """

    rows: FloatArray
    limits: FloatArray
    gain: FloatArray
    upper: FloatArray
    x: FloatArray
    prices: FloatArray
    side: FloatArray  # +1 at the lower bound, -1 at the upper, 0 in the basis or without room
    basis: IntArray
    ratio: FloatArray
    keys: IntArray  # the same memory as `ratio`
    given: FloatArray  # the rows as the caller filled them, each ending in its limit


@kernel
def new_tableau(rows: int, columns: int) -> Tableau:
    # Empty columns round the width up to whole vectors.
    width = (columns + rows + 7) // 8 * 8
    table, short = np.zeros((2 * rows + 5, width)), np.zeros((2, rows))
    gain, upper, x, side, ratio = table[-5], table[-4], table[-3], table[-2], table[-1]
    basis, keys = np.zeros(rows, np.int64), ratio.view(np.int64)
    given = table[rows : 2 * rows]
    return Tableau(
        table[:rows], short[0], gain, upper, x, short[1], side, basis, ratio, keys, given
    )


@kernel(allocates=False)
def _start(lp: Tableau) -> None:
    """The slack basis, with each column at the bound that its gain prefers."""
    count, width = lp.rows.shape
    columns = width - count
    for j in range(columns):
        lp.side[j] = (-1.0 if lp.gain[j] > 0 else 1.0) * (lp.upper[j] > 0)
        lp.x[j] = lp.upper[j] if lp.gain[j] > 0 else 0.0
    for i in range(count):
        used = 0.0
        for j in range(columns):
            used += lp.rows[i, j] * lp.x[j]
            lp.given[i, j] = lp.rows[i, j]
        lp.given[i, columns] = lp.limits[i]
        lp.limits[i] -= used
        for j in range(count):
            lp.rows[i, columns + j] = 1.0 if i == j else 0.0
        lp.basis[i] = columns + i
        lp.side[columns + i] = 0.0
        lp.gain[columns + i] = 0.0
        lp.upper[columns + i] = 1e30


@kernel(allocates=False)
def _flip(lp: Tableau, column: int) -> None:
    change = lp.side[column] * lp.upper[column]
    for i in range(len(lp.limits)):
        lp.limits[i] -= lp.rows[i, column] * change
    lp.side[column] = -lp.side[column]


@kernel(allocates=False)
def _select(lp: Tableau, line: FloatArray, mask: int, excess: float, first: int) -> int:
    """The ratio test from key `first` on, as a weighted quickselect, linear in the columns."""
    keys, upper, high = lp.keys, lp.upper, 0
    for j in range(len(line)):
        key = keys[j]
        keys[high] = key
        high += (key >= first) & (key < _NEVER)
    low, entering = 0, -1
    while low < high:
        middle = (low + high) // 2
        pick = keys[middle]
        keys[middle] = keys[high - 1]
        split, absorbed = low, 0.0
        for at in range(low, high - 1):
            key = keys[at]
            keys[at] = keys[split]
            keys[split] = key
            split += key < pick
        keys[high - 1] = keys[split]
        keys[split] = pick
        for at in range(low, split):
            absorbed += abs(line[keys[at] & mask]) * upper[keys[at] & mask]
        if absorbed >= excess:
            high, entering = split, pick & mask
            continue
        excess -= absorbed + abs(line[pick & mask]) * upper[pick & mask]
        low = split
        if excess <= _FEASIBLE:
            entering = pick & mask
            break
        low += 1
    for at in range(low):
        _flip(lp, keys[at] & mask)
    return entering


@kernel(allocates=False)
def _entering(lp: Tableau, row: int, sign: float, excess: float) -> int:
    """The long-step ratio test: flip the cheapest columns until one can absorb what is left.

    Returns -1 if none can.
    """
    line, gain, side, ratio, keys = lp.rows[row], lp.gain, lp.side, lp.ratio, lp.keys
    for j in range(len(line)):
        slope = sign * side[j] * line[j]
        # The constant breaks ties in favour of large pivots.
        ratio[j] = (abs(gain[j]) + 1e-16) / slope if slope > _PIVOT else np.inf
    # Positive floats sort as their bits do. With the column in the lowest bits, one integer
    # minimum, which vectorises, finds both the smallest ratio and where it is.
    mask = 1
    while mask < len(line):
        mask = 2 * mask + 1
    least = _NEVER
    for j in range(len(keys)):
        keys[j] = (keys[j] & ~mask) | j
        least = min(least, keys[j])
    for flips in range(_FEW_FLIPS):
        if least == _NEVER:
            return -1
        column = least & mask
        absorbed = abs(line[column]) * lp.upper[column]
        if excess <= absorbed + _FEASIBLE:
            return column
        if flips == 0 and excess > 40 * absorbed:  # Too many to take one at a time.
            break
        excess -= absorbed
        _flip(lp, column)
        # Passing over the used keys is faster than reading a vector that one was just cleared in.
        used, least = least, _NEVER
        for j in range(len(keys)):
            least = min(least, keys[j] if keys[j] > used else _NEVER)
    return _select(lp, line, mask, excess, least)


@kernel(allocates=False)
def _pivot(lp: Tableau, row: int, column: int, to_upper: bool) -> None:
    rows, limits, line = lp.rows, lp.limits, lp.rows[row]
    leaving = lp.basis[row]
    inverse = 1.0 / line[column]
    step = (limits[row] - (lp.upper[leaving] if to_upper else 0.0)) * inverse
    for j in range(len(line)):
        line[j] *= inverse
    for i in range(len(limits)):
        factor = rows[i, column]
        if i != row and factor != 0:
            limits[i] -= factor * step
            other = rows[i]
            for j in range(len(line)):
                other[j] -= factor * line[j]
    factor = lp.gain[column]
    for j in range(len(line)):
        lp.gain[j] -= factor * line[j]
    limits[row] = step + (lp.upper[column] if lp.side[column] < 0 else 0.0)
    lp.side[leaving] = -1.0 if to_upper else 1.0
    lp.side[column] = 0.0
    lp.basis[row] = column


@kernel(allocates=False)
def _holds(lp: Tableau) -> bool:
    """Whether the answer obeys the rows that were given. Columns that are nearly alike can cost
    the pivots most of their digits."""
    count, width = lp.rows.shape
    holds = True
    for i in range(count):
        used, row = 0.0, lp.given[i]
        for j in range(width - count):
            used += row[j] * lp.x[j]
        holds &= used - row[width - count] <= _RESIDUAL
    return holds


@kernel(allocates=False, separate=True, inner=True)
def solve(lp: Tableau) -> bool:
    """Solve in place. False if the program is infeasible, or the pivots ran out or erred."""
    count, width = lp.rows.shape
    _start(lp)
    solved = False
    for _ in range(100 + 50 * count):
        row, worst, steepest = -1, 0.0, 0.0
        for i in range(count):
            excess = max(-lp.limits[i], lp.limits[i] - lp.upper[lp.basis[i]])
            if excess > _FEASIBLE:
                # Steepest edge: the slack columns hold the rows of the basis's inverse.
                norm = 0.0
                for j in range(width - count, width):
                    norm += lp.rows[i, j] * lp.rows[i, j]
                if excess * excess > steepest * norm:
                    row, worst, steepest = i, excess, excess * excess / norm
        if row < 0:
            solved = True
            break
        to_upper = lp.limits[row] > 0
        column = _entering(lp, row, 1.0 if to_upper else -1.0, worst)
        if column < 0:
            break
        _pivot(lp, row, column, to_upper)
    for j in range(width):
        lp.x[j] = lp.upper[j] if lp.side[j] < 0 else 0.0
    for i in range(count):
        lp.x[lp.basis[i]] = min(max(lp.limits[i], 0.0), lp.upper[lp.basis[i]])
        lp.prices[i] = max(-lp.gain[width - count + i], 0.0)
    return solved and _holds(lp)
