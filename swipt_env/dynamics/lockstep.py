"""Playing several episodes side by side, a block at a time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Arrays, FloatArray
from ..model.blocks import Blocks, rows_of
from ..model.episode import Episode
from ..model.problem import Problem
from ..model.storage import first_stores
from ..schemes.interface import Scheme
from .kernels import begin_block
from .stepping import Step, step

# From a block's number and the blocks as they are known, with their stores, to the allocations.
Decide = Callable[[int, Blocks], tuple[Scheme, Arrays]]


def stores_of(episode: Episode) -> FloatArray:
    """Those with which the episode starts, as a batch of one."""
    buffer = None if episode.arrivals is None else episode.buffer
    return first_stores(
        1, episode.battery_capacity, episode.battery_start, buffer, len(episode), episode.penalty
    )


def _arrivals_of(episode: Episode) -> FloatArray:
    if episode.arrivals is None:
        return np.zeros((len(episode), episode.problems[0].users))
    return episode.arrivals


def _side_by_side(runs: list[Sequence[Problem]]) -> list[Blocks]:
    """One batch for each block, with a row for each run."""
    return [Blocks.of(*problems) for problems in zip(*runs, strict=True)]


class Lockstep(NamedTuple):
    """Episodes of one length and radio, ready to be played again and again.

    Attributes:
        known, true: A batch for each block of an episode: as a policy is told it, and as it is.
        arrivals: Shape (T, B, K).
        start: The first stores. Blocks that stand alone have neither these nor arrivals.
        start_state: The scheme's own, if it has one.
    """

    known: list[Blocks]
    true: list[Blocks]
    arrivals: FloatArray | None = None
    start: FloatArray | None = None
    start_state: Arrays | None = None

    @classmethod
    def of(cls, *episodes: Episode) -> "Lockstep":
        true = _side_by_side([episode.problems for episode in episodes])
        return cls(
            known=_side_by_side([episode.estimates or episode.problems for episode in episodes]),
            true=true,
            arrivals=np.stack([_arrivals_of(episode) for episode in episodes], axis=1),
            start=np.concatenate([stores_of(episode) for episode in episodes]),
            start_state=true[0].state,
        )

    def copies(self, count: int) -> "Lockstep":
        """Each episode `count` times in a row."""
        rows = np.arange(len(self.true[0].gains)).repeat(count)
        return Lockstep(
            known=[blocks.view(rows) for blocks in self.known],
            true=[blocks.view(rows) for blocks in self.true],
            arrivals=None if self.arrivals is None else np.array(self.arrivals[:, rows], order="C"),
            start=None if self.start is None else self.start[rows],
            start_state=rows_of(self.start_state, rows),
        )

    def run(self, decide: Decide) -> list[Step]:
        stores = self.start
        state = self.start_state
        steps = []
        for block, (known, true) in enumerate(zip(self.known, self.true, strict=True)):
            if stores is not None and self.arrivals is not None:
                stores = known.stores = begin_block(stores, known.gains, self.arrivals[block])
            known.state = true.state = state
            scheme, arrays = decide(block, known)
            steps.append(step(scheme, true, arrays, stores))
            stores = steps[-1].stores
            state = steps[-1].state
        return steps
