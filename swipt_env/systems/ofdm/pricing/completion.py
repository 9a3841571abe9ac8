"""From powers to a whole allocation that meets the demands, in scaled units.

The assisted and prices modes, the heuristics and the oracles' last step all share these.
`max_min` is always LP (4)'s powers, which meet the demands if any powers do.
"""

import math

import numpy as np

from ....base import simplex
from ....base.arrays import FloatArray, IntArray
from ....base.jit import kernel
from ....model.blocks import dot, largest, total_of
from ..kernels import sum_log1p
from ..scaling import Scaled, first_row

# A repair may leave this share of a demand unmet. Near the limit of feasibility, making good a
# rounding error would otherwise take a large step towards the max-min powers.
SLACK = 2e-10
# Each data slot is offered to the LP at these multiples of its powers.
_LEVELS = (0.5, 1.0, 2.0)


@kernel(allocates=False)
def spend_budget(power: FloatArray, peak: float) -> None:
    """Scale the powers, clipping at the peak, until they sum to 1 or can grow no more."""
    # The first pass clips nothing, so powers that start above the peak keep their proportions.
    ceiling = math.inf
    for _ in range(len(power) + 1):
        clipped, free = 0.0, 0.0
        for n in range(len(power)):
            clipped += peak if power[n] >= ceiling else 0.0
            free += 0.0 if power[n] >= ceiling else power[n]
        if free < 1e-200:
            return
        factor, over = max(1 - clipped, 0.0) / free, 0
        for n in range(len(power)):
            wanted = peak if power[n] >= ceiling else power[n] * factor
            over += wanted > peak
            power[n] = min(wanted, peak)
        if over == 0:
            return
        ceiling = peak


@kernel(allocates=False)
def repair(problem: Scaled, power: FloatArray, max_min: FloatArray) -> None:
    """Move the powers towards the max-min powers, just until every demand is met."""
    blend = 0.0
    for k in range(len(problem.need)):
        got = dot(problem.harvest[k], power)
        missing = problem.need[k] - SLACK - got
        if missing > 0:
            blend = max(blend, missing / max(dot(problem.harvest[k], max_min) - got, missing))
    for n in range(len(power)):
        power[n] = (1 - blend) * power[n] + blend * max_min[n]


@kernel
def tightest_split(problem: Scaled, power: FloatArray) -> FloatArray:
    """Smallest share of its received power that each user must harvest: ρ in (22), at most 1."""
    split = np.empty(len(problem.need))
    for k in range(len(split)):
        split[k] = problem.need[k] / max(dot(problem.harvest[k], power), 1.0)
    return split


@kernel(allocates=False)
def choose_owners(problem: Scaled, power: FloatArray, share: FloatArray, owner: IntArray) -> None:
    """The user with the highest weighted rate on each subcarrier, given the shares they decode."""
    snr, weights = problem.snr, problem.weights
    for n in range(len(power)):
        best, best_snr, best_rate = 0, share[0] * snr[0, n], -1.0
        for k in range(1, len(share)):
            own, rate = share[k] * snr[k, n], -1.0
            # Logarithms are needed only where one user has the weight and the other the SNR.
            if weights[k] <= weights[best] and own <= best_snr:
                continue
            if weights[k] < weights[best] or own < best_snr:
                if best_rate < 0:
                    best_rate = weights[best] * math.log1p(best_snr * power[n])
                rate = weights[k] * math.log1p(own * power[n])
                if rate <= best_rate:
                    continue
            best, best_snr, best_rate = k, own, rate
        owner[n] = best


@kernel
def best_owners(problem: Scaled, power: FloatArray, split: FloatArray) -> tuple[IntArray, float]:
    """The best owners for these powers and splits, and the weighted sum-rate."""
    owner, share = np.empty(len(power), np.int64), np.empty(len(split))
    for k in range(len(split)):
        share[k] = 1 - split[k]
    choose_owners(problem, power, share, owner)
    value = 0.0
    for n in range(len(power)):
        k = owner[n]
        value += problem.weights[k] * math.log1p(share[k] * problem.snr[k, n] * power[n])
    return owner, value


