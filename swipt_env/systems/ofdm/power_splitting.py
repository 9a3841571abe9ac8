"""Power splitting (PS), and the ideal receiver (UB) that bounds it from above."""

import math
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Arrays, FloatArray
from ...model.blocks import Blocks
from ...model.harvester import through
from ...model.problem import Problem, Radio, Size
from ...schemes.interface import Flows
from ...schemes.variables import Choice, Fraction, Power, Variables
from ...schemes.view import BlockView
from .allocations import PSAllocation, UBAllocation
from .downlink import OFDM, gains_under
from .kernels import ofdma_physics

_NO_SPLIT = np.empty((0, 0))  # It tells the kernel that the receivers are ideal.


@dataclass(frozen=True)
class PS(OFDM):
    """Power splitting. A receiver harvests a share ρ of its power, and decodes the rest.

    Its variables are `power` (N) in watts; `owner` (N), the user whose data each subcarrier
    carries; `split` (K), which is ρ; and with several antennas `beams` (N, M).
    """

    allocation = PSAllocation
    fields = "power", "owner", "split"
    rows = ("carrier", 1), ("cell", 1), ("user", 1)
    splits = True

    def variables(self, size: Size) -> Variables:
        return self._with_beams(
            size,
            power=SubcarrierPower(size.subcarriers),
            owner=Choice(size.users, size.subcarriers),
            split=Fraction(size.users),
        )

    def physics(
        self,
        blocks: BlockView,
        power: Array,
        owner: Array,
        split: Array,
        beams: Array | None = None,
    ) -> Flows:
        """Equations (5) to (7) of the paper."""
        received = gains_under(blocks, beams) * power[:, None] / self.loss(blocks)  # (B, K, N)
        rates = _rates(blocks, (1 - split[..., None]) * received, owner)
        harvested = blocks.harvest(split * received.sum(-1))
        return Flows(rates, harvested, power.sum(-1))

    def loss(self, radio: Radio | Problem | BlockView) -> float:
        return radio.splitter_loss

    def compiled_physics(self, blocks: Blocks, arrays: Arrays) -> Flows:
        return _by_kernel(self, blocks, arrays, arrays["split"])


@dataclass(frozen=True)
class UB(OFDM):
    """The upper bound: an ideal receiver, which decodes and harvests the same signal.

    Its variables are those of `PS`, without `split`.
    """

    allocation = UBAllocation
    fields = "power", "owner"
    rows = ("carrier", 1), ("cell", 1)

    def variables(self, size: Size) -> Variables:
        return self._with_beams(
            size,
            power=SubcarrierPower(size.subcarriers),
            owner=Choice(size.users, size.subcarriers),
        )

    def physics(
        self, blocks: BlockView, power: Array, owner: Array, beams: Array | None = None
    ) -> Flows:
        received = gains_under(blocks, beams) * power[:, None]  # (B, K, N)
        rates = _rates(blocks, received, owner)
        return Flows(rates, blocks.harvest(received.sum(-1)), power.sum(-1))

    def compiled_physics(self, blocks: Blocks, arrays: Arrays) -> Flows:
        return _by_kernel(self, blocks, arrays, _NO_SPLIT)


def _rates(blocks: BlockView, decoded: Array, owner: Array) -> Array:
    """Each user's rate from the power that it decodes on the subcarriers that it owns."""
    xp = blocks.xp
    owns = owner[:, None] == xp.arange(blocks.users, device=owner.device)[:, None]
    snr = decoded * owns / (blocks.noise_power * blocks.snr_gap)
    return xp.log1p(snr).mean(-1) / math.log(2)


def _by_kernel(scheme: OFDM, blocks: Blocks, arrays: Arrays, split: FloatArray) -> Flows:
    gains = blocks.gains_under(arrays)
    link = scheme.link(blocks.radio)
    rates, inputs, power = ofdma_physics(gains, arrays["power"], arrays["owner"], split, link)
    return Flows(rates, through(blocks.radio.harvester, inputs), power)


class SubcarrierPower(Power):
    """A power whose entry of 1 in a direct action is the peak limit."""

    def limits(self, radio: Radio, earlier: Arrays) -> tuple[Array | float, float]:
        return min(radio.peak_power, radio.total_power), radio.total_power
