"""What an agent sees. docs/environment.md gives the layout."""

import math

import numpy as np

from ..base.arrays import Float32Array, FloatArray
from ..base.jit import kernel
from ..model.blocks import Blocks, Link, total_of
from ..model.margin import margins_of

BOUND = 10.0
_FLOOR = 1e-9


def observation_size(users: int, subcarriers: int, hints: bool) -> int:
    return users * (subcarriers + 3) + 1 + hints * (users + subcarriers + 1)


@kernel(allocates=False)
def _features(
    gains: FloatArray, demands: FloatArray, weights: FloatArray, link: Link, out: Float32Array
) -> None:
    """Each entry before its logarithm, which NumPy takes faster for the whole batch."""
    batch, users, carriers = gains.shape
    first = users * carriers
    for b in range(batch):
        row = out[b]
        for k in range(users):
            mean = max(total_of(gains[b, k]) / carriers, 1e-200)
            source, target, per_mean = gains[b, k], row[k * carriers :], 1 / mean
            for n in range(carriers):
                target[n] = max(source[n] * per_mean, _FLOOR)
            snr = mean * link.total_power * link.snr_per_watt / carriers
            load = demands[b, k] / (mean * link.total_power * link.efficiency)
            row[first + k] = math.pow(snr, 1 / 3)
            row[first + users + k] = (1 + min(load, 1e3)) ** 3
            row[first + 2 * users + k] = (1 + min(weights[b, k], 1e3)) ** 3
        row[first + 3 * users] = 1 + 9 * min(1 / (carriers * link.peak), 1e8)
        for i in range(first, first + 3 * users):
            row[i] = min(max(row[i], _FLOOR), 1 / _FLOOR)


def observe(blocks: Blocks, link: Link, loss: float, hints: bool) -> Float32Array:
    """Shape (B, observation_size). `hints` appends LP (4)'s answer, as a receiver with `loss`."""
    batch, users, carriers = blocks.gains.shape
    out = np.empty((batch, observation_size(users, carriers, False)), dtype=np.float32)
    _features(blocks.gains, blocks.demands, blocks.weights, link, out)
    np.log10(out, out=out)
    if not hints:
        return out
    factor, power, prices = margins_of(blocks)
    tightness = loss / np.maximum(factor[:, None], loss / BOUND)
    return np.concatenate([out, prices, power / min(link.peak, 1.0), tightness], 1, dtype=out.dtype)
