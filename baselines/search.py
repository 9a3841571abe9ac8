"""One search for any scheme: its heuristics, the starts of the local solver, and its bound."""

import inspect
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from swipt_env import Problem
from swipt_env.base.arrays import Arrays
from swipt_env.model.blocks import Blocks
from swipt_env.schemes.allocations import (
    LIMIT_TOLERANCE,
    DeclinedError,
    SchemeError,
    load,
    unbatch,
    variables_of,
)
from swipt_env.schemes.flows import called, check_rules, read_only
from swipt_env.schemes.interface import Scheme
from swipt_env.schemes.variables import Parametrisation
from swipt_env.schemes.view import BlockView

from .local import Block, Bonus, Candidate, Program, choices_of, programs_of, why_declined
from .solution import LeastPower, Solution, UnsolvedError

# Stored values are keyed by this: raise it with any change that can move one, be it here, in
# local.py or in a scheme.
SEARCH_VERSION = 3
GAP = 1e-4  # within which a bound counts as closed, unless another is asked for
_FEWEST, _MOST = 3, 20  # random starts, after the heuristics, unless their number is given


def _merit(found: Candidate) -> tuple[bool, float]:
    return found.merit


def _solved(scheme: Scheme, view: BlockView) -> Arrays:
    """What a heuristic is handed as `solve`."""
    return best_found(scheme, view.as_blocks())[0].arrays


def _heuristic_programs(block: Block, name: str, heuristic: Any) -> Iterator[Program]:
    scheme, blocks, what = block.scheme, block.blocks, f"its heuristic {name}"
    variables, view = variables_of(scheme, blocks.size), BlockView(blocks)
    own, function = heuristic if isinstance(heuristic, Parametrisation) else ({}, heuristic)
    asks = {"solve": _solved} if "solve" in inspect.signature(function).parameters else {}
    tried: Arrays = {}
    for key, variable in own.items():
        tried[key] = variable.of(np.full((1, variable.entries), 0.1), blocks.radio, tried)
    given = called(scheme, what, function, view, **tried, **asks)
    shapes = {key: (1, *variable.shape) for key, variable in variables.items()}
    if not isinstance(given, Mapping) or any(np.shape(given[k]) != shapes.get(k) for k in given):
        raise SchemeError(scheme, f"{what} must give a dict with some of the shapes {shapes}.")
    given = {key: variables[key].checked(key, value) for key, value in given.items()}

    def rule(view: BlockView, free: Arrays) -> Arrays:
        if not own:
            return {key: value.repeat(len(view), axis=0) for key, value in given.items()}
        return dict(called(scheme, what, function, view, **{key: free[key] for key in own}, **asks))

    return programs_of(
        block, {**own} | {k: v for k, v in variables.items() if k not in given}, rule
    )


def _heuristic(block: Block, name: str, heuristic: Any) -> Candidate:
    scheme, blocks = block.scheme, block.blocks
    programs = _heuristic_programs(block, name, heuristic)
    best = max((own.climb(own.coordinates.middle(), 1e-7) for own in programs), key=_merit)
    if not load(scheme, best.arrays, blocks.size, blocks.radio) <= 1 + LIMIT_TOLERANCE:
        raise SchemeError(scheme, f"its heuristic {name} breaks a power or time limit.")
    return best


def _price_search(priced: Program) -> Candidate:
    """One climb among the actions of a prices mode; a few more if that misses the demands."""
    rng, own = np.random.default_rng(1), priced.coordinates
    best = priced.climb(own.middle(), 1e-5)
    for _ in range(_FEWEST):
        if not best.merit[0]:
            best = max(best, priced.climb((own.middle() + own.random(rng)) / 2, 1e-5), key=_merit)
    return best


def by_heuristic(scheme: Scheme, name: str, problem: Problem) -> Any:
    """The allocation of one of a scheme's own heuristics, or else of "price-search". It may miss
    the demands."""
    heuristic = scheme.heuristics((blocks := Blocks.of(problem)).size).get(name)
    if heuristic is None:
        programs = _heuristic_programs(Block(scheme, blocks), "prices", scheme.prices(blocks.size))
        return unbatch(scheme, _price_search(next(programs)).arrays)
    if isinstance(heuristic, Scheme):
        return unbatch(heuristic, best_found(heuristic, blocks)[0].arrays)
    return unbatch(scheme, _heuristic(Block(scheme, blocks), name, heuristic).arrays)


def improved(scheme: Scheme, blocks: Blocks, arrays: Arrays) -> Arrays:
    """Where one climb from this allocation ends. The scheme has no Choice variables."""
    (program,) = programs_of(Block(scheme, blocks), variables_of(scheme, blocks.size))
    return program.climb(program.coordinates.point_of(arrays), 1e-5).arrays


def _gap(blocks: Blocks, value: float, bound: float) -> float:
    saves = blocks.radio.goal and blocks.radio.goal.objective.name == "min-power"
    return (bound - value) / max(1 - bound if saves else abs(value), 1e-12)


