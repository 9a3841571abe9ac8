"""TS: a few rounds of offering slots at the present prices, and mixing them by a small LP."""

import math
from typing import NamedTuple

import numpy as np

from ....base import simplex
from ....base.arrays import FloatArray, IntArray
from ....base.jit import kernel
from ....model.blocks import Link, dot, largest, total_of
from ....model.curves import LINEAR, Curve, output
from ..kernels import sum_log1p
from ..scaling import Scaled, first_row
from .utility import (
    WEIGHT_FALL,
    Utility,
    block_and_utility,
    data_weight,
    energy_from,
    likely_price,
    merits,
    pour,
    pour_total,
    stored_price,
    yield_at,
)

# Each slot is first offered at these multiples of the average power.
_LEVELS = (0.55, 1.7)
_PIECES = 4  # in which the LP takes each user's utility
# Without a peak limit, no slot is offered more than this many times P on one subcarrier.
MAX_POWER = 1e4


class SlotColumns(NamedTuple):
    """Slots, each at the most of it that one block could hold. Slot K carries only power."""

    slot: IntArray
    energy: FloatArray  # (M, N)
    time: FloatArray
    rate: FloatArray
    harvest: FloatArray  # (M, K)


@kernel
def new_columns(count: int, users: int, carriers: int) -> SlotColumns:
    slot, energy = np.zeros(count, np.int64), np.empty((count, carriers))
    return SlotColumns(slot, energy, np.empty(count), np.empty(count), np.empty((count, users)))


@kernel(allocates=False)
def finish_column(
    problem: Scaled, curve: Curve, unit: FloatArray, columns: SlotColumns, j: int, slot: int
) -> None:
    """Complete column j, whose `energy` holds its powers."""
    users, energy = len(problem.need), columns.energy[j]
    time = 1 / max(1.0, total_of(energy))
    first = first_row(len(problem.snr), users, slot)
    nats = sum_log1p(problem.snr[first + slot], energy, 1.0) if slot < users else 0.0
    for n in range(len(energy)):
        energy[n] *= time
    for k in range(users):
        # Capped, to keep an LP's rows near unit scale; understating a harvest is safe.
        got = dot(problem.harvest[first + k], energy) if k != slot else 0.0
        if curve.kind != LINEAR:
            got = time * output(curve, unit[k] * got / time) / unit[k]
        columns.harvest[j, k] = min(got, 1e5)
    columns.slot[j], columns.time[j], columns.rate[j] = slot, time, problem.weights[0] * time * nats


@kernel(allocates=False)
def priced_column(
    problem: Scaled,
    prices: FloatArray,
    slot: int,
    level: float,
    scratch: FloatArray,
    out: FloatArray,
) -> None:
    """A slot's powers at `prices`, which holds K for energy, K for data and one for power. A
    positive `level` replaces that last by the price at which the slot sends so much."""
    users, cap = len(problem.need), min(problem.peak, MAX_POWER)
    weight, floor, merit = scratch[0], scratch[1], scratch[2]
    first = first_row(len(problem.snr), users, slot)
    merits(problem.harvest[first : first + users], prices, slot, merit)
    own = prices[users + slot] * problem.weights[0] * (slot < users)
    snr = problem.snr[first + slot % users]
    for n in range(len(out)):
        weight[n], floor[n] = own, 1 / max(snr[n], 1e-30)
    if level > 0:
        pour_total(weight, floor, merit, level, min(cap, 8 * level), out)
    else:
        pour(weight, floor, merit, prices[-1], cap, out)


