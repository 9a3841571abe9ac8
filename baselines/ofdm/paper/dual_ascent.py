"""What both algorithms use: water-filling at given prices, and the ellipsoid method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray

from ..kernels.ellipsoid import cut

DualFunction = Callable[[FloatArray], tuple[float, FloatArray]]


def water_fill(weights: FloatArray, snr: FloatArray, price: FloatArray, peak: float) -> FloatArray:
    """Equations (18) and (29), for every user and subcarrier.

    Correction: where the net price is zero or negative, more power is free or pays, so the best
    power is the peak. The formula as printed gives 0 there.
    """
    level = weights[:, None] / np.maximum(price, 1e-100) - 1 / np.maximum(snr, 1e-200)
    return np.where(price > 0, np.clip(level, 0, peak), peak)


class Minimum(NamedTuple):
    prices: FloatArray
    value: float
    converged: bool


def minimise(dual: DualFunction, largest: FloatArray, accuracy: float) -> Minimum:
    """The ellipsoid method over 0 ≤ prices ≤ largest. `dual` gives a value and a subgradient."""
    size = len(largest)
    centre, shape = largest / 2, np.zeros((size + 2, size))
    shape[:size] = np.diag(largest) * np.sqrt(size) / 2
    best = Minimum(centre.copy(), np.inf, False)
    for _ in range(120 * size * (size + 1)):
        if centre.min() < 0:
            cut(centre, shape, -np.eye(size)[centre.argmin()], 0.0)
            continue
        value, subgradient = dual(centre)
        if value < best.value:
            best = Minimum(centre.copy(), value, False)
        if cut(centre, shape, subgradient, 0.0) <= accuracy * best.value:
            return best._replace(converged=True)
    return best


def largest_prices(harvest: FloatArray, need: FloatArray, rate: float, factor: float) -> FloatArray:
    """Bounds on the optimal λ and μ, for the first ellipsoid, which the paper does not give.

    A point that meets every demand `factor` times over shows that Σ λ ≤ rate / (factor − 1).
    """
    total = rate / min(max(factor - 1, 1e-9), 1.0)
    plenty = np.maximum(harvest.min(axis=1), 1.0)
    return np.append(total * np.where(need > 0, 1 / plenty, 1e-9), total + rate)
