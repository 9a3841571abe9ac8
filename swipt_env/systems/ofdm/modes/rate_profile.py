"""The assisted and prices modes for another objective than the sum-rate, or with minimum rates.

After what shapes the powers, an action gives the proportions of the users' rates, and a budget of
power. So it can name any point on the boundary of what is possible. The objective is never asked.
"""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from ....base.arrays import Arrays, Float32Array, FloatArray, IntArray
from ....base.jit import kernel
from ....model.blocks import Blocks, Link, total_of
from ....model.curves import Curve
from ....model.harvester import curve_of, inputs_for
from ....schemes.engine import Layout
from ..pricing.best_slots import MAX_POWER, finish_column, new_columns
from ..pricing.margin import margins_of
from ..pricing.shares import RateProfile, share_carriers, share_slots
from ..scaling import first_row, scale
from .assisted import POWER_RANGE, raised_by
from .priced import PricedCodec

# A data slot is offered at these mean powers over P, and the power slot on these many subcarriers,
# in units of P / peak.
_LEVELS = 2.0 ** np.array([-16, -13, -11, -9, -7.5, -6, -5, -4, *np.arange(-3.5, 2.1, 0.5)])
_WIDTHS = np.array([0.12, 0.25, 0.4, 0.6, 0.8, 1.0, 1.3, 1.7, 2.3])


@kernel
def _slots(
    batch: tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray],
    link: Link,
    curve: Curve,
    shapes: tuple[FloatArray, FloatArray, FloatArray],
    levels: FloatArray,
    pours: bool,
) -> tuple[FloatArray, FloatArray]:
    """`shapes` are the data slots' (B, K, N), the power slot's (B, M, N), and LP (4)'s. With
    `pours` the first is the level of the water over the noise, not the power itself."""
    (gains, demands, least, shares, budgets), (data, beams, max_min) = batch, shapes
    size, users, carriers = data.shape
    times, energies = np.empty((size, users + 1)), np.empty((size, users + 1, carriers))
    cap, first_beam = min(link.peak, MAX_POWER), users * len(levels)
    columns = new_columns(first_beam + beams.shape[1] + 1, users, carriers)
    for b in range(size):
        problem = scale(gains[b], demands[b], np.ones(users), link)
        unit = np.maximum(demands[b], 1e-100)
        for j in range(len(columns.time)):
            slot, column = min(j // len(levels), users), columns.energy[j]
            if slot < users:
                shape, snr = (
                    data[b, slot],
                    problem.snr[first_row(len(problem.snr), users, slot) + slot],
                )
                level = levels[j % len(levels)] / carriers
                if pours:  # From the level at which the best subcarrier begins to get any.
                    level += 1 / max(np.max(shape * snr), 1e-200)
                for n in range(carriers):
                    column[n] = min(max(level * shape[n] - pours / max(snr[n], 1e-200), 0.0), cap)
            else:
                shape = beams[b, j - first_beam] if j - first_beam < beams.shape[1] else max_min[b]
                factor = cap / max(np.max(shape), 1e-200)
                if curve.kind and j == len(columns.time) - 1:
                    factor = 1 / max(total_of(shape), 1.0)
                for n in range(carriers):
                    column[n] = factor * shape[n]
            finish_column(problem, curve, unit, columns, j, slot)
        time, energy = share_slots(
            problem, curve, unit, columns, RateProfile(least[b], shares[b], budgets[b])
        )
        for k in range(users + 1):
            times[b, k] = time[k]
            for n in range(carriers):
                energies[b, k, n] = energy[k, n] * link.total_power
    return times, energies


@kernel
def _carriers(
    batch: tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray],
    link: Link,
    shapes: FloatArray,
    max_min: FloatArray,
    splits: bool,
) -> tuple[FloatArray, IntArray, FloatArray]:
    gains, demands, least, shares, budgets = batch
    powers, owners = np.empty(shapes.shape), np.empty(shapes.shape, np.int64)
    all_splits = np.empty(demands.shape)
    for b in range(len(gains)):
        problem = scale(gains[b], demands[b], np.ones(demands.shape[1]), link)
        profile = RateProfile(least[b], shares[b], budgets[b])
        power, owner, split = share_carriers(problem, shapes[b], max_min[b], splits, profile)
        for n in range(len(power)):
            powers[b, n], owners[b, n] = power[n] * link.total_power, owner[n]
        for k in range(len(split)):
            all_splits[b, k] = split[k]
    return powers, owners, all_splits


