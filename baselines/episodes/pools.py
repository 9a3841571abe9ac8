"""The columns that each block offers to the master program, for TS and for PS and UB."""

from typing import Any

import numpy as np

from swipt_env.actions.search.bids import QUICK, decide
from swipt_env.actions.search.worth import BID_ROWS, PRICE, WEIGHT
from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.model.blocks import Blocks
from swipt_env.model.harvester import curve_of
from swipt_env.model.schemes import Scheme
from swipt_env.model.storage import first_stores

from ..kernels.pricing import slot_offers
from .master import Columns


class Pool:
    """The same number of columns for each block. New ones replace those that are used least.

    `fields` holds what is needed to send each column, as arrays of shape (T, M, ...).
    """

    def __init__(self, scheme: Scheme, blocks: Blocks, unit: FloatArray, size: int) -> None:
        self.scheme, self.blocks = scheme, blocks
        self.unit = np.broadcast_to(unit, blocks.demands.shape).copy()
        self.link = scheme.link(blocks.radio)
        self.curve = curve_of(blocks.radio.harvester)
        # Only then are a mix of columns and the allocation that merges them the same.
        self.convex = scheme.slotted and not blocks.radio.harvester
        stages, users = blocks.demands.shape
        shapes = (stages, size, users), (stages, size, users), (stages, size), (stages, size)
        self.columns = Columns(*map(np.zeros, shapes))
        self.fields: list[np.ndarray] = []
        self._use = np.full((stages, size), -1.0)

    def note(self, amounts: FloatArray) -> None:
        """How much of each column the last mix used."""
        self._use = np.where(self._use < 0, -1.0, amounts + 0.1 * np.minimum(self._use, 1))

    def grow(self, count: int) -> None:
        """Make room for this many more columns in each block."""

        def wider(kept: np.ndarray, value: int = 0) -> np.ndarray:
            widths = (0, 0), (0, count), *[(0, 0)] * (kept.ndim - 2)
            return np.pad(kept, widths, constant_values=value)

        self.columns, self._use = Columns(*map(wider, self.columns)), wider(self._use, -1)
        self.fields = [*map(wider, self.fields)]

    def _add(self, columns: Columns, fields: Arrays) -> None:
        stages, count = columns.time.shape
        at = np.arange(stages)[:, None], np.argsort(self._use, axis=1)[:, :count]
        self._use[at] = 1.5
        shape = self._use.shape
        self.fields = self.fields or [np.zeros(shape + f.shape[2:], f.dtype) for f in fields]
        for kept, new in zip((*self.columns, *self.fields), (*columns, *fields), strict=True):
            kept[at] = new

    def add_slots(self, prices: FloatArray, level: float = 0.0) -> None:
        stages, users = self.blocks.demands.shape
        offers: Any = slot_offers(
            self.blocks.gains, self.unit, self.link, self.curve, prices, level
        )
        slot, energy, time, rate, harvest = (
            a.reshape(stages, users + 1, *a.shape[1:]) for a in offers
        )
        rates = rate[:, :, None] * np.eye(users + 1, users)
        self._add(Columns(harvest, rates, time, energy.sum(axis=2)), (slot, energy))

    def add_allocations(self, arrays: Arrays) -> None:
        rates, harvested = self.scheme.physics(self.blocks, arrays)
        harvest, time = np.minimum(harvested / self.unit, 1e5), np.ones((len(rates), 1))
        columns = Columns(harvest[:, None], rates[:, None], time, 0 * time)
        self._add(columns, tuple(field[:, None] for field in arrays))

    def add_priced(self, prices: FloatArray, served: FloatArray | float = 1.0) -> None:
        """Each block's best whole allocation at these prices, as far as a local search finds it."""
        blocks, (stages, users) = self.blocks, self.blocks.demands.shape
        bids = np.zeros((stages, BID_ROWS, users))
        bids[:, PRICE], bids[:, WEIGHT] = prices[:, :users], prices[:, users:-1] * served
        # Batteries that are neither empty nor full make the prices hold throughout.
        stores = first_stores(stages, 1e9 * self.unit, 2 * self.unit, None, 10**9, 1e30)
        free = Blocks(blocks.gains, self.unit, blocks.weights, blocks.radio)
        free.stores = stores
        self.add_allocations(decide(self.scheme, free, bids, QUICK))

    def add(self, prices: FloatArray) -> None:
        (self.add_slots if self.convex else self.add_priced)(prices)

    def start(self, prices: FloatArray) -> None:
        """First columns, which between them serve every user and none."""
        users = self.unit.shape[1]
        if self.convex:
            for level in (0.5, 1.5):
                self.add_slots(prices, level)
        else:
            for served in np.eye(users + 1, users):
                self.add_priced(prices, served)
