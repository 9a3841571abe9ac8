"""Priced blocks: at these prices of each user's energy and data, and of power, what is the best
allocation, and what can none exceed? A master problem sets the prices, and mixes the answers.

`prices` has a row for each block: K for a `unit` of energy, K for a bit/s/Hz, and one for all of P.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.model.blocks import Blocks
from swipt_env.model.harvester import curve_of
from swipt_env.model.storage import first_stores
from swipt_env.systems.ofdm.downlink import OFDM
from swipt_env.systems.ofdm.pricing.duals import QUICK, decide
from swipt_env.systems.ofdm.pricing.utility import DUAL_ROWS, PRICE, WEIGHT

from ..kernels.pricing import line_above, slot_columns, slots_bounds
from ..kernels.split_bound import carriers_bounds
from .ps import MAX_PROOF_USERS

_MAX_BOXES = 400
_FACTORS = 0.7, 1.2, 2.0
_SHARING = 100  # the blocks that share the effort of PS's bound, and are in memory together


class Columns(NamedTuple):
    """Shapes (T, M, K) and (T, M). Energy is in each user's unit, power in shares of P."""

    harvest: FloatArray
    rates: FloatArray
    time: FloatArray
    power: FloatArray


# Columns, and what is needed to send each, as arrays of shape (T, M, ...).
Generated = tuple[Columns, Arrays]


class PricedBlocks:
    """If they are `convex`, a column is one slot, and any mix of columns is an allocation.
    Otherwise a column is a whole allocation from a local search, which takes no price of power."""

    def __init__(
        self, scheme: OFDM, blocks: Blocks, unit: FloatArray, by_slots: bool = False
    ) -> None:
        """`by_slots` makes TS's columns slots even with a real harvester."""
        self.scheme, self.blocks = scheme, blocks
        self.unit = np.broadcast_to(unit, blocks.demands.shape).copy()
        self.convex = scheme.slotted and not blocks.radio.harvester
        self._by_slots = self.convex or by_slots
        self._link, self._curve = scheme.link(blocks.radio), curve_of(blocks.radio.harvester)
        self._factors = itertools.cycle(_FACTORS)

    def best(self, prices: FloatArray) -> Generated:
        if not self._by_slots:
            return self._whole(prices, 1.0)
        if not self.convex:  # Slots are priced by their inputs, at each of a few slopes in turn.
            prices, slopes = prices.copy(), self._line(next(self._factors))[0]
            prices[:, : slopes.shape[1]] *= slopes
        return self._slots(prices, 0.0)

    def _line(self, factor: float) -> tuple[FloatArray, FloatArray]:
        """Above the curve, and touching it at so many times each user's usual input."""
        link, users, most = (
            self._link,
            self.unit.shape[1],
            self._most_input()[:, -self.unit.shape[1] :],
        )
        steady = self.blocks.gains[:, -users:].mean(axis=2) * link.total_power * link.efficiency
        return line_above(
            self._curve,
            np.minimum(factor * steady / math.sqrt(self.blocks.size[2]), 0.99 * most),
            most.copy(),
        )

    def first_columns(self, prices: FloatArray) -> list[Generated]:
        """Between them they serve every user and none. They need no price of power."""
        users = self.unit.shape[1]
        if self._by_slots:
            return [self._slots(prices, level) for level in (0.5, 1.5)]
        return [self._whole(prices, served) for served in np.eye(users + 1, users)]

    def _slots(
        self, prices: FloatArray, level: float, gains: FloatArray | None = None
    ) -> Generated:
        gains, (size, users) = self.blocks.gains if gains is None else gains, self.unit.shape
        found: Any = slot_columns(gains, self.unit, self._link, self._curve, prices, level)
        slot, energy, time, rate, harvest = (a.reshape(size, -1, *a.shape[1:]) for a in found)
        rates = rate[:, :, None] * np.eye(users + 1, users)
        return Columns(harvest, rates, time, energy.sum(axis=2)), {"slot": slot, "energy": energy}

    def _whole(self, prices: FloatArray, served: FloatArray | float) -> Generated:
        blocks, (size, users) = self.blocks, self.unit.shape
        duals = np.zeros((size, DUAL_ROWS, users))
        duals[:, PRICE], duals[:, WEIGHT] = prices[:, :users], prices[:, users:-1] * served
        # Batteries that are neither empty nor full make the prices hold throughout.
        stores = first_stores(size, 1e9 * self.unit, 2 * self.unit, None, 10**9, 1e30)
        free = replace(blocks, demands=self.unit, margins=None, stores=stores)
        arrays = decide(self.scheme, free, duals, QUICK)
        rates, harvested, *_ = self.scheme.compiled_physics(blocks, arrays)
        harvest, time = np.minimum(harvested / self.unit, 1e5), np.ones((size, 1))
        columns = Columns(harvest[:, None], rates[:, None], time, 0 * time)
        return columns, {name: field[:, None] for name, field in arrays.items()}

    def merged(self, generated: Generated, amounts: FloatArray) -> Arrays:
        """Of convex blocks. Slots of one user add up, and by concavity earn at least as much."""
        columns, slot, energy = generated[0], generated[1]["slot"], generated[1]["energy"]
        taken = (slot[:, None, :] == np.arange(self.unit.shape[1] + 1)[:, None]) * amounts[:, None]
        time, energy = (taken @ columns.time[:, :, None])[:, :, 0], taken @ energy
        shrink = 1 / np.maximum(np.maximum(time.sum(axis=1), energy.sum(axis=(1, 2))), 1)
        watts = self._link.total_power * shrink[:, None, None]
        return {"time": time * shrink[:, None], "energy": energy * watts}

    def bounds(self, prices: FloatArray, reached: FloatArray, accuracy: float) -> FloatArray:
        """On what each block can earn from its energy, its data and the power that it saves.

        Args:
            reached, accuracy: A search stops this near to what a block is known to earn.
        """
        gains, goals = self.blocks.gains, reached + accuracy
        if self.convex:
            return self._slots_bounds(prices)
        if not self.blocks.radio.harvester:
            return self._linear_bounds(prices, goals, accuracy)
        # Any line above the curve gives a bound. Lines that touch it at a few inputs are tried.
        lowest, users = np.full(len(gains), np.inf), gains.shape[1]
        for factor in _FACTORS:
            slopes, offsets = self._line(factor)
            on_inputs = np.hstack([prices[:, :users] * slopes, prices[:, users:]])
            extra = (prices[:, :users] * offsets / self.unit).sum(axis=1)
            lowest = np.minimum(
                lowest, self._linear_bounds(on_inputs, goals - extra, accuracy) + extra
            )
        return lowest

    def _slots_bounds(self, prices: FloatArray) -> FloatArray:
        return slots_bounds(self.blocks.gains, self.unit, self._link, prices)

    def _most_input(self) -> FloatArray:
        """Of each harvester in each block. Only a TS slot may send more than P."""
        link, gains = self._link, -np.sort(-self.blocks.gains)
        peak, before = min(link.peak, 1e20), np.arange(gains.shape[2])
        powers = (
            np.full(len(before), peak) if self.scheme.slotted else (1 - peak * before).clip(0, peak)
        )
        return gains @ powers * link.total_power * link.efficiency * (1 + 1e-9)

    def _linear_bounds(self, prices: FloatArray, goals: FloatArray, accuracy: float) -> FloatArray:
        """If these are the prices of the harvesters' inputs."""
        gains, unit, link, users = self.blocks.gains, self.unit, self._link, self.unit.shape[1]
        if not self.scheme.slotted:
            boxes = _MAX_BOXES * (self.scheme.splits and users <= MAX_PROOF_USERS) >> max(
                users - 4, 0
            )
            runs = (slice(first, first + _SHARING) for first in range(0, len(goals), _SHARING))
            return np.concatenate(
                [
                    carriers_bounds(gains[r], unit[r], link, prices[r], goals[r], accuracy, boxes)
                    for r in runs
                ]
            )
        return self._lowest(prices, self._slots_bounds)

    def _lowest(self, prices: FloatArray, bounds: Callable[[FloatArray], FloatArray]) -> FloatArray:
        gains, unit, link, users = self.blocks.gains, self.unit, self._link, self.unit.shape[1]

        def at(power_price: FloatArray) -> FloatArray:
            return bounds(np.column_stack([prices[:, :-1], power_price]))

        # A ternary search for each block's price of power, which is never above the block's bound.
        dearest = np.einsum("tk,tkn->tn", prices[:, :users] / unit, gains).max(axis=1)
        low = prices[:, -1]
        high = low + at(low + dearest * link.total_power + prices[:, users:-1].max(axis=1))
        for _ in range(24):
            first, second = (2 * low + high) / 3, (low + 2 * high) / 3
            falling = at(first) > at(second)
            low, high = np.where(falling, first, low), np.where(falling, high, second)
        return at(high)


