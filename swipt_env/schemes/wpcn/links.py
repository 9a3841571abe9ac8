"""The two directions of a WPCN, in NumPy or torch: power on the way down, data on the way up."""

import math
from typing import Any

import numpy as np

from ...base.arrays import ComplexArray
from ...model.receivers import by_role
from ..view import BlockView

SHORTEST_SLOT = 1e-15  # Added to each slot's length, so that an empty one has a finite SNR.


def full_power(blocks: BlockView) -> ComplexArray:
    """The best beam of one antenna, shape (B, 1)."""
    return np.full((len(blocks), 1), complex(math.sqrt(blocks.total_power)))


def harvest_of(blocks: BlockView, received: Any) -> Any:
    """Shape (B, K). An information receiver harvests nothing, and so has nothing to send with."""
    harvested = blocks.harvest(received)
    return by_role(blocks.receivers, harvested, harvested)[1]


def harvest_rates(blocks: BlockView, beam: Any) -> Any:
    """The watts that each user harvests while power is sent on this beam, shape (B, K)."""
    heard = (blocks.channel[:, :, 0] * beam[:, None]).sum(2)
    return harvest_of(blocks, (heard * heard.conj()).real)


def snr_per_watt(blocks: BlockView) -> Any:
    """Of each user at the access point, after the SNR gap. Shape (B, K)."""
    gains = blocks.gains[:, :, 0]
    if "uplink" in blocks.links:
        uplink = blocks.links["uplink"][:, :, 0]
        gains = (uplink.real**2 + uplink.imag**2).sum(1)
    return gains / (blocks.snr_gap * blocks.noise_power)
