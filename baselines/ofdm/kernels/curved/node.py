"""One concave problem of the search: each listener's input in each slot lies in an interval."""

import math
from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import dot, largest, total_of
from swipt_env.model.curves import Curve, best_input, output
from swipt_env.systems.ofdm.kernels import sum_log1p
from swipt_env.systems.ofdm.pricing.utility import merits
from swipt_env.systems.ofdm.scaling import Scaled

from ..duals import ROUNDING, profit, rate_unit
from ..interior import start_cells
from ..program import Program, State, new_state
from .pieces import lower_line, most_points, sample, upper_hull
from .step import Rows, curved_step

# Without a peak limit, no slot is given more than this many times P on one subcarrier.
_STAND_IN_PEAK = 1e3
_MAX_STEPS = 90


class Curved(NamedTuple):
    """A problem whose `harvest` gives each user's input in `unit`s of watts, not its harvest."""

    problem: Scaled
    curve: Curve
    unit: FloatArray  # (K,)
    demands: FloatArray  # (K,), in watts


class Found(NamedTuple):
    bound: float  # on the problem within the intervals
    value: float  # of the allocation under the true curve; -1 if it misses a demand
    time: FloatArray
    energy: FloatArray
    inputs: FloatArray  # (slots, K), in watts
    overrated: FloatArray  # (slots, K): the rate that is owed to the broken line's excess
    prices: FloatArray  # λ for each demand as a whole, and μ


@kernel
def _rows(
    task: Curved,
    intervals: FloatArray,
    near: FloatArray,
    fineness: float,
    under: bool,
    margin: float,
) -> Rows:
    (problem, curve, unit, demands), (slots, users) = task, near.shape
    lines, counts = (
        np.zeros((slots, users, 2, most_points(curve))),
        np.zeros((slots, users), np.int64),
    )
    pieces = 1
    for j in range(slots):
        for k in range(users):
            if j != k and demands[k] > 0:
                x, y = lines[j, k, 0], lines[j, k, 1]
                low, reach = intervals[j, k, 0], _STAND_IN_PEAK * unit[k] * problem.snr.shape[1]
                high = min(intervals[j, k, 1], low + reach)
                count = sample(curve, low, high, near[j, k], fineness, x, y)
                count = (
                    lower_line(curve, x, y, count, near[j, k]) if under else upper_hull(x, y, count)
                )
                while count > 1 and y[count - 1] <= y[count - 2]:
                    count -= 1
                counts[j, k], pieces = count, max(pieces, count - 1)
    shape = slots, users, pieces
    rows = Rows(problem.harvest, np.zeros(shape), np.zeros(shape), np.zeros((slots, 2, users)))
    for j in range(slots):
        for k in range(users):
            x, y, per_demand = (
                lines[j, k, 0],
                lines[j, k, 1],
                1 / max(demands[k] * (1 + margin), 1e-100),
            )
            rows.base[j, 0, k], rows.base[j, 1, k] = x[0] / unit[k], y[0] * per_demand
            for s in range(counts[j, k] - 1):
                rows.takes[j, k, s] = (x[s + 1] - x[s]) / unit[k]
                rows.gives[j, k, s] = (y[s + 1] - y[s]) * per_demand
    return rows


@kernel
def _program(task: Curved, rows: Rows, unit: float) -> Program:
    problem, (slots, users, pieces) = task.problem, rows.takes.shape
    carriers = problem.snr.shape[1]
    width, shared = carriers + users * pieces, slots * users
    weight, snr, cap = np.zeros((slots, width)), np.zeros((slots, width)), np.ones(width)
    floor = np.full(shared + users + 2, -1.0)
    for n in range(carriers):
        cap[n] = min(problem.peak, _STAND_IN_PEAK)
        for k in range(users):
            weight[k, n] = problem.weights[k] / unit
            snr[k, n] = problem.snr[k, n] if problem.weights[k] > 0 else 0.0
    for k in range(users):
        if task.demands[k] > 0:
            floor[shared + k] = 1.0
            for j in range(slots):
                floor[j * users + k] = 0.0 if j != k else -1.0
    return Program(weight, snr, cap, problem.harvest, floor)


