"""Newton's equations for a `Program`.

The cells and then the times are eliminated, which leaves K + 2 unknowns: the prices λ, μ and ν.
So a step is linear in N.

The slope of each logarithm is a variable of its own, d, with d · (α + snr · q) = α. That has the
form of a complementarity condition, and Newton's method takes far longer steps on it than on 1/q.

Most loops write one array each, because only then does the compiler vectorise them.
"""

import math

from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import dot, total_of

from .cholesky import factorise, substitute
from .program import Program, State


@kernel(allocates=False)
def times_rows(rows: FloatArray, cells: FloatArray, total: FloatArray, out: FloatArray) -> None:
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


@kernel(allocates=False)
def _lagrangian(rows: FloatArray, prices: FloatArray, out: FloatArray) -> None:
    """The transpose of `times_rows`: minus each cell's net price."""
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


@kernel(allocates=False)
def eliminate_slot(program: Program, state: State, j: int, time_utility: float) -> None:
    """Eliminate slot j's cells, and then its time. `time_utility` is that at the rows' prices."""
    primal, dual, newton, cap = state.primal, state.dual, state.newton, program.cap
    weight, snr, slope, give = program.weight[j], program.snr[j], dual.log[j], newton.give[j]
    error, follow, level = newton.cell_error[j], newton.follow[j], newton.level[j]
    # Three springs pull the power q / α: towards its water level, zero and the cap.
    log, low, high = state.stiffness.log[j], state.stiffness.low[j], state.stiffness.high[j]
    for n in range(len(cap)):
        level[n] = (1 - slope[n]) / slope[n]
    for n in range(len(cap)):
        give[n] = 1 / (weight[n] * log[n] * snr[n] * snr[n] + low[n] + high[n])
    for n in range(len(cap)):
        error[n] += weight[n] * snr[n] * slope[n] + dual.low[j, n] - dual.high[j, n]
    if len(primal.time) == 1:
        return
    for n in range(len(cap)):
        follow[n] = give[n] * (weight[n] * log[n] * snr[n] * level[n] + high[n] * cap[n])
    stiffness = state.stiffness.time[j]
    for n in range(len(cap)):
        over = level[n] - snr[n] * cap[n]
        pairs = weight[n] * log[n] * (low[n] * level[n] * level[n] + high[n] * over * over)
        stiffness += give[n] * (pairs + low[n] * high[n] * cap[n] * cap[n])
    newton.time_give[j] = 1 / stiffness
    utility = dual.time[j] + time_utility + dot(cap, dual.high[j])
    if weight[0] > 0:
        utility += weight[0] * _sum_entropy(slope)
    newton.time_error[j] = utility


@kernel(allocates=False)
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


@kernel(allocates=False)
def linearise(program: Program, state: State) -> None:
    primal, newton, rows = state.primal, state.newton, program.rows
    slots, width = program.snr.shape
    total, weighted, give, matrix = newton.scratch[0], newton.scratch[1], newton.give, newton.matrix
    for i in range(len(primal.flat)):
        state.stiffness.flat[i] = state.dual.flat[i] / primal.flat[i]
    times_rows(rows, primal.low, total, newton.row_error)
    if slots > 1:
        newton.row_error[-1] = -total_of(primal.time)
    _lagrangian(rows, state.dual.row, newton.cell_error)
    for n in range(width):
        total[n] = 0.0
    for j in range(slots):
        eliminate_slot(program, state, j, -state.dual.row[-1])
        if slots > 1:
            for i in range(len(rows)):
                skipped = i == j and j < slots - 1
                newton.usage[j, i] = 0.0 if skipped else dot(rows[i], newton.follow[j])
            newton.usage[j, -1] = -1.0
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


@kernel(allocates=False)
def pull_cells(program: Program, state: State) -> None:
    """The cells' and the times' steps if the prices stayed as they are."""
    move, wanted, newton = state.primal_step, state.wanted, state.newton
    weight, snr, cap = program.weight, program.snr, program.cap
    slots, width = snr.shape
    force = newton.scratch[1]
    for j in range(slots):
        for n in range(width):
            pairs = (
                weight[j, n] * snr[j, n] * wanted.log[j, n] + wanted.low[j, n] - wanted.high[j, n]
            )
            force[n] = newton.cell_error[j, n] + pairs
        for n in range(width):
            move.low[j, n] = force[n] * newton.give[j, n]
        pull = newton.time_error[j] + wanted.time[j]
        for n in range(width if slots > 1 else 0):
            pull += force[n] * newton.follow[j, n] + cap[n] * wanted.high[j, n]
            pull -= weight[j, n] * wanted.log[j, n] * newton.level[j, n]
        move.time[j] = pull * newton.time_give[j]


@kernel(allocates=False)
def settle_cells(program: Program, state: State) -> None:
    """The rest of the step, given the prices' change and, in `dual_step.low`, the cells'
    utility."""
    primal, _, move, shift, wanted, stiffness, newton = state
    snr, cap, prices = program.snr, program.cap, shift.row
    slots, width = snr.shape
    for j in range(slots):
        time = move.time[j] + newton.time_give[j] * dot(newton.usage[j], prices)
        move.time[j] = time
        for n in range(width):
            move.low[j, n] += newton.give[j, n] * shift.low[j, n] + newton.follow[j, n] * time
        for n in range(width if cap[0] > 0 else 0):
            move.high[j, n] = cap[n] * time - move.low[j, n]
        for n in range(width):
            move.log[j, n] = time + snr[j, n] * move.low[j, n]
        for n in range(width):
            change = time / primal.log[j, n] - stiffness.log[j, n] * move.log[j, n]
            shift.log[j, n] = wanted.log[j, n] + change
    for i in range(len(prices)):
        move.row[i] = (wanted.row[i] - prices[i]) / stiffness.row[i]
    for i in range(2 * slots * width + slots):
        shift.flat[i] = wanted.flat[i] - stiffness.flat[i] * move.flat[i]


@kernel(allocates=False)
def direction(program: Program, state: State) -> None:
    """Newton's step towards the products in `wanted`."""
    _, _, move, shift, wanted, stiffness, newton = state
    rows, slots = program.rows, len(move.time)
    pull_cells(program, state)
    prices = shift.row
    times_rows(rows, move.low, newton.scratch[0], prices)
    for i in range(len(prices)):
        prices[i] = wanted.row[i] / stiffness.row[i] - newton.row_error[i] - prices[i]
        for j in range(slots):
            prices[i] -= newton.usage[j, i] * move.time[j]
    substitute(newton.matrix, prices)
    _lagrangian(rows, prices, shift.low)
    settle_cells(program, state)
