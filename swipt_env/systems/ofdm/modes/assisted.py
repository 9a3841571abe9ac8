"""The assisted mode: the agent gives the powers, and the rest is derived and repaired."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from ....actions.codec import Codec
from ....base.arrays import Arrays, Float32Array, FloatArray, IntArray
from ....base.jit import kernel
from ....model.blocks import Blocks, Link, Margins, dot
from ....model.harvester import Harvester, curve_of, inputs_for
from ....schemes.engine import Layout
from ..pricing.completion import complete_carriers, complete_slots, spend_budget
from ..pricing.curved_slots import finish_curved_slots
from ..pricing.margin import margins_of
from ..scaling import scale
from .priced import PricedCodec

# An entry a stands for a power of exp(POWER_RANGE · a) times the uniform one.
POWER_RANGE = 5.0
# An entry a raises a demand by MAX_SAFETY · ((a + 1) / 2)² of itself.
MAX_SAFETY = 0.4


@kernel
def _targets(gains: FloatArray, wanted: FloatArray, max_min: FloatArray, link: Link) -> FloatArray:
    """The demands to aim for: as wanted, but no more than LP (4)'s powers deliver."""
    targets = np.empty(wanted.shape)
    for b in range(len(gains)):
        for k in range(gains.shape[1]):
            reach = link.total_power * link.efficiency * dot(gains[b, k], max_min[b])
            targets[b, k] = min(wanted[b, k], reach)
    return targets


@kernel
def finish_carriers(
    batch: tuple[FloatArray, FloatArray, FloatArray],
    link: Link,
    max_min: FloatArray,
    power: FloatArray,
    splits: bool,
) -> tuple[FloatArray, IntArray, FloatArray]:
    gains, demands, weights = batch
    owners, split = np.empty(power.shape, np.int64), np.empty(demands.shape)
    for b in range(len(gains)):
        problem = scale(gains[b], demands[b], weights[b], link)
        spend_budget(power[b], link.peak)
        owner, shares, _ = complete_carriers(problem, power[b], max_min[b], splits)
        for n in range(len(owner)):
            owners[b, n] = owner[n]
            power[b, n] *= link.total_power
        for k in range(len(shares)):
            split[b, k] = shares[k]
    return power, owners, split


@kernel
def _finish_slots(
    batch: tuple[FloatArray, FloatArray, FloatArray],
    link: Link,
    data: FloatArray,
    beams: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    gains, demands, weights = batch
    size, users, carriers = data.shape
    times, energies = np.empty((size, users + 1)), np.empty((size, users + 1, carriers))
    for b in range(size):
        problem = scale(gains[b], demands[b], weights[b], link)
        time, energy = complete_slots(problem, data[b], beams[b])
        for k in range(users + 1):
            times[b, k] = time[k]
            for n in range(carriers):
                energies[b, k, n] = energy[k, n] * link.total_power
    return times, energies


def finish_slots(
    batch: Any, link: Link, powers: tuple[FloatArray, FloatArray], harvester: Harvester | None
) -> Arrays:
    if harvester:
        time, energy = finish_curved_slots(batch, link, curve_of(harvester), *powers)
    else:
        time, energy = _finish_slots(batch, link, *powers)
    return {"time": time, "energy": energy}


def raised_by(codec: Codec, entries: FloatArray) -> Any:
    """The factors on the demands that an action's safety margins ask for."""
    if not codec.form.safety:
        return 1.0
    return 1 + MAX_SAFETY * (0.5 + 0.5 * entries[:, -codec.users :]) ** 2


class Repairing(PricedCodec):
    """A mode that meets the demands on the channel that it is told about, if anything can."""

    own_layout: Layout

    @property
    def layout(self) -> Layout:
        return (*self.own_layout, ("user", 1)) if self.form.safety else self.own_layout

    @abstractmethod
    def complete(
        self,
        batch: Any,
        link: Link,
        margins: Margins,
        actions: FloatArray,
        harvester: Harvester | None,
    ) -> Arrays:
        """The allocations for `batch`: gains, target demands and weights."""

    def decode(self, blocks: Blocks, actions: Float32Array) -> Arrays:
        link, margins = self.scheme.link(blocks.radio), margins_of(blocks)
        entries = np.clip(actions, -1, 1, dtype=np.float64)
        wanted = blocks.demands * raised_by(self, entries) if self.form.safety else blocks.demands
        wanted = inputs_for(blocks.radio.harvester, wanted)
        targets = _targets(blocks.gains, wanted, margins.power, link)
        batch = blocks.gains, targets, blocks.weights
        return self.complete(batch, link, margins, entries, blocks.radio.harvester)


class AssistedCarriers(Repairing):
    """PS and UB: N relative powers."""

    own_layout: Layout = (("carrier", 1),)

    def powers(self, batch: Any, link: Link, margins: Margins, actions: FloatArray) -> FloatArray:
        return np.exp(POWER_RANGE * actions[:, : self.subcarriers])

    def complete(
        self,
        batch: Any,
        link: Link,
        margins: Margins,
        actions: FloatArray,
        harvester: Harvester | None,
    ) -> Arrays:
        power, splits = self.powers(batch, link, margins, actions), self.scheme.splits
        return self.scheme.named(finish_carriers(batch, link, margins.power, power, splits))


class AssistedSlots(Repairing):
    """TS: (K + 1) × N powers. The times follow from a small LP."""

    own_layout: Layout = ("cell", 1), ("carrier", 1)

    def powers(
        self, batch: Any, link: Link, margins: Margins, actions: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The data slots' powers and the shapes offered to the power slot."""
        users, carriers = self.users, self.subcarriers
        entries = actions[:, : (users + 1) * carriers].reshape(-1, users + 1, carriers)
        power = np.minimum(np.exp(POWER_RANGE * entries - math.log(carriers)), link.peak)
        return power[:, :users].copy(), np.stack([power[:, users], margins.power], axis=1)

    def complete(
        self,
        batch: Any,
        link: Link,
        margins: Margins,
        actions: FloatArray,
        harvester: Harvester | None,
    ) -> Arrays:
        return finish_slots(batch, link, self.powers(batch, link, margins, actions), harvester)