def _bound(block: Block, found: Candidate) -> float:
    scheme, blocks = block.scheme, block.blocks
    if not found.merit[0] or blocks.stores is not None:
        return math.inf
    given = called(scheme, "bound", scheme.bound, BlockView(blocks), **read_only(found.arrays))
    if np.size(given) != 1 or np.isnan(given).any():
        raise SchemeError(scheme, f"bound must give one number or inf, got {given!r:.60}.")
    return float(np.ravel(given)[0])


def _candidates(block: Block, starts: int | None) -> Iterator[Candidate]:
    """Those that are likeliest to close a bound come first."""
    scheme, size = block.scheme, block.blocks.size
    programs = [*programs_of(block, variables_of(scheme, size))]
    rules = {n: own for n, own in scheme.heuristics(size).items() if not isinstance(own, Scheme)}
    accuracy = 1e-11 if type(scheme).bound is not Scheme.bound else 1e-9

    def from_allocation(arrays: Arrays, accuracy: float) -> Candidate:
        each = zip(programs, choices_of(variables_of(scheme, size)), strict=True)
        program = next(p for p, own in each if all(np.array_equal(arrays[n], own[n]) for n in own))
        return program.climb(program.coordinates.point_of(arrays), accuracy)

    found, rng, prices = [], np.random.default_rng(0), scheme.prices(size)
    priced = prices and next(_heuristic_programs(block, "prices", prices))
    for name, rule in itertools.islice(rules.items(), type(scheme).bound is not Scheme.bound):
        first = next(_heuristic_programs(block, name, rule))
        arrays = first.arrays(first.coordinates.middle())
        for enough in (3e-8, accuracy):  # The first closes most bounds.
            found.append(from_allocation(arrays, enough))
            yield found[-1]
    for name, rule in rules.items():
        found.append(_heuristic(block, name, rule))
        yield found[-1]
        found.append(from_allocation(found[-1].arrays, 1e-5))
        yield found[-1]
    # Small problems get many starts, since they are cheap, and large ones since they need them.
    allowed = max(300, programs[0].coordinates.length ** 2 // 4) * len(programs)
    for turn in range(
        _MOST + len(programs) if starts is None else max(starts, len(programs) * (not found))
    ):
        spent = sum(program.evaluations for program in programs)
        if starts is None and turn >= _FEWEST + len(programs) and spent > allowed:
            break
        program = programs[turn % len(programs)]
        own = program.coordinates
        if priced and not turn:
            found.append(_price_search(priced))
            yield found[-1]
            found.append(from_allocation(found[-1].arrays, 1e-5))
        elif priced and turn % 3 < 2:  # Its allocations are of the right kind, and it climbs fast.
            start, other = priced.coordinates.middle(), priced.coordinates.random(rng)
            start += (other - start) / (1 + turn % 3)
            found.append(from_allocation(priced.climb(start, 1e-3).arrays, 1e-5))
        else:
            found.append(
                program.climb(own.random(rng) if turn >= len(programs) else own.middle(), 1e-5)
            )
        yield found[-1]
    yield from_allocation(max(found, key=_merit).arrays, accuracy)


def best_found(
    scheme: Scheme,
    blocks: Blocks,
    gap: float = GAP,
    starts: int | None = None,
    bonus: Bonus | None = None,
) -> tuple[Candidate, float]:
    """For a batch of one block; and the lowest bound. With stores, the merit is the reward."""
    block, best, bound = Block(scheme, blocks, bonus), None, math.inf
    for found in _candidates(block, starts):
        if best is None or found.merit > best.merit:
            best = found
        # A tie may have converged further than the best, and so give the tighter bound.
        if math.isclose(found.merit[1], best.merit[1], rel_tol=1e-6):
            bound = min(bound, _bound(block, found))
        if best.merit[0] and (left := _gap(blocks, best.merit[1], bound)) <= gap:
            # A demand may be missed by its tolerance, which can be worth a few times as much.
            if left < -1e-4:
                rule = f"its bound {bound:.7g} is below the feasible value {best.merit[1]:.7g}"
                raise SchemeError(scheme, f"{rule}, so it is no bound.")
            break
    assert best is not None
    return best, bound


def search(
    problem: Problem, scheme: Scheme, gap: float | None, starts: int | None
) -> Solution[Any]:
    blocks = replace(Blocks.of(problem), stores=None)
    if reason := why_declined(scheme, blocks.size):
        raise DeclinedError(reason)
    check_rules(scheme, blocks)
    best, bound = best_found(scheme, blocks, gap or GAP, starts)
    met, value = best.merit
    if not met:
        raise UnsolvedError(
            f"The search found no allocation of {scheme.name} that meets min_energy, min_rate and "
            f"its own constraints: the nearest has a cost of {-value:.3g}. There may be none."
        )
    allocation, closed = unbatch(scheme, best.arrays), _gap(blocks, value, bound) <= (gap or GAP)
    kind = LeastPower if problem.objective.name == "min-power" else Solution
    return kind(
        allocation, value, max(bound, value), np.full(problem.users, np.nan), math.nan, closed
    )
