"""The interior-point step for TS with a curve. The cells' algebra is that of `newton`.

A slot's cells are its N energies, then for each user the pieces of that user's curve, each between
0 and the slot's time. Slot j has a row for each user: its pieces may take no more than its input.
After those of all the slots come the K demands, the power and the time.
"""

import math
from typing import NamedTuple

from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import dot, total_of

from ..cholesky import substitute
from ..interior import advance, aim, centred_product, complementarity
from ..newton import eliminate_slot, pull_cells, settle_cells
from ..program import Program, State


class Rows(NamedTuple):
    inputs: FloatArray  # (K, N): each user's input for a unit of energy
    takes: FloatArray  # (slots, K, S): the input that a whole piece takes
    gives: FloatArray  # (slots, K, S): the share of the demand that it gives
    base: FloatArray  # (slots, 2, K): what a unit of time takes and gives, at the interval's start


@kernel(allocates=False)
def _add_rows(rows: Rows, j: int, cells: FloatArray, time: float, out: FloatArray) -> None:
    """Add the rows' values for these cells and this time of slot j."""
    (slots, users, pieces), carriers = rows.takes.shape, rows.inputs.shape[1]
    shared = slots * users
    for k in range(users):
        own = cells[carriers + k * pieces :]
        taken = dot(rows.takes[j, k], own) + rows.base[j, 0, k] * time
        out[j * users + k] += dot(rows.inputs[k], cells) - taken
        out[shared + k] += dot(rows.gives[j, k], own) + rows.base[j, 1, k] * time
    out[shared + users] -= total_of(cells[:carriers])
    out[shared + users + 1] -= time


@kernel(allocates=False)
def _utility(rows: Rows, j: int, prices: FloatArray, out: FloatArray) -> float:
    """The transpose: what each cell of slot j is worth at these prices, and what its time is."""
    (slots, users, pieces), carriers = rows.takes.shape, rows.inputs.shape[1]
    shared, time = slots * users, -prices[-1]
    for n in range(carriers):
        out[n] = -prices[-2]
    for k in range(users):
        taking, giving, own = (
            prices[j * users + k],
            prices[shared + k],
            out[carriers + k * pieces :],
        )
        for n in range(carriers):
            out[n] += taking * rows.inputs[k, n]
        for s in range(pieces):
            own[s] = giving * rows.gives[j, k, s] - taking * rows.takes[j, k, s]
        time += giving * rows.base[j, 1, k] - taking * rows.base[j, 0, k]
    return float(time)


@kernel(allocates=False)
def _factorise(matrix: FloatArray, users: int) -> None:
    """As `cholesky.factorise`, skipping the zeros between different slots' rows."""
    shared = len(matrix) - users - 2
    for i in range(len(matrix)):
        for k in range(i // users * users if i < shared else 0, i + 1):
            first = k // users * users if k < shared else 0
            entry = matrix[i, k]
            for j in range(first, k):
                entry -= matrix[i, j] * matrix[k, j]
            if k < i:
                matrix[i, k] = entry / matrix[k, k]
            else:
                matrix[i, i] = math.sqrt(entry) if entry > 1e-15 * matrix[i, i] else 1e64


@kernel(allocates=False)
def _add_slot(rows: Rows, state: State, j: int) -> None:
    """Slot j's share of the normal equations."""
    (slots, users, pieces), carriers = rows.takes.shape, rows.inputs.shape[1]
    newton, shared = state.newton, slots * users
    matrix, give, usage, weighted = (
        newton.matrix,
        newton.give[j],
        newton.usage[j],
        newton.scratch[0],
    )
    for k in range(users):
        row, own = j * users + k, give[carriers + k * pieces :]
        for n in range(carriers):
            weighted[n] = give[n] * rows.inputs[k, n]
        for other in range(k + 1):
            matrix[row, j * users + other] += dot(rows.inputs[other], weighted)
        matrix[shared + users, row] -= total_of(weighted[:carriers])
        for s in range(pieces):
            takes, gives = rows.takes[j, k, s], rows.gives[j, k, s]
            matrix[row, row] += own[s] * takes * takes
            matrix[shared + k, row] -= own[s] * takes * gives
            matrix[shared + k, shared + k] += own[s] * gives * gives
    matrix[shared + users, shared + users] += total_of(give[:carriers])
    for a in range(2 * users + 2):
        row = j * users + a if a < users else shared + a - users
        for b in range(a + 1):
            column = j * users + b if b < users else shared + b - users
            matrix[row, column] += newton.time_give[j] * usage[row] * usage[column]


@kernel(allocates=False)
def _linearise(program: Program, rows: Rows, state: State) -> None:
    primal, dual, newton = state.primal, state.dual, state.newton
    slots, users, _ = rows.takes.shape
    for i in range(len(primal.flat)):
        state.stiffness.flat[i] = dual.flat[i] / primal.flat[i]
    for i in range(len(primal.row)):
        newton.row_error[i] = -program.floor[i] - primal.row[i]
        for k in range(i // users * users if i < slots * users else 0, i):
            newton.matrix[i, k] = 0.0
        newton.matrix[i, i] = primal.row[i] / dual.row[i]
    for j in range(slots):
        _add_rows(rows, j, primal.low[j], primal.time[j], newton.row_error)
        eliminate_slot(program, state, j, _utility(rows, j, dual.row, newton.cell_error[j]))
        for i in range(len(primal.row)):
            newton.usage[j, i] = 0.0
        _add_rows(rows, j, newton.follow[j], 1.0, newton.usage[j])
        _add_slot(rows, state, j)
    _factorise(newton.matrix, users)


@kernel(allocates=False)
def _direction(program: Program, rows: Rows, state: State) -> None:
    move, prices, newton = state.primal_step, state.dual_step.row, state.newton
    pull_cells(program, state)
    for i in range(len(prices)):
        prices[i] = newton.row_error[i] - state.wanted.row[i] / state.stiffness.row[i]
    for j in range(len(move.time)):
        _add_rows(rows, j, move.low[j], 0.0, prices)
        for i in range(len(prices)):
            prices[i] += newton.usage[j, i] * move.time[j]
    for i in range(len(prices)):
        prices[i] = -prices[i]
    substitute(newton.matrix, prices)
    for j in range(len(move.time)):
        _utility(rows, j, prices, state.dual_step.low[j])
    settle_cells(program, state)


@kernel(allocates=False, separate=True, inner=True)
def curved_step(program: Program, rows: Rows, state: State, caution: float) -> tuple[float, float]:
    """As `interior.step`."""
    no_pull = program.floor[:0]
    _linearise(program, rows, state)
    gap = complementarity(state, 0.0, no_pull)
    aim(program, state, 0.0, 0.0, no_pull)
    _direction(program, rows, state)
    product, length = centred_product(program, state, gap, caution, no_pull)
    aim(program, state, product, length, no_pull)
    _direction(program, rows, state)
    return advance(state, caution, no_pull)