@kernel
def _bound(task: Curved, intervals: FloatArray, duals: FloatArray, scale: float) -> float:
    """The dual function, with the true curve. It holds whatever the broken lines and the prices."""
    problem, (slots, users, _) = task.problem, intervals.shape
    shared, carriers = slots * users, problem.snr.shape[1]
    prices, merit = np.empty(users), np.empty((slots, carriers))
    power_price, total, size, earned = scale * duals[-2], 0.0, 0.0, np.zeros(slots)
    for j in range(slots):
        for k in range(users):
            listens = j != k and task.demands[k] > 0
            prices[k] = scale * duals[j * users + k] * listens
            if listens:
                utility, low, high = (
                    scale * duals[shared + k] / task.demands[k],
                    intervals[j, k, 0],
                    intervals[j, k, 1],
                )
                earned[j] += best_input(task.curve, utility, prices[k] / task.unit[k], low, high)[0]
        merits(problem.harvest, prices, -1, merit[j])
        size += total_of(prices)
        if problem.peak > _STAND_IN_PEAK:
            power_price = max(power_price, largest(merit[j]) * (1 + 1e-14) + 1e-300)
    for j in range(slots):
        weight, snr = problem.weights[j % users] * (j < users), problem.snr[j % users]
        for n in range(carriers):
            earned[j] += profit(weight, snr[n], power_price - merit[j, n], problem.peak)
    for k in range(users):
        total += scale * duals[shared + k] * (task.demands[k] > 0)
    return (
        max(largest(earned), 0.0)
        + power_price
        - total
        + 10 * ROUNDING * (size + total + power_price)
    )


@kernel
def _found(task: Curved, rows: Rows, state: State, scale: float, bound: float) -> Found:
    problem, (slots, users, pieces) = task.problem, rows.takes.shape
    carriers, primal, duals = problem.snr.shape[1], state.primal, state.dual.row
    time, energy, prices = primal.time.copy(), np.empty((slots, carriers)), np.empty(users + 1)
    inputs, overrated = np.zeros((slots, users)), np.zeros((slots, users))
    spent, value = 0.0, 0.0
    for j in range(slots):
        for n in range(carriers):
            energy[j, n] = min(primal.low[j, n], time[j] * problem.peak)
            spent += energy[j, n]
    shrink = 1 / max(1.0, spent, total_of(time))
    for j in range(slots):
        time[j] *= shrink
        for n in range(carriers):
            energy[j, n] *= shrink
        if j < users:
            value += (
                problem.weights[j] * time[j] * sum_log1p(problem.snr[j], energy[j], 1 / time[j])
            )
    for k in range(users):
        got, prices[k] = 0.0, scale * duals[slots * users + k] * (task.demands[k] > 0)
        for j in range(slots):
            if j != k and task.demands[k] > 0:
                inputs[j, k] = task.unit[k] * dot(problem.harvest[k], energy[j]) / time[j]
                real = time[j] * output(task.curve, inputs[j, k]) / task.demands[k]
                counted = dot(rows.gives[j, k], primal.low[j, carriers + k * pieces :])
                overrated[j, k] = prices[k] * (counted + rows.base[j, 1, k] * time[j] - real)
                got += real
        if task.demands[k] > 0 and not got >= 1 - 1e-10:
            value = -1.0
    prices[users] = scale * duals[-2]
    return Found(bound, value, time, energy, inputs, overrated, prices)


@kernel
def solve_node(
    task: Curved,
    intervals: FloatArray,
    near: FloatArray,
    fineness: float,
    under: bool,
    goal: float,
    accuracy: float,
) -> Found:
    """With the curve's concave envelope on each interval; or `under` it, for an allocation.

    Stops once the bound is below `goal`, or the concave problem is solved to `accuracy`.

    Args:
        near, fineness: The inputs at which a smooth curve is followed closely, and how closely.
    """
    rows = _rows(task, intervals, near, fineness, under, 0.05 * accuracy if under else 0.0)
    scale = max(rate_unit(task.problem), 1e-100)
    program = _program(task, rows, scale)
    state, bound = new_state(program), math.inf
    for caution, boldness in ((0.0, 3.0), (0.2, 300.0)):
        start_cells(program, state, boldness)
        for i in range(len(program.floor)):
            state.primal.row[i], state.dual.row[i] = 0.5, 0.2 * boldness
        left = 1.0  # the share of the first infeasibility
        for count in range(_MAX_STEPS):
            gap, length = curved_step(program, rows, state, caution)
            left *= 1 - length
            if not gap > 1e-15:
                break
            solved = gap < accuracy and left < 0.01 * accuracy
            if solved or (count > 3 and count % 2 == 0):
                bound = min(bound, _bound(task, intervals, state.dual.row, scale))
                if solved or bound <= goal:
                    return _found(task, rows, state, scale, bound)
            if under and state.dual.row[-2] > 1e9:  # No allocation under the curve will do.
                return _found(task, rows, state, scale, bound)
    return _found(task, rows, state, scale, bound)
