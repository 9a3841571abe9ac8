"""The user's own channels: a recording to replay, or a sampler to call."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks as check
from ..base.arrays import ComplexArray, FloatArray, IntArray
from . import counters
from .gains import NORMALISINGS, normalised, to_drawn
from .passivity import require_passive

Sampler = Callable[[np.random.Generator], ArrayLike]
PARTS = ("train", "test")
_HELD_OUT = 0.2
_FEWEST_HELD_OUT = 2  # One block alone would give a score with no spread to judge it by.
_SAMPLES_FOR_A_MEAN = 1000  # They give a Rayleigh channel's mean gain to about 3%.


def default_test_share(length: int, needed: int = 1) -> float:
    """A fifth of a recording or a trace, unless that is fewer than the `needed` blocks."""
    enough = _HELD_OUT * length >= max(needed, _FEWEST_HELD_OUT)
    return _HELD_OUT if enough else 0.0


@dataclass(frozen=True, eq=False)
class Replay:
    """Recorded channels, for a scenario's `channels`. `load_channels` reads them from a file.

    Args:
        gains: Linear power gains or complex responses, shape (snapshots, K, N) or (K, N). With
            several antennas, complex responses of shape (snapshots, K, N, M).
        shuffle: Visit the snapshots in an order that the seed sets, each once before any twice.
            Otherwise episode e starts at snapshot e × episode_length, wrapping round.
        test_share: The share of the snapshots, taken from the end, that is held out. Environments
            replay the rest by default; the benchmark replays these. At 0 both replay them all.
            By default it is a fifth, where the recording is long enough.
        normalise: "none" takes the gains as absolute. Otherwise the scenario's path gain sets
            the mean of: each user in each snapshot ("block"), each user ("user"), or the
            whole recording ("all"). The last two means are those of the training part.
    """

    gains: Any = field(repr=False)
    shuffle: bool = False
    test_share: float | None = None
    normalise: str = "none"

    def __post_init__(self) -> None:
        gains = to_drawn("gains", self.gains, 4)
        if gains.ndim not in (2, 3, 4) or gains.size == 0:
            raise ValueError(
                f"gains must have shape (snapshots, users, subcarriers), or that and "
                f"antennas, got {gains.shape}."
            )
        gains = gains[None] if gains.ndim == 2 else gains
        given = (
            check.complex_array("gains", self.gains) if isinstance(self.gains, dict) else self.gains
        )
        if gains.ndim == 3 and np.iscomplexobj(given):  # Only some schemes need them.
            vars(self)["_phases"] = np.angle(given).reshape(gains.shape)
        gains.flags.writeable = False
        object.__setattr__(self, "gains", gains)
        object.__setattr__(self, "shuffle", check.flag("shuffle", self.shuffle))
        check.one_of("normalise", self.normalise, NORMALISINGS)
        if self.test_share is None:
            return
        share = check.number("test_share", self.test_share, check.UNIT)
        object.__setattr__(self, "test_share", share)
        if share > 0 and not 0 < round(share * len(gains)) < len(gains):
            raise ValueError(
                f"test_share must leave a snapshot in each part, but {share} of "
                f"{len(gains)} snapshots does not."
            )

    @property
    def has_phases(self) -> bool:
        """Whether it was given complex responses, and not power gains."""
        return self.gains.ndim == 4 or "_phases" in vars(self)

    @property
    def responses(self) -> ComplexArray:
        """Complex, shape (snapshots, K, N, M). Those of power gains have no phase."""
        if self.gains.ndim == 4:
            return np.asarray(self.gains)
        return np.asarray(np.sqrt(self.gains) * np.exp(1j * vars(self).get("_phases", 0)))[
            ..., None
        ]

    def part(self, name: str) -> FloatArray:
        """The normalised snapshots of the "train" or the "test" part."""
        return self._part(name, self.gains)

    def _part(self, name: str, gains: np.ndarray) -> np.ndarray:
        check.one_of("part", name, PARTS)
        share = default_test_share(len(gains)) if self.test_share is None else self.test_share
        first_test = len(gains) - round(share * len(gains))
        gains = normalised(gains, self.normalise, first_test)
        if share == 0:
            return gains
        return gains[:first_test] if name == "train" else gains[first_test:]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Replay) and all(
            np.array_equal(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)
        )

    def __hash__(self) -> int:
        return hash(self.gains.shape)


def played_with(replay: Replay, shuffle: bool, test_share: float | None) -> Replay:
    """The same recording, with its phases, under other options."""
    other = copy.copy(replay)
    vars(other).update(shuffle=shuffle, test_share=test_share)
    return other


def _mean_gains(drawn: np.ndarray) -> FloatArray:
    """Over the snapshots and the subcarriers. Shape (1, K, 1, M), with M = 1 for gains."""
    powers = drawn[..., None] if drawn.ndim == 3 else abs(drawn) ** 2
    return np.asarray(powers.mean(axis=(0, 2), keepdims=True))


class Player:
    """Serves one part of a `Replay`."""

    def __init__(
        self, replay: Replay, part: str, episode_length: int, csi_delay: int, phases: bool = False
    ) -> None:
        self.absolute = replay.normalise == "none"
        self._replay = replay
        self._gains = replay._part(part, replay.responses if phases else replay.gains)
        self._shuffle = replay.shuffle
        self._episode_length = episode_length
        # The first snapshots serve only as the outdated estimates of later ones.
        self._first = csi_delay
        if len(self._gains) <= self._first:
            raise ValueError(
                f"csi_delay must be less than the {len(self._gains)} snapshots of the {part} part."
            )

    @cached_property
    def mean_gains(self) -> FloatArray:
        """Those of the training part, which tell nothing of one snapshot's fade."""
        return _mean_gains(self._replay.part("train"))

    def __len__(self) -> int:
        return len(self._gains) - self._first

    def draw(self, clock: IntArray, blocks_ago: int) -> np.ndarray:
        seed, episode, step, redraws = clock.T
        position = episode * self._episode_length + step + redraws
        size = len(self)
        index = counters.shuffled(seed.copy(), position, size) if self._shuffle else position % size
        return self._gains[index + self._first - blocks_ago]


