"""What every action mode provides."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from ..base.arrays import Arrays, Float32Array
from ..base.jit import kernel
from ..model.allocations import Allocation
from ..model.blocks import Blocks
from ..model.forecast import Memory
from ..model.problem import Problem, Radio
from ..model.schemes import Scheme
from .observation import (
    BOUND,
    Slices,
    observation_slices,
    observe,
    observe_phases,
    size_of,
    with_storage,
)

Layout = tuple[tuple[str, int], ...]


def real_array(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """The value as an array, if it has this shape and holds only finite real numbers."""
    try:
        result = np.asarray(value)
    except ValueError:
        result = np.asarray(None)
    if result.dtype.kind not in "fiu":
        raise ValueError(f"{name} must be an array of real numbers, got {value!r:.60}.")
    if result.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {result.shape}.")
    if not np.isfinite(result).all():
        where = np.argwhere(~np.isfinite(result))[0].tolist()
        raise ValueError(f"{name} must be finite, got {result[tuple(where)]} at index {where}.")
    return result


@kernel(allocates=False)
def _all_finite(actions: Float32Array) -> bool:
    finite = True
    for b in range(actions.shape[0]):
        for i in range(actions.shape[1]):
            finite &= abs(actions[b, i]) < np.inf
    return finite


class Codec(ABC):
    """Turns blocks into observations, and actions into allocations, a batch at a time.

    Actions are flat and in [-1, 1] unless a mode says otherwise. Values outside are clipped.
    """

    derives = False  # whether the mode does part of the deciding, and so earns something alone
    forecast = False  # whether the observation ends in one
    goal = False  # whether it is for another objective than the sum-rate, or minimum rates
    antennas = 1

    def __init__(
        self, scheme: Scheme, users: int, subcarriers: int, safety: bool, storage: bool
    ) -> None:
        self.scheme, self.users, self.subcarriers = scheme, users, subcarriers
        self.safety, self.storage = safety and self.derives, storage
        self.hints = self.derives and not storage
        lengths = {"one": 1, "user": users, "carrier": subcarriers, "cell": users * subcarriers}
        lengths["beams"] = 2 * math.prod(scheme.beams_shape(users, subcarriers, self.antennas))
        self.row_lengths = [lengths[kind] for kind, count in self.layout for _ in range(count)]
        self.size = sum(self.row_lengths)

    @property
    @abstractmethod
    def layout(self) -> Layout:
        """The action's parts in order, as (what an entry belongs to, how many such rows)."""

    @abstractmethod
    def decode(self, blocks: Blocks, actions: Any) -> Arrays:
        """Allocations within the power and time limits, from actions that `check` returned."""

    def encode(self, blocks: Blocks, arrays: Arrays) -> Any:
        """The action for a batch of one allocation."""
        raise ValueError(
            "encode needs action_mode 'direct' or 'dict': the other modes derive part of the "
            "allocation, so they cannot express every one."
        )

    @property
    def slices(self) -> Slices:
        return observation_slices(self.users, self.subcarriers, *self.form, self.antennas)

    @property
    def form(self) -> tuple[bool, bool, bool, bool]:
        """What settles the observation's parts, but for its size."""
        return self.hints, self.storage, self.forecast, self.goal

    def observation_space(self) -> spaces.Box:
        return spaces.Box(-BOUND, BOUND, (size_of(self.slices),), np.float32)

    def action_space(self, radio: Radio) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (self.size,), np.float32)

    def check(self, action: Any, batch: tuple[int, ...]) -> Any:
        """One action (`batch` is empty) or several, checked and with a batch axis."""
        shape = (*batch, self.size)
        if type(action) is np.ndarray and action.shape == shape and action.dtype == np.float32:
            actions = action.reshape(-1, self.size)
            if actions.flags.carray and _all_finite(actions):
                return actions
        actions = np.clip(real_array("action", action, shape), -1.0, 1.0)
        return actions.astype(np.float32, order="C").reshape(-1, self.size)

    def observe(
        self, blocks: Blocks, memory: Memory | None = None, seen: Float32Array | None = None
    ) -> Float32Array:
        """`memory` gives the forecast. `seen` is `observe_channels`, if that is known already."""
        seen = self.observe_channels(blocks) if seen is None else seen
        seen = with_storage(seen, blocks.stored, blocks.demands) if self.storage else seen
        more = [np.log10(1 + blocks.min_rates.clip(0, 999))] if self.goal else []
        more += [memory.outlook(blocks)] if memory else []
        more += [observe_phases(blocks)] if self.antennas > 1 else []
        return np.concatenate([seen, *more], axis=1, dtype=np.float32) if more else seen

    def observe_channels(self, blocks: Blocks) -> Float32Array:
        """The part of the observation that no action affects."""
        scheme, radio = self.scheme, blocks.radio
        return observe(blocks, scheme.link(radio), scheme.loss(radio), self.hints)

    def allocation(self, blocks: Blocks, action: Any) -> Allocation:
        return self.scheme.unbatch(self.decode(blocks, self.check(action, ())))

    def action(self, problem: Problem, allocation: Allocation) -> Any:
        arrays = self.scheme.batch(allocation, self.users, self.subcarriers, self.antennas)
        return self.encode(Blocks.of(problem), arrays)
