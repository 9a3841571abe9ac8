"""The TS optimum: problem (10) by the interior-point method, proven by the dual function."""

import math

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import dot, largest, total_of
from swipt_env.systems.ofdm.kernels import sum_log1p
from swipt_env.systems.ofdm.pricing.completion import SLACK
from swipt_env.systems.ofdm.scaling import Scaled

from .duals import prices_from, rate_unit, ts_bound
from .interior import next_candidate
from .program import new_program, new_state

# A larger peak is solved as no peak limit; the slots then get the little time that they need.
_HUGE_PEAK = 1e12


@kernel
def _make_feasible(
    problem: Scaled, time: FloatArray, energy: FloatArray, max_min: FloatArray
) -> float:
    """Enforce the limits, blend in LP (4)'s power slot until the demands hold, give the value."""
    users, carriers = problem.snr.shape
    others = np.empty(carriers)
    for j in range(users + 1):
        shortest = largest(energy[j]) / problem.peak
        time[j] = max(time[j], shortest) if j < users else shortest
    shrink, blend = 1 / max(1.0, total_of(time), total_of(energy.reshape(-1))), 0.0
    for k in range(users):
        for n in range(carriers):
            others[n] = 0.0
        for j in range(users + 1):
            for n in range(carriers if j != k else 0):
                others[n] += shrink * energy[j, n]
        got = dot(problem.harvest[k], others)
        missing = problem.need[k] - SLACK - got
        if missing > 0:
            blend = max(blend, missing / max(dot(problem.harvest[k], max_min) - got, missing))
    for j in range(users + 1):
        time[j] *= shrink * (1 - blend)
        for n in range(carriers):
            energy[j, n] *= shrink * (1 - blend)
    time[users] += blend * largest(max_min) / problem.peak
    for n in range(carriers):
        energy[users, n] += blend * max_min[n]
    value, stretch = 0.0, max(1.0, (1 - time[users]) / max(total_of(time[:users]), 1e-200))
    for k in range(users):
        time[k] *= stretch
        if time[k] > 0:
            value += (
                problem.weights[k] * time[k] * sum_log1p(problem.snr[k], energy[k], 1 / time[k])
            )
    return value


@kernel
def optimise_slots(
    problem: Scaled, max_min: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, float]:
    """Times, energies, prices and the proven bound."""
    users, carriers = problem.snr.shape
    best_time, best_energy = np.zeros(users + 1), np.zeros((users + 1, carriers))
    best_prices, unit = np.zeros(users + 1), rate_unit(problem)
    best_value, bound = _make_feasible(problem, best_time, best_energy, max_min), math.inf
    if unit == 0:
        return best_time, best_energy, best_prices, 0.0
    program = new_program(problem.harvest, problem.need, users + 1)
    for n in range(carriers):
        program.cap[n] = problem.peak if problem.peak < _HUGE_PEAK else 0.0
        for k in range(users):
            program.weight[k, n] = problem.weights[k] / unit
            program.snr[k, n] = problem.snr[k, n] if problem.weights[k] > 0 else 0.0
    state, progress = new_state(program), np.zeros(3, np.int64)
    while next_candidate(program, state, progress, best_value / unit, bound / unit):
        prices = prices_from(problem, state.dual.row, unit)
        dual = ts_bound(problem, prices)
        if dual < bound:
            bound, best_prices = dual, prices
        time, energy = state.primal.time.copy(), state.primal.low.copy()
        value = _make_feasible(problem, time, energy, max_min)
        if value > best_value:
            best_value, best_time, best_energy = value, time, energy
    return best_time, best_energy, best_prices, bound
