"""PS and UB: powers from the prices, then each user's share of the band, its subcarriers and its
split; and again with the prices that those imply. A heuristic, since PS is not convex."""

import math
from typing import NamedTuple

import numpy as np

from ....base.arrays import FloatArray, IntArray
from ....base.jit import kernel
from ....model.blocks import Link, dot, total_of
from ....model.curves import Curve
from ..kernels import sum_log1p
from ..scaling import Scaled
from .completion import spend_budget
from .utility import (
    Utility,
    block_and_utility,
    data_weight,
    energy_from,
    exp_less_one,
    input_for,
    likely_price,
    merits,
    pour_total,
    stored_price,
    utility_of,
    yield_at,
)

_LN2 = math.log(2)
# A user who owns a small share of the band picks subcarriers about this much above its mean.
_CHOICE = 0.8


class _Users(NamedTuple):
    heard: FloatArray  # the energy if all were harvested
    snr: FloatArray  # the typical SNR of its subcarriers if all were decoded
    band: FloatArray  # its share of the subcarriers
    decoded: FloatArray  # 1 − ρ
    price: FloatArray
    weight: FloatArray


@kernel(allocates=False)
def _decoded(utility: Utility, k: int, band: float, snr: float, heard: float, steps: int) -> float:
    """The share of its power that a user had best decode, with this share of the band."""
    if not snr > 1e-30 or not utility.backlog[k] > 0:
        return 0.0
    per_price = band / (_LN2 * max(heard, 1e-30))
    bits = utility.backlog[k] / band
    enough = (exp_less_one(_LN2 * bits) if bits < 200 else 2.0**200) / snr
    share, weight = min(0.2, enough), 0.0
    for step in range(steps):
        weight = data_weight(utility, k, band * math.log2(1 + share * snr))
        kept = (1 - share) * heard
        price = stored_price(utility, k, energy_from(utility, k, kept)) * yield_at(utility, k, kept)
        price = max(price, 1e-30)
        wanted = min(max(weight * per_price / price - 1 / snr, 0.0), 1.0, enough)
        share = math.sqrt(share * wanted) if 0 < step < steps - 1 else wanted
    free = 1 - input_for(utility, k, utility.room[k]) / max(heard, 1e-30)
    spare = 1 - input_for(utility, k, utility.due[k]) * (1 + 1e-12) / max(heard, 1e-30)
    despite_a_miss = (
        weight * per_price / max(utility.penalty * yield_at(utility, k, heard), 1e-30) - 1 / snr
    )
    return float(max(min(max(share, free), max(spare, despite_a_miss), enough, 1.0), 0.0))


@kernel
def _divide_band(utility: Utility, users: _Users, parts: int, splits: bool) -> None:
    """The best number of equal parts for each user, by dynamic programming."""
    count = len(users.band)
    best, taken = np.zeros(parts + 1), np.zeros((count, parts + 1), np.int64)
    gain = np.zeros(parts + 1)
    for k in range(count):
        if not utility.backlog[k] > 0:
            continue
        heard = users.heard[k]
        unserved = utility_of(utility, k, energy_from(utility, k, heard), 0.0)
        for own in range(1, parts + 1):
            band = own / parts
            snr = users.snr[k] * (1 + _CHOICE * (1 - band))
            share = _decoded(utility, k, band, snr, heard, 1) if splits else 1.0
            rate = band * math.log2(1 + share * snr)
            energy = energy_from(utility, k, heard * (1 - share * splits))
            gain[own] = utility_of(utility, k, energy, rate) - unserved
        for total in range(parts, 0, -1):
            most, choice = best[total], 0
            for own in range(1, total + 1):
                better = best[total - own] + gain[own] > most + 1e-12
                most, choice = (
                    best[total - own] + gain[own] if better else most,
                    own if better else choice,
                )
            best[total], taken[k, total] = most, choice
    left = parts
    for k in range(count - 1, -1, -1):
        users.band[k] = taken[k, left] / parts
        left -= taken[k, left]


@kernel
def _hand_out(problem: Scaled, users: _Users, owner: IntArray) -> None:
    """The smallest share first: each user takes the subcarriers where it leads the others most."""
    count, carriers = problem.snr.shape
    waiting, lead = users.band.copy(), np.empty(carriers)
    bits = lead.view(np.int64)
    promised, given, scale = 0.0, 0, carriers / max(total_of(waiting), 1e-30)
    for n in range(carriers):
        owner[n] = -1
    while given < carriers:
        k, others = 0, -1
        for j in range(count):
            others += waiting[j] > 0
            k = j if waiting[j] > 0 and (waiting[k] == 0 or waiting[j] < waiting[k]) else k
        if others <= 0:
            for n in range(carriers):
                owner[n] = k if owner[n] < 0 else owner[n]
            return
        promised, waiting[k] = promised + waiting[k] * scale, 0.0
        for n in range(carriers):
            lead[n] = 1e-30
        for j in range(count):
            per_mean = (waiting[j] > 0) / max(total_of(problem.snr[j]), 1e-30)
            for n in range(carriers):
                lead[n] = max(lead[n], per_mean * problem.snr[j, n])
        for n in range(carriers):
            lead[n] = problem.snr[k, n] / lead[n] if owner[n] < 0 else -1.0
        while given < promised - 0.5:
            # Floats of one sign sort as their bits do, and integers' reductions vectorise.
            most, choice = bits[0], carriers
            for n in range(carriers):
                most = max(most, bits[n])
            for n in range(carriers):
                choice = min(choice, n if bits[n] >= most else carriers)
            owner[choice], lead[choice], given = k, -1.0, given + 1


