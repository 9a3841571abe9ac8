"""A wireless powered communication network (WPCN): harvest, then transmit on the uplink.

After Ju and Zhang, "Throughput maximization in wireless powered communication networks" (2014).
docs/wpcn.md has the equations. `duality` proves a block's optimum, and `hindsight` an episode's.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Arrays
from ...model.problem import Size
from ..interface import Flows, Scheme
from ..variables import Fraction, Precoder, Shares, Variables
from ..view import BlockView
from .duality import block_bound
from .hindsight import best_schedule
from .links import SHORTEST_SLOT, full_power, harvest_rates, snr_per_watt

_DISTANCES = (8, 9, 10, 11)
_WPCN = {
    "subcarriers": 1, "taps": 1, "normalise": False, "efficiency": 0.5, "distance": _DISTANCES,
    "path_loss_exponent": 2.5, "noise_power": 1e-13, "snr_gap_db": 9.8, "min_energy": 0,
}  # fmt: skip


def _equal_times(blocks: BlockView) -> Arrays:
    slots = blocks.users + 1
    allocation = {"time": np.full((1, slots), 1 / slots), "spend": np.ones((1, blocks.users))}
    if blocks.antennas == 1:  # With more, the search finds the beam.
        allocation["beam"] = full_power(blocks)[:1]
    return allocation


@dataclass(frozen=True)
class WPCN(Scheme):
    """Its variables are `time` (K + 1, the power transfer's share first), `beam` (M), and `spend`
    (K), the fraction of its free energy that each user sends with. A link "uplink", from the
    users to the access point, replaces the channel on the way up."""

    name = "wpcn"
    scenarios = {  # noqa: RUF012
        "wpcn": _WPCN,
        "wpcn-battery": _WPCN
        | {"battery_capacity": [1.5e-3 * d**-2.5 for d in _DISTANCES], "battery_start": 0},
    }

    def variables(self, size: Size) -> Variables:
        if size.subcarriers > 1:
            raise ValueError(f"it is for one carrier, got {size.subcarriers}: set subcarriers=1.")
        if size.links.get("uplink", (0, 0, size.users))[2] != size.users:
            raise ValueError("the link uplink must go from the users to their receiver.")
        return {
            "time": Shares(size.users + 1),
            "beam": Precoder(size.antennas),
            "spend": Fraction(size.users),
        }

    def physics(self, blocks: BlockView, time: Any, beam: Any, spend: Any) -> Flows:
        charging = time[:, :1]
        slots = time[:, 1:]
        harvested = charging * harvest_rates(blocks, beam)
        spent = spend * (blocks.levels + harvested - blocks.min_energy).clip(0)
        snr = spent * snr_per_watt(blocks) / (slots + SHORTEST_SLOT)
        rates = slots * blocks.xp.log1p(snr) / math.log(2)
        transmit_power = charging[:, 0] * (beam * beam.conj()).real.sum(1)
        return Flows(rates, harvested, transmit_power, spent)

    def heuristics(self, size: Size) -> dict[str, Any]:
        return {"equal-times": _equal_times}

    def bound(self, blocks: BlockView, **allocation: np.ndarray) -> float:
        """By weak duality, for the sum-rate and for max-min."""
        return block_bound(blocks, allocation, self.physics(blocks, **allocation))

    def hindsight(self, blocks: BlockView, episode: Any) -> tuple[Arrays, float] | None:
        """With one antenna an episode is a convex program. Its multipliers give the bound."""
        is_plain = blocks.objective.name == "sum-rate" and not blocks.min_rate.any()
        if blocks.antennas > 1 or episode.arrivals is not None or not is_plain:
            return None
        return best_schedule(
            blocks, episode.battery_capacity, episode.battery_start, episode.penalty
        )
