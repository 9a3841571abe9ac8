"""What the learners that play their own episodes share."""

from collections import deque
from typing import Any

import numpy as np
import torch
from torch import Tensor

from swipt_env.actions.observation import with_storage
from swipt_env.base.arrays import BoolArray, FloatArray, IntArray
from swipt_env.envs.simulator import Simulator

from .learner import Job


def staggered(job: Job, blocks: int, copies: int = 1) -> tuple[Simulator, IntArray]:
    """Row i plays episode i modulo `blocks`. Also gives a turn at which each row is to start
    again, so that a batch holds all parts of an episode."""
    simulator = Simulator(
        job.scheme, job.scenarios[0], job.action_mode, job.penalty, "train", copies * blocks
    )
    simulator.reset(torch.randint(2**31, (blocks,)).tolist() * copies)
    restarts = torch.randint(min(simulator.episode_length, 200), (blocks,))
    return simulator, restarts.repeat(copies).numpy()


def advance(simulator: Simulator, stores: FloatArray, restarting: BoolArray) -> BoolArray:
    """On to the next blocks. Gives the rows that start a new episode."""
    simulator.advance(stores)
    fresh = simulator.ended | restarting
    simulator.reset(None, fresh)
    return fresh


def storage_of(stores: FloatArray, spending: FloatArray) -> Tensor:
    """The part of an observation that tells of these stores."""
    return torch.from_numpy(with_storage(np.empty((len(stores), 0), np.float32), stores, spending))


class Returns:
    """λ-returns, each ready `stretch` steps after its state.

    An observation holds only the last four gains, so the next one has lost some of this one's
    forecast. A target that leans on the next value alone is biased, however long the training.
    """

    def __init__(self, decay: float, stretch: int, turns: int) -> None:
        """`turns` remain until the checkpoint, which drops the returns that are still waiting."""
        self._decay, self._stretch = decay, min(stretch, turns // 4)
        self._waiting = deque[list[Any]]()

    def add(self, target: Tensor, error: Tensor, linked: Tensor, *case: Any) -> None:
        """A state's one-step target, and its error. `linked` is False where the state does not
        follow from the one before."""
        for trace, earlier, *_ in self._waiting:
            trace *= self._decay * linked
            earlier += trace * error
        self._waiting.append([torch.ones_like(target), target.clone(), *case])

    def ready(self) -> list[Any] | None:
        """The oldest state's return, followed by its `case`."""
        return self._waiting.popleft()[1:] if len(self._waiting) > self._stretch else None
