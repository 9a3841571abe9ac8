"""The assisted and prices modes of a scenario with batteries or queues.

There is no demand to repair towards. The agent says what each user's energy and data are worth,
and a search finds an allocation for those dual variables. docs/actions.md gives the entries.
"""

import math
from dataclasses import replace

import numpy as np

from ....base.arrays import Arrays, Float32Array, FloatArray
from ....base.jit import kernel
from ....model.blocks import Blocks, largest
from ....model.storage import PENALTY
from ....schemes.engine import Layout
from ..pricing.duals import QUICK, QUICKEST, decide
from ..pricing.utility import DUAL_ROWS, PRICE, PRICE_FALL, RESERVE, WEIGHT, WEIGHT_FALL
from .assisted import MAX_SAFETY, POWER_RANGE
from .priced import PricedCodec

RANGE = 3.0
# The highest price is the penalty, or this many times the largest weight if that is less.
_DEAREST = 20.0
STEEPEST = 2.0, 0.4  # the falls of a price and of a weight


def dearest_price(blocks: Blocks) -> FloatArray:
    """That of an entry of 1, shape (B, K)."""
    return np.minimum(blocks.stored[:, PENALTY], _DEAREST * blocks.weights.max(1)[:, None])


def _with_a_penalty(blocks: Blocks) -> Blocks:
    """Prices are shares of the penalty. Where the reward has none, as in constrained RL, they are
    shares of the highest price, so that an agent can still ask for energy."""
    if blocks.stored[0, PENALTY, 0] > 0:
        return blocks
    stores = blocks.stored.copy()
    stores[:, PENALTY] = _DEAREST * blocks.weights.max(1)[:, None]
    return replace(blocks, stores=stores)


@kernel
def _duals(entries: Float32Array, weights: FloatArray, stores: FloatArray) -> FloatArray:
    batch, users = weights.shape
    duals = np.zeros((batch, DUAL_ROWS, users))
    for b in range(batch):
        dearest = min(stores[b, PENALTY, 0], _DEAREST * largest(weights[b]))
        own, falls = entries[b], entries[b, 2 * users :]
        for k in range(users):
            duals[b, PRICE, k] = dearest * math.exp(RANGE * (own[k] - 1.0))
            duals[b, WEIGHT, k] = weights[b, k] * math.exp(RANGE * own[users + k])
            duals[b, PRICE_FALL, k] = STEEPEST[0] * (0.5 + 0.5 * falls[0]) ** 2
            duals[b, WEIGHT_FALL, k] = STEEPEST[1] * (0.5 + 0.5 * falls[1]) ** 2
            if len(falls) > 2:
                duals[b, RESERVE, k] = MAX_SAFETY * (0.5 + 0.5 * falls[2 + k]) ** 2
    return duals


class DualPrices(PricedCodec):
    """The prices mode: K prices, K weights, and how fast each kind falls."""

    effort = QUICK
    power_layout: Layout = ()

    @property
    def layout(self) -> Layout:
        return *self.power_layout, ("user", 2), ("one", 2), *[("user", 1)] * self.form.safety

    def powers(self, blocks: Blocks, entries: Float32Array) -> FloatArray | None:
        return None

    def decode(self, blocks: Blocks, actions: Float32Array) -> Arrays:
        blocks = _with_a_penalty(blocks)
        entries, first = actions.clip(-1, 1), self.length - (2 + self.form.safety) * self.users - 2
        duals = _duals(np.ascontiguousarray(entries[:, first:]), blocks.weights, blocks.stored)
        powers = self.powers(blocks, entries[:, :first])
        return decide(self.scheme, blocks, duals, self.effort, powers)


class DualsAndCarriers(DualPrices):
    """The assisted mode of PS and UB: N relative powers first."""

    effort = QUICKEST
    power_layout: Layout = (("carrier", 1),)

    def powers(self, blocks: Blocks, entries: Float32Array) -> FloatArray:
        return np.exp(POWER_RANGE * entries.astype(np.float64))


class DualsAndSlots(DualsAndCarriers):
    """The assisted mode of TS: (K + 1) × N powers first."""

    power_layout: Layout = ("cell", 1), ("carrier", 1)

    def powers(self, blocks: Blocks, entries: Float32Array) -> FloatArray:
        shares = super().powers(blocks, entries) / self.subcarriers
        return shares.reshape(-1, self.users + 1, self.subcarriers)
