"""The search on problems that trap a local search, and on a large surface."""

import statistics
from collections.abc import Callable, Iterator

import numpy as np

from baselines import heuristic, solve
from baselines.search.anywhere import random_start
from baselines.search.climb import climb
from baselines.search.heuristics import heuristic_program, starting_heuristics
from baselines.solvers import search_for
from swipt_env import SDMA, Problem, draw_problems, evaluate, get_scenario
from swipt_env.model.blocks import Blocks

from . import hard_problems as hard
from .measure import Row, timed, versus

_BLOCKS = 20
_STARTS = 12
_ACCURACY = 1e-7

Make = Callable[[np.random.Generator], Problem]
Reference = Callable[[Problem], float]
# Each has its problems, its reference, and the percentage of that which every block must reach.
TRAPS: dict[str, tuple[Make, Reference, float]] = {
    "secrecy": (hard.secrecy_problem, hard.secrecy_capacity, 98),
    "8 users, 4 antennas": (hard.crowded_problem, hard.zero_forcing_with_selection, 98),
    "10 pairs": (hard.pairs_problem, hard.best_on_off, 98),
    "48 one-bit elements": (hard.surface_problem, hard.best_signs, 98),
    "offloading": (hard.offloading_problem, hard.best_offloading, 99.8),
}


def _traps() -> Iterator[Row]:
    for name, (make, reference, target) in TRAPS.items():
        rng = np.random.default_rng(0)
        problems = [make(rng) for _ in range(_BLOCKS)]
        seconds, solutions = zip(*(timed(solve, problem) for problem in problems), strict=True)
        pairs = zip(solutions, problems, strict=True)
        worst = min(solution.value / reference(problem) for solution, problem in pairs)
        usual_time = f"{1e3 * statistics.median(seconds):.0f} ms each"
        yield Row(f"{name}, worst percent", usual_time, 100 * worst, target, True)


def best_of_random_starts(name: str, problem: Problem) -> float:
    """Of one of SDMA's heuristics. It is 0 if no start meets the demands."""
    block = search_for(SDMA()).block(Blocks.of(problem))
    program = heuristic_program(block, name, starting_heuristics(block)[name])
    rng = np.random.default_rng(1)
    ends = [climb(program, random_start(program, rng), _ACCURACY) for _ in range(_STARTS)]
    return max(end.value if end.is_feasible else 0.0 for end in ends)


def _baselines() -> Iterator[Row]:
    for name, label in (("mrt", "mrt"), ("regularised-zero-forcing", "RZF")):
        shares = []
        for problem in draw_problems("sdma", _BLOCKS):
            outcome = evaluate(problem, heuristic(name, "sdma")(problem))
            if best := best_of_random_starts(name, problem):
                shares.append(outcome.value / best if outcome.feasible else 0.0)
        yield Row(f"{label}, worst percent of {_STARTS} starts", "", 100 * min(shares), 99.5, True)


def _large_surface() -> Row:
    seconds = []
    for elements in (320, 32):
        scenario = get_scenario("ris", nodes={"surface.antennas": elements})
        times = [timed(solve, problem)[0] for problem in draw_problems(scenario, 3)]
        seconds.append(statistics.median(times))
    large, small = seconds
    return Row("ris time, 320 / 32 elements", versus(large, small, "s"), large / small, 15)


def search_rows() -> Iterator[Row]:
    yield from _traps()
    yield from _baselines()
    yield _large_surface()