@kernel(allocates=False)
def _choose_splits(
    problem: Scaled,
    utility: Utility,
    users: _Users,
    power: FloatArray,
    owner: IntArray,
    splits: bool,
    owned: FloatArray,
) -> float:
    """Set the decoded shares, and the prices and weights that they imply. Gives the utility."""
    count, carriers = problem.snr.shape
    total = 0.0
    for k in range(count):
        held = 0
        for n in range(carriers):
            owned[n] = power[n] if owner[n] == k else 0.0
            held += owned[n] > 0
        band, heard = held / carriers, users.heard[k]
        share, nats, snr = 0.3 if splits and held else 1.0 - splits, 0.0, 0.0
        for turn in range((3 if splits else 1) if held else 0):
            if turn:
                share = _decoded(utility, k, band, snr, heard, 4)
            nats = sum_log1p(problem.snr[k], owned, share)
            snr = exp_less_one(nats / held) / share if share > 0 else snr
        kept = heard * (1 - share * splits)
        energy, rate = energy_from(utility, k, kept), problem.weights[k] * nats
        total += utility_of(utility, k, energy, rate)
        price, weight = (
            likely_price(utility, k, energy) * yield_at(utility, k, kept),
            data_weight(utility, k, rate),
        )
        if splits and 0 < share < 1:
            # At a step of the utility, the split itself shows what energy and data trade at.
            per_price = band / (_LN2 * max(heard, 1e-30) * (share + 1 / snr))
            if rate > 0.999 * utility.backlog[k]:
                weight = min(weight, price / per_price)
            else:
                price = min(weight * per_price, utility.penalty)
        elif rate > utility.backlog[k]:
            weight *= 0.3
        users.decoded[k], users.weight[k] = share, weight
        users.price[k] = (
            math.sqrt(price * users.price[k])
            if price < users.price[k]
            else 0.5 * (price + users.price[k])
        )
    return total


@kernel
def _best_carriers(
    problem: Scaled,
    utility: Utility,
    effort: tuple[int, int],
    splits: bool,
    given: FloatArray,
    best: tuple[FloatArray, IntArray, FloatArray],
) -> None:
    count, carriers = problem.snr.shape
    table, scratch = np.zeros((7, count)), np.empty((4, carriers))
    users = _Users(table[0], table[1], table[2], table[3], table[4], table[5])
    weight, floor, merit, power = scratch[0], scratch[1], scratch[2], scratch[3]
    owner, cap, most, first = np.zeros(carriers, np.int64), min(problem.peak, 1.0), -1.0, 0
    for k in range(count):
        heard = total_of(problem.harvest[k]) / carriers
        users.price[k] = likely_price(utility, k, energy_from(utility, k, heard)) * yield_at(
            utility, k, heard
        )
        rate = math.log2(1 + 0.2 * total_of(problem.snr[k]) / carriers**2)
        users.weight[k] = data_weight(utility, k, 0.5 * rate) * min(
            utility.backlog[k] / (rate + 1e-30), 1.0
        )
        users.decoded[k], first = 1.0, k if users.weight[k] > users.weight[first] else first
    for turn in range(1 if len(given) else effort[0]):
        for k in range(count):
            table[6, k] = users.price[k] * (1 - users.decoded[k] if splits and turn else 1.0)
        merits(problem.harvest, table[6], -1, merit)
        for n in range(carriers):
            k = owner[n] if turn else first
            weight[n] = users.weight[k] * problem.weights[k]
            floor[n] = 1 / max(users.decoded[k] * problem.snr[k, n], 1e-30)
        pour_total(weight, floor, merit, 1.0, cap, power)
        for n in range(len(given)):
            power[n] = given[n]
        spend_budget(power, cap)
        for k in range(count):
            users.heard[k] = dot(problem.harvest[k], power)
            users.snr[k] = exp_less_one(sum_log1p(problem.snr[k], power, 0.3) / carriers) / 0.3
        _divide_band(utility, users, min(effort[1], carriers), splits)
        _hand_out(problem, users, owner)
        total = _choose_splits(problem, utility, users, power, owner, splits, weight)
        if total > most:
            most = total
            for n in range(carriers):
                best[0][n], best[1][n] = power[n], owner[n]
            for k in range(count):
                best[2][k] = 1 - users.decoded[k]


@kernel
def best_carriers(
    batch: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    link: Link,
    curve: Curve,
    effort: tuple[int, int],
    splits: bool,
    given: FloatArray,
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Powers in watts, owners and splits, for a batch of gains, spending, stores and dual
    variables.

    Args:
        effort: The rounds, and the parts into which the band is divided.
        given: Relative powers, shape (B, N); or (B, 0) to find them from the dual variables.
    """
    gains, spending, stores, duals = batch
    size, users, carriers = gains.shape
    power, owner = np.zeros((size, carriers)), np.zeros((size, carriers), np.int64)
    split = np.zeros((size, users))
    for b in range(size):
        problem, utility = block_and_utility(
            gains[b], spending[b], stores[b], duals[b], link, curve
        )
        _best_carriers(problem, utility, effort, splits, given[b], (power[b], owner[b], split[b]))
        for n in range(carriers):
            power[b, n] *= link.total_power
    return power, owner, split
