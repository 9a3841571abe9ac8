"""The optimal TS, PS and UB allocations, each with a proven upper bound."""

import itertools
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from swipt_env import Problem, PSAllocation, TSAllocation, UBAllocation
from swipt_env import _checks as check
from swipt_env.blocks import Scaled, radio_of_problem
from swipt_env.completion import best_owners, tightest_split
from swipt_env.schemes import Scheme, get_scheme

from . import splitting
from .assignment import assign
from .kernels.duals import rate_unit
from .kernels.slots import optimise_slots
from .pipeline import Answer, Limit, Method, solve_by
from .solution import Solution

# Stored oracle values are keyed by this: raise it with any change that can move one.
SOLVER_VERSION = 1
DEFAULT_MAX_BOXES = 20_000
_CHUNK_CELLS = 2**13


def _time_switching(problem: Scaled, limit: Limit) -> Answer:
    time, energy, prices, bound = optimise_slots(problem, limit.power)
    return Answer((time, energy * limit.total_power), prices, bound, True, 1e-6)


def _ideal(problem: Scaled, limit: Limit) -> Answer:
    # Without a peak limit a user could share a subcarrier for no time at endless power.
    problem = problem._replace(peak=min(problem.peak, 1e9))
    power, prices, bound, settled = assign(problem, limit.power)
    owner, _ = best_owners(problem, power, np.zeros(len(problem.need)))
    return Answer((power * limit.total_power, owner), prices, bound, settled, np.inf)


def _power_splitting(problem: Scaled, limit: Limit, gap: float | None, max_boxes: int) -> Answer:
    problem = problem._replace(peak=min(problem.peak, 1.0))
    power, prices, bound, settled = limit.power, np.zeros(len(problem.need) + 1), 0.0, True
    if rate_unit(problem) > 0:
        best, bound = (
            splitting.search(problem, limit.power),
            splitting.root_bound(problem, limit.power),
        )
        if gap is not None and len(problem.need) <= splitting.MAX_PROOF_USERS:
            best, bound = splitting.prove(problem, limit.power, best, bound, gap, max_boxes)
        power, prices, settled = best.power, best.prices, best.settled or gap is not None
    split = tightest_split(problem, power)
    owner, _ = best_owners(problem, power, split)
    # The climb prices the received power, of which a user needs 1/ρ times its demand.
    prices = prices / np.append(np.where(split > 0, split, 1.0), 1.0)
    return Answer((power * limit.total_power, owner, split), prices, bound, settled, gap or np.inf)


def _method(scheme: Scheme, gap: float | None, max_boxes: int) -> Method:
    gap = None if gap is None else check.number("gap", gap, check.POSITIVE)
    methods: dict[str, Method] = {
        "ts": _time_switching,
        "ps": partial(_power_splitting, gap=gap, max_boxes=check.whole("max_boxes", max_boxes)),
        "ub": _ideal,
    }
    return methods[scheme.name]


def solve(
    problem: Problem, scheme: str, *, gap: float | None = None, max_boxes: int = DEFAULT_MAX_BOXES
) -> Solution[Any]:
    """`solve_ts`, `solve_ps` or `solve_ub`, by name. Only PS uses `gap` and `max_boxes`."""
    receiver = get_scheme(scheme)
    return solve_by(receiver.name, _method(receiver, gap, max_boxes), [problem])[0]


def solve_ts(problem: Problem) -> Solution[TSAllocation]:
    """The optimum of (P-TS), with `value` and `upper_bound` within a relative 1e-6.

    Raises:
        InfeasibleError: The demands cannot be met. The same holds for every oracle.
    """
    return solve(problem, "ts")


def solve_ps(
    problem: Problem, gap: float | None = None, max_boxes: int = DEFAULT_MAX_BOXES
) -> Solution[PSAllocation]:
    """The best of many local optima of (P-PS), with a proven but loose bound. Deterministic.

    Args:
        gap: Search on, by branch and bound, until `upper_bound <= value * (1 + gap)`.
        max_boxes: The work limit. Where it runs out, or with more than 8 users, the solution
            has its true, wider gap and `converged` is False.
    """
    return solve(problem, "ps", gap=gap, max_boxes=max_boxes)


def solve_ub(problem: Problem) -> Solution[UBAllocation]:
    """(P-UB). Its `upper_bound` lets users share subcarriers in time, and lies above TS and PS."""
    return solve(problem, "ub")


def solve_batch(
    problems: Iterable[Problem],
    scheme: str,
    *,
    gap: float | None = None,
    max_boxes: int = DEFAULT_MAX_BOXES,
    threads: int | None = None,
) -> list[Solution[Any]]:
    """Solve many problems, in order, on `threads` cores (default: all), as `solve` would."""
    receiver = get_scheme(scheme)
    method = _method(receiver, gap, max_boxes)
    threads = (os.cpu_count() or 1) if threads is None else check.whole("threads", threads)
    chunks = []
    for _, group in itertools.groupby(problems, lambda p: (p.gains.shape, radio_of_problem(p))):
        alike = list(group)
        size = max(1, min(_CHUNK_CELLS // alike[0].gains.size, len(alike) // (4 * threads)))
        chunks += [alike[first : first + size] for first in range(0, len(alike), size)]
    with ThreadPoolExecutor(threads) as pool:
        return [
            s for part in pool.map(partial(solve_by, receiver.name, method), chunks) for s in part
        ]
