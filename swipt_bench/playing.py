"""One policy's record on a task's blocks, without the oracle and without files."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from swipt_env import Task
from swipt_env.base.arrays import FloatArray
from swipt_env.scenarios.stream import Draw

from . import suite
from .harness.pieces import record_of_episode
from .harness.plan import Request, make_plan
from .harness.workers import Executor
from .methods.acting import Wrap
from .methods.method import Method
from .methods.models import Model
from .methods.sources import as_actor, load_source
from .scoring.protocol import FAILED, STATUS


class Play(NamedTuple):
    """What a policy did.

    Attributes:
        record: A row for each block, as the task's `Scoring` has them.
        mode: The policy's action mode. Empty for a rule, which gives the allocation itself.
        kind: Whether it is RL, as far as can be known.
        error: The first, if it failed on any block.
    """

    record: FloatArray
    mode: str
    kind: str
    error: str


@lru_cache(maxsize=8)
def episodes_of(task: Task, selection: suite.Selection) -> list[list[Draw]]:
    return [*suite.episodes(task.scenario, 0, selection.blocks, selection.positions)]


def _kind(source: object, method: Method) -> str:
    if isinstance(source, Model):
        algorithm = method.method.partition(",")[0]
        return f"{algorithm} ({'RL' if getattr(source.model, 'num_timesteps', 1) else 'untrained'})"
    if method.kind == "agent":
        return "learned, not RL" if "not RL" in method.method else method.method.split(")")[0] + ")"
    return "your function" if method.kind == "policy" else "rule"


def play_on(task: Task, policy: Any, wrap: Wrap | None = None, blocks: int | None = None) -> Play:
    """`policy` is anything that `score` takes, or the name of a built-in one."""
    source = as_actor(load_source(policy))
    request = Request(
        {"The policy": source},
        blocks=blocks,
        baselines=False,
        wrap=wrap,
        tasks=task,
        constants=False,
    )
    (experiment,) = make_plan(request, Executor())
    method = experiment.methods[0]
    records: list[FloatArray] = []
    first_error = ""
    block = 0
    for draws in episodes_of(task, experiment.selection):
        record, error = record_of_episode(experiment, method, draws, block)
        if not records and (record[:, STATUS] == FAILED).all():
            raise ValueError(
                f"The policy fails on {task.name}, with {error.rstrip('.')}. A function must take "
                "the task's observation and give its action."
            )
        records.append(record)
        first_error = first_error or error
        block += len(draws)
    return Play(np.concatenate(records), method.mode, _kind(source, method), first_error)
