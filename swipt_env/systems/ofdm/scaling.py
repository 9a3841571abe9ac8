"""A problem in the scaled units that the solvers and the modes of TS, PS and UB work in."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray
from ...base.jit import kernel
from ...model.blocks import Link


class Scaled(NamedTuple):
    """One problem, with powers x in shares of P, so that no figure depends on the units.

    The weighted sum-rate is Σ weights[k] · ln(1 + snr[k, n] · x[n]), and user k meets its
    demand where harvest[k] · x ≥ need[k]. With fixed beams, TS has K rows for each slot.
    """

    snr: FloatArray  # (K, N)
    harvest: FloatArray  # (K, N), zero for a user without a demand
    need: FloatArray  # (K,), 1 or 0
    weights: FloatArray  # (K,)
    peak: float


@kernel
def scale(gains: FloatArray, demands: FloatArray, weights: FloatArray, link: Link) -> Scaled:
    users = len(demands)
    rows, carriers = gains.shape
    snr = np.empty((rows, carriers))
    harvest = np.empty((rows, carriers))
    need = np.empty(users)
    per_nat = np.empty(users)
    for k in range(users):
        need[k] = 1.0 if demands[k] > 0 else 0.0
        per_nat[k] = weights[k] / (carriers * math.log(2))
        to_snr = link.total_power * link.snr_per_watt
        # The floor keeps a vanishing demand from overflowing; it only makes the demand stricter.
        to_share = need[k] * link.total_power * link.efficiency / max(demands[k], 1e-100)
        for row in range(k, rows, users):
            for n in range(carriers):
                snr[row, n] = gains[row, n] * to_snr
                harvest[row, n] = gains[row, n] * to_share
    return Scaled(snr, harvest, need, per_nat, link.peak)


@kernel(allocates=False)
def first_row(rows: int, users: int, slot: int) -> int:
    """Where a TS slot's gains begin. The slots share them, unless each has beams of its own."""
    return slot * users if rows > users else 0
