"""What a scheme carries from block to block, and the figures that it reports of its own."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks as check
from ..base.arrays import Array, Arrays, namespace_of
from .variables import shape_from


class Metric(NamedTuple):
    """A figure that `physics` gives for each block. An objective can maximise or minimise it.

    Attributes:
        label, unit: What tables and plots call it.
    """

    label: str
    unit: str = ""


class State:
    """An array that a scheme carries from one block to the next.

    Args:
        low, high: The range of every entry.
        start: Its value when an episode starts: one number, or one for each entry. By default it
            is the value in its range that is nearest to 0.
        whole: Whether its entries are whole numbers.
        scale: Where the range is open, an entry x is observed as asinh(x / scale). Otherwise the
            range is observed as −1 to 1.
    """

    def __init__(
        self,
        *shape: int | Sequence[int],
        low: float = -math.inf,
        high: float = math.inf,
        start: ArrayLike | None = None,
        whole: bool = False,
        scale: float = 1.0,
    ) -> None:
        self.shape = shape_from("State", shape)
        self.count = math.prod(self.shape)
        self.low = float(low)
        self.high = float(high)
        self.whole = bool(whole)
        self.scale = float(scale)
        if not (self.low < self.high and 0 < self.scale < math.inf):
            raise ValueError(
                f"A State needs low below high and a positive scale, got {low}, {high} and {scale}."
            )
        first = np.asarray(min(max(0.0, self.low), self.high) if start is None else start)
        if first.ndim:
            check.shape("A State's start", first, self.shape)
        if fault := self.fault_in(first):
            raise ValueError(f"A State's start {fault}.")
        self.start = np.full(self.shape, first, self.dtype)

    def __repr__(self) -> str:
        sizes = "".join(f"{length}, " for length in self.shape)
        return f"State({sizes}low={self.low:g}, high={self.high:g}, whole={self.whole})"

    @property
    def dtype(self) -> type[np.generic]:
        return np.int64 if self.whole else np.float64

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.high - self.low)

    def fault_in(self, values: Array) -> str:
        """The rule that these values break, as the end of a sentence. Empty if they keep all."""
        if values.dtype.kind not in "fiub":
            return f"must be real, but is {values.dtype}"
        least = float(values.min())
        most = float(values.max())
        if not math.isfinite(most - least):
            return "must be finite"
        if least < self.low or most > self.high:
            outside = least if least < self.low else most
            return f"must stay from {self.low:g} to {self.high:g}, but is {outside!r}"
        if self.whole and values.dtype.kind == "f" and (broken := values[values % 1 != 0]).size:
            return f"must be whole, but is {float(broken[0])!r}"
        return ""

    def observed(self, values: Array) -> Array:
        """What an agent sees of a batch of values, shape (B, count). In NumPy or torch."""
        flat = values.reshape(len(values), -1)
        if self.is_bounded:
            return 2 * (flat - self.low) / (self.high - self.low) - 1
        scaled: Array = namespace_of(flat).asinh(flat / self.scale)
        return scaled


States = Mapping[str, State]


def start_of(states: States, batch: int) -> Arrays:
    return {name: state.start[None].repeat(batch, axis=0) for name, state in states.items()}
