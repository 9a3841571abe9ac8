"""What TS, PS and UB have in common."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ...base.arrays import Array, Arrays
from ...model.blocks import Blocks, Link, link_of
from ...model.problem import Problem, Radio, Size
from ...schemes.engine import Layout
from ...schemes.interface import Flows, Scheme
from ...schemes.variables import Beams, Variable, Variables
from ...schemes.view import BlockView


def gains_under(blocks: BlockView, beams: Array | None) -> Array:
    """The power gains (B, ..., K, N), for beams of shape (B, ..., N, M) or for one antenna."""
    if beams is None:
        return blocks.gains
    has_slots = beams.ndim == 4
    channel = blocks.channel[:, None] if has_slots else blocks.channel
    amplitudes = (channel * beams[..., None, :, :]).sum(-1)
    return amplitudes.real**2 + amplitudes.imag**2


@dataclass(frozen=True)
class OFDM(Scheme):
    """A downlink on which each subcarrier carries one user's data at a time.

    Attributes:
        allocation: The type of its allocations.
        fields: The names of its variables, without the beams.
        rows: The layout of a direct action, without the beams.
        splits: Whether decoding gets only what harvesting leaves.
        slotted: Whether the users take turns in time, rather than share the band.
    """

    allocation: ClassVar[type[Any]]
    fields: ClassVar[tuple[str, ...]]
    rows: ClassVar[Layout]
    splits: ClassVar[bool] = False
    slotted: ClassVar[bool] = False

    def loss(self, radio: Radio | Problem | BlockView) -> float:
        """The receiver's insertion loss."""
        return 1.0

    def link(self, radio: Radio) -> Link:
        return link_of(radio, self.loss(radio))

    def beams_shape(self, size: Size) -> tuple[int, ...]:
        if self.slotted:
            return size.users + 1, size.subcarriers, size.antennas
        return size.subcarriers, size.antennas

    def _with_beams(self, size: Size, **variables: Variable) -> Variables:
        if size.antennas == 1:
            return variables
        return variables | {"beams": Beams(self.beams_shape(size))}

    def named(self, arrays: tuple[Array, ...]) -> Arrays:
        """What a kernel returns, as a batch of allocations. UB drops the splits that the kernels
        of PS return."""
        return dict(zip(self.fields, arrays, strict=False))

    def compiled_physics(self, blocks: Blocks, arrays: Arrays) -> Flows:
        """The same equations as `physics`, by the kernels."""
        raise NotImplementedError
