"""A logarithm in plain arithmetic. A loop that calls the library's cannot be vectorised."""

import math

import numpy as np

from swipt_env.base.jit import kernel

_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@kernel(allocates=False)
def log1p(x: float) -> float:
    """ln(1 + x) for a finite x ≥ 0, to within a few units in the last place."""
    # 1 + x = m · 2^exponent with m within √2 of 1, and ln m = 2 artanh((m − 1) / (m + 1)).
    bits = np.float64(1 + x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    excess = np.int64(bits - (exponent << 52)).view(np.float64) - 1 if exponent > 0 else x
    z = excess / (2 + excess)
    square = z * z
    series = 1 / 13 + square * (1 / 15 + square * (1 / 17 + square * (1 / 19)))
    series = 1 / 7 + square * (1 / 9 + square * (1 / 11 + square * series))
    series = 1 + square * (1 / 3 + square * (1 / 5 + square * series))
    return float(exponent * math.log(2) + 2 * z * series)
