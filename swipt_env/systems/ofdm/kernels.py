"""The physics of TS, PS and UB, compiled. A test holds these equal to their `physics`."""

import math

import numpy as np

from ...base.arrays import FloatArray, IntArray
from ...base.jit import kernel
from ...model.blocks import Link, dot, total_of
from ...model.curves import LINEAR, Curve, output
from .scaling import first_row

_NO_TIME = 1e-100  # A slot that is no longer than this has no rate, and no finite power.


@kernel(allocates=False)
def sum_log1p(gains: FloatArray, power: FloatArray, factor: float) -> float:
    """Σ ln(1 + factor · gains · power), with one logarithm for many terms."""
    product = 1.0
    for n in range(len(gains)):
        product *= 1.0 + factor * gains[n] * power[n]
    if 2 < product < 1e300 or (product == 1 and factor * dot(gains, power) == 0):
        return math.log(product)
    total = 0.0
    excess = 0.0  # the running product less 1, which stays exact at low SNR
    for n in range(len(gains)):
        snr = factor * gains[n] * power[n]
        excess = excess * (1.0 + snr) + snr
        if excess > 1e120:
            total += math.log1p(excess)
            excess = 0.0
    return total + math.log1p(excess)


@kernel
def _totals(sent: FloatArray) -> FloatArray:
    totals = np.empty(len(sent))
    for b in range(len(sent)):
        totals[b] = total_of(sent[b])
    return totals


@kernel
def ts_physics(
    gains: FloatArray, time: FloatArray, energy: FloatArray, link: Link
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Rates by (2) and harvested energies by (3), each of shape (B, K); and the power."""
    batch, users, carriers = gains.shape
    rates = np.zeros((batch, users))
    harvested = np.empty((batch, users))
    others = np.empty((users, carriers))
    running = np.empty(carriers)
    for b in range(batch):
        # Slots before plus slots after: the total less a user's own slot would lose small demands.
        for n in range(carriers):
            running[n] = 0.0
        for k in range(users):
            for n in range(carriers):
                others[k, n] = running[n]
                running[n] += energy[b, k, n]
        for n in range(carriers):
            running[n] = energy[b, users, n]
        for k in range(users - 1, -1, -1):
            for n in range(carriers):
                others[k, n] += running[n]
                running[n] += energy[b, k, n]
            harvested[b, k] = link.efficiency * dot(gains[b, k], others[k])
            if time[b, k] > _NO_TIME:
                nats = sum_log1p(gains[b, k], energy[b, k], link.snr_per_watt / time[b, k])
                rates[b, k] = time[b, k] * nats / (carriers * math.log(2))
    return rates, harvested, _totals(energy.reshape(batch, -1))


@kernel
def slot_physics(
    gains: FloatArray, time: FloatArray, energy: FloatArray, link: Link, curve: Curve
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The same slot by slot: for gains that differ among the slots, or for a real harvester, which
    gives Σ α · f(input) over the slots that a user hears."""
    batch, rows, carriers = gains.shape
    users = time.shape[1] - 1
    rates = np.zeros((batch, users))
    harvested = np.zeros((batch, users))
    for b in range(batch):
        for slot in range(users + 1):
            length = time[b, slot]
            sent = energy[b, slot]
            first = first_row(rows, users, slot)
            for k in range(users):
                heard = link.efficiency * dot(gains[b, first + k], sent)
                if slot != k and curve.kind == LINEAR:
                    harvested[b, k] += heard
                elif slot != k and length > _NO_TIME:
                    harvested[b, k] += length * output(curve, heard / length)
                elif length > _NO_TIME:
                    nats = sum_log1p(gains[b, first + k], sent, link.snr_per_watt / length)
                    rates[b, k] = length * nats / (carriers * math.log(2))
    return rates, harvested, _totals(energy.reshape(batch, -1))


@kernel
def ofdma_physics(
    gains: FloatArray,
    power: FloatArray,
    owner: IntArray,
    split: FloatArray,
    link: Link,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Rates by (6), averaged over the band, and energies by (7). UB's `split` is empty."""
    batch, users, carriers = gains.shape
    rates = np.empty((batch, users))
    harvested = np.empty((batch, users))
    owned = np.empty(carriers)
    for b in range(batch):
        for k in range(users):
            for n in range(carriers):
                owned[n] = power[b, n] if owner[b, n] == k else 0.0
            decoded, kept = (1 - split[b, k], split[b, k]) if len(split) else (1.0, 1.0)
            nats = sum_log1p(gains[b, k], owned, decoded * link.snr_per_watt)
            rates[b, k] = nats / (carriers * math.log(2))
            harvested[b, k] = kept * link.efficiency * dot(gains[b, k], power[b])
    return rates, harvested, _totals(power)
