"""One primal-dual interior-point step, for the concave program that all three oracles reduce to.

    maximise    Σ α_j · weight_jn · ln(1 + snr_jn · q_jn / α_j)
    subject to  rows · q ≥ floor,   0 ≤ q_jn ≤ α_j · cap_n,   Σ α_j ≤ 1.

TS has K + 1 slots j, and row k skips slot k. UB and PS have one slot, with α fixed at 1. The
cells and then the times are eliminated from Newton's equations, which leaves K + 2 unknowns: the
prices λ, μ and ν. So a step is linear in N.

The slope of each logarithm is a variable of its own, d, with d · (α + snr · q) = α. That has the
form of a complementarity condition, and Newton's method takes far longer steps on it than on 1/q.
"""

import math
from typing import NamedTuple

import numpy as np

from swipt_env._jit import kernel
from swipt_env._types import FloatArray
from swipt_env.blocks import dot, total_of

from .cholesky import factorise, substitute

TOLERANCE = 2e-8
# The caution, boldness and step limit of each fresh start. The first nearly always suffices.
# Demands very near their limit have huge prices, which a timid start climbs to only slowly.
ATTEMPTS = ((0.0, 1.0, 50), (0.1, 1e3, 100), (0.3, 1e6, 200), (0.6, 1e8, 400))


class Program(NamedTuple):
    weight: FloatArray  # (slots, M)
    snr: FloatArray  # (slots, M)
    cap: FloatArray  # (M,), all zero where there is no peak limit
    rows: FloatArray  # (K + 1, M): the harvests, then -1 for the total power
    floor: FloatArray  # (K + 2,)


class Point(NamedTuple):
    """The primal or the dual halves of the complementary pairs, as views of one vector."""

    flat: FloatArray
    low: FloatArray  # q, and the multiplier of q ≥ 0
    high: FloatArray  # α · cap − q, and its multiplier
    time: FloatArray  # α, and the multiplier of α ≥ 0
    row: FloatArray  # the rows' slacks, and the prices
    log: FloatArray  # α + snr · q, and d


class Newton(NamedTuple):
    """The factorised equations, and room for their right-hand side."""

    give: FloatArray  # (slots, M): a cell's change in q for a unit change in its price
    follow: FloatArray  # (slots, M): its change in q for a unit change in α
    time_give: FloatArray  # (slots,)
    usage: FloatArray  # (slots, K + 2): the rows' change for a unit change in α
    matrix: FloatArray
    cell_error: FloatArray
    time_error: FloatArray
    row_error: FloatArray
    scratch: FloatArray  # (2, M)


class State(NamedTuple):
    primal: Point
    dual: Point
    primal_step: Point
    dual_step: Point
    wanted: Point  # the change that the step should make in each pair's product
    newton: Newton


@kernel(inner=True)
def _point(slots: int, width: int, rows: int) -> Point:
    cells = slots * width
    flat = np.zeros(3 * cells + slots + rows)
    times, prices, logs = 2 * cells, 2 * cells + slots, 2 * cells + slots + rows
    return Point(
        flat,
        flat[:cells].reshape(slots, width),
        flat[cells:times].reshape(slots, width),
        flat[times:prices],
        flat[prices:logs],
        flat[logs:].reshape(slots, width),
    )


@kernel(inner=True)
def new_program(harvest: FloatArray, need: FloatArray, slots: int) -> Program:
    """With the rows filled in; the caller sets the weights, SNRs and caps."""
    users, width = harvest.shape
    rows, floor = np.full((users + 1, width), -1.0), np.full(users + 2, -1.0)
    for k in range(users):
        # A row without a demand reads 0 ≥ −1, which leaves it an interior and no price.
        floor[k] = 1.0 if need[k] > 0 else -1.0
        for n in range(width):
            rows[k, n] = harvest[k, n]
    return Program(np.zeros((slots, width)), np.zeros((slots, width)), np.zeros(width), rows, floor)


