"""TS, PS and UB: the OFDMA schemes of Zhou, Zhang and Ho (2014).

They are schemes like any other, and `physics` has their equations. They also have compiled
kernels for those, allocations of their own types, the priced action modes, and oracles.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from ..base import checks as check
from ..base.arrays import Arrays, Float32Array, FloatArray
from ..base.jit import kernel
from ..model.allocations import PSAllocation, TSAllocation, UBAllocation
from ..model.beams import unit_length
from ..model.blocks import Blocks, Link, link_of
from ..model.harvester import curve_of, through
from ..model.problem import Problem, Radio, Size
from .interface import Flows, Scheme
from .ofdm_kernels import ofdma_physics, slot_physics, ts_physics
from .variables import (
    Choice,
    Complex,
    Fraction,
    Power,
    Shares,
    Variable,
    Variables,
    as_parts,
    fill_levels,
    scale_down,
)


@kernel
def _energies(
    actions: Float32Array, first: int, time: FloatArray, carriers: int, peak: float, most: float
) -> FloatArray:
    (batch, slots), energy = time.shape, np.empty((len(time), time.shape[1], carriers))
    for b in range(batch):
        total = 0.0
        for k in range(slots):
            cap = most if peak == np.inf else min(peak * time[b, k], most)
            total += fill_levels(actions[b, first + k * carriers :], cap, energy[b, k])
        for k in range(slots):
            scale_down(energy[b, k], total, most)
    return energy


class SubcarrierPower(Power):
    """Also within the peak limit."""

    def limits(self, radio: Radio, earlier: Arrays) -> tuple[Any, float]:
        return min(radio.peak_power, radio.total_power), radio.total_power


class SlotEnergy(SubcarrierPower):
    """Time × power. Only the average power is limited to P, so a slot may spend all the energy."""

    def limits(self, radio: Radio, earlier: Arrays) -> tuple[Any, float]:
        if radio.peak_power == math.inf or not earlier:
            return super().limits(radio, earlier)
        most = radio.total_power
        return (radio.peak_power * earlier["time"][:, :, None]).clip(None, most), most

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Any:
        time, carriers = earlier["time"], self.shape[1]
        return _energies(actions, first, time, carriers, radio.peak_power, radio.total_power)


class Beams(Complex):
    """Unit vectors along the last axis. An action's may have any length."""

    def of(self, entries: Any, radio: Radio, earlier: Arrays) -> Any:
        parts = entries.reshape(-1, *self.shape, 2)
        if isinstance(parts, np.ndarray):
            return unit_length(parts[..., 0] + 1j * parts[..., 1])
        square = (parts * parts).sum(-1).sum(-1)[..., None]
        first = parts.new_tensor(np.eye(self.shape[-1])[0])  # A vector of zeros becomes this.
        beams = parts[..., 0] + 1j * parts[..., 1] + first * (square == 0)
        return beams / (square + (square == 0)) ** 0.5

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Any:
        parts = np.clip(actions[:, first : first + self.entries], -1, 1, dtype=np.float64)
        return unit_length(parts.view(np.complex128).reshape(-1, *self.shape))

    def encode(self, values: Any, radio: Radio, earlier: Arrays) -> Float32Array:
        return as_parts(values).astype(np.float32).ravel()

    def space(self, radio: Radio) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (*self.shape, 2), np.float32)

    def within(self, given: FloatArray, radio: Radio, earlier: Arrays) -> Any:
        parts = given / abs(given).max(axis=(-2, -1), keepdims=True).clip(1)
        return unit_length(parts.view(np.complex128)[..., 0])

    def load(self, values: Any, radio: Radio, earlier: Arrays) -> float:
        return float(np.linalg.norm(values, axis=-1).max() ** 2)


def _gains_under(blocks: Any, beams: Any) -> Any:
    """Shape (B, ..., K, N), for beams of shape (B, ..., N, M) or for none."""
    if beams is None:
        return blocks.gains
    channel = blocks.channel[:, None] if beams.ndim == 4 else blocks.channel
    heard = (channel * beams[..., None, :, :]).sum(-1)
    return heard.real**2 + heard.imag**2


@dataclass(frozen=True)
class OFDM(Scheme):
    """What the three have in common."""

    allocation: ClassVar[type[Any]]
    fields: ClassVar[tuple[str, ...]]  # the allocation's, without the beams
    rows: ClassVar[tuple[tuple[str, int], ...]]  # of a direct action, as `Codec.layout` has them
    splits: ClassVar[bool] = False  # whether decoding gets only what harvesting leaves
    slotted: ClassVar[bool] = False  # whether users take turns in time, rather than share the band

    def loss(self, radio: Radio | Problem) -> float:
        """The receiver's insertion loss."""
        return 1.0

    def link(self, radio: Radio) -> Link:
        return link_of(radio, self.loss(radio))

    def named(self, arrays: Any) -> Arrays:
        """What a kernel returns, as a batch of allocations. PS and UB share their kernels."""
        return dict(zip(self.fields, arrays, strict=False))

    def _with_beams(self, size: Size, **variables: Variable) -> Variables:
        slots = [size.users + 1] * self.slotted
        beams = {"beams": Beams(*slots, size.subcarriers, size.antennas)}
        return variables | beams if size.antennas > 1 else variables

    def check_fit(self, allocation: Any, size: Size) -> None:
        """What the shapes of the variables do not tell."""
        shape = *[size.users + 1] * self.slotted, size.subcarriers, size.antennas
        if allocation.beams is None and size.antennas > 1:
            raise ValueError(
                f"With {size.antennas} antennas an allocation needs beams: complex unit vectors of "
                f"shape {shape}."
            )
        if allocation.beams is not None and size.antennas == 1:  # Their phases change nothing.
            check.shape("beams", allocation.beams, shape)
        if not self.slotted and (last := allocation.owner.max()) >= size.users:
            raise ValueError(f"owner must be a user from 0 to {size.users - 1}, got {last}.")

    def adopt(self, arrays: Arrays) -> list[Any]:
        """Every allocation of a solver's own batch, without the checks, which are slow."""
        for field in arrays.values():
            field.flags.writeable = False
        rows = [*zip(*arrays.values(), strict=True)]
        allocations = [object.__new__(self.allocation) for _ in rows]
        for allocation, row in zip(allocations, rows, strict=True):
            vars(allocation).update(zip(arrays, row, strict=True))
        return allocations

    def flows(self, blocks: Blocks, arrays: Arrays) -> Flows:
        """`physics`, compiled."""
        raise NotImplementedError


