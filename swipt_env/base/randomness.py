"""Running other people's code without touching the caller's random numbers."""

import contextlib
import random
import sys
from collections.abc import Iterator

import numpy as np


@contextlib.contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """Seed the global generators, and give torch one thread. All is put back afterwards."""
    with contextlib.ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_num_threads, torch.get_num_threads())
            undo.enter_context(torch.random.fork_rng(devices=[]))
            torch.set_num_threads(1)
            torch.manual_seed(seed)
        yield