class Pool:
    """The same number of columns for each block. New ones replace those that are used least."""

    def __init__(self, priced: PricedBlocks, size: int, prices: FloatArray) -> None:
        self.priced, self._use = priced, np.full((len(prices), size), -1.0)
        first = priced.first_columns(prices)
        self.columns, self.fields = first[0]
        self._renew(lambda own: np.zeros(self._use.shape + own.shape[2:], own.dtype))
        for columns in first:
            self.add(columns)

    def _renew(self, made: Callable[[np.ndarray], np.ndarray]) -> None:
        self.columns = Columns(*map(made, self.columns))
        self.fields = {name: made(own) for name, own in self.fields.items()}

    def add(self, columns: Generated) -> None:
        size, count = columns[0].time.shape
        at = np.arange(size)[:, None], np.argsort(self._use, axis=1)[:, :count]
        self._use[at] = 1.5
        for kept, new in zip(_flat((self.columns, self.fields)), _flat(columns), strict=True):
            kept[at] = new

    def note(self, amounts: FloatArray) -> None:
        """How much of each column the last mix used."""
        self._use = np.where(self._use < 0, -1.0, amounts + 0.1 * np.minimum(self._use, 1))

    def grow(self, count: int) -> None:
        """Make room for this many more columns in each block."""

        def wider(kept: np.ndarray, value: int = 0) -> np.ndarray:
            widths = (0, 0), (0, count), *[(0, 0)] * (kept.ndim - 2)
            return np.pad(kept, widths, constant_values=value)

        self._use = wider(self._use, -1)
        self._renew(wider)

    def earned(self, prices: FloatArray) -> FloatArray:
        """What each block's best whole allocation earns at these prices."""
        amounts = np.concatenate([self.columns.harvest, self.columns.rates], axis=2)
        return np.asarray(np.einsum("tmk,tk->tm", amounts, prices[:, :-1]).max(axis=1))


def _flat(generated: Generated) -> tuple[np.ndarray, ...]:
    columns, fields = generated
    return *columns, *fields.values()
