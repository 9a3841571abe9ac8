"""Playing a policy through an episode."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from .base.arrays import Array, Arrays, FloatArray
from .dynamics.lockstep import Lockstep
from .model.blocks import Blocks
from .model.episode import Episode, require_episode
from .model.problem import Problem
from .schemes.allocations import allocation_in, batch, joined, unbatch, within_limits
from .schemes.interface import Scheme, SchemeLike
from .schemes.physics import with_state
from .systems import scheme_for, scheme_of
from .systems.ofdm.allocations import Allocation


@dataclass(frozen=True, eq=False)
class Played:
    """The result of `play`. Arrays have shape (T, K), unless they say otherwise.

    Attributes:
        value: The mean reward for a block.
        rewards, costs: Shape (T,).
        levels, backlogs: At the end of each block. Backlogs are 0 without arrivals.
        delivered, dropped: Data, in bit/s/Hz × blocks.
        harvested, missed: Energy, in the units of `min_energy`.
        metrics: The scheme's own by name, each of shape (T,).
        states: Its state's arrays at the end of each block.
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
    costs: FloatArray = field(repr=False)
    metrics: Mapping[str, FloatArray] = field(repr=False)
    states: Mapping[str, Array] = field(repr=False)


def play(
    episode: Episode, policy: Callable[[Problem], object], scheme: SchemeLike | None = None
) -> Played:
    """Ask the policy for one block at a time. It sees no later block and no later arrivals.

    Each problem that it is handed carries `levels`, `backlogs`, `blocks_left` and `state`. If the
    policy has a `reset` method, that is called first. Name the `scheme` if its allocations are
    dicts.
    """
    require_episode(episode)
    if hasattr(policy, "reset"):
        policy.reset()
    first = episode.problems[0]
    in_use = None if scheme is None else scheme_for(first, scheme)
    allocations: list[Allocation] = []

    def decide(block: int, known: Blocks) -> tuple[Scheme, Arrays]:
        nonlocal in_use
        answer = allocation_in(policy(known.problem(0)))
        # The receivers are the same throughout, so the first answer sets the scheme.
        in_use = in_use or scheme_of(answer, first)
        size = known.size
        arrays = batch(in_use, answer, size)
        if not within_limits(in_use, arrays, size, known.radio):
            raise ValueError(f"The allocation for block {block} breaks a power or time limit.")
        allocations.append(unbatch(in_use, arrays))
        return in_use, arrays

    lockstep = Lockstep.of(episode)
    if known_scheme := in_use or first.scheme:
        start = with_state(known_scheme, lockstep.true[0]).state
        lockstep = lockstep._replace(start_state=start)
    steps = lockstep.run(decide)
    rewards = np.concatenate([step.reward for step in steps])
    return Played(
        value=float(rewards.mean()),
        allocations=tuple(allocations),
        rewards=rewards,
        levels=np.concatenate([step.levels for step in steps]),
        backlogs=np.concatenate([step.backlogs for step in steps]),
        delivered=np.concatenate([step.delivered for step in steps]),
        dropped=np.concatenate([step.dropped for step in steps]),
        harvested=np.concatenate([step.harvested for step in steps]),
        missed=np.concatenate([step.missed for step in steps]),
        costs=np.concatenate([step.cost for step in steps]),
        metrics=joined(step.metrics or {} for step in steps),
        states=joined(step.state or {} for step in steps),
    )
