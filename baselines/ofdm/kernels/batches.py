"""Whole batches in one call, so that threads seldom wait for the interpreter's lock."""

from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray, IntArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import Link, total_of
from swipt_env.systems.ofdm.pricing.completion import best_owners
from swipt_env.systems.ofdm.scaling import Scaled, scale

from .envelope import optimise_shared
from .slots import optimise_slots


class Batch(NamedTuple):
    """Feasible problems, with LP (4)'s powers and margins."""

    gains: FloatArray
    demands: FloatArray
    weights: FloatArray
    link: Link
    max_min: FloatArray
    factor: FloatArray


@kernel
def scaled_row(batch: Batch, b: int) -> Scaled:
    return scale(batch.gains[b], batch.demands[b], batch.weights[b], batch.link)


@kernel(allocates=False)
def _copy(source: np.ndarray, target: np.ndarray, factor: float) -> None:
    for i in range(len(source)):
        target[i] = factor * source[i]


@kernel
def all_slots(batch: Batch) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """TS: times, energies in watts, prices and bounds."""
    size, users, carriers = batch.gains.shape
    times, energies = np.empty((size, users + 1)), np.empty((size, users + 1, carriers))
    prices, bounds = np.empty((size, users + 1)), np.empty(size)
    for b in range(size):
        time, energy, price, bounds[b] = optimise_slots(scaled_row(batch, b), batch.max_min[b])
        _copy(time, times[b], 1.0)
        _copy(price, prices[b], 1.0)
        for k in range(users + 1):
            _copy(energy[k], energies[b, k], batch.link.total_power)
    return times, energies, prices, bounds


@kernel
def all_shared(batch: Batch) -> tuple[FloatArray, IntArray, FloatArray, FloatArray]:
    """Time-shared UB: powers in watts, their best owners, prices, and three rows of figures:
    the bounds, the time-shared values, and the values with those owners."""
    size, users, carriers = batch.gains.shape
    powers, owners = np.empty((size, carriers)), np.empty((size, carriers), np.int64)
    prices, figures = np.empty((size, users + 1)), np.empty((3, size))
    everyone, whole = np.ones((users, carriers), np.bool_), np.zeros(users)
    for b in range(size):
        problem = scaled_row(batch, b)
        power, rates, price, figures[0, b] = optimise_shared(problem, everyone, batch.max_min[b])
        owner, figures[2, b] = best_owners(problem, power, whole)
        figures[1, b] = total_of(rates)
        _copy(power, powers[b], batch.link.total_power)
        _copy(price, prices[b], 1.0)
        for n in range(carriers):
            owners[b, n] = owner[n]
    return powers, owners, prices, figures
