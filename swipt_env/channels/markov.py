"""Gauss-Markov taps: each is ρ times its last value, plus √(1 − ρ²) times fresh noise.

A tap must depend only on its key and its time, so the chain is not run forwards. Its values at
times so far apart that they are independent are drawn first. The span between them is then halved
again and again, and each middle is drawn given its two ends. That gives the same law.
"""

import math

import numpy as np

from ..base.arrays import IntArray
from ..base.jit import kernel
from .counters import complex_normal, mix

_FORGOTTEN = 1e-12


@kernel
def markov_taps(key: IntArray, step: IntArray, rho: float, users: int, count: int) -> np.ndarray:
    """Unit-power taps, shape (B, K, taps)."""
    still, levels = rho > 1 - _FORGOTTEN, 0
    while not still and abs(rho) ** (2.0**levels) > _FORGOTTEN:
        levels += 1
    pull, spread = np.empty(levels), np.empty(levels)
    for level in range(levels):
        near = rho if level == 0 else abs(rho) ** (2.0**level)
        pull[level] = near / (1 + near * near)
        spread[level] = math.sqrt((1 - near * near) / (1 + near * near))
    taps = np.empty((len(key), users, count), np.complex128)
    for b in range(len(key)):
        time = 0 if still else step[b]
        for link in range(users * count):
            own, start, level = mix(key[b], link), time >> levels << levels, levels
            first, last = complex_normal(own, start), complex_normal(own, start + (1 << levels))
            while start != time:
                level -= 1
                middle = start + (1 << level)
                value = pull[level] * (first + last) + spread[level] * complex_normal(own, middle)
                if time >= middle:
                    first, start = value, middle
                else:
                    last = value
            taps[b, link // count, link % count] = first
    return taps
