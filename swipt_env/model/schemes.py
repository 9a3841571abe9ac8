"""What differs between the TS, PS and UB receivers, one class for each."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..base import checks as check
from ..base.arrays import Arrays, FloatArray
from .allocations import Allocation, PSAllocation, TSAllocation, UBAllocation
from .blocks import Blocks, Link, link_of
from .harvester import curve_of, through
from .physics import ofdma_physics, slot_physics, ts_physics
from .problem import Problem, Radio


class Scheme(ABC):
    """A batch of allocations is a tuple of the allocation's fields, each with a batch axis."""

    name: str
    allocation: type[Any]
    splits = False  # whether decoding gets only what harvesting leaves
    slotted = False  # whether users take turns in time, rather than share the band

    @abstractmethod
    def loss(self, radio: Radio | Problem) -> float:
        """The receiver's insertion loss."""

    @abstractmethod
    def on_gains(self, blocks: Blocks, arrays: Arrays) -> tuple[FloatArray, FloatArray]:
        """`physics`, where the beams are part of the gains."""

    @abstractmethod
    def check_fit(self, allocation: Any, users: int, subcarriers: int) -> None:
        """Raise unless the allocation is for a problem of this size."""

    @abstractmethod
    def load(self, allocation: Any, problem: Problem) -> float:
        """The largest ratio of a power or time to its limit."""

    @abstractmethod
    def nothing(self, users: int, subcarriers: int) -> Arrays:
        """The fields of an allocation that sends nothing."""

    def physics(self, blocks: Blocks, arrays: Arrays) -> tuple[FloatArray, FloatArray]:
        """Rates and harvested energies."""
        if blocks.channel is None:
            return self.on_gains(blocks, arrays)
        return self.on_gains(blocks.through(arrays[-1]), arrays[:-1])

    def beams_shape(self, users: int, subcarriers: int, antennas: int) -> tuple[int, ...]:
        return *[users + 1] * self.slotted, subcarriers, antennas

    def idle(self, users: int, subcarriers: int, antennas: int = 1) -> Allocation:
        beams = np.ones(self.beams_shape(users, subcarriers, antennas)) / np.sqrt(antennas)
        allocation: Allocation = self.allocation(
            *self.nothing(users, subcarriers), *[beams] * (antennas > 1)
        )
        return allocation

    def link(self, radio: Radio) -> Link:
        return link_of(radio, self.loss(radio))

    def batch(
        self, allocation: Allocation, users: int, subcarriers: int, antennas: int = 1
    ) -> Arrays:
        if not isinstance(allocation, self.allocation):
            raise ValueError(
                f"{self.name.upper()} takes a {self.allocation.__name__}, "
                f"got {type(allocation).__name__}."
            )
        self.check_fit(allocation, users, subcarriers)
        fields = [*vars(allocation).values()]
        if allocation.beams is not None or antennas > 1:
            shape = self.beams_shape(users, subcarriers, antennas)
            if allocation.beams is None:
                raise ValueError(
                    f"With {antennas} antennas an allocation needs beams: complex unit vectors of "
                    f"shape {shape}."
                )
            check.shape("beams", allocation.beams, shape)
            fields = fields if antennas > 1 else fields[:-1]  # One antenna's phase changes nothing.
        return tuple(value[None].copy() for value in fields)

    def stack(self, allocations: Iterable[Allocation], size: tuple[int, int, int]) -> Arrays:
        each = (self.batch(allocation, *size) for allocation in allocations)
        return tuple(map(np.concatenate, zip(*each, strict=True)))

    def unbatch(self, arrays: Arrays, row: int = 0) -> Allocation:
        allocation: Allocation = self.allocation(*(value[row] for value in arrays))
        return allocation

    def adopt(self, arrays: Arrays) -> list[Any]:
        """Every allocation of a solver's own batch, without the checks, which are slow."""
        for field in arrays:
            field.flags.writeable = False
        allocations = [object.__new__(self.allocation) for _ in arrays[0]]
        for allocation, row in zip(allocations, zip(*arrays, strict=True), strict=True):
            vars(allocation).update(zip(self.allocation.__annotations__, row, strict=False))
        return allocations