@kernel(allocates=False)
def _pieces(
    lp: simplex.Tableau, utility: Utility, k: int, row: int, first: int, centre: float, width: float
) -> None:
    """Straight pieces of a user's utility for the row of its energy or of its data, short ones
    around `centre`."""
    energy = row == k
    low, high = (utility.due[k], utility.room[k]) if energy else (0.0, utility.backlog[k])
    centre = min(max(centre, low), high)
    for piece in range(_PIECES):
        end = centre + width * (piece + 1 - _PIECES // 2)
        end = min(max(end, low), high) if piece < _PIECES - 1 else min(high, 1e6)
        # The outer pieces take their slopes far out, so that a long move is never overrated.
        middle = 0.5 * (low + min(end, low + (2.0 if energy else 8.0)))
        slope = stored_price(utility, k, middle) if energy else data_weight(utility, k, middle)
        lp.rows[row, first + piece], lp.gain[first + piece] = 1.0, slope
        lp.upper[first + piece], low = max(end - low, 0.0), max(end, low)


@kernel
def _mix(
    utility: Utility, columns: SlotColumns, count: int, centres: FloatArray, width: float
) -> simplex.Tableau:
    """Rows: each user's energy; with queues each user's data; the power; the time."""
    users = len(utility.due)
    queued = utility.backlog[0] < math.inf or largest(utility.duals[WEIGHT_FALL]) > 0
    rows = users * (1 + queued)
    lp = simplex.new_tableau(rows + 2, count + users + rows * _PIECES)
    for j in range(count):
        for k in range(users):
            lp.rows[k, j] = -columns.harvest[j, k]
        if columns.slot[j] < users and queued:
            lp.rows[users + columns.slot[j], j] = -columns.rate[j]
        elif columns.slot[j] < users:
            lp.gain[j] = data_weight(utility, columns.slot[j], 0.0) * columns.rate[j]
        lp.rows[rows, j], lp.rows[rows + 1, j] = total_of(columns.energy[j]), columns.time[j]
        lp.upper[j] = 2.0  # Never reached, so that the rows get their prices.
    for k in range(users):
        lp.rows[k, count + k], lp.gain[count + k] = 1.0, utility.penalty
        lp.upper[count + k] = utility.due[k] * (1 + 1e-9)
    for row in range(rows):
        first, span = count + users + row * _PIECES, width if row < users else 4 * width
        _pieces(lp, utility, row % users, row, first, centres[row], span)
    lp.limits[rows], lp.limits[rows + 1] = 1.0, 1.0
    simplex.solve(lp)
    return lp


@kernel(allocates=False)
def gather(columns: SlotColumns, amounts: FloatArray, time: FloatArray, energy: FloatArray) -> None:
    """Add these amounts of the columns to a zero allocation, within the limits."""
    users, spent = len(time) - 1, 0.0
    for j in range(len(amounts)):
        if amounts[j] > 0:
            slot = columns.slot[j]
            time[slot] += amounts[j] * columns.time[j]
            spent += amounts[j] * total_of(columns.energy[j])
            for n in range(energy.shape[1]):
                energy[slot, n] += amounts[j] * columns.energy[j, n]
    shrink = 1 / max(1.0, spent, total_of(time))
    for slot in range(users + 1):
        time[slot] *= shrink
        for n in range(energy.shape[1]):
            energy[slot, n] *= shrink


@kernel(allocates=False)
def _given_columns(
    problem: Scaled, utility: Utility, given: FloatArray, columns: SlotColumns
) -> int:
    """An agent's powers at half, once and twice their size; its power slot also at the peak."""
    users, count = len(problem.need), 0
    for slot in range(users + 1):
        highest = min(problem.peak, MAX_POWER) / largest(given[slot])
        for factor in (0.5, 1.0, 2.0 if slot < users else highest):
            for n in range(given.shape[1]):
                columns.energy[count, n] = min(factor * given[slot, n], problem.peak)
            finish_column(problem, utility.curve, utility.unit, columns, count, slot)
            count += 1
    return count


@kernel
def _best_slots(
    problem: Scaled,
    utility: Utility,
    rounds: int,
    given: FloatArray,
    time: FloatArray,
    energy: FloatArray,
) -> None:
    users, (rows, carriers) = len(problem.need), problem.snr.shape
    columns = new_columns((users + 1) * (len(_LEVELS) + rounds), users, carriers)
    prices, centres, scratch = np.zeros(2 * users + 1), np.empty(2 * users), np.empty((3, carriers))
    yields = np.empty(users)
    for k in range(users):
        heard = total_of(problem.harvest[first_row(rows, users, users) + k]) / carriers
        centres[k] = energy_from(utility, k, heard)
        # A slot can be a burst, so what counts is the better of that and steady power.
        yields[k] = max(
            yield_at(utility, k, heard), energy_from(utility, k, 3 * heard) / max(3 * heard, 1e-100)
        )
        snr = total_of(problem.snr[first_row(rows, users, k) + k]) / carriers**2
        centres[users + k] = 0.5 * math.log2(1 + snr)
        prices[k] = likely_price(utility, k, centres[k]) * yields[k]
        prices[users + k] = data_weight(utility, k, min(centres[users + k], utility.backlog[k]))
    count = _given_columns(problem, utility, given, columns) if len(given) else 0
    for turn in range(1 if len(given) else rounds):
        for slot in range(0 if len(given) else users + 1):
            if slot == users or (utility.backlog[slot] > 0 and prices[users + slot] > 0):
                for index in range(1 if turn else len(_LEVELS)):
                    level = 0.0 if turn else _LEVELS[index] * (1.0 if slot < users else 1.2)
                    priced_column(problem, prices, slot, level, scratch, columns.energy[count])
                    finish_column(problem, utility.curve, utility.unit, columns, count, slot)
                    count += 1
        lp = _mix(utility, columns, count, centres, 0.6 / (1 + 0.5 * turn))
        rows = len(lp.prices) - 2
        for row in range(rows):
            prices[row], centres[row] = lp.prices[row] * (yields[row] if row < users else 1.0), 0.0
        prices[-1] = lp.prices[rows]
        for j in range(count):
            for k in range(users):
                centres[k] += lp.x[j] * columns.harvest[j, k]
            if columns.slot[j] < users:
                centres[users + columns.slot[j]] += lp.x[j] * columns.rate[j]
    gather(columns, lp.x[:count], time, energy)
    if utility.curve.kind != LINEAR:
        # Merged columns harvest otherwise than they did apart, so their times are chosen again.
        for slot in range(users + 1):
            for n in range(carriers):
                columns.energy[slot, n], energy[slot, n] = (
                    energy[slot, n] / max(time[slot], 1e-100),
                    0.0,
                )
            finish_column(problem, utility.curve, utility.unit, columns, slot, slot)
            time[slot] = 0.0
        gather(
            columns, _mix(utility, columns, users + 1, centres, 0.3).x[: users + 1], time, energy
        )


@kernel
def best_slots(
    batch: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    link: Link,
    curve: Curve,
    rounds: int,
    given: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Times and energies in watts, for a batch of gains, spending, stores and dual variables.

    Args:
        given: Powers to mix, shape (B, K + 1, N); or (B, 0, N) to find them from the dual
            variables.
    """
    gains, spending, stores, duals = batch
    (size, users), carriers = spending.shape, gains.shape[2]
    times, energies = np.zeros((size, users + 1)), np.zeros((size, users + 1, carriers))
    for b in range(size):
        problem, utility = block_and_utility(
            gains[b], spending[b], stores[b], duals[b], link, curve
        )
        _best_slots(problem, utility, rounds, given[b], times[b], energies[b])
        for k in range(users + 1):
            for n in range(carriers):
                energies[b, k, n] *= link.total_power
    return times, energies
