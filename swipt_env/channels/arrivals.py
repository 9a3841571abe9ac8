"""Data that arrives for the users. Like a channel, it depends only on the block's position."""

import math

import numpy as np

from ..base.arrays import FloatArray, IntArray
from ..base.jit import kernel
from .counters import ARRIVALS, EPISODE, SEED, STEP, keys, mix, shuffled, uniform

KINDS = ("bursts", "poisson")
MOST_PACKETS = 500  # that arrive in a block on average


@kernel
def bursts(
    key: IntArray, step: IntArray, size: FloatArray, share: float, length: float
) -> FloatArray:
    """A Markov chain for each user that is on for `share` of the time, `length` blocks on average.

    Most draws set the state whatever it was before, so a short look back replaces the history.
    """
    stays = 1 - 1 / length
    starts = share / (1 - share) / length if share < 1 else 1.0
    result = np.empty((len(key), len(size)))
    for b in range(len(key)):
        for k in range(len(size)):
            own, at, flipped = mix(key[b], k), step[b], False
            while at > 0 and min(stays, starts) <= uniform(own, at) < max(stays, starts):
                at, flipped = at - 1, flipped != (starts > stays)
            on = (uniform(own, at) < (starts if at > 0 else share)) != flipped
            result[b, k] = size[k] if on or share == 1 else 0.0
    return result


@kernel
def poisson(key: IntArray, step: IntArray, rate: FloatArray, packet: float) -> FloatArray:
    """Whole packets, by inverting the distribution."""
    result = np.empty((len(key), len(rate)))
    for b in range(len(key)):
        for k in range(len(rate)):
            mean, left = rate[k] / packet, uniform(mix(key[b], k), step[b])
            count, chance = 0, math.exp(-mean)
            while left > chance and (count < mean or chance > 1e-18):
                left, count = left - chance, count + 1
                chance *= mean / count
            result[b, k] = count * packet
    return result


def trace_part(trace: FloatArray, test_share: float, part: str) -> FloatArray:
    first_test = len(trace) - round(test_share * len(trace))
    return trace[first_test:] if part == "test" and test_share else trace[:first_test]


def replayed(trace: FloatArray, clock: IntArray, length: int, shuffle: bool) -> FloatArray:
    """An episode is a stretch of the trace, so that its bursts stay whole. Shuffled, the seed sets
    where the stretches begin, and their order."""
    stretch, first = clock[:, EPISODE].copy(), np.zeros(len(clock), np.int64)
    if shuffle:
        first = keys(clock * (np.arange(clock.shape[1]) == SEED), ARRIVALS, False) % len(trace)
        stretch = shuffled(clock[:, SEED].copy(), stretch, -(-len(trace) // length))
    return trace[(first + stretch * length + clock[:, STEP]) % len(trace)]