class TimeSwitching(Scheme):
    name = "ts"
    allocation = TSAllocation
    slotted = True

    def loss(self, radio: Radio | Problem) -> float:
        return radio.switch_loss

    def on_gains(self, blocks: Blocks, arrays: Arrays) -> tuple[FloatArray, FloatArray]:
        (time, energy), link, harvester = arrays, self.link(blocks.radio), blocks.radio.harvester
        if harvester or blocks.gains.shape[1] >= time.shape[1]:
            return slot_physics(blocks.gains, time, energy, link, curve_of(harvester))
        return ts_physics(blocks.gains, time, energy, link)

    def nothing(self, users: int, subcarriers: int) -> Arrays:
        return np.zeros(users + 1), np.zeros((users + 1, subcarriers))

    def check_fit(self, allocation: TSAllocation, users: int, subcarriers: int) -> None:
        check.shape("time", allocation.time, (users + 1,))
        check.shape("energy", allocation.energy, (users + 1, subcarriers))

    def load(self, allocation: TSAllocation, problem: Problem) -> float:
        load = max(allocation.time.sum(), allocation.energy.sum() / problem.total_power)
        if problem.peak_power < np.inf:
            allowed = np.maximum(allocation.time * problem.peak_power, 1e-30 * problem.total_power)
            load = max(load, (allocation.energy.max(axis=1) / allowed).max())
        return float(load)


class IdealReceiver(Scheme):
    name = "ub"
    allocation: type[Any] = UBAllocation

    def loss(self, radio: Radio | Problem) -> float:
        return 1.0

    def shares(self, blocks: Blocks, arrays: Arrays) -> tuple[FloatArray, FloatArray]:
        """The shares of the received power that reach the decoder and the harvester."""
        whole = np.ones_like(blocks.demands)
        return whole, whole

    def on_gains(self, blocks: Blocks, arrays: Arrays) -> tuple[FloatArray, FloatArray]:
        decode, harvest = self.shares(blocks, arrays)
        link = self.link(blocks.radio)
        rates, inputs = ofdma_physics(blocks.gains, arrays[0], arrays[1], decode, harvest, link)
        return rates, through(blocks.radio.harvester, inputs)

    def nothing(self, users: int, subcarriers: int) -> Arrays:
        return (np.zeros(subcarriers), np.zeros(subcarriers), np.ones(users))[: 2 + self.splits]

    def check_fit(self, allocation: Any, users: int, subcarriers: int) -> None:
        check.shape("power", allocation.power, (subcarriers,))
        if allocation.owner.max() >= users:
            raise ValueError(
                f"owner must be a user from 0 to {users - 1}, got {allocation.owner.max()}."
            )

    def load(self, allocation: Any, problem: Problem) -> float:
        power = allocation.power
        return float(max(power.sum() / problem.total_power, power.max() / problem.peak_power))


class PowerSplitting(IdealReceiver):
    name = "ps"
    allocation = PSAllocation
    splits = True

    def loss(self, radio: Radio | Problem) -> float:
        return radio.splitter_loss

    def shares(self, blocks: Blocks, arrays: Arrays) -> tuple[FloatArray, FloatArray]:
        return 1 - arrays[2], arrays[2]

    def check_fit(self, allocation: PSAllocation, users: int, subcarriers: int) -> None:
        super().check_fit(allocation, users, subcarriers)
        check.shape("split", allocation.split, (users,))


SCHEMES: dict[str, Scheme] = {"ts": TimeSwitching(), "ps": PowerSplitting(), "ub": IdealReceiver()}


def get_scheme(name: str) -> Scheme:
    return SCHEMES[check.one_of("scheme", name.lower() if isinstance(name, str) else name, SCHEMES)]


def scheme_of(allocation: object) -> Scheme:
    for scheme in SCHEMES.values():
        if isinstance(allocation, scheme.allocation):
            return scheme
    raise ValueError(
        "allocation must be a TSAllocation, PSAllocation or UBAllocation, "
        f"got {type(allocation).__name__}."
    )
