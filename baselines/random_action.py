"""The weakest baseline of any scheme."""

import hashlib
from typing import Any

import numpy as np

from swipt_env import Problem, Scheme
from swipt_env.model.blocks import Blocks
from swipt_env.model.problem import size_of
from swipt_env.systems.modes import make_codec


def random_action(scheme: Scheme, problem: Problem) -> Any:
    """A uniformly random action of the default mode, seeded by the problem."""
    codec = make_codec(scheme, "direct", size_of(problem))
    # Single precision, so that the last bits of a draw on another machine do not change the seed.
    digest = hashlib.sha256(problem.gains.flat[:2].astype(np.float32).tobytes()).digest()
    action = np.random.default_rng(list(digest)).uniform(-1, 1, codec.length)
    return codec.allocation(Blocks.of(problem), action)
