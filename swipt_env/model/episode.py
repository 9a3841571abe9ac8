"""A run of blocks that batteries and queues tie together."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks as check
from ..base.arrays import FloatArray
from .blocks import radio_of_problem
from .problem import Problem, size_of


def _alike(name: str, problems: object, model: Problem | None = None) -> tuple[Problem, ...]:
    """The problems, if each has the size and the radio of the model, or else of the first."""
    listed = tuple(problems) if isinstance(problems, Iterable) else ()
    if not listed or not all(isinstance(problem, Problem) for problem in listed):
        raise ValueError(f"{name} must be one or more Problems, got {problems!r:.60}.")
    first = model or listed[0]
    size = size_of(first)
    radio = radio_of_problem(first)
    for index, problem in enumerate(listed):
        if size_of(problem) != size or radio_of_problem(problem) != radio:
            raise ValueError(
                f"{name} must differ only in gains, min_energy and weights, but number {index} has "
                "another size, power, noise, receiver, objective or min_rate than the first."
            )
    return listed


def checked_start(start: ArrayLike | None, capacity: FloatArray) -> FloatArray:
    levels = check.per_user(
        "battery_start", capacity / 2 if start is None else start, len(capacity)
    )
    if (over := np.flatnonzero(levels > capacity * (1 + 1e-12))).size:
        raise ValueError(
            f"battery_start must be at most battery_capacity, got {levels[over[0]]:g} against "
            f"{capacity[over[0]]:g} for user {over[0]}."
        )
    return np.minimum(levels, capacity)  # "100%" may be rounded up.


@dataclass(frozen=True, eq=False, init=False)
class Episode:
    """T blocks in a row. docs/episodes.md gives the dynamics. Immutable and checked.

    Args:
        problems: The T blocks. `min_energy` is what each user spends in that block.
        battery_capacity: Scalar or (K,), in the units of `min_energy`.
        battery_start: Likewise. By default half of the capacity.
        arrivals: Data that arrives before each block, shape (T, K), in bit/s/Hz × blocks. None:
            there is always data to send.
        buffer: The most data that may wait, scalar or (K,).
        penalty: Reward lost for missing one block's spending of one user.
        estimates: The blocks as a policy is told them, if it does not know the true channels.
    """

    problems: tuple[Problem, ...] = field(repr=False)
    battery_capacity: FloatArray
    battery_start: FloatArray
    arrivals: FloatArray | None = field(repr=False)
    buffer: FloatArray
    penalty: float
    estimates: tuple[Problem, ...] | None = field(repr=False)

    def __init__(
        self,
        problems: Sequence[Problem],
        battery_capacity: ArrayLike = 0.0,
        battery_start: ArrayLike | None = None,
        arrivals: ArrayLike | None = None,
        buffer: ArrayLike = math.inf,
        penalty: float = 10.0,
        estimates: Sequence[Problem] | None = None,
    ) -> None:
        blocks = _alike("problems", problems)
        users = blocks[0].users
        capacity = check.per_user("battery_capacity", battery_capacity, users)
        values: dict[str, Any] = {
            "problems": blocks,
            "battery_capacity": capacity,
            "battery_start": checked_start(battery_start, capacity),
            "arrivals": None,
            "buffer": check.per_user("buffer", buffer, users, check.ROOM),
            "penalty": check.number("penalty", penalty, check.NON_NEGATIVE),
            "estimates": None if estimates is None else _alike("estimates", estimates, blocks[0]),
        }
        if arrivals is not None:
            values["arrivals"] = check.array("arrivals", arrivals, check.NON_NEGATIVE)
            check.shape("arrivals (blocks, users)", values["arrivals"], (len(blocks), users))
        elif np.isfinite(values["buffer"]).any():
            warnings.warn(
                "buffer does nothing without arrivals: there is always data to send. Give arrivals "
                "for queues.",
                stacklevel=2,
            )
        if len(values["estimates"] or blocks) != len(blocks):
            raise ValueError(
                f"estimates must have one Problem for each of the {len(blocks)} blocks."
            )
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.problems)

    def replace(self, **changes: Any) -> "Episode":
        """A checked copy with some fields changed."""
        return Episode(**(vars(self) | changes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Episode) and all(
            np.array_equal(value, getattr(other, name)) for name, value in vars(self).items()
        )

    def __hash__(self) -> int:
        return hash(self.problems)

    def __reduce__(self) -> tuple[Any, ...]:
        return Episode, tuple(vars(self).values())


def require_episode(episode: object) -> None:
    if not isinstance(episode, Episode):
        raise ValueError(f"episode must be an Episode, got {type(episode).__name__}.")
