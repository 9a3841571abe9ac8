"""Where the search's climbs start. Each strategy is a function that yields local optima."""

import itertools
from collections.abc import Iterator

import numpy as np

from swipt_env.base.arrays import Arrays
from swipt_env.schemes.engine import variables_of
from swipt_env.schemes.variables import Parametrisation

from .block import Block, Candidate, merit
from .heuristics import (
    at_its_best,
    heuristic_programs,
    price_search,
    prices_program,
    starting_heuristics,
)
from .program import Program, programs_of
from .slsqp import climb

# The accuracies of a climb.
_GLANCE = 1e-3  # enough to find the region of a local optimum
ROUGH = 1e-5  # enough to rank local optima
_CLOSING = 3e-8  # enough to close most bounds
_FINAL = 1e-9
_FINAL_FOR_BOUND = 1e-11  # A bound's multipliers need more than the value does.

# Further starts after the heuristics, besides one for each combination of choices.
_FEWEST_STARTS = 3
_MOST_STARTS = 20
_LEAST_EVALUATIONS = 300  # that the further starts may take for each combination of choices

Heuristics = dict[str, Parametrisation]


def from_allocation(programs: list[Program], arrays: Arrays, accuracy: float) -> Candidate:
    """Climb in all the real variables, with this allocation's choices."""
    program = next(
        program
        for program in programs
        if all(np.array_equal(arrays[name], values) for name, values in program.choices.items())
    )
    return climb(program, program.point_of(arrays), accuracy)


def _towards_the_bound(
    block: Block, programs: list[Program], heuristics: Heuristics
) -> Iterator[Candidate]:
    """A problem with a proof is often easy: one accurate climb from any fair start closes it."""
    if not (block.bound and heuristics):
        return
    name, heuristic = next(iter(heuristics.items()))
    program = next(heuristic_programs(block, name, heuristic))
    start = program.arrays(program.coordinates.middle())
    yield from_allocation(programs, start, _CLOSING)
    yield from_allocation(programs, start, _FINAL_FOR_BOUND)


def _from_heuristics(
    block: Block, programs: list[Program], heuristics: Heuristics
) -> Iterator[Candidate]:
    """Each heuristic is a candidate itself, so that the search is never below it."""
    for name, heuristic in heuristics.items():
        candidate = at_its_best(block, name, heuristic)
        yield candidate
        yield from_allocation(programs, candidate.arrays, ROUGH)


def _from_price_search(programs: list[Program], priced: Program) -> Iterator[Candidate]:
    candidate = price_search(priced)
    yield candidate
    yield from_allocation(programs, candidate.arrays, ROUGH)


def _from_random_prices(
    programs: list[Program], priced: Program, rng: np.random.Generator, shrink: int
) -> Candidate:
    """A prices mode's allocations are of the right kind, and it climbs fast.

    Args:
        shrink: The start is so many times nearer to the middle than a random point is.
    """
    middle = priced.coordinates.middle()
    start = middle + (priced.coordinates.random(rng) - middle) / shrink
    return from_allocation(programs, climb(priced, start, _GLANCE).arrays, ROUGH)


def _from_the_middle(program: Program) -> Candidate:
    return climb(program, program.coordinates.middle(), ROUGH)


def _from_a_random_point(program: Program, rng: np.random.Generator) -> Candidate:
    return climb(program, program.coordinates.random(rng), ROUGH)


def _turns(programs: list[Program], starts: int | None) -> Iterator[int]:
    """The numbers of the further starts: so many, or as many as the evaluations allow."""
    if starts is not None:
        yield from range(starts)
        return
    # Small problems get many starts, since they are cheap, and large ones since they need them.
    coordinates = programs[0].coordinates.length
    allowed = max(_LEAST_EVALUATIONS, coordinates**2 // 4) * len(programs)
    for turn in range(_MOST_STARTS + len(programs)):
        spent = sum(program.evaluations for program in programs)
        if turn >= _FEWEST_STARTS + len(programs) and spent > allowed:
            return
        yield turn


def _from_further_starts(
    block: Block, programs: list[Program], starts: int | None
) -> Iterator[Candidate]:
    """The combinations of choices take turns. With a prices mode, two starts in three use that."""
    rng = np.random.default_rng(0)
    priced = prices_program(block)
    for turn in _turns(programs, starts):
        program = programs[turn % len(programs)]
        place_in_three = turn % 3
        if priced and turn == 0:
            yield from _from_price_search(programs, priced)
        elif priced and place_in_three < 2:
            yield _from_random_prices(programs, priced, rng, shrink=1 + place_in_three)
        elif turn < len(programs):
            yield _from_the_middle(program)
        else:
            yield _from_a_random_point(program, rng)


def candidates(block: Block, starts: int | None) -> Iterator[Candidate]:
    """Yield local optima, starting with the ones most likely to meet the scheme's bound."""
    size = block.blocks.size
    programs = list(programs_of(block, variables_of(block.scheme, size)))
    heuristics = starting_heuristics(block)
    if starts is not None and not heuristics:  # Each combination of choices needs a start.
        starts = max(starts, len(programs))

    so_far = []
    for candidate in itertools.chain(
        _towards_the_bound(block, programs, heuristics),
        _from_heuristics(block, programs, heuristics),
        _from_further_starts(block, programs, starts),
    ):
        so_far.append(candidate)
        yield candidate
    best = max(so_far, key=merit)
    yield from_allocation(programs, best.arrays, _FINAL_FOR_BOUND if block.bound else _FINAL)
