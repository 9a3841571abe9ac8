"""The prices mode: the agent names the dual prices, and the powers follow by (18) or (29).

The action has K + 2 entries. The first K tilt the users' energy prices λ away from LP (4)'s,
the next sets their overall size, and the last sets the price of power μ. Nothing is searched.
"""

import math
from typing import Any

import numpy as np

from ....base.arrays import FloatArray
from ....base.jit import kernel
from ....model.blocks import Link, Margins, total_of
from ....schemes.engine import Layout
from ..pricing.completion import repair, tightest_split
from ..scaling import Scaled, scale
from .assisted import AssistedCarriers, AssistedSlots

_LAYOUT: Layout = ("user", 1), ("one", 2)
# The power slot is offered the dearest subcarriers, in these multiples of P / peak of them.
BURST_WIDTHS = (0.5, 1.0, 1.3, 1.6, 2.0, 2.6)
# Without a peak limit, no slot is given more than this many times P on one subcarrier.
MOST_POWER = 8.0


@kernel(allocates=False)
def priced_power(weight: float, snr: float, price: float, cap: float) -> float:
    """The power that maximises weight · ln(1 + snr · p) − price · p: equations (18) and (29)."""
    # A non-positive price makes more power free, so go to the peak.
    if price <= 0:
        return cap
    if weight * snr <= price:
        return 0.0
    return min(weight / price - 1 / snr, cap)


@kernel(allocates=False)
def _uniform_rate(problem: Scaled) -> tuple[float, float]:
    """The best user's rate at uniform power and its slope in the total power: the prices' units."""
    users, carriers = problem.snr.shape
    rate, slope = 0.0, 0.0
    for k in range(users):
        snr, weight = total_of(problem.snr[k]) / carriers**2, problem.weights[k] * carriers
        if weight * math.log1p(snr) > rate:
            rate, slope = weight * math.log1p(snr), weight * snr / (1 + snr)
    return rate, slope


@kernel
def _energy_prices(
    problem: Scaled, hint: FloatArray, action: FloatArray, unit: float
) -> tuple[FloatArray, FloatArray]:
    """λ, and each subcarrier's merit Σ λ · harvest."""
    users, carriers = problem.snr.shape
    prices, merit = np.empty(users), np.zeros(carriers)
    size = unit * math.exp(3 * action[users])
    for k in range(users):
        prices[k] = size * max(hint[k] + action[k] * (hint[k] + 1 / users), 0.0)
        # A demand that uniform power meets many times over must not swamp the others.
        prices[k] /= max(1.0, total_of(problem.harvest[k]) / carriers)
        for n in range(carriers):
            merit[n] += prices[k] * problem.harvest[k, n]
    return prices, merit


@kernel(allocates=False)
def _at_rank(ascending: FloatArray, count: float) -> float:
    """The merit of the last of the `count` dearest subcarriers."""
    return ascending[len(ascending) - math.ceil(min(max(count - 1e-9, 1.0), len(ascending)))]


@kernel
def _carrier_powers(
    batch: tuple[FloatArray, FloatArray, FloatArray],
    link: Link,
    margins: Margins,
    actions: FloatArray,
    splits: bool,
) -> FloatArray:
    gains, demands, weights = batch
    size, users, carriers = gains.shape
    powers = np.empty((size, carriers))
    for b in range(size):
        problem, power = scale(gains[b], demands[b], weights[b], link), powers[b]
        slope = _uniform_rate(problem)[1]
        _, merit = _energy_prices(problem, margins.prices[b], actions[b], 4 * slope)
        level = _at_rank(np.sort(merit), 1 / link.peak)
        level += slope * math.exp(3 * actions[b, users + 1])
        # (29) needs the splits. Those of a blend of uniform and LP (4)'s powers stand in.
        for n in range(carriers):
            power[n] = 0.25 * min(1 / carriers, link.peak) + 0.75 * margins.power[b, n]
        repair(problem, power, margins.power[b])
        split = tightest_split(problem, power) if splits else np.zeros(users)
        for n in range(carriers):
            best, price = -math.inf, level - merit[n]
            for k in range(users):
                snr, weight = (1 - split[k]) * problem.snr[k, n], problem.weights[k]
                own = priced_power(weight, snr, price, min(link.peak, 1.0))
                # The Lagrangian (26) itself, since (30) fails where the power is clipped.
                utility = weight * math.log1p(snr * own) - price * own
                if utility > best:
                    best, power[n] = utility, own
    return powers


@kernel
def _slot_powers(
    batch: tuple[FloatArray, FloatArray, FloatArray],
    link: Link,
    margins: Margins,
    actions: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    gains, demands, weights = batch
    size, users, carriers = gains.shape
    data = np.empty((size, users, carriers))
    beams = np.empty((size, len(BURST_WIDTHS) + 1, carriers))
    cap = min(link.peak, MOST_POWER)
    for b in range(size):
        problem = scale(gains[b], demands[b], weights[b], link)
        rate, slope = _uniform_rate(problem)
        prices, merit = _energy_prices(problem, margins.prices[b], actions[b], rate)
        ascending = np.sort(merit)
        # From the merit at which a power slot would spend P, μ moves on the merits' own scale.
        edge, tilt = _at_rank(ascending, 1 / link.peak), actions[b, users + 1]
        level = edge * math.exp(0.5 * tilt) + slope * math.exp(2 * tilt)
        for k in range(users):
            for n in range(carriers):
                price = level - merit[n] + prices[k] * problem.harvest[k, n]
                data[b, k, n] = priced_power(problem.weights[k], problem.snr[k, n], price, cap)
        for j in range(len(BURST_WIDTHS)):
            least = _at_rank(ascending, max(BURST_WIDTHS[j] / link.peak, j + 1.0))
            for n in range(carriers):
                beams[b, j, n] = 1.0 if merit[n] >= least else 0.0
        for n in range(carriers):
            beams[b, -1, n] = margins.power[b, n]
    return data, beams


class PricedCarriers(AssistedCarriers):
    own_layout = _LAYOUT

    def powers(self, batch: Any, link: Link, margins: Margins, actions: FloatArray) -> FloatArray:
        return _carrier_powers(batch, link, margins, actions, self.scheme.splits)


class PricedSlots(AssistedSlots):
    own_layout = _LAYOUT

    def powers(
        self, batch: Any, link: Link, margins: Margins, actions: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        return _slot_powers(batch, link, margins, actions)
