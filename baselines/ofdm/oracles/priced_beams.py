"""The priced block for several antennas. Its bounds hold for any transmit covariance."""

import numpy as np

from swipt_env.base.arrays import Arrays, ComplexArray, FloatArray, IntArray
from swipt_env.model.beams import Span, covariance_of, single_beams
from swipt_env.model.blocks import Blocks
from swipt_env.systems.ofdm.downlink import OFDM
from swipt_env.systems.ofdm.pricing.best_beams import Steered, steer, top_merits
from swipt_env.systems.ofdm.pricing.best_slots import MAX_POWER
from swipt_env.systems.ofdm.pricing.margin import margins_of

from .priced import Generated, PricedBlocks

# Rounding in a bound is far below this share of the price of power.
_ROUNDING = 1e-12


class PricedBeamBlocks(PricedBlocks):
    """A slot's column also holds its beams, in the coordinates of `span`."""

    def __init__(
        self, scheme: OFDM, blocks: Blocks, unit: FloatArray, by_slots: bool = False
    ) -> None:
        super().__init__(scheme, blocks, unit, by_slots)
        self.span = Span.of(blocks.channel)
        self._batch = self.span.channel, blocks.gains, self.unit
        self._last: tuple[bytes, Steered] | None = None
        # UB's bound lets users share a subcarrier in time, and so send more than P for a while.
        self._peak = min(
            self._link.peak,
            1.0 if scheme.splits or (blocks.radio.goal and not scheme.slotted) else 1e30,
        )
        self._cap = min(self._peak, MAX_POWER if scheme.slotted else max(32 / blocks.size[1], 1))

    def steered(
        self,
        prices: FloatArray,
        decoded: FloatArray | None = None,
        owner: IntArray | None = None,
        cap: float = 0.0,
    ) -> Steered:
        size, _, carriers = self.blocks.gains.shape
        free = np.full((size, 0 if self.scheme.slotted else carriers), -1)
        link = self._link._replace(peak=cap or self._cap)
        decoded = np.ones(self.unit.shape) if decoded is None else decoded
        return steer(self._batch, link, prices, decoded, free if owner is None else owner)

    def _at(self, prices: FloatArray) -> Steered:
        """A master asks for a bound, and then for the columns at the same prices."""
        if self._last is None or self._last[0] != prices.tobytes():
            self._last = prices.tobytes(), self.steered(prices)
        return self._last[1]

    def _dearest(self, prices: FloatArray) -> FloatArray:
        """The price of power above which none is sent just for its energy."""
        return np.asarray(top_merits(self._batch, self._link, prices).max(axis=1))

    def _slots(
        self, prices: FloatArray, level: float, gains: FloatArray | None = None
    ) -> Generated:
        if level:  # There is no price of power yet.
            guess = self._dearest(prices) + prices[:, self.unit.shape[1] : -1].max(axis=1)
            prices = np.column_stack([prices[:, :-1], guess])
        found = self._at(prices)
        columns, fields = super()._slots(prices, level, found.gains)
        return columns, fields | {"beams": found.beams}

    def merged(self, generated: Generated, amounts: FloatArray, start: int = 0) -> Arrays:
        """Each `start` gives other beams, where the mix is far from having just one."""
        slot, energy, beams = (generated[1][name] for name in ("slot", "energy", "beams"))
        users = self.unit.shape[1]
        taken = slot[:, None, :] == np.arange(users + 1)[:, None]
        # A subcarrier without power still gets a direction.
        weights = amounts[..., None] * (energy + 1e-12) + 1e-16
        covariance = np.array(
            [
                covariance_of(own[..., None] * w, b)
                for own, w, b in zip(taken, weights, beams, strict=True)
            ]
        )
        kept = (1 - np.eye(users + 1, users)) * self.blocks.demands[:, None] > 0
        single = single_beams(self.span.channel, covariance, kept, start)
        return super().merged(generated, amounts) | {"beams": self.span.lifted(single)}

    def _slots_bounds(self, prices: FloatArray) -> FloatArray:
        """For PS and UB the block is one slot."""
        found, price = self._at(prices), prices[:, -1]
        if self._peak > self._cap:  # Power that pays for itself would be worth without end.
            price = np.maximum(price, self._dearest(prices) * (1 + 1e-7)) + 1e-200
            lifted = np.column_stack([prices[:, :-1], price])
            found = self.steered(lifted, cap=self._peak)
        return np.asarray(price * (1 + _ROUNDING) + found.profit.max(axis=1))

    def _linear_bounds(self, prices: FloatArray, goals: FloatArray, accuracy: float) -> FloatArray:
        """For PS these are UB's."""
        lowest = self._lowest(prices, self._slots_bounds)
        return np.minimum(lowest, self._slots_bounds(prices))

    def under(self, beams: ComplexArray) -> PricedBlocks:
        """TS with these beams and no others."""
        fixed, users = self.blocks.through(beams), self.unit.shape[1]
        fixed.margins = margins_of(fixed.with_gains(fixed.gains[:, -users:].copy()))
        return PricedBlocks(self.scheme, fixed, self.unit, by_slots=True)


def priced_blocks(
    scheme: OFDM, blocks: Blocks, unit: FloatArray, by_slots: bool = False
) -> PricedBlocks:
    return (PricedBlocks if blocks.channel is None else PricedBeamBlocks)(
        scheme, blocks, unit, by_slots
    )
