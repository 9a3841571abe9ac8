"""Where the users and further nodes stand, and the links between them.

Positions are (x, y) or (x, y, z) in metres, with the access point at the origin, so a height z is
counted from its antennas. Every array is a line of antennas half a wavelength apart, parallel to
the y axis.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray
from .replay import Replay

Point = tuple[float, ...]  # x, y and perhaps z


def checked_point(name: str, value: Any) -> Point:
    point = check.array(name, value, check.FINITE)
    if point.shape not in ((2,), (3,)):
        raise ValueError(f"{name} must be (x, y) or (x, y, z) in metres, got {value!r:.60}.")
    return tuple(point.tolist())


def in_space(point: Point) -> Point:
    """With a height of 0 where it has none."""
    return (*point, 0.0)[:3]


def lengths_of(vectors: FloatArray) -> FloatArray:
    """Of vectors (x, y, z) along the last axis."""
    return np.hypot(np.hypot(vectors[..., 0], vectors[..., 1]), vectors[..., 2])


@dataclass(frozen=True)
class Disc:
    """For a scenario's `positions`: each user is dropped uniformly within this radius, in
    metres, at the height of the centre."""

    centre: Point
    radius: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", checked_point("centre", self.centre))
        object.__setattr__(self, "radius", check.number("radius", self.radius, check.NON_NEGATIVE))


@dataclass(frozen=True)
class Node:
    """For a scenario's `nodes`: a surface, a relay, an eavesdropper or another transmitter."""

    position: Point
    antennas: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "position", checked_point("position", self.position))
        object.__setattr__(self, "antennas", check.whole("a node's antennas", self.antennas))
        check.together(4096, antennas=self.antennas)


@dataclass(frozen=True)
class Link:
    """For a scenario's `links`: a channel of shape (receivers, N, transmitting antennas).

    Args:
        source, target: "ap", "users" or a node's name.
        path_loss_exponent: By default the scenario's. The mean power is `reference_gain` ×
            distance^−exponent, and at most 1.
        rician_factor: The direct path's power over all the scattered power.
        channels: Recorded responses in place of drawn ones: complex, with a first axis of
            snapshots. The link then needs no ends.
    """

    source: str | None = None
    target: str | None = None
    path_loss_exponent: float | None = None
    rician_factor: float = 0.0
    channels: Any = None

    def __post_init__(self) -> None:
        for name in ("path_loss_exponent", "rician_factor"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check.number(name, value, check.NON_NEGATIVE))
        if self.channels is None and (
            None in (ends := (self.source, self.target)) or len({*ends}) < 2
        ):
            raise ValueError(f"A link needs a source and another target, or channels; got {ends}.")
        if self.channels is not None and not isinstance(self.channels, Replay):
            given = check.complex_array("A link's channels", self.channels)
            if given.ndim != 4 or not (
                np.iscomplexobj(self.channels) or isinstance(self.channels, dict)
            ):
                raise ValueError(
                    "A link's channels must be complex, with shape (snapshots, receivers, "
                    f"subcarriers, transmitting antennas); got shape {given.shape}."
                )
            object.__setattr__(self, "channels", Replay(given))
