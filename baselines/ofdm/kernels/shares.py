"""Columns for PS and UB at fixed splits: each is a power and an owner for every subcarrier."""

import math

import numpy as np

from swipt_env.base.arrays import FloatArray, IntArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import dot, total_of
from swipt_env.systems.ofdm.modes.prices import priced_power
from swipt_env.systems.ofdm.scaling import Scaled

from .logarithm import log1p


@kernel(allocates=False)
def best_column(
    problem: Scaled,
    shares: FloatArray,
    prices: FloatArray,
    fixed: IntArray,
    power: FloatArray,
    owner: IntArray,
) -> None:
    """Fill in the last two. `shares` has the decoded ones, then the harvested ones. `fixed` holds
    each subcarrier's owner, or -1 where that is free."""
    users, carriers = problem.snr.shape
    for n in range(carriers):
        net, best = prices[-1], -math.inf
        for k in range(users):
            net -= prices[k] * shares[1, k] * problem.harvest[k, n]
        for k in range(users):
            if fixed[n] in (-1, k):
                weight, snr = (
                    prices[users + k] * problem.weights[k],
                    shares[0, k] * problem.snr[k, n],
                )
                own = priced_power(weight, snr, net, problem.peak)
                profit = weight * log1p(snr * own) - net * own
                if profit > best:
                    best, power[n], owner[n] = profit, own, k


@kernel
def with_moves(
    problem: Scaled,
    shares: FloatArray,
    power: FloatArray,
    owner: IntArray,
    amounts: FloatArray,
    reach: FloatArray,
    aligned: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """What these columns give. Behind them are two for each user, which take no time: the first
    order of decoding `reach` more, or less, in the mix with these amounts.

    Args:
        aligned: The share of each gain that a column's beams give, (M, K, N); or one (1, K, N).
    """
    count, users = len(power), len(reach)
    harvest, rates = np.zeros((count + 2 * users, users)), np.zeros((count + 2 * users, users))
    time, sent, nats = np.zeros(len(rates)), np.zeros(len(rates)), np.empty(power.shape[1])
    reaching = np.empty((users, len(nats)))
    for j in range(count):
        time[j], sent[j], own = 1.0, total_of(power[j]), aligned[j % len(aligned)]
        for k in range(users):
            for n in range(len(nats)):
                reaching[k, n] = power[j, n] * own[k, n]
        for n in range(len(nats)):
            k = owner[j, n]
            nats[n] = problem.snr[k, n] * reaching[k, n] * shares[0, k]
        for n in range(len(nats) if amounts[j] > 0 else 0):
            k = owner[j, n]
            slope = problem.weights[k] * problem.snr[k, n] * reaching[k, n] / (1 + nats[n])
            rates[count + k, k] += amounts[j] * slope * reach[k] / 2
        for n in range(len(nats)):
            nats[n] = log1p(nats[n])
        for n in range(len(nats)):
            rates[j, owner[j, n]] += problem.weights[owner[j, n]] * nats[n]
        for k in range(users):
            heard = min(dot(problem.harvest[k], reaching[k]), 1e5)
            harvest[j, k] = shares[1, k] * heard
            harvest[count + k, k] -= amounts[j] * heard * reach[k] / 2
    for k in range(users):
        rates[count + users + k, k] = -rates[count + k, k]
        harvest[count + users + k, k] = -harvest[count + k, k]
    return harvest, rates, time, sent