@kernel
def complete_carriers(
    problem: Scaled, power: FloatArray, max_min: FloatArray, splits: bool
) -> tuple[IntArray, FloatArray, float]:
    """Repair the powers in place; return the owners, the splits (0 for UB) and the value."""
    repair(problem, power, max_min)
    split = tightest_split(problem, power) if splits else np.zeros(len(problem.need))
    owner, value = best_owners(problem, power, split)
    return owner, split, value


@kernel
def _new_columns(
    problem: Scaled, data: FloatArray, beams: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each candidate slot's energies and time, at the most of it that one block could hold."""
    users, carriers = data.shape
    first_beam = users * len(_LEVELS)
    energy = np.empty((first_beam + len(beams), carriers))
    time = np.empty(len(energy))
    for j in range(len(energy)):
        column = energy[j]
        if j < first_beam:
            source, level = data[j // len(_LEVELS)], _LEVELS[j % len(_LEVELS)]
            for n in range(carriers):
                column[n] = min(level * source[n], problem.peak)
            time[j] = 1.0
        else:
            source, highest = beams[j - first_beam], 0.0
            per_total = 1 / max(total_of(source), 1e-200)
            for n in range(carriers):
                column[n] = source[n] * per_total
                highest = max(highest, column[n])
            time[j] = highest / problem.peak  # A power slot is shortest at the peak.
        shrink = 1 / max(1.0, time[j], total_of(column))
        time[j] *= shrink
        for n in range(carriers):
            column[n] *= shrink
    return energy, time


@kernel
def best_amounts(lp: simplex.Tableau, count: int) -> FloatArray:
    """Of its first `count` columns; or, if it cannot be solved, the last of those alone."""
    if not simplex.solve(lp):
        for j in range(count):
            lp.x[j] = 1.0 if j == count - 1 else 0.0
    return lp.x[:count]


@kernel
def _mix_columns(problem: Scaled, columns: FloatArray, lasts: FloatArray) -> FloatArray:
    """How much of each column to send: an LP with the demands, the energy and the time as rows."""
    users, count = len(problem.need), len(columns)
    lp = simplex.new_tableau(users + 2, count)
    for j in range(count):
        listener = min(j // len(_LEVELS), users)
        first = first_row(len(problem.snr), users, listener)
        if listener < users:
            nats = sum_log1p(problem.snr[first + listener], columns[j], 1 / lasts[j])
            lp.gain[j] = problem.weights[listener] * lasts[j] * nats
        for k in range(users):
            # Capped, to keep the rows near unit scale; understating a harvest is safe.
            heard = dot(problem.harvest[first + k], columns[j]) if k != listener else 0.0
            lp.rows[k, j] = -min(heard, 1e4)
        lp.rows[users, j], lp.rows[users + 1, j] = total_of(columns[j]), lasts[j]
        lp.upper[j] = 1.0
    per_gain = 1 / max(largest(lp.gain), 1e-200)
    for j in range(count):
        lp.gain[j] *= per_gain
    for k in range(users):
        lp.limits[k] = -problem.need[k] * (1 - 1e-11)
    lp.limits[users], lp.limits[users + 1] = 1.0, 1.0
    return best_amounts(lp, count)


@kernel
def complete_slots(
    problem: Scaled, data: FloatArray, beams: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The best times and energies for given powers (the prices alone do not fix the times).

    Args:
        data: The powers in each user's slot, shape (K, N).
        beams: Shapes that the power slot may take, shape (M, N). The last must be the max-min
            powers.
    """
    users, carriers = data.shape
    columns, lasts = _new_columns(problem, data, beams)
    amounts = _mix_columns(problem, columns, lasts)
    time, energy = np.zeros(users + 1), np.zeros((users + 1, carriers))
    spent = 0.0
    for j in range(len(columns)):
        slot = min(j // len(_LEVELS), users)
        time[slot] += amounts[j] * lasts[j]
        spent += amounts[j] * total_of(columns[j])
        for n in range(carriers):
            energy[slot, n] += amounts[j] * columns[j, n]
    shrink = 1 / max(1.0, spent, total_of(time))
    # Spare time goes to the data slots, whose rates grow with it at the same energy.
    data_time = total_of(time[:users])
    stretch = max(shrink, (1 - shrink * time[users]) / max(data_time, 1e-9))
    for k in range(users + 1):
        time[k] *= stretch if k < users else shrink
        for n in range(carriers):
            energy[k, n] *= shrink
    return time, energy
