"""The optimal TS, PS and UB allocations, each with a proven upper bound."""

import itertools
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from loky import cpu_count

from swipt_env import Problem, PSAllocation, Scheme, TSAllocation, UBAllocation
from swipt_env.base import checks as check
from swipt_env.model.blocks import radio_of_problem
from swipt_env.model.problem import size_of
from swipt_env.schemes import SchemeLike, scheme_for
from swipt_env.schemes.ofdm import OFDM

from ..kernels.batches import Batch, all_slots
from ..search import search
from ..solution import Solution
from .bursts import solve_bursts
from .objectives import solve_goal
from .pipeline import Answers, Method, one_by_one, solve_by
from .ps import split_power
from .ub import assign

# Stored oracle values are keyed by this: raise it with any change that can move one.
SOLVER_VERSION = 4
DEFAULT_MAX_BOXES = 20_000
_CHUNK_CELLS = 2**16


def _time_switching(batch: Batch) -> Answers:
    time, energy, prices, bounds = all_slots(batch)
    return Answers({"time": time, "energy": energy}, prices, bounds, bounds < np.inf)


def _solver(
    own: Scheme, gap: float | None, max_boxes: int, starts: int | None = None
) -> Callable[[list[Problem]], list[Solution[Any]]]:
    max_boxes = check.whole("max_boxes", max_boxes)
    gap = None if gap is None else check.number("gap", gap, check.POSITIVE)
    if not isinstance(own, OFDM):
        starts = None if starts is None else check.whole("starts", starts, 0)
        return lambda problems: [search(problem, own, gap, starts) for problem in problems]
    if starts is not None:
        raise ValueError(f"starts is for the general search, and {own.name} has an oracle.")
    name = own.name
    # Each method, with the gap within which it counts as converged.
    methods: dict[str, tuple[Method, float]] = {
        "ts": (_time_switching, 1e-6),
        "ps": (one_by_one(partial(split_power, gap=gap, max_boxes=max_boxes)), gap or np.inf),
        "ub": (assign, np.inf),
    }

    def solver(problems: list[Problem]) -> list[Solution[Any]]:
        if radio_of_problem(problems[0]).goal or problems[0].antennas > 1:
            inner = partial(solve, scheme=name, max_boxes=1)
            return [solve_goal(own, p, gap, max_boxes, inner) for p in problems]
        if name == "ts" and radio_of_problem(problems[0]).harvester:
            return [solve_bursts(problem, gap, max_boxes) for problem in problems]
        return solve_by(name, *methods[name], problems)

    return solver


def solve(
    problem: Problem,
    scheme: SchemeLike | None = None,
    *,
    gap: float | None = None,
    max_boxes: int = DEFAULT_MAX_BOXES,
    starts: int | None = None,
) -> Solution[Any]:
    """`solve_ts`, `solve_ps` or `solve_ub`, by name; or, for any other scheme, a local search.

    A scheme's name, or none, stands for the scheme that the problem was drawn for.

    The search gives the best known value, from the scheme's heuristics and so many random `starts`.
    `converged` says whether the scheme's bound proves it, to within `gap` or 1e-4. Past its size
    it raises a `ValueError`, and where it cannot meet the demands an `UnsolvedError`.

    `gap` and `max_boxes` are for PS, and for TS with a harvester that is not concave. For another
    objective, with minimum rates, or with several antennas, docs/support.md gives the guarantees.
    """
    return _solver(scheme_for(problem, scheme), gap, max_boxes, starts)([problem])[0]


def solve_ts(problem: Problem) -> Solution[TSAllocation]:
    """The optimum of (P-TS), with `value` and `upper_bound` within a relative 1e-6.

    With a real harvester they are within 1e-5 if its curve is concave. Otherwise a search brings
    them within 0.1% as a rule; `converged` and `gap` say how it fared. With several antennas
    and a linear harvester they are within 1e-4, unless there are very few subcarriers.

    Raises:
        InfeasibleError: The demands cannot be met. The same holds for every oracle.
        UnsolvedError: That search neither met the demands nor proved that they cannot be met.
    """
    return solve(problem, "ts")


def solve_ps(
    problem: Problem, gap: float | None = None, max_boxes: int = DEFAULT_MAX_BOXES
) -> Solution[PSAllocation]:
    """The best of many local optima of (P-PS), with a proven but loose bound. Deterministic.

    Args:
        gap: Search on, by branch and bound, until `upper_bound <= value * (1 + gap)`. With
            several antennas the default is 0.01.
        max_boxes: The work limit. Where it runs out, as it will with many users, the solution
            has its true, wider gap and `converged` is False.
    """
    return solve(problem, "ps", gap=gap, max_boxes=max_boxes)


def solve_ub(problem: Problem) -> Solution[UBAllocation]:
    """(P-UB). Its `upper_bound` lets users share subcarriers in time, and lies above PS.

    It lies above TS too, unless a harvester's curve is not concave: then bursts can beat it.
    """
    return solve(problem, "ub")


def solve_batch(
    problems: Iterable[Problem],
    scheme: SchemeLike,
    *,
    gap: float | None = None,
    max_boxes: int = DEFAULT_MAX_BOXES,
    threads: int | None = None,
) -> list[Solution[Any]]:
    """Solve many problems, in order, on `threads` cores (default: all), as `solve` would."""

    def solver(chunk: list[Problem]) -> list[Solution[Any]]:
        return _solver(scheme_for(chunk[0], scheme), gap, max_boxes)(chunk)

    def kind_of(problem: Problem) -> tuple[object, ...]:
        return radio_of_problem(problem), size_of(problem), id(problem.scheme)

    threads = cpu_count() if threads is None else check.whole("threads", threads)
    chunks = []
    for _, group in itertools.groupby(problems, kind_of):
        alike = list(group)
        size = max(1, min(_CHUNK_CELLS // alike[0].gains.size, len(alike) // (4 * threads)))
        chunks += [alike[first : first + size] for first in range(0, len(alike), size)]
    with ThreadPoolExecutor(threads) as pool:
        return [solution for part in pool.map(solver, chunks) for solution in part]
