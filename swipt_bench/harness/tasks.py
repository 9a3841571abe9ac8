"""The units of benchmark work. Each gives the same scores wherever and whenever it runs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swipt_env import Problem
from swipt_env.base.arrays import FloatArray
from swipt_env.scenarios.signature import own_values, signature
from swipt_env.scenarios.stream import Draw

from .. import suite
from ..entrants.entrant import Entrant
from ..scoring.oracle_cache import default_folder
from ..scoring.protocol import EARNED, FAILED, STATUS
from ..scoring.referee import repeatable
from .plan import Contest

_EPISODES_PER_TASK = 5


class Task(NamedTuple):
    contest: int
    first: int | None  # None for the contest's example

    @property
    def name(self) -> str:
        return f"{self.contest}-{'example' if self.first is None else self.first}"


def _size(contest: Contest) -> int:
    """The blocks of one task."""
    return _EPISODES_PER_TASK * contest.scoring.length


def tasks_of(index: int, contest: Contest) -> list[Task]:
    firsts = range(0, contest.selection.blocks, _size(contest))
    return [Task(index, first) for first in (*firsts, None)]


def _episodes(contest: Contest, first: int) -> Iterator[list[Draw]]:
    blocks, positions, _ = contest.selection
    return suite.episodes(contest.scenario, first, min(first + _size(contest), blocks), positions)


def _signatures(draws: list[Draw], first: int) -> list[FloatArray]:
    return [signature(draw, block) for block, draw in enumerate(draws, first)]


def _record(
    contest: Contest, entrant: Entrant, draws: list[Draw], seed: int
) -> tuple[FloatArray, str]:
    """A row for each block of the episode, and the first error."""
    with repeatable(seed):
        referee = contest.referee(entrant, draws)
        return contest.scoring.record(contest.scenario, referee, draws), referee.first_error


def rehearse(contest: Contest, first: int) -> dict[str, Any]:
    """The records on a task's first episode, by their places, and what identifies its blocks."""
    draws = next(_episodes(contest, first))
    entrants = enumerate(contest.entrants, 1)
    records = {place: _record(contest, entrant, draws, first)[0] for place, entrant in entrants}
    if contest.solver:
        records[0] = _yardstick(contest, draws, first, Path())[0]
    figures = {"signatures": _signatures(draws, first), "own": [own_values(draws[0].true)]}
    return figures | {"records": records}


def _wavers(
    contest: Contest, entrant: Entrant, draws: list[Draw], first: int, record: FloatArray
) -> bool:
    """Whether a user's policy, asked for the task's first blocks again, now answers otherwise."""
    if entrant.kind != "policy":
        return False
    again = _record(contest, entrant, draws[contest.scoring.rehearsed], first)[0]
    before = record[: len(again)]
    failed = FAILED in (*before[:, STATUS], *again[:, STATUS])
    return not failed and not np.allclose(before[:, EARNED], again[:, EARNED], rtol=1e-5, atol=1e-9)


def _refuse(problem: Problem) -> None:
    raise NotImplementedError


def _yardstick(
    contest: Contest, draws: list[Draw], seed: int, cache: Path
) -> tuple[FloatArray, FloatArray]:
    """The oracle's record too. Without one, that is of a policy that never answers."""
    if contest.has_oracle:
        return contest.scoring.oracle(contest.scenario, contest.scheme, draws, cache)
    told, solver = [draw._replace(known=draw.true) for draw in draws], contest.solver
    patient = replace(contest, time_limit=None)
    record, error = _record(patient, solver or Entrant("none", _refuse), told, seed)
    if solver and error and not error.startswith(("InfeasibleError", "UnsolvedError")):
        raise ValueError(f"The oracle {solver.name} failed: {error}")
    return record, contest.scoring.yardstick_from(record) * (1 if solver else np.nan)


def _score(contest: Contest, first: int, cache: Path) -> dict[str, Any]:
    episodes, entrants = list(_episodes(contest, first)), contest.entrants
    records, yardsticks = [], []
    signatures: list[FloatArray] = []
    errors = [""] * len(entrants)
    for draws in episodes:
        block = first + len(signatures)
        oracle, yardstick = _yardstick(contest, draws, block, cache)
        played = [_record(contest, entrant, draws, block) for entrant in entrants]
        records.append([oracle, *(record for record, _ in played)])
        errors = [earlier or error for earlier, (_, error) in zip(errors, played, strict=True)]
        yardsticks.append(yardstick)
        signatures += _signatures(draws, block)
    firsts = zip(entrants, records[0][1:], strict=True)
    wavering = [_wavers(contest, entrant, episodes[0], first, own) for entrant, own in firsts]
    handling = [(d.redraws[0], d.demand_scale[0] < 1) for draws in episodes for d in draws]
    return {
        "records": np.concatenate(records, axis=1),
        "yardstick": np.concatenate(yardsticks),
        "signatures": np.array(signatures),
        "own": np.array([own_values(draws[0].true) for draws in episodes]),
        "handling": np.array(handling),
        "errors": np.array(["", *errors]),
        "wavering": np.array([False, *wavering]),
    }


def perform(contest: Contest, task: Task, cache: Path | None) -> dict[str, Any]:
    if task.first is None and not contest.pictured:
        return {}
    if task.first is None:
        entrants: list[Any] = [partial(contest.referee, entrant) for entrant in contest.entrants]
        draws = next(_episodes(contest, 0))
        return contest.scoring.example(contest.scenario, contest.scheme, entrants, draws)
    return _score(contest, task.first, cache or default_folder())
