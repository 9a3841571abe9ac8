"""The general search, as a polish for an allocation of TS, PS or UB whose gap is wide."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from swipt_env.base.arrays import Arrays
from swipt_env.model.blocks import Blocks
from swipt_env.schemes.interface import Flows, Scheme
from swipt_env.schemes.variables import Fraction, Shares, Variables
from swipt_env.systems.ofdm.downlink import OFDM

from ....search.best import improved
from ....search.block import Block
from ....search.limits import why_declined

_ROOM = 1 + 1e-4  # A search ends just outside a constraint as often as inside.
_FREE_CELLS = 160  # of TS's slots, up to which each has a power of its own


@dataclass(frozen=True, eq=False)
class _Smooth(Scheme):
    """The owners and the beams are fixed. Each power is a fraction of the peak, and the limit on
    their sum is a slack. On many subcarriers, a data slot of TS sends a mix of its first powers and
    the power slot's."""

    inner: OFDM
    block: Blocks
    start: Arrays
    peak: float

    def _first_levels(self) -> Any:
        return self.start["energy"] / self.start["time"][..., None].clip(1e-100) / self.peak

    def first(self) -> Arrays:
        """The start, in these variables."""
        if not self.inner.slotted:
            split = {"split": self.start["split"]} if self.inner.splits else {}
            return {"level": self.start["power"] / self.peak} | split
        levels, time = self._first_levels(), self.start["time"]
        if levels.size <= _FREE_CELLS:
            return {"level": levels, "time": time}
        kept = levels[:, :-1].max(axis=2, keepdims=True)
        return {"level": levels[:, -1:], "time": time, "kept": kept, "added": 0 * kept}

    def variables(self, size: Any) -> Variables:
        each = self.first().items()
        return {name: (Shares if name == "time" else Fraction)(own.shape[1:]) for name, own in each}

    def allocations(self, level: Any, kept: Any = None, added: Any = None, **others: Any) -> Arrays:
        arrays = {name: own.repeat(len(level), axis=0) for name, own in self.start.items()}
        arrays |= {
            name: own.copy() for name, own in others.items()
        }  # Kernels take none that is read-only.
        if not self.inner.slotted:
            return arrays | {"power": self.peak * level}
        if kept is not None:
            shapes = self._first_levels()[:, :-1] + 1e-9
            data = kept * (shapes / shapes.max(axis=2, keepdims=True))
            level = np.concatenate([data + (1 - data) * added * level, level], axis=1)
        return arrays | {"energy": self.peak * arrays["time"][..., None] * level}

    def physics(self, blocks: Any, **variables: Any) -> Flows:
        found = self.inner.compiled_physics(
            self.block.copies(len(blocks)), self.allocations(**variables)
        )
        return found._replace(slack=1 - found.transmit_power[:, None] / blocks.total_power)


def polished(scheme: OFDM, block: Blocks, start: Arrays) -> Arrays:
    """It may be worse than the start. Past the search's size it is the start."""
    radio, peak = block.radio, block.radio.total_power
    if scheme.slotted:  # A short slot may send far more than P.
        peak = 4 * max(peak, (start["energy"] / start["time"][..., None].clip(1e-3)).max())
    smooth = _Smooth(scheme, block, start, min(radio.peak_power, peak))
    if why_declined(smooth, block.size):
        return start
    stricter = Block(smooth, block.stricter(_ROOM, _ROOM))
    arrays = smooth.allocations(**improved(stricter, smooth.first()).arrays)
    sent = "energy" if scheme.slotted else "power"
    return arrays | {sent: arrays[sent] / max(arrays[sent].sum() / radio.total_power, 1)}
