"""What every action mode provides."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from ..base.arrays import Arrays, Float32Array
from ..base.jit import kernel
from ..model.blocks import Blocks, link_of
from ..model.forecast import Memory
from ..model.problem import Problem, Radio, Size
from ..schemes.allocations import batch, unbatch
from ..schemes.engine import Layout, engine_of
from ..schemes.interface import Scheme
from ..schemes.physics import states_of, with_state
from .observation import (
    BOUND,
    Form,
    Slices,
    length_of,
    observation_slices,
    observe,
    observe_positions,
    observe_responses,
    with_storage,
)


def real_array(name: str, value: object, shape: tuple[int, ...]) -> np.ndarray:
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

    Attributes:
        derives: Whether the mode does part of the deciding, and so earns something alone.
        searches: Whether it searches on every block, which makes an action costly to try.
        sees_more: Whether an observation is more than `observe_channels` gives.
    """

    derives = False
    searches = False

    def __init__(self, scheme: Scheme, size: Size, form: Form) -> None:
        self.scheme = scheme
        self.engine = engine_of(scheme)
        self.size = size
        self.users = size.users
        self.subcarriers = size.subcarriers
        self.variables = self.engine.variables(size)
        self.states = states_of(scheme, size)
        self.form = self._settled(form)._replace(
            positions=form.positions and bool(self.states),
            state=tuple((name, state.count) for name, state in self.states.items()),
        )
        self.row_lengths = [self._length(kind) for kind, rows in self.layout for _ in range(rows)]
        self.length = sum(self.row_lengths)
        self._sees_channel = self.form.phases or size.antennas > 1
        self.sees_more = form.storage or form.goal or self._sees_channel or bool(size.links)

    def _settled(self, form: Form) -> Form:
        """The form that was asked for, with the parts that the mode and the scheme decide."""
        return form._replace(hints=False, safety=False, phases=self.engine.uses_phases)

    def _length(self, kind: str | int) -> int:
        """Of one row of the layout."""
        if isinstance(kind, int):
            return kind
        if kind == "beams":
            return self.variables["beams"].entries
        cells = self.users * self.subcarriers
        return {"one": 1, "user": self.users, "carrier": self.subcarriers, "cell": cells}[kind]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.scheme, self.size, self.form)

    @property
    @abstractmethod
    def layout(self) -> Layout:
        """The action's parts in order."""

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
        return observation_slices(self.size, self.form)

    def observation_space(self) -> spaces.Box:
        return spaces.Box(-BOUND, BOUND, (length_of(self.slices),), np.float32)

    def action_space(self, radio: Radio) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (self.length,), np.float32)

    def check(self, action: object, batch: tuple[int, ...]) -> Any:
        """One action (`batch` is empty) or several, checked and with a batch axis."""
        shape = (*batch, self.length)
        if type(action) is np.ndarray and action.shape == shape and action.dtype == np.float32:
            actions = action.reshape(-1, self.length)
            if actions.flags.carray and _all_finite(actions):
                return actions
        actions = np.clip(real_array("action", action, shape), -1.0, 1.0)
        return actions.astype(np.float32, order="C").reshape(-1, self.length)

    def observe(
        self, blocks: Blocks, memory: Memory | None = None, seen: Float32Array | None = None
    ) -> Float32Array:
        """`memory` gives the forecast. `seen` is `observe_channels`, if that is known already."""
        seen = self.observe_channels(blocks) if seen is None else seen
        if self.form.storage:
            seen = with_storage(seen, blocks.stored, self.engine.energy_unit(blocks))
        more: list[np.ndarray] = []
        if self.form.goal:
            more.append(np.log10(1 + blocks.min_rates.clip(0, 999)))
        if memory:
            more.append(memory.outlook(blocks))
        if self._sees_channel:
            more += observe_responses(blocks.responses, levels=False)
        for name in self.size.links:
            more += observe_responses(blocks.links[name])
        if self.states:
            values = blocks.state or with_state(self.scheme, blocks).state or {}
            for name, state in self.states.items():
                more.append(state.observed(values[name]).clip(-BOUND, BOUND))
        if self.form.positions:
            more.append(observe_positions(blocks))
        return np.concatenate([seen, *more], axis=1, dtype=np.float32) if more else seen

    def observe_channels(self, blocks: Blocks) -> Float32Array:
        """The part of the observation that no action affects."""
        loss = self.engine.insertion_loss(blocks.radio)
        return observe(blocks, link_of(blocks.radio, loss))

    def allocation(self, blocks: Blocks, action: object) -> Any:
        return unbatch(self.scheme, self.decode(blocks, self.check(action, ())))

    def action(self, problem: Problem, allocation: object) -> Any:
        return self.encode(Blocks.of(problem), batch(self.scheme, allocation, self.size))
