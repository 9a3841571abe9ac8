"""Where the users stand, and the law of their path loss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Placement:
    """Of one block; or, with a first axis more, of a batch.

    Attributes:
        positions: In metres, shape (K, 3). None where a scenario gives only distances.
        mean_gains: Each user's power gain in the mean over the fading, shape (K,).
        reference_gain, exponent: A path of d metres has the gain reference_gain × d^−exponent.
    """

    positions: FloatArray | None
    mean_gains: FloatArray
    reference_gain: float
    exponent: float

    @classmethod
    def stacked(cls, placements: Sequence["Placement"]) -> "Placement":
        first = placements[0]
        positions = None
        if first.positions is not None:
            positions = np.array([placement.positions for placement in placements])
        mean_gains = np.array([placement.mean_gains for placement in placements])
        return replace(first, positions=positions, mean_gains=mean_gains)

    @property
    def arrays(self) -> list[FloatArray]:
        return [array for array in (self.positions, self.mean_gains) if array is not None]

    def rows(self, at: int | slice | IntArray) -> "Placement":
        positions = None if self.positions is None else self.positions[at]
        return Placement(positions, self.mean_gains[at], self.reference_gain, self.exponent)

    def read_only_copy(self) -> "Placement":
        positions = None if self.positions is None else self.positions.copy()
        copy = replace(self, positions=positions, mean_gains=self.mean_gains.copy())
        for array in copy.arrays:
            array.flags.writeable = False
        return copy

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Placement) and all(
            np.array_equal(value, getattr(other, name)) for name, value in vars(self).items()
        )

    def __hash__(self) -> int:
        return hash(self.mean_gains.tobytes())
