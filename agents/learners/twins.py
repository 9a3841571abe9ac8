"""Twin environments: the same channels and arrivals, and slightly other levels and backlogs.

What a little more energy is worth is small beside the luck of the next channel. In the difference
between twins, that luck cancels.
"""

from collections import deque

import numpy as np
import torch
from torch import Tensor

from swipt_env.actions.observation import with_storage
from swipt_env.base.arrays import FloatArray, IntArray
from swipt_env.envs.simulator import Simulator
from swipt_env.model.storage import BACKLOG, BUFFER, CAPACITY, LEVEL

from ..user_network import storage_features
from .learner import Job


def twin_simulator(job: Job, blocks: int) -> tuple[Simulator, IntArray]:
    """Row i plays episode i modulo `blocks`. Also gives a turn at which each row is to start
    again, so that a batch holds all parts of an episode."""
    simulator = Simulator(
        job.scheme, job.scenarios[0], job.action_mode, job.penalty, "train", 2 * blocks
    )
    simulator.reset(torch.randint(2**31, (blocks,)).tolist() * 2)
    restarts = torch.randint(min(simulator.episode_length, 200), (blocks,))
    return simulator, restarts.repeat(2).numpy()


def shaken(stores: FloatArray, spending: FloatArray, size: float = 1.0) -> FloatArray:
    """Levels move by about `size` blocks of spending, backlogs by as many tenths of a buffer."""
    twins, shake = stores.copy(), size * torch.randn(2, *spending.shape).numpy()
    twins[:, LEVEL] = np.clip(stores[:, LEVEL] + spending * shake[0], 0, stores[:, CAPACITY])
    step = 0.1 * np.minimum(stores[:, BUFFER], 40)
    twins[:, BACKLOG] = np.clip(stores[:, BACKLOG] + step * shake[1], 0, stores[:, BUFFER])
    return twins


class Returns:
    """λ-returns, each ready `stretch` steps after its state.

    An observation holds only the last four gains, so the next one has lost some of this one's
    forecast. A target that leans on the next value alone is biased, however long the training.
    """

    def __init__(self, decay: float, stretch: int, turns: int) -> None:
        """`turns` remain until the checkpoint, which drops the returns that are still waiting."""
        self._decay, self._stretch = decay, min(stretch, turns // 4)
        self._waiting = deque[list[Tensor]]()

    def add(self, target: Tensor, error: Tensor, linked: Tensor, *case: Tensor) -> None:
        """A state's one-step target, and its error. `linked` is False where the state does not
        follow from the one before."""
        for trace, earlier, *_ in self._waiting:
            trace *= self._decay * linked
            earlier += trace * error
        self._waiting.append([torch.ones_like(target), target.clone(), *case])

    def ready(self) -> list[Tensor] | None:
        """The oldest state's return, followed by its `case`."""
        return self._waiting.popleft()[1:] if len(self._waiting) > self._stretch else None


def features_of(channels: Tensor, stores: FloatArray, spending: FloatArray) -> Tensor:
    """What a network sees of these stores, after the features of the channels."""
    seen = with_storage(np.empty((len(stores), 0), np.float32), stores, spending)
    return torch.cat([channels, storage_features(torch.from_numpy(seen), channels.shape[1])], 2)
