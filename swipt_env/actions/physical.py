"""The Dict mode: an allocation's own fields, in watts, shares and user numbers."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from gymnasium import spaces

from ..base.arrays import Arrays, FloatArray
from ..model.blocks import Blocks
from ..model.problem import Radio
from .codec import Codec, Layout, real_array


def _within(values: FloatArray, cap: FloatArray | float, total: float) -> FloatArray:
    """Clip each entry to its cap, then scale each block's entries down to their total."""
    values = np.clip(values, 0, cap)
    sums = values.sum(axis=tuple(range(1, values.ndim)), keepdims=True)
    return values * (total / np.maximum(sums, total))


class _Physical(Codec):
    @property
    def layout(self) -> Layout:
        return ()

    @abstractmethod
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each field of the allocation."""

    def check(
        self, action: Any, batch: tuple[int, ...], **more: tuple[int, ...]
    ) -> dict[str, np.ndarray]:
        shapes = self.shapes() | more
        if not isinstance(action, Mapping) or set(action) != set(shapes):
            found = list(action) if isinstance(action, Mapping) else type(action).__name__
            raise ValueError(f"action must be a dict with the keys {list(shapes)}, got {found}.")
        checked = {}
        for key, shape in shapes.items():
            value = real_array(f"action[{key!r}]", action[key], (*batch, *shape))
            checked[key] = np.array(value, np.float64, order="C").reshape(-1, *shape)
        if "owner" in checked and not np.isin(checked["owner"], range(self.users)).all():
            raise ValueError(f"action['owner'] must hold users from 0 to {self.users - 1}.")
        return checked

    def encode(self, blocks: Blocks, arrays: Arrays) -> dict[str, np.ndarray]:
        space: Any = self.action_space(blocks.radio)
        action = {}
        for field, value in zip(fields(self.scheme.allocation)[:-1], arrays, strict=True):
            part = space[field.name]
            action[field.name] = value[0].astype(part.dtype)
            if isinstance(part, spaces.Box):
                action[field.name] = np.minimum(action[field.name], part.high)
        return action


class PhysicalSlots(_Physical):
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"time": (self.users + 1,), "energy": (self.users + 1, self.subcarriers)}

    def action_space(self, radio: Radio) -> spaces.Dict:
        cap, shapes = min(radio.peak_power, radio.total_power), self.shapes()
        return spaces.Dict(
            time=spaces.Box(0.0, 1.0, shapes["time"], np.float32),
            energy=spaces.Box(0.0, cap, shapes["energy"], np.float32),
        )

    def decode(self, blocks: Blocks, actions: dict[str, np.ndarray]) -> Arrays:
        peak, total = blocks.radio.peak_power, blocks.radio.total_power
        time = _within(actions["time"], 1.0, 1.0)
        cap = np.minimum(peak * time[:, :, None], total) if peak < np.inf else total
        return time, _within(actions["energy"], cap, total)


class PhysicalCarriers(_Physical):
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"power": (self.subcarriers,), "owner": (self.subcarriers,)}

    def action_space(self, radio: Radio) -> spaces.Dict:
        cap = min(radio.peak_power, radio.total_power)
        return spaces.Dict(
            power=spaces.Box(0.0, cap, (self.subcarriers,), np.float32),
            owner=spaces.MultiDiscrete(np.full(self.subcarriers, self.users)),
        )

    def decode(self, blocks: Blocks, actions: dict[str, np.ndarray]) -> Arrays:
        peak, total = blocks.radio.peak_power, blocks.radio.total_power
        return _within(actions["power"], min(peak, total), total), actions["owner"].astype(np.int64)


class PhysicalSplits(PhysicalCarriers):
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return super().shapes() | {"split": (self.users,)}

    def action_space(self, radio: Radio) -> spaces.Dict:
        split = spaces.Box(0.0, 1.0, (self.users,), np.float32)
        return spaces.Dict({**super().action_space(radio).spaces, "split": split})

    def decode(self, blocks: Blocks, actions: dict[str, np.ndarray]) -> Arrays:
        return *super().decode(blocks, actions), np.clip(actions["split"], 0, 1)
