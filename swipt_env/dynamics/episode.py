"""A run of blocks that batteries and queues tie together, and playing a policy through it."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks as check
from ..base.arrays import Arrays, FloatArray
from ..model.allocations import Allocation, allocation_in
from ..model.blocks import Blocks, radio_of_problem
from ..model.problem import Problem, size_of
from ..model.storage import first_stores
from ..schemes import SchemeLike, scheme_for
from ..schemes.allocations import LIMIT_TOLERANCE, batch, load, scheme_of, unbatch
from ..schemes.interface import Scheme
from . import stepping


def _alike(name: str, problems: Any, model: Problem | None = None) -> tuple[Problem, ...]:
    listed = tuple(problems) if hasattr(problems, "__iter__") else ()
    if not listed or not all(isinstance(problem, Problem) for problem in listed):
        raise ValueError(f"{name} must be one or more Problems, got {problems!r:.60}.")
    first = model or listed[0]
    for index, problem in enumerate(listed):
        if (size_of(problem), radio_of_problem(problem)) != (
            size_of(first),
            radio_of_problem(first),
        ):
            raise ValueError(
                f"{name} must differ only in gains, min_energy and weights, but number {index} has "
                "another size, power, noise, receiver, objective or min_rate than the first."
            )
    return listed


def checked_start(start: Any, capacity: FloatArray) -> FloatArray:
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


@dataclass(frozen=True, eq=False)
class Played:
    """The result of `play`. Arrays have shape (T, K), unless they say otherwise.

    Attributes:
        value: The mean reward for a block.
        rewards: Shape (T,).
        levels, backlogs: At the end of each block. Backlogs are 0 without arrivals.
        delivered, dropped: Data, in bit/s/Hz × blocks.
        harvested, missed: Energy, in the units of `min_energy`.
    """

    value: float
    allocations: tuple[Allocation, ...] = field(repr=False)
    rewards: FloatArray = field(repr=False)
    levels: FloatArray = field(repr=False)
    backlogs: FloatArray = field(repr=False)
    delivered: FloatArray = field(repr=False)
    dropped: FloatArray = field(repr=False)
    harvested: FloatArray = field(repr=False)
    missed: FloatArray = field(repr=False)


# From a block's number and the blocks as they are known, with their stores, to the allocations.
Decide = Callable[[int, Blocks], tuple[Scheme, Arrays]]


class Lockstep(NamedTuple):
    """Episodes of one length and radio, ready to be played side by side, again and again."""

    known: list[Blocks]  # for each block of an episode
    true: list[Blocks]
    arrivals: Any = None  # (T, B, K)
    start: FloatArray | None = None  # None for blocks that stand alone

    @classmethod
    def of(cls, *episodes: Episode) -> "Lockstep":
        none = np.zeros((len(episodes[0]), episodes[0].problems[0].users))
        told, real = [e.estimates or e.problems for e in episodes], [e.problems for e in episodes]
        known, true = (
            [Blocks.of(*row) for row in zip(*each, strict=True)] for each in (told, real)
        )
        arrivals = np.stack([none if e.arrivals is None else e.arrivals for e in episodes], 1)
        return cls(known, true, arrivals, np.concatenate([*map(stores_of, episodes)]))

    def run(self, decide: Decide) -> list[stepping.Step]:
        stores, steps = self.start, []
        for block, (known, true) in enumerate(zip(self.known, self.true, strict=True)):
            if stores is not None:
                stores = known.stores = stepping.begin_block(
                    stores, known.gains, self.arrivals[block]
                )
            scheme, arrays = decide(block, known)
            steps.append(stepping.step(scheme, true, arrays, stores))
            stores = steps[-1].stores
        return steps


def stores_of(episode: Episode) -> FloatArray:
    buffer = None if episode.arrivals is None else episode.buffer
    battery = episode.battery_capacity, episode.battery_start
    return first_stores(1, *battery, buffer, len(episode), episode.penalty)


def require_episode(episode: object) -> None:
    if not isinstance(episode, Episode):
        raise ValueError(f"episode must be an Episode, got {type(episode).__name__}.")


def play(
    episode: Episode, policy: Callable[[Problem], Any], scheme: SchemeLike | None = None
) -> Played:
    """Ask the policy for one block at a time. It sees no later block and no later arrivals.

    Each problem that it is handed carries `levels`, `backlogs` and `blocks_left`. If the policy
    has a `reset` method, that is called first. Name the `scheme` if its allocations are dicts.
    """
    require_episode(episode)
    getattr(policy, "reset", lambda: None)()
    allocations: list[Allocation] = []
    first = episode.problems[0]
    given = None if scheme is None else scheme_for(first, scheme)

    def decide(block: int, known: Blocks) -> tuple[Scheme, Arrays]:
        answer, size = allocation_in(policy(known.problem(0))), known.size
        # The receivers are the same throughout, so the first answer sets the scheme.
        own = scheme_of(allocations[0] if allocations else answer, first, given)
        allocations.append(unbatch(own, arrays := batch(own, answer, size)))
        if not load(own, arrays, size, known.radio) <= 1 + LIMIT_TOLERANCE:
            raise ValueError(f"The allocation for block {block} breaks a power or time limit.")
        return own, arrays

    steps = Lockstep.of(episode).run(decide)
    names = ("reward", "levels", "backlogs", "delivered", "dropped", "harvested", "missed")
    rewards, *rest = (np.concatenate([getattr(step, name) for step in steps]) for name in names)
    return Played(float(rewards.mean()), tuple(allocations), rewards, *rest)
