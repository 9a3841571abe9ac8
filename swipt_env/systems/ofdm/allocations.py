"""The allocations of TS, PS and UB. They are immutable, and checked for form but not for limits."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...base import checks as check
from ...base.arrays import Arrays, ComplexArray, FloatArray, IntArray

_LENGTH_TOLERANCE = 1e-6
_USER_NUMBER = check.Rule(
    "a user's number, from 0", lambda x: (x >= 0) & (x < 2**31) & (x == np.floor(x))
)


class _Frozen:
    """The fields, in order, are the arrays that the scheme's kernels take. Beams come last,
    and only where there are any."""

    def _store(self, **arrays: np.ndarray) -> None:
        for name, value in arrays.items():
            value.flags.writeable = False
            object.__setattr__(self, name, value)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """The fields by name, as any other scheme's allocation holds them."""
        return dict(vars(self))

    @classmethod
    def unchecked(cls, batch: Arrays) -> list[Self]:
        """Every allocation of a solver's own batch, without the checks, which are slow."""
        for values in batch.values():
            values.flags.writeable = False
        allocations = []
        for row in zip(*batch.values(), strict=True):
            allocation = object.__new__(cls)
            vars(allocation).update(zip(batch, row, strict=True))
            allocations.append(allocation)
        return allocations

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(vars(self).values())


def _vector(name: str, value: ArrayLike, rule: check.Rule) -> FloatArray:
    result = check.array(name, value, rule)
    if result.ndim != 1:
        raise ValueError(f"{name} must have one dimension, got shape {result.shape}.")
    return result


def _beams(beams: ArrayLike | None, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    if beams is None or (getattr(beams, "shape", None) == () and beams == np.array(None)):
        return {}  # An .npz file gives None back as an array.
    vectors = check.complex_array("beams", beams)
    if vectors.shape[:-1] != shape or not vectors.size:
        raise ValueError(
            f"beams must have shape ({', '.join(map(str, shape))}, antennas), one for each "
            f"{'slot and ' * (len(shape) - 1)}subcarrier, got {vectors.shape}."
        )
    lengths = np.linalg.norm(vectors, axis=-1)
    if (wrong := np.argwhere(abs(lengths - 1) > _LENGTH_TOLERANCE)).size:
        raise ValueError(
            f"beams must be unit vectors, since the powers are given apart, but the one at index "
            f"{wrong[0].tolist()} has length {lengths[tuple(wrong[0])]:.7g}. Divide by the norm."
        )
    # A beam that was computed in float32 must not gain from its rounding.
    return {"beams": vectors / np.where(abs(lengths - 1) > 1e-14, lengths, 1)[..., None]}


def _power_and_owner(power: ArrayLike, owner: ArrayLike) -> dict[str, np.ndarray]:
    watts = _vector("power", power, check.NON_NEGATIVE)
    users = _vector("owner", owner, _USER_NUMBER).astype(np.int64)
    check.shape("owner", users, watts.shape)
    return {"power": watts, "owner": users}


@dataclass(frozen=True, eq=False, init=False)
class TSAllocation(_Frozen):
    """Time switching. Slot k carries user k's data; the last slot carries only power.

    Args:
        time: Each slot's share of the block, α, shape (K + 1,).
        energy: q = α × power on each slot and subcarrier, shape (K + 1, N). Without a peak
            limit the optimum can send energy in no time, which a power could not express.
        beams: With M antennas, a complex unit vector for each slot and subcarrier, (K + 1, N, M).
    """

    time: FloatArray
    energy: FloatArray = field(repr=False)
    beams: ComplexArray | None = field(default=None, repr=False)

    def __init__(self, time: ArrayLike, energy: ArrayLike, beams: ArrayLike | None = None) -> None:
        shares = _vector("time", time, check.NON_NEGATIVE)
        joules = check.array("energy", energy, check.NON_NEGATIVE)
        if joules.ndim != 2 or len(joules) != len(shares):
            raise ValueError(
                f"energy must have shape ({len(shares)}, subcarriers), a row for each slot "
                f"of time, got {joules.shape}."
            )
        self._store(time=shares, energy=joules, **_beams(beams, joules.shape))


@dataclass(frozen=True, eq=False, init=False)
class PSAllocation(_Frozen):
    """Power splitting.

    Args:
        power: Watts on each subcarrier, shape (N,).
        owner: The user whose data each subcarrier carries, Π, shape (N,).
        split: The share of its received power that each user harvests, ρ, shape (K,).
        beams: With M antennas, a complex unit vector for each subcarrier, shape (N, M).
    """

    power: FloatArray
    owner: IntArray
    split: FloatArray
    beams: ComplexArray | None = field(default=None, repr=False)

    def __init__(
        self, power: ArrayLike, owner: ArrayLike, split: ArrayLike, beams: ArrayLike | None = None
    ) -> None:
        self._store(**_power_and_owner(power, owner), split=_vector("split", split, check.UNIT))
        self._store(**_beams(beams, self.power.shape))


@dataclass(frozen=True, eq=False, init=False)
class UBAllocation(_Frozen):
    """The ideal receiver, which decodes and harvests the same signal. Fields as for PS."""

    power: FloatArray
    owner: IntArray
    beams: ComplexArray | None = field(default=None, repr=False)

    def __init__(self, power: ArrayLike, owner: ArrayLike, beams: ArrayLike | None = None) -> None:
        self._store(**_power_and_owner(power, owner))
        self._store(**_beams(beams, self.power.shape))


Allocation = TSAllocation | PSAllocation | UBAllocation
"""What a policy returns. Its type says which scheme it is for."""
