"""From dual variables to allocations, for TS, PS or UB."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ....base.arrays import Arrays, FloatArray
from ....model.blocks import Blocks
from ....model.harvester import curve_of
from ..downlink import OFDM
from .beam_duals import decide_beams
from .best_carriers import best_carriers
from .best_slots import best_slots


class Effort(NamedTuple):
    rounds: int
    parts: int  # into which PS and UB divide the band


# A step must stay cheap: for the assisted mode, for the prices mode, and for everything else.
QUICKEST, QUICK, THOROUGH = Effort(2, 8), Effort(3, 8), Effort(5, 32)


def decide(
    scheme: OFDM,
    blocks: Blocks,
    duals: FloatArray,
    effort: Effort,
    powers: FloatArray | None = None,
) -> Arrays:
    """The allocations of most utility that this effort finds; with `powers`, a use of those."""
    if blocks.channel is not None:
        fixed = partial(decide, scheme, duals=duals, effort=effort)
        return decide_beams(scheme, blocks, duals, effort.rounds, fixed)
    batch, link = (blocks.gains, blocks.demands, blocks.stored, duals), scheme.link(blocks.radio)
    (size, _, carriers), curve = blocks.gains.shape, curve_of(blocks.radio.harvester)
    if scheme.slotted:
        given = np.empty((size, 0, carriers)) if powers is None else powers
        return scheme.named(best_slots(batch, link, curve, effort.rounds, given))
    given = np.empty((size, 0)) if powers is None else powers
    return scheme.named(best_carriers(batch, link, curve, (*effort,), scheme.splits, given))
