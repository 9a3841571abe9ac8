"""Time switching (TS): a receiver decodes in its own slot, and harvests in the others."""

import math
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Arrays, Float32Array, FloatArray, namespace_of
from ...base.jit import kernel
from ...model.blocks import Blocks
from ...model.harvester import curve_of
from ...model.problem import Problem, Radio, Size
from ...schemes.decoding import fill_levels, scale_down
from ...schemes.interface import Flows
from ...schemes.variables import Power, Shares, Variables
from ...schemes.view import BlockView
from .allocations import TSAllocation
from .downlink import OFDM, gains_under
from .kernels import slot_physics, ts_physics

_SHORTEST_SLOT = 1e-18  # A shorter one carries no data. Its length is never a divisor.


@dataclass(frozen=True)
class TS(OFDM):
    """Time switching. Slot k carries user k's data, and the last slot carries only power.

    Its variables are `time` (K + 1), each slot's share α of the block; `energy` (K + 1, N), which
    is α × the power; and with several antennas `beams` (K + 1, N, M).
    """

    allocation = TSAllocation
    fields = "time", "energy"
    rows = ("user", 1), ("one", 1), ("cell", 1), ("carrier", 1)
    slotted = True

    def variables(self, size: Size) -> Variables:
        slots = size.users + 1
        energy = SlotEnergy(slots, size.subcarriers)
        return self._with_beams(size, time=Shares(slots), energy=energy)

    def physics(
        self, blocks: BlockView, time: Array, energy: Array, beams: Array | None = None
    ) -> Flows:
        """Equations (1) to (3) of the paper."""
        xp = blocks.xp
        gains = gains_under(blocks, beams)
        if beams is None:  # Every slot has the same gains.
            gains = gains[:, None]
        received = gains * energy[:, :, None] / blocks.switch_loss  # (B, slots, K, N)
        decodes = xp.eye(blocks.users + 1, blocks.users, dtype=time.dtype, device=time.device)
        length = xp.where(time > _SHORTEST_SLOT, time, 1.0)[:, :, None]

        signal = (received * decodes[..., None]).sum(1)
        snr = signal / (length[:, :-1] * blocks.noise_power * blocks.snr_gap)
        rates = time[:, :-1] * xp.log1p(snr).mean(-1) / math.log(2)

        if blocks.harvester is None:  # Energy that is sent in no time counts too.
            by_slot = blocks.harvest(received.sum(-1))
        else:
            by_slot = time[:, :, None] * blocks.harvest(received.sum(-1) / length)
        harvested = (by_slot * (1 - decodes)).sum(1)
        return Flows(rates, harvested, energy.sum(-1).sum(-1))

    def loss(self, radio: Radio | Problem | BlockView) -> float:
        return radio.switch_loss

    def compiled_physics(self, blocks: Blocks, arrays: Arrays) -> Flows:
        time = arrays["time"]
        energy = arrays["energy"]
        link = self.link(blocks.radio)
        gains = blocks.gains_under(arrays)
        harvester = blocks.radio.harvester
        gains_differ_by_slot = gains.shape[1] >= time.shape[1]
        if harvester or gains_differ_by_slot:
            return Flows(*slot_physics(gains, time, energy, link, curve_of(harvester)))
        return Flows(*ts_physics(gains, time, energy, link))


class SlotEnergy(Power):
    """Time × power, for the variable `time` before it.

    Only the mean power is limited to P, so one slot may spend all the energy. The peak limit
    holds within each slot.
    """

    def limits(self, radio: Radio, earlier: Arrays) -> tuple[Array | float, float]:
        budget = radio.total_power
        if radio.peak_power == math.inf or not earlier:
            return min(radio.peak_power, budget), budget
        caps = radio.peak_power * earlier["time"][:, :, None]
        return caps.clip(None, budget), budget

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Array:
        time = earlier["time"]
        subcarriers = self.shape[1]
        return _energies(actions, first, time, subcarriers, radio.peak_power, radio.total_power)

    def has_peak(self, radio: Radio) -> bool:
        return self.subcarrier_axis is not None and radio.peak_power < math.inf

    def peak_room(self, values: Array, radio: Radio, earlier: Arrays) -> Array:
        return earlier["time"][:, :, None] - values / radio.peak_power

    def below_peak(self, values: Array, radio: Radio, earlier: Arrays) -> Array:
        if not self.has_peak(radio):
            return values
        caps, _ = self.limits(radio, earlier)
        return namespace_of(values).where(values > caps, caps, values)


@kernel
def _energies(
    actions: Float32Array, first: int, time: FloatArray, carriers: int, peak: float, budget: float
) -> FloatArray:
    batch, slots = time.shape
    energy = np.empty((batch, slots, carriers))
    for b in range(batch):
        total = 0.0
        for slot in range(slots):
            cap = budget if peak == np.inf else min(peak * time[b, slot], budget)
            total += fill_levels(actions[b, first + slot * carriers :], cap, energy[b, slot])
        for slot in range(slots):
            scale_down(energy[b, slot], total, budget)
    return energy
