"""The units of benchmark work. Each gives the same scores wherever and whenever it runs."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baselines import rate_energy_curve, solve
from swipt_env import Allocation, energy_margin
from swipt_env.envs.scripted import Pairs
from swipt_env.model.problem import record_of
from swipt_env.model.schemes import SCHEMES
from swipt_env.scenarios.stream import Draw, signature

from .. import suite
from ..entrants.entrant import Entrant
from ..statistics import FAILED, MISSED, OK, RATE, STATUS
from .oracle_cache import Optimum, default_folder, optima
from .plan import Contest
from .referee import Decision, Referee, repeatable

BLOCKS_PER_TASK = 50
_CURVE_POINTS = np.array([0.0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.88, 0.94, 0.98])


class Task(NamedTuple):
    contest: int
    first: int | None  # None for the contest's example block

    @property
    def name(self) -> str:
        return f"{self.contest}-{'example' if self.first is None else self.first}"


def tasks_of(index: int, contest: Contest) -> list[Task]:
    firsts = range(0, contest.selection.blocks, BLOCKS_PER_TASK)
    return [Task(index, first) for first in (*firsts, None)]


def _episodes(contest: Contest, first: int, count: int) -> Iterator[list[Draw]]:
    blocks, positions, _ = contest.selection
    return suite.episodes(contest.scenario, first, min(first + count, blocks), positions)


def _pairs(draws: list[Draw]) -> Pairs:
    return [(draw.known.problem(0), draw.true.problem(0)) for draw in draws]


def _play(contest: Contest, entrant: Entrant, pairs: Pairs, seed: int) -> list[Decision]:
    with repeatable(seed):
        referee = Referee(entrant.policy, contest.scheme, contest.time_limit, pairs)
        return [referee.decide(known, true) for known, true in pairs]


def _rows(decisions: list[Decision], pairs: Pairs) -> list[list[float]]:
    return [d.row(true.min_energy) for d, (_, true) in zip(decisions, pairs, strict=True)]


def rehearse(contest: Contest, first: int) -> dict[str, Any]:
    """The entrants' records on a task's first episode, and the signatures of its blocks."""
    draws = next(_episodes(contest, first, suite.EPISODE_LENGTH))
    pairs = _pairs(draws)
    records = [_rows(_play(contest, entrant, pairs, first), pairs) for entrant in contest.entrants]
    signatures = [signature(draw, block) for block, draw in enumerate(draws, first)]
    return {"records": np.array(records), "signatures": np.array(signatures)}


def _wavers(contest: Contest, entrant: Entrant, first: int, row: list[float]) -> bool:
    """Whether a user's policy, asked for the task's first block again, now answers otherwise."""
    if entrant.kind != "policy":
        return False
    pairs = _pairs(next(_episodes(contest, first, 1)))
    (again,) = _rows(_play(contest, entrant, pairs, first), pairs)
    return FAILED not in (row[STATUS], again[STATUS]) and not math.isclose(
        row[RATE], again[RATE], rel_tol=1e-5
    )


def _oracle_row(optimum: Optimum) -> list[float]:
    if math.isnan(optimum.value):
        return [0.0, math.nan, math.nan, optimum.seconds, MISSED]
    return [optimum.value, 0.0, optimum.fairness, optimum.seconds, OK]


def _score(contest: Contest, first: int, cache: Path) -> dict[str, Any]:
    records: list[list[list[float]]] = [[] for _ in range(len(contest.entrants) + 1)]
    errors = [""] * len(records)
    yardstick: list[tuple[float, float]] = []
    signatures, handling = [], []
    for draws in _episodes(contest, first, BLOCKS_PER_TASK):
        pairs = _pairs(draws)
        best = optima([true for _, true in pairs], contest.scheme, cache)
        records[0] += map(_oracle_row, best)
        for index, entrant in enumerate(contest.entrants, 1):
            decisions = _play(contest, entrant, pairs, first + len(yardstick))
            records[index] += _rows(decisions, pairs)
            errors[index] = errors[index] or next((d.error for d in decisions if d.error), "")
        for draw, optimum in zip(draws, best, strict=True):
            signatures.append(signature(draw, first + len(yardstick)))
            yardstick.append(optimum[:2])
            handling.append((draw.redraws[0], draw.demand_scale[0] < 1))
    wavering = [
        _wavers(contest, entrant, first, record[0])
        for entrant, record in zip(contest.entrants, records[1:], strict=True)
    ]
    arrays: dict[str, Any] = {"records": records, "yardstick": yardstick, "signatures": signatures}
    arrays["wavering"] = [False, *wavering]
    return {k: np.array(v) for k, v in (arrays | {"handling": handling, "errors": errors}).items()}


def _fields(allocation: Allocation | None) -> dict[str, Any] | None:
    if allocation is None:
        return None
    return {name: array.tolist() for name, array in vars(allocation).items()}


def _example(contest: Contest) -> dict[str, Any]:
    """The first block's allocations, and every policy's rate as its demands are scaled."""
    (draw,) = next(_episodes(contest, 0, 1))
    known, true = draw.known.problem(0), draw.true.problem(0)
    if not draw.attainable[0]:
        return {}
    asking = true if true.min_energy.any() else true.replace(min_energy=1.0)
    factors = _CURVE_POINTS * energy_margin(asking).factor
    demands = np.outer(factors, asking.min_energy)
    scaled = [(known.replace(min_energy=row), true.replace(min_energy=row)) for row in demands]
    allocations, curves = [_fields(solve(true, contest.scheme).allocation)], []
    for entrant in contest.entrants:
        allocations.append(_fields(_play(contest, entrant, [(known, true)], 0)[0].allocation))
        outcomes = [_play(contest, entrant, [pair], 0)[0].outcome for pair in scaled]
        curves.append([o.value if o and o.feasible else 0.0 for o in outcomes])
    return {
        "problem": record_of(true),
        "mean_demand": demands.mean(axis=1).tolist(),
        "optima": {s: rate_energy_curve(asking, s, factors).values.tolist() for s in SCHEMES},
        "allocations": allocations,
        "curves": [None, *curves],
    }


def perform(contest: Contest, task: Task, cache: Path | None) -> dict[str, Any]:
    if task.first is None:
        return _example(contest)
    return _score(contest, task.first, cache or default_folder())
