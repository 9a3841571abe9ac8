"""What an agent sees. docs/environment.md gives the layout."""

import math

import numpy as np

from ..base.arrays import Float32Array, FloatArray
from ..base.jit import kernel
from ..model.blocks import Blocks, Link, total_of
from ..model.margin import margins_of
from ..model.storage import ARRIVED, BACKLOG, BUFFER, CAPACITY, LEFT, LEVEL, MEAN_GAIN, REMEMBERED

BOUND = 10.0
_FLOOR = 1e-9
STORAGE_ROWS = 4 + REMEMBERED


def observation_size(users: int, subcarriers: int, hints: bool, storage: bool) -> int:
    extras = hints * (users + subcarriers + 1) + storage * (STORAGE_ROWS * users + 1)
    return users * (subcarriers + 3) + 1 + extras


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
    out = np.empty((batch, observation_size(users, carriers, False, False)), dtype=np.float32)
    _features(blocks.gains, blocks.needs, blocks.weights, link, out)
    np.log10(out, out=out)
    if not hints:
        return out
    factor, power, prices = margins_of(blocks)
    tightness = loss / np.maximum(factor[:, None], loss / BOUND)
    return np.concatenate([out, prices, power / min(link.peak, 1.0), tightness], 1, dtype=out.dtype)


@kernel(allocates=False)
def _amount(value: float) -> float:
    return math.log10(1 + min(value, 999.0))


@kernel
def with_storage(
    blocks_seen: Float32Array, stores: FloatArray, spending: FloatArray
) -> Float32Array:
    """The observations of the blocks, followed by the batteries, the queues and the recent past."""
    (batch, first), users = blocks_seen.shape, spending.shape[1]
    out = np.empty((batch, first + STORAGE_ROWS * users + 1), np.float32)
    for b in range(batch):
        own, row = stores[b], out[b, first:]
        for i in range(first):
            out[b, i] = blocks_seen[b, i]
        for k in range(users):
            per_block, queued = 1 / max(spending[b, k], 1e-100), own[BACKLOG, k] < np.inf
            row[k] = _amount(own[LEVEL, k] * per_block)
            row[users + k] = _amount((own[CAPACITY, k] - own[LEVEL, k]) * per_block)
            row[2 * users + k] = _amount(own[BACKLOG, k])
            row[3 * users + k] = _amount(own[BUFFER, k] - own[BACKLOG, k]) if queued else 0.0
            row[4 * users + k] = _amount(own[ARRIVED, k])
            for ago in range(1, REMEMBERED):
                now, then = own[MEAN_GAIN + ago - 1, k], own[MEAN_GAIN + ago, k]
                change = math.log10(max(now, 1e-200) / max(then, 1e-200))
                row[(4 + ago) * users + k] = min(max(3 * change, -BOUND), BOUND)
        row[-1] = math.log10(1 + min(own[LEFT, 0], 1e9))
    return out
