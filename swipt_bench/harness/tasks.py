"""The units of benchmark work. Each gives the same scores wherever and whenever it runs."""

import contextlib
import math
import random
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baselines import rate_energy_curve, solve
from baselines.solution import allocation_in
from swipt_env import Allocation, Outcome, Policy, Problem, energy_margin, evaluate
from swipt_env.model.problem import record_of
from swipt_env.model.schemes import SCHEMES

from .. import suite
from ..statistics import FAILED, MISSED, OK, jain
from .oracle_cache import Optimum, optima
from .plan import Contest

BLOCKS_PER_TASK = 50
_CURVE_POINTS = np.array([0.0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.88, 0.94, 0.98])


class Task(NamedTuple):
    contest: int
    first: int | None  # None for the contest's example block

    @property
    def name(self) -> str:
        return f"{self.contest}-{'example' if self.first is None else self.first}"


class Decision(NamedTuple):
    """The allocation and the outcome are None if the policy failed."""

    allocation: Allocation | None
    outcome: Outcome | None
    seconds: float
    error: str = ""

    def row(self, demands: np.ndarray) -> list[float]:
        outcome = self.outcome
        if outcome is None:
            return [0.0, math.nan, math.nan, self.seconds, FAILED]
        miss = float((outcome.shortfall / np.where(demands > 0, demands, 1)).max())
        status = OK if outcome.demands_met else MISSED
        return [outcome.value, miss, jain(outcome.rates), self.seconds, status]


def decide(policy: Policy, known: Problem, true: Problem, scheme: str) -> Decision:
    """Ask the policy, and trust nothing of its answer but the allocation's arrays."""
    receiver, handed = SCHEMES[scheme], known.replace()
    began = time.perf_counter()
    try:
        answer = allocation_in(policy(handed))
        seconds = time.perf_counter() - began
        # Built anew, so that it is checked even if the policy altered it after making it.
        allocation = receiver.unbatch(receiver.batch(answer, true.users, true.subcarriers))
        outcome = evaluate(true, allocation)
    except (Exception, SystemExit) as error:
        message = f"{type(error).__name__}: {error}"[:300]
        return Decision(None, None, time.perf_counter() - began, message)
    if not outcome.within_limits or not math.isfinite(outcome.value):
        return Decision(None, None, seconds, "The allocation breaks a power or time limit.")
    return Decision(allocation, outcome, seconds)


@contextlib.contextmanager
def _repeatable(seed: int) -> Iterator[None]:
    """Seed the global generators that a policy may use, and give torch one thread."""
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


def _oracle_row(optimum: Optimum) -> list[float]:
    if math.isnan(optimum.value):
        return [0.0, math.nan, math.nan, optimum.seconds, MISSED]
    return [optimum.value, 0.0, optimum.fairness, optimum.seconds, OK]


def _score(contest: Contest, first: int, cache: Path) -> dict[str, Any]:
    records: list[list[list[float]]] = [[] for _ in range(len(contest.entrants) + 1)]
    errors = [""] * len(records)
    yardstick: list[tuple[float, float]] = []
    signatures, handling = [], []
    stop = min(first + BLOCKS_PER_TASK, contest.blocks)
    for draws in suite.episodes(contest.scenario, first, stop):
        pairs = [(draw.known.problem(0), draw.true.problem(0)) for draw in draws]
        best = optima([true for _, true in pairs], contest.scheme, cache)
        records[0] += map(_oracle_row, best)
        for index, entrant in enumerate(contest.entrants, 1):
            with _repeatable(first + len(yardstick)):
                for known, true in pairs:
                    decision = decide(entrant.policy, known, true, contest.scheme)
                    records[index].append(decision.row(true.min_energy))
                    errors[index] = errors[index] or decision.error
        for draw, optimum in zip(draws, best, strict=True):
            signatures.append(suite.signature(draw, first + len(yardstick)))
            yardstick.append(optimum[:2])
            handling.append((draw.redraws[0], draw.demand_scale[0] < 1))
    arrays = {"records": records, "yardstick": yardstick, "signatures": signatures}
    return {k: np.array(v) for k, v in (arrays | {"handling": handling, "errors": errors}).items()}


def _fields(allocation: Allocation | None) -> dict[str, Any] | None:
    if allocation is None:
        return None
    return {name: array.tolist() for name, array in vars(allocation).items()}


def _example(contest: Contest) -> dict[str, Any]:
    """The first block's allocations, and every policy's rate as its demands are scaled."""
    (draw,) = next(suite.episodes(contest.scenario, 0, 1))
    known, true = draw.known.problem(0), draw.true.problem(0)
    if not draw.attainable[0]:
        return {}
    asking = true if true.min_energy.any() else true.replace(min_energy=1.0)
    factors = _CURVE_POINTS * energy_margin(asking).factor
    demands = np.outer(factors, asking.min_energy)
    scaled = [(known.replace(min_energy=row), true.replace(min_energy=row)) for row in demands]
    allocations, curves = [_fields(solve(true, contest.scheme).allocation)], []
    for entrant in contest.entrants:
        with _repeatable(0):
            allocations.append(
                _fields(decide(entrant.policy, known, true, contest.scheme).allocation)
            )
            outcomes = [decide(entrant.policy, *pair, contest.scheme).outcome for pair in scaled]
        curves.append([o.value if o and o.feasible else 0.0 for o in outcomes])
    return {
        "problem": record_of(true),
        "mean_demand": demands.mean(axis=1).tolist(),
        "optima": {s: rate_energy_curve(asking, s, factors).values.tolist() for s in SCHEMES},
        "allocations": allocations,
        "curves": [None, *curves],
    }


def perform(contest: Contest, task: Task, cache: Path) -> dict[str, Any]:
    return _example(contest) if task.first is None else _score(contest, task.first, cache)
