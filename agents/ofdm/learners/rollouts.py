"""What the learners that play their own episodes share."""

from collections import deque
from typing import Any

import numpy as np
import torch
from torch import Tensor

from swipt_env.actions.observation import with_storage
from swipt_env.base.arrays import FloatArray, IntArray
from swipt_env.envs.simulator import Simulator

from ...learners.place import kept_as
from ...networks.features import Parts, stored_parts


def stagger(simulator: Simulator, copies: int = 1) -> IntArray:
    """Start episodes, each in so many copies. Gives a turn at which each row is to start again, so
    that a batch holds all parts of an episode."""
    count = simulator.size // copies
    simulator.reset(torch.randint(2**31, (count,)).tolist() * copies)
    return torch.randint(min(simulator.episode_length, 200), (count,)).repeat(copies).numpy()


def seen_of(stores: FloatArray, spending: FloatArray) -> Parts:
    """What an observation would tell of these stores."""
    seen = with_storage(np.empty((len(stores), 0), np.float32), stores, spending)
    return stored_parts(torch.from_numpy(seen), spending.shape[1])


@kept_as("returns")
class Returns:
    """λ-returns, each ready `stretch` steps after its state.

    An observation holds only the last four gains, so the next one has lost some of this one's
    forecast. A target that leans on the next value alone is biased, however long the training.
    """

    def __init__(self, decay: float, stretch: int, turns: int) -> None:
        """`turns` are those of the whole run, which may be shorter than a few stretches."""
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
