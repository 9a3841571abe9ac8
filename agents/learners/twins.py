"""Twin environments: the same channels and arrivals, and slightly other levels and backlogs.

What a little more energy is worth is small beside the luck of the next channel. In the difference
between twins, that luck cancels.
"""

import numpy as np
import torch
from torch import Tensor

from swipt_env.actions.observation import with_storage
from swipt_env.base.arrays import FloatArray, IntArray
from swipt_env.envs.simulator import Simulator
from swipt_env.model.storage import BACKLOG, BUFFER, CAPACITY, LEVEL

from ..user_network import storage_features
from .learner import Job


def twin_simulator(job: Job, blocks: int, copies: int) -> tuple[Simulator, IntArray]:
    """Row i plays episode i modulo `blocks`. Also gives a turn at which each row is to start
    again, so that a batch holds all parts of an episode."""
    simulator = Simulator(
        job.scheme, job.scenarios[0], job.action_mode, job.penalty, "train", copies * blocks
    )
    simulator.reset(torch.randint(2**31, (blocks,)).tolist() * copies)
    restarts = torch.randint(min(simulator.episode_length, 200), (blocks,))
    return simulator, restarts.repeat(copies).numpy()


def shaken(stores: FloatArray, spending: FloatArray) -> FloatArray:
    twins, shake = stores.copy(), torch.randn(2, *spending.shape).numpy()
    twins[:, LEVEL] = np.clip(stores[:, LEVEL] + spending * shake[0], 0, stores[:, CAPACITY])
    step = 0.1 * np.minimum(stores[:, BUFFER], 40)
    twins[:, BACKLOG] = np.clip(stores[:, BACKLOG] + step * shake[1], 0, stores[:, BUFFER])
    return twins


def features_of(channels: Tensor, stores: FloatArray, spending: FloatArray) -> Tensor:
    """What a network sees of these stores, after the features of the channels."""
    seen = with_storage(np.empty((len(stores), 0), np.float32), stores, spending)
    return torch.cat([channels, storage_features(torch.from_numpy(seen), channels.shape[1])], 2)