@kernel(inner=True)
def new_state(program: Program) -> State:
    (slots, width), rows = program.snr.shape, len(program.floor)
    newton = Newton(
        np.zeros((slots, width)),
        np.zeros((slots, width)),
        np.zeros(slots),
        np.zeros((slots, rows)),
        np.zeros((rows, rows)),
        np.zeros((slots, width)),
        np.zeros(slots),
        np.zeros(rows),
        np.zeros((2, width)),
    )
    return State(
        _point(slots, width, rows),
        _point(slots, width, rows),
        _point(slots, width, rows),
        _point(slots, width, rows),
        _point(slots, width, rows),
        newton,
    )


@kernel(allocates=False, inner=True)
def _times_rows(rows: FloatArray, cells: FloatArray, total: FloatArray, out: FloatArray) -> None:
    """out = rows · cells, where in TS row k skips slot k."""
    slots, width = cells.shape
    for n in range(width):
        total[n] = 0.0
    for j in range(slots):
        for n in range(width):
            total[n] += cells[j, n]
    for i in range(len(rows)):
        skips, product = 1.0 if i < slots - 1 else 0.0, 0.0
        own = cells[min(i, slots - 1)]
        for n in range(width):
            product += rows[i, n] * (total[n] - skips * own[n])
        out[i] = product
    out[-1] = 0.0


@kernel(allocates=False, inner=True)
def _net_worth(rows: FloatArray, prices: FloatArray, out: FloatArray) -> None:
    """The transpose of `_times_rows`: minus each cell's net price."""
    slots, width = out.shape
    last = out[slots - 1]
    for n in range(width):
        last[n] = 0.0
    for i in range(len(rows)):
        price = prices[i]
        for n in range(width):
            last[n] += price * rows[i, n]
    for j in range(slots - 1):
        price = prices[j]
        for n in range(width):
            out[j, n] = last[n] - price * rows[j, n]


@kernel(allocates=False, inner=True)
def start(program: Program, state: State, boldness: float) -> None:
    """An interior point that need not meet the demands, with multipliers of size `boldness`."""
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
    _times_rows(program.rows, primal.low, state.newton.scratch[0], primal.row)
    for i in range(len(primal.row)):
        primal.row[i] = max(primal.row[i] - program.floor[i], 0.3)
        dual.row[i] = 0.1 * boldness / primal.row[i]


@kernel(allocates=False, inner=True)
def _linearise_slot(program: Program, state: State, j: int) -> None:
    """Eliminate slot j's cells, and then its time."""
    primal, dual, newton, cap = state.primal, state.dual, state.newton, program.cap
    weight, snr, slope, give = program.weight[j], program.snr[j], dual.log[j], newton.give[j]
    error, follow = newton.cell_error[j], newton.follow[j]
    stiffness = 0.0
    for n in range(len(cap)):
        # Three springs pull the power q / α: towards its water level, zero and the cap.
        log = weight[n] * slope[n] / primal.log[j, n]
        low, high = dual.low[j, n] / primal.low[j, n], dual.high[j, n] / primal.high[j, n]
        level = (1 - slope[n]) / slope[n]
        give[n] = 1 / (log * snr[n] * snr[n] + low + high)
        follow[n] = give[n] * (log * snr[n] * level + high * cap[n])
        over = level - snr[n] * cap[n]
        pairs = log * (low * level * level + high * over * over) + low * high * cap[n] * cap[n]
        stiffness += give[n] * pairs
        error[n] += weight[n] * snr[n] * slope[n] + dual.low[j, n] - dual.high[j, n]
    if len(primal.time) == 1:
        return
    newton.time_give[j] = 1 / (stiffness + dual.time[j] / primal.time[j])
    worth = dual.time[j] - dual.row[-1] + dot(cap, dual.high[j])
    if weight[0] > 0:
        worth += weight[0] * _sum_entropy(slope)
    newton.time_error[j] = worth
    for i in range(len(program.rows)):
        skipped = i == j and j < len(primal.time) - 1
        newton.usage[j, i] = 0.0 if skipped else dot(program.rows[i], follow)
    newton.usage[j, -1] = -1.0


