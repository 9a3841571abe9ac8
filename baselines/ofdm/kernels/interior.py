"""A primal-dual interior-point method for a `Program`: its start and its step."""

import math

from swipt_env.base.arrays import FloatArray, IntArray
from swipt_env.base.jit import kernel

from .newton import direction, linearise, times_rows
from .program import Program, State

_TOLERANCE = 2e-8
# The caution, boldness and step limit of each fresh start. The first nearly always suffices.
# Demands very near their limit have huge prices, which a timid start climbs to only slowly.
_ATTEMPTS = ((0.0, 1.0, 50), (0.1, 1e3, 100), (0.3, 1e6, 200), (0.6, 1e8, 400))


@kernel(allocates=False)
def start_cells(program: Program, state: State, boldness: float) -> None:
    primal, dual, cap = state.primal, state.dual, program.cap
    slots, width = program.snr.shape
    time = 1.0 if slots == 1 else 0.9 / slots
    product = boldness / (slots * width)
    for j in range(slots):
        primal.time[j], dual.time[j] = time, 0.0 if slots == 1 else boldness
        for n in range(width):
            energy = time * (min(0.9 / width, 0.5 * cap[n]) if cap[n] > 0 else 0.9 / width)
            primal.low[j, n], dual.low[j, n] = energy, product / energy
            primal.high[j, n] = time * cap[n] - energy if cap[n] > 0 else 1.0
            dual.high[j, n] = product / primal.high[j, n] if cap[n] > 0 else 0.0
            primal.log[j, n] = time + program.snr[j, n] * energy
            dual.log[j, n] = time / primal.log[j, n]


@kernel(allocates=False, separate=True, inner=True)
def start(program: Program, state: State, boldness: float) -> None:
    """An interior point that need not meet the demands, with multipliers of size `boldness`."""
    primal, dual = state.primal, state.dual
    start_cells(program, state, boldness)
    times_rows(program.rows, primal.low, state.newton.scratch[0], primal.row)
    for i in range(len(primal.row)):
        primal.row[i] = max(primal.row[i] - program.floor[i], 0.3)
        dual.row[i] = 0.1 * boldness / primal.row[i]


@kernel(allocates=False)
def _longest_step(state: State) -> float:
    """The step at which some variable would reach zero."""
    primal, dual = state.primal.flat, state.dual.flat
    move, shift = state.primal_step.flat, state.dual_step.flat
    length = 2.0
    for first in range(0, len(primal), 64):
        # Few variables block, so a vectorised count rules out most stretches.
        x, dx, z, dz = primal[first:], move[first:], dual[first:], shift[first:]
        count, blocking = min(64, len(x)), 0
        for i in range(count):
            blocking += (x[i] + length * dx[i] < 0) | (z[i] + length * dz[i] < 0)
        for i in range(count if blocking else 0):
            if x[i] + length * dx[i] < 0:
                length = -x[i] / dx[i]
            if z[i] + length * dz[i] < 0:
                length = -z[i] / dz[i]
    return length


@kernel(allocates=False)
def aim(program: Program, state: State, product: float, bend: float, pull: FloatArray) -> None:
    """Aim each pair at `product`, less `bend` times the last direction's second-order term."""
    primal, dual, move, shift, wanted, _, _ = state
    for i in range(len(wanted.flat) - wanted.log.size):
        change = (product - bend * move.flat[i] * shift.flat[i]) / primal.flat[i] - dual.flat[i]
        # Pairs that the program lacks have a multiplier of exactly zero, and keep it.
        wanted.flat[i] = change if dual.flat[i] > 0 else 0.0
    for j in range(len(primal.time)):
        time = primal.time[j]
        for n in range(len(program.cap)):
            change = (time - bend * move.log[j, n] * shift.log[j, n]) / primal.log[j, n]
            wanted.log[j, n] = change - dual.log[j, n]
    for k in range(len(pull)):
        wanted.row[k] += pull[k] / primal.row[k]


@kernel(allocates=False)
def complementarity(state: State, length: float, pull: FloatArray) -> float:
    """The duality gap of the barrier, after a step of this length."""
    primal, dual = state.primal.flat, state.dual.flat
    move, shift = state.primal_step.flat, state.dual_step.flat
    total, rows = 0.0, len(primal) - state.primal.log.size - len(state.primal.row)
    for i in range(rows):
        total += (primal[i] + length * move[i]) * (dual[i] + length * shift[i])
    for k in range(len(state.primal.row)):
        i = rows + k
        product = (primal[i] + length * move[i]) * (dual[i] + length * shift[i])
        total += abs(product - pull[k]) if k < len(pull) else product
    return total


@kernel(allocates=False)
def centred_product(
    program: Program, state: State, gap: float, caution: float, pull: FloatArray
) -> tuple[float, float]:
    """After the predictor: the product that the corrector aims at, and the predictor's length."""
    pairs = program.snr.size * (2 if program.cap[0] > 0 else 1) + len(program.floor)
    length = min(1.0, _longest_step(state))
    keep = min(1.0, max(caution, (complementarity(state, length, pull) / gap) ** 3))
    return keep * gap / pairs, length


@kernel(allocates=False)
def advance(state: State, caution: float, pull: FloatArray) -> tuple[float, float]:
    """Take the corrector's step. Returns the gap that is left and the length."""
    primal, dual = state.primal.flat, state.dual.flat
    move, shift = state.primal_step.flat, state.dual_step.flat
    length = min(1.0, (0.99 - 0.3 * caution) * _longest_step(state))
    gap = complementarity(state, length, pull)
    if not gap < math.inf:
        return math.nan, 0.0
    for i in range(len(primal)):
        primal[i] += length * move[i]
    for i in range(len(dual)):
        dual[i] += length * shift[i]
    return gap, length


@kernel(allocates=False, separate=True, inner=True)
def step(program: Program, state: State, caution: float, pull: FloatArray) -> tuple[float, float]:
    """One of Mehrotra's predictor-corrector steps. Returns the gap that is left and the length.

    Args:
        caution: The least share of the gap that the step aims to keep.
        pull: Adds Σ pull[k] · ln(slack of row k) to the objective; PS has such terms.
    """
    linearise(program, state)
    gap = complementarity(state, 0.0, pull)
    aim(program, state, 0.0, 0.0, pull)
    direction(program, state)
    product, length = centred_product(program, state, gap, caution, pull)
    aim(program, state, product, length, pull)
    direction(program, state)
    return advance(state, caution, pull)


@kernel(allocates=False)
def next_candidate(
    program: Program, state: State, progress: IntArray, value: float, bound: float
) -> bool:
    """Step on to a point that is worth scoring, from a fresh start if the last one got stuck.

    Returns False once `value` and `bound`, the caller's best so far in the program's units, are
    close enough, or no start is left. `progress` is three zeros at first.
    """
    attempt, count, stuck = progress[0], progress[1], progress[2] > 0
    if count and (stuck or bound - value <= _TOLERANCE * bound):
        attempt, count = attempt + 1, 0
        if bound - value <= 20 * _TOLERANCE * value or attempt == len(_ATTEMPTS):
            return False
    caution, boldness, last = _ATTEMPTS[attempt]
    if count == 0:
        start(program, state, boldness)
    while True:
        gap, _ = step(program, state, caution, program.floor[:0])
        stuck, count = not gap > 1e-16 or count == last, count + 1
        if stuck or gap < _TOLERANCE * min(1.0, bound):
            progress[0], progress[1], progress[2] = attempt, count, stuck
            return True
