"""A wireless powered communication network (WPCN): harvest, then transmit on the uplink.

After Ju and Zhang, "Throughput maximization in wireless powered communication networks" (2014).
docs/wpcn.md has the equations, and `baselines.proofs` the proofs for a block and for an episode.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Arrays, ComplexArray
from ..model.problem import Size
from ..model.receivers import by_role
from ..schemes.interface import Flows, Heuristic, Scheme
from ..schemes.variables import Fraction, Precoder, Shares, Variables
from ..schemes.view import BlockView

SHORTEST_SLOT = 1e-15  # Added to each slot's length, so that an empty one has a finite SNR.
_DISTANCES = (8, 9, 10, 11)
_WPCN = {
    "subcarriers": 1, "taps": 1, "normalise": False, "efficiency": 0.5, "distance": _DISTANCES,
    "path_loss_exponent": 2.5, "noise_power": 1e-13, "snr_gap_db": 9.8, "min_energy": 0,
}  # fmt: skip
# What each user harvests in the mean, if power is sent for three whole blocks.
_CAPACITIES = [1.5e-3 * distance**-2.5 for distance in _DISTANCES]


@dataclass(frozen=True)
class WPCN(Scheme):
    """Its variables are `time` (K + 1, the power transfer's share first), `beam` (M), and `spend`
    (K), the fraction of its free energy that each user sends with. A link "uplink", from the
    users to the access point, replaces the channel on the way up."""

    name = "wpcn"
    scenarios = {  # noqa: RUF012
        "wpcn": _WPCN,
        "wpcn-battery": _WPCN | {"battery_capacity": _CAPACITIES, "battery_start": 0},
    }

    def variables(self, size: Size) -> Variables:
        if size.subcarriers > 1:
            raise ValueError(f"it is for one carrier, got {size.subcarriers}: set subcarriers=1.")
        if "uplink" in size.links and size.links["uplink"][2] != size.users:
            raise ValueError("the link uplink must go from the users to their receiver.")
        return {
            "time": Shares(size.users + 1),
            "beam": Precoder(size.antennas),
            "spend": Fraction(size.users),
        }

    def physics(self, blocks: BlockView, time: Array, beam: Array, spend: Array) -> Flows:
        charging = time[:, :1]
        slots = time[:, 1:]
        harvested = charging * harvest_rates(blocks, beam)
        spent = spend * (blocks.levels + harvested - blocks.min_energy).clip(0)
        snr = spent * snr_per_watt(blocks) / (slots + SHORTEST_SLOT)
        rates = slots * blocks.xp.log1p(snr) / math.log(2)
        transmit_power = charging[:, 0] * (beam * beam.conj()).real.sum(1)
        return Flows(rates, harvested, transmit_power, spent)

    def heuristics(self, size: Size) -> dict[str, Heuristic]:
        return {"equal-times": _equal_times}


def harvest_of(blocks: BlockView, received: Array) -> Array:
    """Shape (B, K). An information receiver harvests nothing, and so has nothing to send with."""
    harvested = blocks.harvest(received)
    _, by_harvesting_users = by_role(blocks.receivers, harvested, harvested)
    return by_harvesting_users


def harvest_rates(blocks: BlockView, beam: Array) -> Array:
    """The watts that each user harvests while power is sent on this beam, shape (B, K)."""
    amplitudes = (blocks.channel[:, :, 0] * beam[:, None]).sum(2)
    return harvest_of(blocks, (amplitudes * amplitudes.conj()).real)


def snr_per_watt(blocks: BlockView) -> Array:
    """Of each user at the access point, after the SNR gap. Shape (B, K)."""
    gains = blocks.gains[:, :, 0]
    if "uplink" in blocks.links:
        uplink = blocks.links["uplink"][:, :, 0]
        gains = (uplink.real**2 + uplink.imag**2).sum(1)
    return gains / (blocks.snr_gap * blocks.noise_power)


def full_power(blocks: BlockView) -> ComplexArray:
    """The best beam of one antenna, shape (B, 1)."""
    return np.full((len(blocks), 1), complex(math.sqrt(blocks.total_power)))


def _equal_times(blocks: BlockView) -> Arrays:
    slots = blocks.users + 1
    allocation = {"time": np.full((1, slots), 1 / slots), "spend": np.ones((1, blocks.users))}
    if blocks.antennas == 1:  # With more, the search finds the beam.
        allocation["beam"] = full_power(blocks)[:1]
    return allocation