@kernel(allocates=False, inner=True)
def _sum_entropy(slope: FloatArray) -> float:
    """Σ d − 1 − ln d, with one logarithm for many terms."""
    total, product = 0.0, 1.0
    for n in range(len(slope)):
        if abs(slope[n] - 1) < 1e-4:  # The terms would cancel.
            total += (slope[n] - 1) ** 2 * (0.5 - (slope[n] - 1) / 3)
            continue
        total += slope[n] - 1
        product *= slope[n]
        if not 1e-150 < product < 1e150:
            total, product = total - math.log(product), 1.0
    return total - math.log(product)


@kernel(allocates=False, inner=True)
def _linearise(program: Program, state: State) -> None:
    primal, newton, rows = state.primal, state.newton, program.rows
    slots, width = program.snr.shape
    total, weighted, give, matrix = newton.scratch[0], newton.scratch[1], newton.give, newton.matrix
    _times_rows(rows, primal.low, total, newton.row_error)
    if slots > 1:
        newton.row_error[-1] = -total_of(primal.time)
    _net_worth(rows, state.dual.row, newton.cell_error)
    for n in range(width):
        total[n] = 0.0
    for j in range(slots):
        _linearise_slot(program, state, j)
        for n in range(width):
            total[n] += give[j, n]
    for i in range(len(matrix)):
        newton.row_error[i] -= program.floor[i] + primal.row[i]
        for k in range(i + 1):
            matrix[i, k] = 0.0
        if i < len(rows):
            skips, own = 1.0 if i < slots - 1 else 0.0, give[min(i, slots - 1)]
            for n in range(width):
                weighted[n] = total[n] - skips * own[n]
            for k in range(i + 1):
                skips, own = 1.0 if k < min(i, slots - 1) else 0.0, give[min(k, slots - 1)]
                entry = 0.0
                for n in range(width):
                    entry += rows[i, n] * rows[k, n] * (weighted[n] - skips * own[n])
                matrix[i, k] = entry
        for j in range(slots):
            for k in range(i + 1):
                matrix[i, k] += newton.time_give[j] * newton.usage[j, i] * newton.usage[j, k]
        matrix[i, i] += primal.row[i] / state.dual.row[i]
    factorise(matrix)


@kernel(allocates=False, inner=True)
def _direction(program: Program, state: State) -> None:
    """Newton's step towards the products in `wanted`."""
    primal, dual, move, shift, wanted, newton = state
    weight, snr, cap, rows = program.weight, program.snr, program.cap, program.rows
    slots, width = snr.shape
    for j in range(slots):
        pull = newton.time_error[j] + wanted.time[j] / primal.time[j]
        for n in range(width):
            log = weight[j, n] * wanted.log[j, n] / primal.log[j, n]
            high = wanted.high[j, n] / primal.high[j, n]
            force = newton.cell_error[j, n] + log * snr[j, n] - high
            force += wanted.low[j, n] / primal.low[j, n]
            move.low[j, n] = force * newton.give[j, n]
            pull += force * newton.follow[j, n] + cap[n] * high
            pull -= log * (1 - dual.log[j, n]) / dual.log[j, n]
        move.time[j] = pull * newton.time_give[j]
    prices = shift.row
    _times_rows(rows, move.low, newton.scratch[0], prices)
    for i in range(len(prices)):
        prices[i] = wanted.row[i] / dual.row[i] - newton.row_error[i] - prices[i]
        for j in range(slots):
            prices[i] -= newton.usage[j, i] * move.time[j]
    substitute(newton.matrix, prices)
    _net_worth(rows, prices, shift.low)
    for j in range(slots):
        time = move.time[j] + newton.time_give[j] * dot(newton.usage[j], prices)
        move.time[j] = time
        for n in range(width):
            energy = move.low[j, n] + newton.give[j, n] * shift.low[j, n]
            energy += newton.follow[j, n] * time
            move.low[j, n] = energy
            move.high[j, n] = cap[n] * time - energy if cap[n] > 0 else 0.0
            move.log[j, n] = time + snr[j, n] * energy
    for i in range(len(prices)):
        move.row[i] = (wanted.row[i] - primal.row[i] * prices[i]) / dual.row[i]
    paired = 2 * slots * width + slots
    for i in range(paired):
        shift.flat[i] = (wanted.flat[i] - dual.flat[i] * move.flat[i]) / primal.flat[i]
    for j in range(slots):
        time = move.time[j]
        for n in range(width):
            change = wanted.log[j, n] + time - dual.log[j, n] * move.log[j, n]
            shift.log[j, n] = change / primal.log[j, n]


