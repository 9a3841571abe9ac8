"""The dual functions. At any prices, each is an upper bound by weak duality.

They share nothing with the solvers that find the prices, so a fault there can only widen a gap.
`prices` holds λ for each user, then μ.
"""

import math

import numpy as np

from swipt_env.base.arrays import BoolArray, FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import dot, least_at, total_of
from swipt_env.systems.ofdm.modes.prices import priced_power
from swipt_env.systems.ofdm.scaling import Scaled

# Rounding in a bound is far below this share of the terms that cancel in it.
ROUNDING = 1e-14


@kernel(allocates=False)
def profit(weight: float, snr: float, price: float, cap: float) -> float:
    """The largest weight · ln(1 + snr · p) − price · p over 0 ≤ p ≤ cap."""
    power = priced_power(weight, snr, price, cap)
    return weight * math.log1p(snr * power) - price * power if power > 0 else 0.0


@kernel(allocates=False)
def net_prices(problem: Scaled, prices: FloatArray, out: FloatArray) -> None:
    """μ − Σ λ · harvest on each subcarrier."""
    for n in range(len(out)):
        out[n] = prices[-1]
    for k in range(len(problem.need)):
        price = prices[k]
        for n in range(len(out)):
            out[n] -= price * problem.harvest[k, n]


@kernel
def prices_from(problem: Scaled, multipliers: FloatArray, unit: float) -> FloatArray:
    prices = np.empty(len(problem.need) + 1)
    for i in range(len(prices)):
        prices[i] = unit * multipliers[i] * (problem.need[i] if i < len(problem.need) else 1.0)
    return prices


@kernel(allocates=False)
def _constant(problem: Scaled, prices: FloatArray) -> float:
    return prices[-1] - dot(problem.need, prices) + ROUNDING * total_of(prices)


@kernel
def ts_bound(problem: Scaled, prices: FloatArray) -> float:
    """All the time goes to the slot with the largest Lagrangian (14)."""
    users, carriers = problem.snr.shape
    net = np.empty(carriers)
    net_prices(problem, prices, net)
    if problem.peak > 1e3:
        # A negative price would be worth that many times itself: raise μ until none is.
        lift = max(-net[least_at(net)], 0.0) * (1 + 1e-14) + 1e-15 * prices[-1] + 1e-300
        if problem.peak == math.inf or lift < 1e-8 * prices[-1]:
            prices[-1] += lift
            for n in range(carriers):
                net[n] += lift
    best = 0.0
    for n in range(carriers):
        best += profit(0.0, 0.0, net[n], problem.peak)
    for k in range(users):
        slot = 0.0
        for n in range(carriers):
            price = net[n] + prices[k] * problem.harvest[k, n]
            slot += profit(problem.weights[k], problem.snr[k, n], price, problem.peak)
        best = max(best, slot)
    return best + _constant(problem, prices)


@kernel
def carrier_bound(problem: Scaled, allowed: BoolArray, prices: FloatArray) -> float:
    """Each subcarrier goes to the allowed user with the largest Lagrangian (26)."""
    users, carriers = problem.snr.shape
    snr, weights = problem.snr, problem.weights
    net = np.empty(carriers)
    net_prices(problem, prices, net)
    total = _constant(problem, prices)
    for n in range(carriers):
        best, holder = 0.0, -1
        for k in range(users):
            beaten = holder >= 0 and weights[k] <= weights[holder] and snr[k, n] <= snr[holder, n]
            if allowed[k, n] and not beaten:
                own = profit(weights[k], snr[k, n], net[n], problem.peak)
                if own >= best:
                    best, holder = own, k
        total += best
    return total


@kernel
def rate_unit(problem: Scaled) -> float:
    """The best single user's rate at uniform power: the scale of the optimum."""
    users, carriers = problem.snr.shape
    power, best = min(problem.peak, 1 / carriers), 0.0
    for k in range(users):
        snr = power * total_of(problem.snr[k]) / carriers
        best = max(best, problem.weights[k] * carriers * math.log1p(snr))
    return best
