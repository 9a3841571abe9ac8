"""The discrete mode: a menu of actions of the prices mode.

A choice is a number whose digits pick the entries, with the last digit changing fastest. Without
storage the users are ranked by their energy price: the three dearest have a digit each, and one
more sets the size of the prices and the price of power. With storage each user has a digit for its
price. Beyond eight users, only the eight with the emptiest batteries have one.
"""

import itertools
from abc import abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from ....actions.codec import real_array
from ....actions.observation import Form
from ....base.arrays import Arrays, FloatArray, IntArray
from ....model.blocks import Blocks
from ....model.problem import Radio, Size
from ....model.storage import BACKLOG, BUFFER, LEVEL
from ....schemes.engine import Layout
from ..downlink import OFDM
from ..pricing.margin import margins_of
from .priced import PricedCodec
from .prices import PricedCarriers, PricedSlots
from .storage import DualPrices


class _Menu(PricedCodec):
    """Choice i is row i of `menu`: the product of `options`, the last changing fastest."""

    def __init__(self, scheme: OFDM, size: Size, form: Form) -> None:
        super().__init__(scheme, size, form)
        priced = DualPrices if form.storage else PricedSlots if scheme.slotted else PricedCarriers
        self._priced = priced(scheme, size, form)
        # With imperfect knowledge, a last option is one safety margin for all: 10% or 22.5%.
        margins = [(0.0, 0.5)] * form.safety
        self.menu = np.array([*itertools.product(*self.options(), *margins)])

    @property
    def layout(self) -> Layout:
        return ()

    @abstractmethod
    def options(self) -> list[Any]: ...

    @abstractmethod
    def entries(self, blocks: Blocks, chosen: FloatArray) -> FloatArray:
        """The prices mode's actions, without safety margins, for these rows of the menu."""

    def action_space(self, radio: Radio) -> spaces.Discrete:
        return spaces.Discrete(len(self.menu))

    def check(self, action: Any, batch: tuple[int, ...]) -> IntArray:
        choices = real_array("action", action, batch).ravel()
        if (bad := (choices < 0) | (choices >= len(self.menu)) | (choices % 1 != 0)).any():
            raise ValueError(
                f"action must be a choice from 0 to {len(self.menu) - 1}, got {choices[bad][0]}."
            )
        return choices.astype(np.int64)

    def decode(self, blocks: Blocks, actions: IntArray) -> Arrays:
        chosen = self.menu[actions]
        margins = chosen[:, -1:].repeat(self.users * self.form.safety, axis=1)
        entries = np.hstack([self.entries(blocks, chosen), margins], dtype=np.float32)
        return self._priced.decode(blocks, entries)


class PriceMenu(_Menu):
    """Tilts for the three users whose energy is dearest, then a size and a price of power."""

    tilts = (-0.3, 0.1, 0.5, 0.9), (-0.2, 0.15, 0.5, 0.85), (0.1, 0.4, 0.7, 0.99)
    levels = np.array([(0.15, -0.3), (0.1, 0.0), (0.25, 0.3)])

    def options(self) -> list[Any]:
        return [*self.tilts[: self.users], range(len(self.levels))]

    def entries(self, blocks: Blocks, chosen: FloatArray) -> FloatArray:
        count, tilts = min(self.users, len(self.tilts)), np.ones(blocks.demands.shape)
        # Rounded, so that users without a price keep their own order on every machine.
        order = np.argsort(-margins_of(blocks).prices.round(6), axis=1, kind="stable")
        np.put_along_axis(tilts, order[:, :count], chosen[:, :count], axis=1)
        return np.hstack([tilts, self.levels[chosen[:, count].astype(np.int64)]])


class StorageMenu(_Menu):
    """A price for each user's energy. A queue's weight grows with its backlog."""

    most_named = 8  # With more users, the choices are for those with the emptiest batteries.

    @property
    def prices(self) -> tuple[float, ...]:
        """Fewer for more users, which keeps the menu to 256 choices."""
        few, some, many = (-0.1, 0.35, 0.65, 0.9), (0.1, 0.55, 0.9), (0.25, 0.75)
        return few if self.users <= 4 else some if self.users == 5 else many

    def options(self) -> list[Any]:
        return [self.prices] * min(self.users, self.most_named)

    def entries(self, blocks: Blocks, chosen: FloatArray) -> FloatArray:
        stores, prices = blocks.stored, np.full(blocks.demands.shape, self.prices[0])
        # Rounded, so that an agent can tell the order from its observation.
        levels = (stores[:, LEVEL] / blocks.demands.clip(1e-100)).clip(0, 20).round(2)
        named = np.sort(np.argsort(levels, axis=1, kind="stable")[:, : self.most_named], axis=1)
        np.put_along_axis(prices, named, chosen[:, : named.shape[1]], axis=1)
        fill = np.minimum(stores[:, BACKLOG] / stores[:, BUFFER].clip(1e-9, 200), 1)
        queued = np.isfinite(stores[:, BACKLOG, :1])
        return np.hstack([prices, (fill - 1) / 3, -0.4 + 0 * queued, np.where(queued, -0.55, -1)])
