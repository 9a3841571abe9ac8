"""Counter-based random numbers (SplitMix64).

A block is a pure function of its position: seed, episode, step and redraws. So it does not
depend on actions, on other environments of a batch, or on NumPy's generators.
"""

import math

import numpy as np

from ..base.arrays import FloatArray, IntArray
from ..base.jit import kernel

# The columns of a clock, which holds one row for each environment.
SEED, EPISODE, STEP, REDRAWS = range(4)
# Separate streams for the things that one block draws.
TAPS, DISTANCE, WEIGHT, ESTIMATE, SHUFFLE, SAMPLER, ARRIVALS, POSITION, LINKS = range(9)
DEMAND = -1  # The links' streams take the numbers from LINKS up.

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@kernel
def mix(key: np.int64, counter: int) -> np.int64:
    """The counter-th output of the generator that starts at `key`."""
    z = np.uint64(key) + _GOLDEN * np.uint64(counter + 1)
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return np.int64(z ^ (z >> np.uint64(31)))


@kernel
def uniform(key: np.int64, counter: int) -> float:
    """In the open interval (0, 1)."""
    return (float(np.uint64(mix(key, counter)) >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def complex_normal(key: np.int64, counter: int) -> complex:
    """Circular Gaussian of unit power, by Marsaglia's polar method."""
    own = mix(key, counter)
    attempt = 0
    while True:
        x, y = 2 * uniform(own, attempt) - 1, 2 * uniform(own, attempt + 1) - 1
        square = x * x + y * y
        if square < 1:
            length = math.sqrt(-math.log(square) / square)
            return complex(x * length, y * length)
        attempt += 2


@kernel
def keys(clock: IntArray, stream: int, each_step: bool) -> IntArray:
    """One key for each row, which changes with every step or only with episodes and redraws."""
    result = np.empty(len(clock), np.int64)
    for b in range(len(clock)):
        key = mix(mix(mix(clock[b, SEED], stream), clock[b, EPISODE]), clock[b, REDRAWS])
        result[b] = mix(key, clock[b, STEP]) if each_step else key
    return result


@kernel
def uniforms(key: IntArray, count: int, low: float, high: float) -> FloatArray:
    result = np.empty((len(key), count))
    for b in range(len(key)):
        for i in range(count):
            result[b, i] = low + (high - low) * uniform(key[b], i)
    return result


@kernel
def shuffled(seeds: IntArray, positions: IntArray, size: int) -> IntArray:
    """The item at each position of an endless run of permutations of range(size).

    A Feistel network permutes a power of four; values past `size` go round again.
    """
    bits = 2
    while 4**bits < size:
        bits += 1
    mask = (1 << bits) - 1
    result = np.empty(len(seeds), np.int64)
    for b in range(len(seeds)):
        key = mix(mix(seeds[b], SHUFFLE), positions[b] // size)
        index = positions[b] % size
        while True:
            left, right = index >> bits, index & mask
            for turn in range(6):
                left, right = right, left ^ (mix(mix(key, turn), right) & mask)
            index = (left << bits) | right
            if index < size:
                break
        result[b] = index
    return result
