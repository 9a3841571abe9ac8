"""The UB problem with time-shared subcarriers, as a program with one concave rate on each.

Sharing a subcarrier in time earns the concave envelope of its users' rate curves: arcs of those
curves joined by common tangents. Each piece becomes a column, and because the slopes fall from
piece to piece, the optimum fills the columns in order.
"""

import math

import numpy as np

from swipt_env.base.arrays import BoolArray, FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import total_of
from swipt_env.systems.ofdm.modes.prices import priced_power
from swipt_env.systems.ofdm.pricing.completion import repair
from swipt_env.systems.ofdm.scaling import Scaled

from .duals import carrier_bound, prices_from, profit, rate_unit
from .interior import next_candidate
from .program import Program, new_program, new_state

# A tangent is the start of a logarithm so flat that it bends by only this much.
_BEND = 1e-10
_CARRIER, _WEIGHT, _SNR, _LENGTH = range(4)


@kernel(allocates=False)
def _crossing(problem: Scaled, n: int, light: int, heavy: int, above: float) -> float:
    """The price under which the user with the heavier weight earns more from subcarrier n."""
    w, s, cap = problem.weights[light], problem.snr[light, n], problem.peak
    v, t = problem.weights[heavy], problem.snr[heavy, n]
    low, high = 1e-30 * above, min(above, v * t)
    price = min(0.5 * high, v)
    for _ in range(200):
        lead = profit(v, t, price, cap) - profit(w, s, price, cap)
        low, high = (price, high) if lead > 0 else (low, price)
        slope = priced_power(v, t, price, cap) - priced_power(w, s, price, cap)
        # Newton's step in the logarithm of the price, in which profits are nearly linear.
        guess = price * math.exp(min(lead / (slope * price), 50.0)) if slope > 0 else 0.0
        if abs(guess - price) < 1e-12 * price or high - low < 1e-12 * high:
            break
        price = guess if low < guess < high else math.sqrt(low * high)
    return price


@kernel(allocates=False)
def _add(pieces: FloatArray, count: int, n: int, slope: float, snr: float, length: float) -> int:
    """Append a column with this slope at its start, if there is room and it has any length."""
    if count < pieces.shape[1]:
        pieces[_CARRIER, count], pieces[_LENGTH, count] = n, length
        pieces[_WEIGHT, count], pieces[_SNR, count] = slope / snr if snr > 0 else 0.0, snr
    return count + (length > 1e-14)


@kernel(allocates=False)
def _trace(problem: Scaled, allowed: BoolArray, pieces: FloatArray) -> int:
    """Fill `pieces` with every subcarrier's envelope, and return how many there are."""
    users, carriers = problem.snr.shape
    snr, weights, cap, count = problem.snr, problem.weights, problem.peak, 0
    for n in range(carriers):
        user = -1
        for k in range(users):
            if allowed[k, n] and (
                user < 0 or weights[k] * snr[k, n] > weights[user] * snr[user, n]
            ):
                user = k
        begin, price = 0.0, weights[user] * snr[user, n]
        while True:
            # Two curves cross at most once, and only a heavier weight can overtake.
            successor, handover = -1, 0.0
            weight, own = weights[user], snr[user, n]
            for k in range(users):
                heavier = allowed[k, n] and weights[k] > weight
                if heavier and profit(weights[k], snr[k, n], 0.0, cap) > profit(
                    weight, own, 0.0, cap
                ):
                    crossing = _crossing(problem, n, user, k, price)
                    if crossing > handover:
                        successor, handover = k, crossing
            end = max(priced_power(weight, own, handover, cap), begin)
            local = own / (1 + own * begin)
            count = _add(pieces, count, n, weight * local, local, end - begin)
            if successor < 0:
                break
            user, price = successor, handover
            begin = max(priced_power(weights[user], snr[user, n], price, cap), end)
            count = _add(pieces, count, n, price, _BEND / max(begin - end, 1e-14), begin - end)
    return count


@kernel
def _program(problem: Scaled, allowed: BoolArray, unit: float) -> tuple[Program, FloatArray]:
    users, carriers = problem.snr.shape
    pieces = np.empty((4, 2 * carriers))
    count = _trace(problem, allowed, pieces)
    if count >= pieces.shape[1]:
        pieces = np.empty((4, count + 1))
        _trace(problem, allowed, pieces)
    harvest = np.empty((users, count))
    for k in range(users):
        for j in range(count):
            harvest[k, j] = problem.harvest[k, int(pieces[_CARRIER, j])]
    program = new_program(harvest, problem.need, 1)
    for j in range(count):
        program.weight[0, j], program.snr[0, j] = pieces[_WEIGHT, j] / unit, pieces[_SNR, j]
        program.cap[j] = pieces[_LENGTH, j]
    return program, pieces[_CARRIER, :count]


@kernel(separate=True)
def optimise_shared(
    problem: Scaled, allowed: BoolArray, max_min: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, float]:
    """Feasible powers, each subcarrier's time-shared rate, the prices and the proven bound.

    `problem.peak` must be finite.
    """
    users, carriers = problem.snr.shape
    power, rates, best_prices = max_min.copy(), np.zeros(carriers), np.zeros(users + 1)
    unit, best_value, bound = rate_unit(problem), -1.0, math.inf
    if unit == 0:
        return power, rates, best_prices, 0.0
    program, carrier = _program(problem, allowed, unit)
    state, progress = new_state(program), np.zeros(3, np.int64)
    while next_candidate(program, state, progress, best_value / unit, bound / unit):
        prices = prices_from(problem, state.dual.row, unit)
        dual = carrier_bound(problem, allowed, prices)
        if dual < bound:
            bound, best_prices = dual, prices
        trial, earned = _gather(problem, program, carrier, state.primal.low[0], max_min)
        if unit * total_of(earned) > best_value:
            best_value, power, rates = unit * total_of(earned), trial, earned
    for n in range(carriers):
        rates[n] *= unit
    return power, rates, best_prices, bound


@kernel
def _gather(
    problem: Scaled,
    program: Program,
    carrier: FloatArray,
    columns: FloatArray,
    max_min: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Feasible powers from the columns, and what the envelope earns at them."""
    power, rates = np.zeros(len(max_min)), np.zeros(len(max_min))
    shrink = 1 / max(1.0, total_of(columns))
    for j in range(len(columns)):
        n = int(carrier[j])
        power[n] = min(power[n] + shrink * columns[j], problem.peak)
    repair(problem, power, max_min)
    left = power.copy()
    for j in range(len(columns)):
        n = int(carrier[j])
        used = min(left[n], program.cap[j])
        rates[n] += program.weight[0, j] * math.log1p(program.snr[0, j] * used)
        left[n] -= used
    return power, rates