@dataclass(frozen=True)
class TimeSwitching(OFDM):
    name = "ts"
    allocation = TSAllocation
    fields = "time", "energy"
    rows = ("user", 1), ("one", 1), ("cell", 1), ("carrier", 1)
    slotted = True

    def variables(self, size: Size) -> Variables:
        slots = size.users + 1
        return self._with_beams(
            size, time=Shares(slots), energy=SlotEnergy(slots, size.subcarriers)
        )

    def physics(self, blocks: Any, time: Any, energy: Any, beams: Any = None) -> Flows:
        """Equations (1)-(3). A user decodes in its own slot, and harvests in the others."""
        xp, users, gains = blocks.xp, blocks.users, _gains_under(blocks, beams)
        heard = (
            (gains[:, None] if beams is None else gains) * energy[:, :, None] / blocks.switch_loss
        )
        own = xp.eye(users + 1, users, dtype=time.dtype, device=time.device)
        length = xp.where(time > 1e-18, time, 1.0)[:, :, None]
        snr = (heard * own[..., None]).sum(1) / (
            length[:, :-1] * blocks.noise_power * blocks.snr_gap
        )
        rates = time[:, :-1] * xp.log1p(snr).mean(-1) / math.log(2)
        if blocks.harvester is None:  # Energy that is sent in no time counts too.
            harvested = blocks.harvest(heard.sum(-1))
        else:
            harvested = time[:, :, None] * blocks.harvest(heard.sum(-1) / length)
        return Flows(rates, (harvested * (1 - own)).sum(1), energy.sum(-1).sum(-1))

    def loss(self, radio: Radio | Problem) -> float:
        return radio.switch_loss

    def flows(self, blocks: Blocks, arrays: Arrays) -> Flows:
        time, energy, link = arrays["time"], arrays["energy"], self.link(blocks.radio)
        gains, harvester = blocks.gains_under(arrays), blocks.radio.harvester
        if harvester or gains.shape[1] >= time.shape[1]:
            return Flows(*slot_physics(gains, time, energy, link, curve_of(harvester)))
        return Flows(*ts_physics(gains, time, energy, link))


@dataclass(frozen=True)
class IdealReceiver(OFDM):
    name = "ub"
    allocation: ClassVar[type[Any]] = UBAllocation
    fields: ClassVar[tuple[str, ...]] = "power", "owner"
    rows: ClassVar[tuple[tuple[str, int], ...]] = ("carrier", 1), ("cell", 1)

    def variables(self, size: Size) -> Variables:
        carriers, split = size.subcarriers, {"split": Fraction(size.users)} if self.splits else {}
        power, owner = SubcarrierPower(carriers), Choice(size.users, carriers)
        return self._with_beams(size, power=power, owner=owner, **split)

    def physics(
        self, blocks: Any, power: Any, owner: Any, split: Any = None, beams: Any = None
    ) -> Flows:
        """Equations (5)-(7). Without a split, the whole signal is both decoded and harvested."""
        xp, heard = blocks.xp, _gains_under(blocks, beams) * power[:, None] / self.loss(blocks)
        owned = owner[:, None] == xp.arange(blocks.users, device=owner.device)[:, None]
        decoded, harvested = (1, 1) if split is None else (1 - split[..., None], split)
        snr = decoded * heard * owned / (blocks.noise_power * blocks.snr_gap)
        rates = xp.log1p(snr).mean(-1) / math.log(2)
        return Flows(rates, blocks.harvest(harvested * heard.sum(-1)), power.sum(-1))

    def flows(self, blocks: Blocks, arrays: Arrays) -> Flows:
        sent, split = (arrays["power"], arrays["owner"]), arrays.get("split", _NO_SPLIT)
        link, harvester = self.link(blocks.radio), blocks.radio.harvester
        rates, inputs, power = ofdma_physics(blocks.gains_under(arrays), *sent, split, link)
        return Flows(rates, through(harvester, inputs), power)


_NO_SPLIT = np.empty((0, 0))


@dataclass(frozen=True)
class PowerSplitting(IdealReceiver):
    name = "ps"
    allocation = PSAllocation
    fields = "power", "owner", "split"
    rows = ("carrier", 1), ("cell", 1), ("user", 1)
    splits = True

    def loss(self, radio: Radio | Problem) -> float:
        return radio.splitter_loss


OFDM_SCHEMES: dict[str, OFDM] = {
    scheme.name: scheme for scheme in (TimeSwitching(), PowerSplitting(), IdealReceiver())
}