class SamplerSource:
    """Calls a user's sampler with a generator that depends only on the block's position."""

    absolute = True

    def __init__(self, sampler: Sampler, shape: tuple[int, ...], efficiency: float) -> None:
        self._sampler = sampler
        self._shape = shape
        self._efficiency = efficiency

    @cached_property
    def mean_gains(self) -> FloatArray:
        """From draws at positions that no environment reaches."""
        clock = np.zeros((_SAMPLES_FOR_A_MEAN, 4), np.int64)
        clock[:, counters.EPISODE] = -1 - np.arange(_SAMPLES_FOR_A_MEAN)
        means = [_mean_gains(self.draw(row[None], 0)) for row in clock]
        return np.asarray(np.mean(means, axis=0))

    def draw(self, clock: IntArray, blocks_ago: int) -> FloatArray:
        gains = np.empty((len(clock), *self._shape), complex if len(self._shape) > 2 else float)
        axes = ", ".join(("users", "subcarriers", "antennas")[: len(self._shape)])
        for row, key in enumerate(counters.keys(clock, counters.SAMPLER, True).view(np.uint64)):
            drawn = to_drawn("The sampler's gains", self._sampler(np.random.default_rng(key)), 3)
            if drawn.ndim > len(self._shape):
                raise ValueError(
                    f"The sampler gives shape {drawn.shape}. If its last axis is antennas, set the "
                    f"scenario's antennas to {drawn.shape[-1]}."
                )
            check.shape(f"The sampler's gains ({axes})", drawn, self._shape)
            gains[row] = drawn
        way_out = "It must return absolute gains: multiply them by the path gain, such as 1e-3."
        require_passive(gains, self._efficiency, "the sampler's gains", way_out)
        return gains
