"""The concave program that all three oracles reduce to, and an interior-point method's state.

    maximise    Σ α_j · weight_jn · ln(1 + snr_jn · q_jn / α_j)
    subject to  rows · q ≥ floor,   0 ≤ q_jn ≤ α_j · cap_n,   Σ α_j ≤ 1.

TS has K + 1 slots j, and row k skips slot k. UB and PS have one slot, with α fixed at 1.
"""

from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel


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
    level: FloatArray  # (slots, M): the SNR that d implies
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
    wanted: Point  # the change that the step should make in each product, over its primal half
    stiffness: Point  # each pair's dual half over its primal half
    newton: Newton


@kernel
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


@kernel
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


@kernel(separate=True, inner=True)
def new_state(program: Program) -> State:
    (slots, width), rows = program.snr.shape, len(program.floor)
    newton = Newton(
        np.zeros((slots, width)),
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
        _point(slots, width, rows),
        newton,
    )