@kernel(allocates=False, inner=True)
def _longest_step(state: State) -> float:
    """The step at which some variable would reach zero."""
    primal, dual = state.primal.flat, state.dual.flat
    move, shift = state.primal_step.flat, state.dual_step.flat
    length = 2.0
    for i in range(len(primal)):
        if primal[i] + length * move[i] < 0:
            length = -primal[i] / move[i]
        if dual[i] + length * shift[i] < 0:
            length = -dual[i] / shift[i]
    return length


@kernel(allocates=False, inner=True)
def _aim(program: Program, state: State, product: float, bend: float, pull: FloatArray) -> None:
    """Aim each pair at `product`, less `bend` times the last direction's second-order term."""
    primal, dual, move, shift, wanted, _ = state
    for i in range(len(wanted.flat)):
        aim = product - primal.flat[i] * dual.flat[i]
        # Pairs that the program lacks have a multiplier of exactly zero, and keep it.
        wanted.flat[i] = aim - bend * move.flat[i] * shift.flat[i] if dual.flat[i] > 0 else 0.0
    for j in range(len(primal.time)):
        time = primal.time[j]
        for n in range(len(program.cap)):
            aim = time - primal.log[j, n] * dual.log[j, n]
            wanted.log[j, n] = aim - bend * move.log[j, n] * shift.log[j, n]
    for k in range(len(pull)):
        wanted.row[k] += pull[k]


@kernel(allocates=False, inner=True)
def _complementarity(state: State, length: float, pull: FloatArray) -> float:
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


@kernel(allocates=False, inner=True)
def step(program: Program, state: State, caution: float, pull: FloatArray) -> tuple[float, float]:
    """One of Mehrotra's predictor-corrector steps. Returns the gap that is left and the length.

    Args:
        caution: The least share of the gap that the step aims to keep.
        pull: Adds Σ pull[k] · ln(slack of row k) to the objective; PS has such terms.
    """
    _linearise(program, state)
    primal, dual = state.primal.flat, state.dual.flat
    move, shift = state.primal_step.flat, state.dual_step.flat
    pairs = program.snr.size * (2 if program.cap[0] > 0 else 1) + len(program.floor)
    gap = _complementarity(state, 0.0, pull)
    _aim(program, state, 0.0, 0.0, pull)
    _direction(program, state)
    length = min(1.0, _longest_step(state))
    keep = min(1.0, max(caution, (_complementarity(state, length, pull) / gap) ** 3))
    _aim(program, state, keep * gap / pairs, length, pull)
    _direction(program, state)
    length = min(1.0, (0.99 - 0.3 * caution) * _longest_step(state))
    gap = _complementarity(state, length, pull)
    if not gap < math.inf:
        return math.nan, 0.0
    for i in range(len(primal)):
        primal[i] += length * move[i]
        dual[i] += length * shift[i]
    return gap, length
