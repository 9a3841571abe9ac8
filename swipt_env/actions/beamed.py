"""The action modes with several antennas. Once the beams are settled, one antenna's do the rest."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ..base.arrays import Arrays, ComplexArray, Float32Array
from ..model.beams import unit_length
from ..model.blocks import Blocks
from ..model.problem import Radio
from .codec import Codec, Layout


class Beamed(Codec):
    """`inner` is the same mode for one antenna."""

    def __init__(self, inner: Any, antennas: int) -> None:
        self.inner, self.derives, self.antennas = inner, inner.derives, antennas
        self.shape = inner.scheme.beams_shape(inner.users, inner.subcarriers, antennas)
        super().__init__(inner.scheme, inner.users, inner.subcarriers, inner.safety, inner.storage)

    @property
    def layout(self) -> Layout:
        layout: Layout = self.inner.layout
        return layout

    def decode(self, blocks: Blocks, actions: Any) -> Arrays:
        """With storage, the search that takes the bids finds the beams too."""
        arrays: Arrays = self.inner.decode(blocks, actions)
        return arrays


def _from_parts(parts: np.ndarray, shape: tuple[int, ...]) -> ComplexArray:
    pairs = np.clip(parts, -1, 1, dtype=np.float64, order="C").reshape(-1, *shape, 2)
    return unit_length(pairs.view(np.complex128)[..., 0])


def _as_parts(beams: ComplexArray) -> Float32Array:
    return np.stack([beams.real, beams.imag], axis=-1).astype(np.float32)


class DirectBeams(Beamed):
    """The usual entries, then the beams' real and imaginary parts in turn, of any length."""

    @property
    def layout(self) -> Layout:
        return *self.inner.layout, ("beams", 1)

    def decode(self, blocks: Blocks, actions: Float32Array) -> Arrays:
        rest, beams = (
            np.ascontiguousarray(actions[:, : self.inner.size]),
            actions[:, self.inner.size :],
        )
        return *self.inner.decode(blocks, rest), _from_parts(beams, self.shape)

    def encode(self, blocks: Blocks, arrays: Arrays) -> Float32Array:
        return np.append(self.inner.encode(blocks, arrays[:-1]), _as_parts(arrays[-1]))


class PhysicalBeams(Beamed):
    """One more key, "beams", whose last axis holds the real and the imaginary part."""

    def action_space(self, radio: Radio) -> spaces.Dict:
        beams = spaces.Box(-1.0, 1.0, (*self.shape, 2), np.float32)
        return spaces.Dict({**self.inner.action_space(radio).spaces, "beams": beams})

    def check(self, action: Any, batch: tuple[int, ...]) -> Any:
        if isinstance(action, dict) and np.iscomplexobj(beams := action.get("beams", 0)):
            action = action | {"beams": np.stack([np.real(beams), np.imag(beams)], axis=-1)}
        return self.inner.check(action, batch, beams=(*self.shape, 2))

    def decode(self, blocks: Blocks, actions: Any) -> Arrays:
        parts = actions["beams"] / abs(actions["beams"]).max(axis=(-2, -1), keepdims=True).clip(1)
        return *self.inner.decode(blocks, actions), _from_parts(parts, self.shape)

    def encode(self, blocks: Blocks, arrays: Arrays) -> Any:
        return self.inner.encode(blocks, arrays[:-1]) | {"beams": _as_parts(arrays[-1][0])}