class Profiled(PricedCodec):
    pours = False

    @property
    @abstractmethod
    def own_layout(self) -> Layout: ...

    @abstractmethod
    def shapes(self, blocks: Blocks, entries: FloatArray) -> Any:
        """Of the powers; for TS, of the data slots' and the power slot's."""

    @property
    def layout(self) -> Layout:
        return (*self.own_layout, ("user", 1), ("one", 1), *[("user", 1)] * self.form.safety)

    def decode(self, blocks: Blocks, actions: Float32Array) -> Arrays:
        entries, count = (
            np.clip(actions, -1, 1, dtype=np.float64),
            self.users * (1 + self.form.safety) + 1,
        )
        return self.complete(blocks, entries, self.shapes(blocks, entries[:, :-count]), self.pours)

    def complete(
        self, blocks: Blocks, entries: FloatArray, shapes: Any, pours: bool = False
    ) -> Arrays:
        link, max_min, radio = (
            self.scheme.link(blocks.radio),
            margins_of(blocks).power,
            blocks.radio,
        )
        raised, last = raised_by(self, entries), self.length - self.users * self.form.safety - 1
        shares = blocks.weights * (0.5 + 0.5 * entries[:, last - self.users : last]) ** 3
        shares /= shares.max(axis=1, keepdims=True).clip(1e-300)
        budgets = np.minimum(0.55 + 0.55 * entries[:, last], 1) ** 2
        wanted, profile = blocks.demands * raised, (blocks.min_rates * raised, shares, budgets)
        if self.scheme.slotted:
            batch, curve = (blocks.gains, wanted, *profile), curve_of(radio.harvester)
            return self.scheme.named(
                _slots(batch, link, curve, (shapes[0], shapes[1], max_min), _LEVELS, pours)
            )
        batch = blocks.gains, inputs_for(radio.harvester, wanted), *profile
        return self.scheme.named(_carriers(batch, link, shapes, max_min, self.scheme.splits))


class ProfiledPowers(Profiled):
    """The assisted mode: the agent gives the shapes themselves."""

    @property
    def own_layout(self) -> Layout:
        return (("cell", 1), ("carrier", 1)) if self.scheme.slotted else (("carrier", 1),)

    def shapes(self, blocks: Blocks, entries: FloatArray) -> Any:
        shapes = np.exp(POWER_RANGE * entries).reshape(len(entries), -1, self.subcarriers)
        shapes /= shapes.mean(axis=2, keepdims=True)
        return (
            (shapes[:, :-1].copy(), shapes[:, -1:].copy()) if self.scheme.slotted else shapes[:, 0]
        )


class ProfiledPrices(Profiled):
    """The prices mode: K entries tilt the energy prices, and one sets them against power's."""

    pours = True
    own_layout: Layout = ("user", 1), ("one", 1)

    def shapes(self, blocks: Blocks, entries: FloatArray) -> Any:
        hint, link = margins_of(blocks).prices, self.scheme.link(blocks.radio)
        prices = np.maximum(hint + entries[:, :-1] * (hint + 1 / self.users), 0) * (
            blocks.demands > 0
        )
        # As in the usual mode, a demand that is met many times over must not swamp the others.
        unit = np.maximum(blocks.needs / (link.total_power * link.efficiency), blocks.gains.mean(2))
        own = (prices / unit.clip(1e-200))[:, :, None] * blocks.gains
        merit, last = own.sum(axis=1), self.subcarriers - 1
        ranked = -np.sort(-merit)
        edge = ranked[:, min(math.ceil(0.5 / link.peak - 1e-9), last) if link.peak < 1 else 0]
        utility = 0.75 * (1 + entries[:, -1]) / edge.clip(1e-200)
        if not self.scheme.slotted:
            return 1 / (1 - utility[:, None] * merit).clip(0.02)
        data = 1 / (1 - utility[:, None, None] * (merit[:, None] - own)).clip(1e-3)
        ranks = np.maximum(_WIDTHS / link.peak, np.arange(len(_WIDTHS)) + 1).astype(int) - 1
        return data, 1.0 * (merit[:, None] >= ranked[:, ranks.clip(0, last), None])
