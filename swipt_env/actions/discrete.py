"""The discrete mode: a menu of actions of the prices mode. The manual lists the choices."""

import itertools
from abc import abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from ..base.arrays import Arrays, FloatArray, IntArray
from ..model.blocks import Blocks
from ..model.margin import margins_of
from ..model.problem import Radio
from ..model.schemes import Scheme
from ..model.storage import LEVEL, MEAN_GAIN
from .bidding import Bidding
from .codec import Codec, Layout, real_array
from .prices import PricedCarriers, PricedSlots

# With more users than this, the choices name only those for whom they matter most.
_MOST_NAMED = 8


def _named(importance: FloatArray) -> IntArray:
    """Shape (B, named users): the most important, in their own order."""
    return np.sort(np.argsort(-importance, axis=1, kind="stable")[:, :_MOST_NAMED], axis=1)


def _marked(named: IntArray, picks: FloatArray, users: int) -> FloatArray:
    """Shape (B, K): 1 for the user that each pick names. Pick 0 names none."""
    picks = picks.astype(np.int64)
    user = np.take_along_axis(named, np.maximum(picks - 1, 0)[:, None], axis=1)
    return np.asarray((np.arange(users) == user) * (picks > 0)[:, None], np.float64)


class _Menu(Codec):
    """Choice i is row i of `menu`: the product of `options`, the last changing fastest."""

    derives = True

    def __init__(
        self, scheme: Scheme, users: int, subcarriers: int, safety: bool, storage: bool
    ) -> None:
        super().__init__(scheme, users, subcarriers, safety, storage)
        priced = Bidding if storage else PricedSlots if scheme.slotted else PricedCarriers
        self._priced = priced(scheme, users, subcarriers, safety, storage)
        # With imperfect knowledge, a last option is one safety margin for all: 10% or 22.5%.
        margins = [(0.0, 0.5)] * safety
        self.menu = np.array([*itertools.product(*self.options(min(users, _MOST_NAMED)), *margins)])

    @property
    def layout(self) -> Layout:
        return ()

    @abstractmethod
    def options(self, named: int) -> list[Any]: ...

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
        margins = chosen[:, -1:].repeat(self.users * self.safety, axis=1)
        entries = np.hstack([self.entries(blocks, chosen), margins], dtype=np.float32)
        return self._priced.decode(blocks, entries)


class PriceMenu(_Menu):
    """Tilts for the three users whose energy is dearest, then a size and a price of power."""

    tilts = (-0.3, 0.1, 0.5, 0.9), (-0.2, 0.15, 0.5, 0.85), (0.1, 0.4, 0.7, 0.99)
    levels = np.array([(0.15, -0.3), (0.1, 0.0), (0.25, 0.3)])

    def options(self, named: int) -> list[Any]:
        return [*self.tilts[:named], range(len(self.levels))]

    def entries(self, blocks: Blocks, chosen: FloatArray) -> FloatArray:
        count, tilts = min(self.users, len(self.tilts)), np.ones(blocks.demands.shape)
        # Rounded, so that users without a price keep their own order on every machine.
        order = np.argsort(-margins_of(blocks).prices.round(6), axis=1, kind="stable")
        np.put_along_axis(tilts, order[:, :count], chosen[:, :count], axis=1)
        return np.hstack([tilts, self.levels[chosen[:, count].astype(np.int64)]])


class StorageMenu(_Menu):
    """Whose data to favour, whose battery to favour, and the price of everyone's energy."""

    def options(self, named: int) -> list[Any]:
        return [range(1 + named), range(1 + named), (0.0, 0.35, 0.6, -0.5)]

    def entries(self, blocks: Blocks, chosen: FloatArray) -> FloatArray:
        stores = blocks.stored
        served = _marked(_named(stores[:, MEAN_GAIN]), chosen[:, 0], self.users)
        charged = _marked(_named(-stores[:, LEVEL]), chosen[:, 1], self.users)
        prices = chosen[:, 2:3] + 0.35 * charged - 0.25 * served
        return np.hstack([prices, 0.15 * served, np.tile([-0.3, -0.7], (len(chosen), 1))])
