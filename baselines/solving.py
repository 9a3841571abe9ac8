"""`solve` and its kin: the optimum, or the best known, for a block or for an episode."""

import itertools
import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from loky import cpu_count

from swipt_env import Episode, Problem, PSAllocation, Scenario, TSAllocation, UBAllocation, play
from swipt_env.base import checks as check
from swipt_env.dynamics.stepping import step
from swipt_env.model.blocks import Blocks, radio_of_problem
from swipt_env.model.episode import require_episode
from swipt_env.model.problem import size_of
from swipt_env.schemes.allocations import unbatch
from swipt_env.schemes.interface import SchemeLike
from swipt_env.systems import scheme_for

from .dynamic_programming import optimal_policy
from .interface import DEFAULT_MAX_BOXES, OPTIMAL_POLICY, Effort, Solver
from .solution import EPISODE_TOLERANCE, EpisodeSolution, SoftSolution, Solution
from .solvers import solver_for

_CHUNK_CELLS = 2**16  # So many gains go to a thread at once.
_ROUNDING = 1e-7  # A schedule's value may be this far above its bound.


def _effort(gap: float | None, max_boxes: int, starts: int | None = None) -> Effort:
    max_boxes = check.whole("max_boxes", max_boxes)
    gap = None if gap is None else check.number("gap", gap, check.POSITIVE)
    return Effort(gap, max_boxes, starts)


def _soft_solution(
    solver: Solver, problem: Problem, penalty: float, effort: Effort
) -> SoftSolution[Any]:
    arrays, bound = solver.soft_optimum(problem, penalty, effort)
    alone = replace(Blocks.of(problem), stores=None)
    outcome = step(solver.scheme, alone, arrays, penalty=penalty)
    reward = float(outcome.reward[0])
    if not bound >= reward - _ROUNDING * (1 + abs(reward)):
        raise solver.false_bound(bound, reward)
    return SoftSolution(
        allocation=unbatch(solver.scheme, arrays),
        value=reward,
        upper_bound=max(bound, reward),
        energy_prices=np.full(problem.users, np.nan),
        power_price=math.nan,
        converged=bound - reward <= (effort.gap or EPISODE_TOLERANCE) * abs(reward),
        achieved=float(outcome.value[0]),
        cost=float(outcome.cost[0]),
    )


def solve(
    problem: Problem,
    scheme: SchemeLike | None = None,
    *,
    gap: float | None = None,
    max_boxes: int = DEFAULT_MAX_BOXES,
    starts: int | None = None,
    penalty: float | None = None,
) -> Solution[Any]:
    """`solve_ts`, `solve_ps` or `solve_ub`, by name; or, for any other scheme, a local search.

    A scheme's name, or none, stands for the scheme that the problem was drawn for.

    The search gives the best known value, from the scheme's heuristics and so many random `starts`.
    `converged` says whether the scheme's bound proves it, to within `gap` or 1e-4. Past its size
    it raises a `ValueError`, and where it cannot meet the demands an `UnsolvedError`.

    `gap` and `max_boxes` are for PS, and for TS with a harvester that is not concave. For another
    objective, with minimum rates, or with several antennas, docs/support.md gives the guarantees.

    With a `penalty`, demands may be missed. The result is then a `SoftSolution`, for the best value
    less the penalty times the cost. It is `converged` where its bound is within `gap` or 0.1%.
    """
    effort = _effort(gap, max_boxes, starts)
    solver = solver_for(scheme_for(problem, scheme))
    if penalty is None:
        return solver.solve([problem], effort)[0]
    return _soft_solution(
        solver, problem, check.number("penalty", penalty, check.NON_NEGATIVE), effort
    )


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

    effort = _effort(gap, max_boxes)

    def solve_chunk(chunk: list[Problem]) -> list[Solution[Any]]:
        return solver_for(scheme_for(chunk[0], scheme)).solve(chunk, effort)

    def kind_of(problem: Problem) -> tuple[object, ...]:
        return radio_of_problem(problem), size_of(problem), id(problem.scheme)

    threads = cpu_count() if threads is None else check.whole("threads", threads)
    chunks = []
    for _, group in itertools.groupby(problems, kind_of):
        alike = list(group)
        size = max(1, min(_CHUNK_CELLS // alike[0].gains.size, len(alike) // (4 * threads)))
        chunks += [alike[first : first + size] for first in range(0, len(alike), size)]
    with ThreadPoolExecutor(threads) as pool:
        return [solution for part in pool.map(solve_chunk, chunks) for solution in part]


def solve_episode(episode: Episode, scheme: SchemeLike | None = None) -> EpisodeSolution:
    """The best schedule for an episode whose channels and arrivals are all known in advance.

    For "ts" with a linear harvester it is the optimum, and so it is for "wpcn" with one antenna.
    Otherwise it is good, with a true bound. For a scheme whose state and variables are all real, it
    is the best known, and the bound is inf. Any other scheme needs a method `hindsight`.
    """
    require_episode(episode)
    solver = solver_for(scheme_for(episode.problems[0], scheme))
    arrays, bound = solver.schedule(episode)
    allocations = (unbatch(solver.scheme, arrays, block) for block in range(len(episode)))
    played = play(episode, lambda problem: next(allocations), solver.scheme)
    value = played.value
    if not bound >= value - _ROUNDING * (1 + abs(value)):
        raise solver.false_bound(bound, value)
    converged = bound - value <= EPISODE_TOLERANCE * max(abs(value), 1.0)
    return EpisodeSolution(played.allocations, value, max(bound, value), converged)


def reference_on(episode: Episode, scenario: Scenario) -> EpisodeSolution:
    """What this scenario's reference does on one of its episodes. That is the optimal policy where
    dynamic programming finds it, and otherwise `solve_episode`."""
    scheme = scenario.scheme
    if solver_for(scheme).episode_label(scenario) != OPTIMAL_POLICY:
        return solve_episode(episode, scheme)
    played = play(episode, optimal_policy(scenario), scheme)
    return EpisodeSolution(played.allocations, played.value, math.inf, converged=False)
