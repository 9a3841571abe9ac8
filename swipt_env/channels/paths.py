"""Taps that move: each is a sum of Gaussian paths from random angles, which is exactly Rayleigh,
with Clarke's correlation.

A user's paths last an episode, and drawing them takes fifty times as long as summing them. So they
are kept, under the key that they were drawn from. A tap depends only on its key and its time.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, IntArray
from ..base.jit import kernel
from .counters import complex_normal, mix, uniform

_PATHS = 16
_WAYS = 8  # places in which a key may be kept
_MOST_VALUES = 2**25
# Taylor's series of sin(π x) / x and of cos(π x), in x², highest first.
_SINE = tuple(
    (-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(9, -1, -1)
)
_COSINE = tuple((-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(10, -1, -1))


class Kept(NamedTuple):
    paths: FloatArray  # (places, 3, taps × paths): real and imaginary parts, and angles' cosines
    keys: IntArray
    used: IntArray  # the turn at which each place was last read, from 1; and then the present turn


def room_for(kept: Kept | None, links: int, taps: int) -> Kept:
    places = max(min(2 * links, _MOST_VALUES // (3 * taps * _PATHS)), _WAYS)
    if kept is not None and len(kept.keys) >= places:
        return kept
    counts = np.zeros(places, np.int64), np.zeros(places + 1, np.int64)
    return Kept(np.empty((places, 3, taps * _PATHS)), *counts)


@kernel(allocates=False)
def _draw_paths(key: np.int64, out: FloatArray) -> None:
    for at in range(out.shape[1]):
        own, path = mix(key, at // _PATHS), at % _PATHS
        amplitude = complex_normal(own, path) / math.sqrt(_PATHS)
        out[0, at], out[1, at] = amplitude.real, amplitude.imag
        out[2, at] = math.cos(math.pi * (path + uniform(own, _PATHS + path)) / _PATHS)


@kernel(allocates=False)
def _place_of(kept: Kept, key: np.int64) -> int:
    """Where the key's paths are. If they are new, they replace those that were read longest ago."""
    kept.used[-1] += 1
    first = place = int(key & 0x7FFFFFFF) % (len(kept.keys) - _WAYS + 1)
    for way in range(first, first + _WAYS):
        if kept.used[way] and kept.keys[way] == key:
            kept.used[way] = kept.used[-1]
            return int(way)
        place = way if kept.used[way] < kept.used[place] else place
    _draw_paths(key, kept.paths[place])
    kept.keys[place], kept.used[place] = key, kept.used[-1]
    return int(place)


@kernel(allocates=False)
def _turned(paths: FloatArray, cycles: float, real: FloatArray, imag: FloatArray) -> None:
    """In plain arithmetic, since a loop that calls the library's sine cannot be vectorised."""
    x, y, shifts = paths[0], paths[1], paths[2]
    for at in range(len(shifts)):
        turns = cycles * shifts[at]
        turns -= np.rint(turns)
        square, sine, cosine = turns * turns, 0.0, 0.0
        for term in _SINE:
            sine = sine * square + term
        for term in _COSINE:
            cosine = cosine * square + term
        sine *= turns
        sine, cosine = 2 * sine * cosine, 1 - 2 * sine * sine  # of twice that angle
        real[at], imag[at] = x[at] * cosine - y[at] * sine, x[at] * sine + y[at] * cosine


@kernel
def moving_taps(kept: Kept, key: IntArray, cycles: FloatArray, users: int) -> np.ndarray:
    """Unit-power taps after so many Doppler periods, shape (B, K, taps)."""
    count = kept.paths.shape[2]
    taps = np.empty((len(key), users, count // _PATHS), np.complex128)
    real, imag = np.empty(count), np.empty(count)
    for b in range(len(key)):
        for k in range(users):
            _turned(kept.paths[_place_of(kept, mix(key[b], k))], cycles[b], real, imag)
            for tap in range(count // _PATHS):
                x, y = 0.0, 0.0
                for path in range(_PATHS):
                    x, y = x + real[tap * _PATHS + path], y + imag[tap * _PATHS + path]
                taps[b, k, tap] = complex(x, y)
    return taps
