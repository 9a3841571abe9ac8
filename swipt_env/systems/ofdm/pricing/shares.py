"""For any objective: the allocation that meets the demands and the minimum rates and then, within
a budget of power, raises the rates in given proportions. In scaled units, with rates in bit/s/Hz.

The budget gives way where it is too low for the demands or the minimum rates.
"""

import math
from typing import NamedTuple

import numpy as np

from ....base import simplex
from ....base.arrays import FloatArray, IntArray
from ....base.jit import kernel
from ....model.blocks import dot, largest, total_of
from ....model.curves import Curve
from ..scaling import Scaled
from .best_slots import SlotColumns, finish_column, new_columns
from .completion import best_amounts, repair, spend_budget, tightest_split

# What the LP loses for power beyond the budget, for missed rates, and for missed energy.
_LOSSES = (1e2, 1e4, 1e6)
_SURE = 1 + 1e-9


class RateProfile(NamedTuple):
    least: FloatArray  # (K,): the minimum rates
    shares: FloatArray  # (K,), the largest 1 or all 0
    budget: float  # a share of P


@kernel
def _mix(columns: SlotColumns, needs: FloatArray, profile: RateProfile) -> FloatArray:
    users, count = len(needs), len(columns.time)
    lp = simplex.new_tableau(3 * users + 2, count + 4)
    per_rate = 1 / max(largest(columns.rate), 1e-200)
    for j in range(count):
        slot, power = columns.slot[j], total_of(columns.energy[j])
        for k in range(users):
            lp.rows[k, j] = -min(columns.harvest[j, k], 1e4)
        if slot < users:
            lp.rows[users + slot, j] = lp.rows[2 * users + slot, j] = -columns.rate[j] * per_rate
        lp.rows[3 * users, j], lp.rows[3 * users + 1, j] = power, columns.time[j]
        lp.gain[j], lp.upper[j] = -1e-6 * power, 1.0
    for k in range(users):
        lp.limits[k] = lp.rows[k, count + 3] = -needs[k]
        lp.limits[users + k] = lp.rows[users + k, count + 2] = -profile.least[k] * per_rate * _SURE
        lp.rows[2 * users + k, count] = profile.shares[k]
    lp.rows[3 * users, count + 1], lp.limits[3 * users] = -1.0, profile.budget
    lp.limits[3 * users + 1] = lp.gain[count] = lp.upper[count] = 1.0
    for i in range(3):
        lp.gain[count + 1 + i], lp.upper[count + 1 + i] = -_LOSSES[i], 1 - profile.budget * (i == 0)
    return best_amounts(lp, count)


@kernel
def share_slots(
    problem: Scaled, curve: Curve, unit: FloatArray, columns: SlotColumns, profile: RateProfile
) -> tuple[FloatArray, FloatArray]:
    """Times and energies, from columns of which the last meets the demands if any does."""
    users, carriers = len(problem.need), problem.snr.shape[1]
    needs, merged = problem.need.copy(), new_columns(users + 1, users, carriers)
    time, energy = np.empty(users + 1), np.empty((users + 1, carriers))
    # With a real harvester, a slot can deliver less than the columns that were merged into it.
    for _ in range(5):
        amounts = _mix(columns, needs, profile)
        time[:], energy[:], short = 0.0, 0.0, 0.0
        for j in range(len(amounts)):
            time[columns.slot[j]] += amounts[j] * columns.time[j]
            for n in range(carriers if amounts[j] > 0 else 0):
                energy[columns.slot[j], n] += amounts[j] * columns.energy[j, n]
        for slot in range(users + 1):
            for n in range(carriers):
                merged.energy[slot, n] = energy[slot, n] / max(time[slot], 1e-100)
            finish_column(problem, curve, unit, merged, slot, slot)
        for k in range(users):
            lack = problem.need[k]
            for slot in range(users + 1):
                lack -= merged.harvest[slot, k] * time[slot] / merged.time[slot]
            needs[k], short = needs[k] + 1.5 * max(lack, 0.0), max(short, lack)
        if short < 1e-7:
            break
    shrink = 1 / max(1.0, total_of(time), total_of(energy.ravel()))
    for slot in range(users + 1):
        time[slot] *= shrink
        for n in range(carriers):
            energy[slot, n] *= shrink
    return time, energy


@kernel
def _deal(
    problem: Scaled, power: FloatArray, split: FloatArray, profile: RateProfile, owner: IntArray
) -> bool:
    """The user who is furthest behind takes its best subcarrier, again and again. Gives
    whether the minimum rates are met."""
    users, carriers = problem.snr.shape
    rates = np.zeros(users)
    for n in range(carriers):
        owner[n] = -1
    for _ in range(carriers):
        user, behind = 0, math.inf
        for k in range(users):
            if split[k] < 1 and rates[k] < profile.least[k] * _SURE:
                place = rates[k] / profile.least[k] - 2
            else:
                place = (
                    rates[k] / profile.shares[k]
                    if profile.shares[k] > 0 and split[k] < 1
                    else 1e300
                )
            if place < behind:
                user, behind = k, place
        best, most = 0, -1.0
        for n in range(carriers):
            if owner[n] < 0 and problem.snr[user, n] * power[n] > most:
                best, most = n, problem.snr[user, n] * power[n]
        owner[best] = user
        rates[user] += problem.weights[user] * math.log1p((1 - split[user]) * most)
    lacking = False
    for k in range(users):
        lacking |= rates[k] < profile.least[k]
    return not lacking


@kernel
def share_carriers(
    problem: Scaled, shape: FloatArray, max_min: FloatArray, splits: bool, profile: RateProfile
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Powers, owners and splits. The powers have this shape, unless the demands need LP (4)'s."""
    users, carriers = problem.snr.shape
    power, safe, owner = np.empty(carriers), np.empty(carriers), np.empty(carriers, np.int64)
    low, high, split = max(profile.budget, 1e-9), 1.0, np.zeros(users)
    for k in range(users):
        low = min(
            max(low, problem.need[k] * _SURE / max(dot(problem.harvest[k], max_min), 1e-200)), 1.0
        )
    # The budget itself, and if that fails a bisection for the least that meets the rates.
    for turn in range(12):
        budget = low if turn == 0 else high if turn == 11 else math.sqrt(low * high)
        for n in range(carriers):
            power[n], safe[n] = shape[n], budget * max_min[n]
        spend_budget(power, problem.peak / budget)
        for n in range(carriers):
            power[n] *= budget
        repair(problem, power, safe)
        split = tightest_split(problem, power) if splits else split
        met = _deal(problem, power, split, profile, owner)
        if turn == 0 and (met or low == 1):
            break
        low, high = (low, budget) if met else (budget, high)
    return power, owner, split
