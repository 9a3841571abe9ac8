"""TS with a real harvester: the times for given powers, for the assisted and prices modes.

A slot has one power. Mixing several columns for it harvests what their sum does only if the curve
is straight, so the mix is solved once more with each slot's merged power as its only column.
"""

import numpy as np

from ....base import simplex
from ....base.arrays import FloatArray
from ....base.jit import kernel
from ....model.blocks import Link, largest, total_of
from ....model.curves import Curve, output
from ..scaling import Scaled, scale
from .best_slots import SlotColumns, finish_column, gather, new_columns

_LEVELS = (0.5, 1.0, 2.0)


@kernel
def _amounts(
    weights: FloatArray, need: FloatArray, columns: SlotColumns, count: int
) -> tuple[FloatArray, float]:
    """The mix of the first columns that meets the demands, and its utility; or -1 if none does."""
    users = len(need)
    lp, utility, most = simplex.new_tableau(users + 2, count), 0.0, 1e-200
    for j in range(count):
        for k in range(users):
            lp.rows[k, j] = -min(columns.harvest[j, k], 1e4)
        lp.rows[users, j], lp.rows[users + 1, j] = total_of(columns.energy[j]), columns.time[j]
        lp.gain[j], lp.upper[j] = weights[columns.slot[j] % users] * columns.rate[j], 1.0
        most = max(most, lp.gain[j])
    for j in range(count):
        lp.gain[j] /= most
    for k in range(users):
        lp.limits[k] = -need[k] * (1 - 1e-11)
    lp.limits[users], lp.limits[users + 1] = 1.0, 1.0
    solved = simplex.solve(lp)
    for j in range(count):
        utility += lp.x[j] * weights[columns.slot[j] % users] * columns.rate[j]
    return lp.x[:count], utility if solved else -1.0


@kernel(allocates=False)
def _column(
    problem: Scaled,
    shape: tuple[Curve, FloatArray],
    columns: SlotColumns,
    j: int,
    slot: int,
    power: FloatArray,
    factor: float,
) -> None:
    for n in range(len(power)):
        columns.energy[j, n] = min(factor * power[n], problem.peak)
    finish_column(problem, shape[0], shape[1], columns, j, slot)


@kernel
def _complete(
    problem: Scaled,
    shape: tuple[Curve, FloatArray],
    terms: tuple[FloatArray, FloatArray],
    given: tuple[FloatArray, FloatArray],
    time: FloatArray,
    energy: FloatArray,
) -> None:
    (weights, need), (data, beams), (users, carriers) = terms, given, given[0].shape
    columns = new_columns(users * len(_LEVELS) + 2 * len(beams) + 1, users, carriers)
    count, max_min = 0, beams[-1]
    for slot in range(users):
        for level in _LEVELS:
            _column(problem, shape, columns, count, slot, data[slot], level)
            count += 1
    for beam in beams:
        # At the peak, and at a power that a harvester near saturation would prefer.
        highest = min(problem.peak / max(largest(beam), 1e-200), 16 / max(total_of(beam), 1e-200))
        for factor in (highest, min(0.6 * highest, 2 / max(total_of(beam), 1e-200))):
            _column(problem, shape, columns, count, users, beam, factor)
            count += 1
    _column(problem, shape, columns, count, users, max_min, 1.0)
    gather(columns, _amounts(weights, need, columns, count + 1)[0], time, energy)
    best, best_amounts, best_columns = -1.0, np.zeros(users + 1), columns
    # The merged power slot; or else LP (4)'s steady one, which meets the demands by itself.
    for steady in (False, True):
        merged = new_columns(users + 1, users, carriers)
        for slot in range(users + 1):
            if time[slot] > 1e-12 and not (steady and slot == users):
                _column(problem, shape, merged, slot, slot, energy[slot], 1 / time[slot])
            else:
                _column(
                    problem, shape, merged, slot, slot, data[slot] if slot < users else max_min, 1.0
                )
        amounts, utility = _amounts(weights, need, merged, users + 1)
        if utility > best:
            best, best_amounts, best_columns = utility, amounts, merged
    if best < 0:
        best_amounts[users], best_columns = 1.0, merged
    for slot in range(users + 1):
        time[slot] = 0.0
        for n in range(carriers):
            energy[slot, n] = 0.0
    gather(best_columns, best_amounts, time, energy)


@kernel
def finish_curved_slots(
    batch: tuple[FloatArray, FloatArray, FloatArray],
    link: Link,
    curve: Curve,
    data: FloatArray,
    beams: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Times and energies in watts. The batch's demands are the steady inputs that they need."""
    gains, inputs, weights = batch
    size, users, carriers = data.shape
    times, energies = np.zeros((size, users + 1)), np.zeros((size, users + 1, carriers))
    unit, need, ones = np.empty(users), np.empty(users), np.ones(users)
    for b in range(size):
        for k in range(users):
            unit[k] = output(curve, inputs[b, k])
            need[k], unit[k] = unit[k] > 0, unit[k] if unit[k] > 0 else 1.0
        problem = scale(gains[b], unit, ones, link)
        _complete(
            problem, (curve, unit), (weights[b], need), (data[b], beams[b]), times[b], energies[b]
        )
        for k in range(users + 1):
            for n in range(carriers):
                energies[b, k, n] *= link.total_power
    return times, energies
