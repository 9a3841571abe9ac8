"""Compiled decoders of a direct action's entries. Each gives what a variable's `of` gives.

`first` is the place of the variable's first entry in each row of `actions`.
"""

import math

import numpy as np

from ..base.arrays import Float32Array, FloatArray, IntArray
from ..base.jit import kernel
from ..model.blocks import total_of

# Added to a direction's squared length, so that a direction of zeros gives zeros and not NaN.
LEAST_SQUARE = 1e-24


@kernel(allocates=False)
def fill_levels(entries: Float32Array, cap: float, levels: FloatArray) -> float:
    """Fill `levels` from the first entries, and return their total."""
    for i in range(len(levels)):
        root = 0.5 + 0.5 * min(max(float(entries[i]), -1.0), 1.0)
        levels[i] = cap * root * root
    return total_of(levels)


@kernel(allocates=False)
def scale_down(values: FloatArray, total: float, limit: float) -> None:
    if total > limit:
        factor = limit / total
        for i in range(len(values)):
            values[i] *= factor


@kernel
def decode_shares(
    actions: Float32Array, first: int, count: int, cap: float, budget: float
) -> FloatArray:
    shares = np.empty((len(actions), count))
    for b in range(len(actions)):
        total = fill_levels(actions[b, first:], cap, shares[b])
        scale_down(shares[b], total, budget)
    return shares


@kernel
def decode_fractions(actions: Float32Array, first: int, count: int) -> FloatArray:
    fractions = np.empty((len(actions), count))
    for b in range(len(actions)):
        for i in range(count):
            fractions[b, i] = min(max(0.5 + 0.5 * float(actions[b, first + i]), 0.0), 1.0)
    return fractions


@kernel
def decode_choices(actions: Float32Array, first: int, options: int, count: int) -> IntArray:
    """At each place, the first option with the highest score."""
    chosen = np.zeros((len(actions), count), np.int64)
    best = np.empty(count, np.float32)
    lowest = np.float32(-1)
    highest = np.float32(1)
    for b in range(len(actions)):
        winners = chosen[b]
        for place in range(count):
            best[place] = lowest
        for option in range(options):
            scores = actions[b, first + option * count :]
            for place in range(count):
                score = min(scores[place], highest)
                winners[place] = option if score > best[place] else winners[place]
                best[place] = max(score, best[place])
    return chosen


@kernel
def decode_precoder(actions: Float32Array, first: int, count: int, budget: float) -> FloatArray:
    """The real and imaginary parts in turn, from `count` entries and one more for the power."""
    parts = np.empty((len(actions), count))
    for b in range(len(actions)):
        entries = actions[b, first:]
        square = LEAST_SQUARE
        for i in range(count):
            parts[b, i] = min(max(float(entries[i]), -1.0), 1.0)
            square += parts[b, i] ** 2
        amplitude = 0.5 + 0.5 * min(max(float(entries[count]), -1.0), 1.0)
        factor = amplitude * math.sqrt(budget / square)
        for i in range(count):
            parts[b, i] *= factor
    return parts
