"""One local search for any scheme: SLSQP from several starts, knowing only the physics.

The variables' limits hold by construction. Demands and rates are logarithms of ratios, so that
their units do not matter. Central differences go through the physics as one batch.
"""

import inspect
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from swipt_env import Problem
from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.dynamics.stepping import step
from swipt_env.model.blocks import Blocks
from swipt_env.model.objective import SUM_RATE, Goal
from swipt_env.model.problem import Size
from swipt_env.model.storage import BACKLOG, LEVEL
from swipt_env.schemes.allocations import (
    LIMIT_TOLERANCE,
    DeclinedError,
    SchemeError,
    load,
    unbatch,
    variables_of,
)
from swipt_env.schemes.flows import called, check_rules, physics_of, read_only
from swipt_env.schemes.interface import Scheme
from swipt_env.schemes.variables import Choice, Parametrisation, Variables
from swipt_env.schemes.view import BlockView

from .coordinates import Coordinates, has_coordinates
from .solution import LeastPower, Solution, UnsolvedError

# Stored values are keyed by this: raise it with any change, here or in a scheme, that can move one.
SEARCH_VERSION = 2
MAX_VARIABLES, MAX_CHOICES, MAX_CELLS = 400, 24, 2**23
GAP = 1e-4  # within which a bound counts as closed, unless another is asked for
_FEWEST, _MOST = 3, 20  # random starts, after the heuristics, unless their number is given
_MISS = 30.0  # the loss for breaking a constraint by a factor of e
_STEP, _LEAK, _TINY = 1e-6, 1e-6, 1e-30
# From the users' levels after a block, shape (B, K), to what they add to its value.
Bonus = Callable[[FloatArray], FloatArray]


class Candidate(NamedTuple):
    """The larger merit is the better: any that is feasible, and then by value or by reward."""

    merit: tuple[bool, float]
    arrays: Arrays


def _merit(found: Candidate) -> tuple[bool, float]:
    return found.merit


def why_declined(scheme: Scheme, size: Size, variables: Variables | None = None) -> str:
    """Empty if the search takes these variables; by default the scheme's."""
    variables = variables_of(scheme, size) if variables is None else variables
    choices = [own for own in variables.values() if isinstance(own, Choice)]
    count = sum(own.entries for own in variables.values() if own not in choices)
    cells = math.prod(size[:3]) * size.users + sum(map(math.prod, size.links.values()))
    if sum(own.count * math.log(own.options) for own in choices) > math.log(MAX_CHOICES + 0.5):
        reason = f"its Choice variables have more than {MAX_CHOICES} combinations"
    elif not all(has_coordinates(own) or own in choices for own in variables.values()):
        reason = "it has a kind of variable that the search does not know"
    elif count > MAX_VARIABLES:
        reason = f"it has {count:,} real variables, and the limit is {MAX_VARIABLES}"
    elif count * cells > MAX_CELLS:
        reason = f"its variables times its channels' entries are over {MAX_CELLS:,}"
    else:
        return ""
    return f"The search declines {scheme.name} at this size: {reason}."


class _Block(NamedTuple):
    """What is to be solved: a batch of one."""

    scheme: Scheme
    blocks: Blocks
    bonus: Bonus | None = None

    def judged(self, arrays: Arrays) -> Candidate:
        """By the step itself."""
        found = step(self.scheme, self.blocks, arrays, self.blocks.stores, 1e6)
        if found.stores is not None:
            kept = self.bonus(found.levels)[0] if self.bonus else 0.0
            return Candidate((True, float(found.reward[0] + kept)), arrays)
        met = bool(found.demands_met[0])
        return Candidate((met, float(found.value[0] if met else -found.cost[0])), arrays)


class _Program:
    """Some variables as one vector, with `complete` giving the scheme's from them."""

    evaluations = 0

    def __init__(
        self, block: _Block, variables: Variables, complete: Callable[[BlockView, Arrays], Arrays]
    ) -> None:
        self.block, self._complete, blocks = block, complete, block.blocks
        self.coordinates = Coordinates(variables, blocks.radio)
        count, self._goal = self.coordinates.length, blocks.radio.goal or Goal(SUM_RATE, ())
        self._moves = _STEP * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        self._view = BlockView(blocks.copies(len(self._moves)), leak=_LEAK)
        stores: Any = blocks.stores
        self._level: Any = 0.0 if stores is None else stores[0, LEVEL]
        self._backlog: Any = np.inf if stores is None else stores[0, BACKLOG]
        self._due = np.minimum(blocks.min_rates[0], self._backlog)
        # The smallest weighted rate has no slope at its best, so it is one more variable.
        self._fair = bool(
            self._goal.objective.name == "max-min" and blocks.weights.any() and not block.bonus
        )

    def arrays(self, point: FloatArray) -> Arrays:
        view = BlockView(self.block.blocks)
        return self._complete(view, self.coordinates.arrays(point[None]))

    def _figures(self, point: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """At and around the point: what is to rise, the logarithms that must not be negative,
        and the scheme's own slacks."""
        (scheme, blocks, bonus), view = self.block, self._view
        arrays = self._complete(view, self.coordinates.arrays(point + self._moves))
        rates, harvested, power, spent, slack = physics_of(scheme, view, arrays)
        rates, has = np.minimum(rates, self._backlog), harvested + self._level
        needs = blocks.demands + (0 if spent is None else spent)
        asked = (blocks.demands[0] > 0) | (spent is not None)
        served, weights = self._due > 0, view.weights
        ratios = [((has + _TINY) / (needs + _TINY))[:, asked], rates[:, served] / self._due[served]]
        if self._fair:
            value = np.log(rates[:, weights[0] > 0] / weights[0, weights[0] > 0] + _TINY)
        elif self._goal.objective.name == "min-power" and not bonus:
            value = -np.log(power + _TINY)[:, None]
        else:
            value = self._goal.values(rates, harvested, power, weights, blocks.radio.total_power)
            value = (value.clip(-1e9) + (bonus(has - needs) if bonus else 0))[:, None]
        return value, np.log(np.hstack(ratios) + _TINY), value[:, :0] if slack is None else slack

    def climb(self, start: FloatArray, accuracy: float) -> Candidate:
        from scipy.optimize import Bounds, minimize  # Slow to import.

        count, fair, logarithmic = len(start), self._fair, self._goal.objective.name == "min-power"
        if not count:
            return self.block.judged(self.arrays(start))
        value, logs, slack = first = self._figures(start)
        size = 1.0 if fair or logarithmic else max(abs(value[0, 0]), np.ptp(value) / _STEP, _TINY)
        units = np.maximum(abs(slack[0]), np.ptp(slack, axis=0) / _STEP).clip(_TINY)
        known: dict[bytes, tuple[FloatArray, FloatArray]] = {}

        # After the variables come the smallest weighted rate's logarithm, if that is the aim, and
        # the most by which a constraint is broken. So an infeasible problem ends quickly too.
        extra = np.zeros((value.shape[1] + fair + logs.shape[1] + slack.shape[1], 2))
        extra[1:, 1], extra[0] = 1, (-fair, _MISS)
        extra[1 : 1 + fair * value.shape[1]] = -1, 0
        extra = extra[:, 1 - fair :]

        def at(point: FloatArray) -> tuple[FloatArray, FloatArray]:
            """The loss and then the constraints; and their slopes."""
            if (key := point.tobytes()) not in known:
                value, logs, slack = self._figures(point[:count]) if known else first
                aims = [0 * value[:, :1], value] if fair else [value / -size]
                table = np.hstack([*aims, logs, slack / units - 1e-8])
                slopes = (table[1 : count + 1] - table[count + 1 :]).T / (2 * _STEP)
                slopes = np.ascontiguousarray(np.hstack([slopes, extra]))  # SLSQP misreads others.
                known.clear()
                known[key] = table[0] + extra @ point[count:], slopes
            return known[key]

        broken = -min(logs[0].min(initial=0), (slack[0] / units).min(initial=0))
        start = np.concatenate([start, [value[0].min()] * fair, [broken]])
        limits = {"type": "ineq", "fun": lambda z: at(z)[0][1:], "jac": lambda z: at(z)[1][1:]}
        found = minimize(
            lambda z: at(z)[0][0],
            start,
            jac=lambda z: at(z)[1][0],
            method="SLSQP",
            bounds=Bounds(np.append(np.full(len(start) - 1, -np.inf), 0)),
            constraints=[limits] * (len(extra) > 1),
            options={"maxiter": 150 + 2 * count, "ftol": accuracy},
        )
        self.evaluations += found.nfev
        end = found.x if np.isfinite(found.x).all() else start
        return self.block.judged(self.arrays(end[:count]))


def _choices(variables: Variables) -> Iterator[Arrays]:
    """Every combination of the Choice variables' values."""
    own = {name: v for name, v in variables.items() if isinstance(v, Choice)}
    each = (itertools.product(range(v.options), repeat=v.count) for v in own.values())
    for values in itertools.product(*each):
        yield {n: np.reshape(x, (1, *own[n].shape)) for n, x in zip(own, values, strict=True)}


def _programs(block: _Block, variables: Variables, rule: Any = None) -> Iterator[_Program]:
    """One for each combination of choices. `rule` gives some of the scheme's variables."""
    if reason := why_declined(block.scheme, size := block.blocks.size, variables):
        raise DeclinedError(reason)
    names = [*variables_of(block.scheme, size)]
    for chosen in _choices(variables):

        def complete(view: BlockView, free: Arrays, chosen: Arrays = chosen) -> Arrays:
            free = free | {name: own.repeat(len(view), axis=0) for name, own in chosen.items()}
            free |= rule(view, free) if rule else {}
            return {name: free[name] for name in names}

        yield _Program(block, {n: v for n, v in variables.items() if n not in chosen}, complete)


def _solved(scheme: Scheme, view: BlockView) -> Arrays:
    """What a heuristic is handed as `solve`."""
    return best_found(scheme, view.as_blocks())[0].arrays


def _heuristic_programs(block: _Block, name: str, heuristic: Any) -> Iterator[_Program]:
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

    return _programs(block, {**own} | {k: v for k, v in variables.items() if k not in given}, rule)


def _heuristic(block: _Block, name: str, heuristic: Any) -> Candidate:
    scheme, blocks = block.scheme, block.blocks
    programs = _heuristic_programs(block, name, heuristic)
    best = max((own.climb(own.coordinates.middle(), 1e-7) for own in programs), key=_merit)
    if not load(scheme, best.arrays, blocks.size, blocks.radio) <= 1 + LIMIT_TOLERANCE:
        raise SchemeError(scheme, f"its heuristic {name} breaks a power or time limit.")
    return best


def _price_search(priced: _Program) -> Candidate:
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
        programs = _heuristic_programs(_Block(scheme, blocks), "prices", scheme.prices(blocks.size))
        return unbatch(scheme, _price_search(next(programs)).arrays)
    if isinstance(heuristic, Scheme):
        return unbatch(heuristic, best_found(heuristic, blocks)[0].arrays)
    return unbatch(scheme, _heuristic(_Block(scheme, blocks), name, heuristic).arrays)


def improved(scheme: Scheme, blocks: Blocks, arrays: Arrays) -> Arrays:
    """Where one climb from this allocation ends. The scheme has no Choice variables."""
    (program,) = _programs(_Block(scheme, blocks), variables_of(scheme, blocks.size))
    return program.climb(program.coordinates.point_of(arrays), 1e-5).arrays


def _gap(blocks: Blocks, value: float, bound: float) -> float:
    saves = blocks.radio.goal and blocks.radio.goal.objective.name == "min-power"
    return (bound - value) / max(1 - bound if saves else abs(value), 1e-12)


def _bound(block: _Block, found: Candidate) -> float:
    scheme, blocks = block.scheme, block.blocks
    if not found.merit[0] or blocks.stores is not None:
        return math.inf
    given = called(scheme, "bound", scheme.bound, BlockView(blocks), **read_only(found.arrays))
    if np.size(given) != 1 or np.isnan(given).any():
        raise SchemeError(scheme, f"bound must give one number or inf, got {given!r:.60}.")
    return float(np.ravel(given)[0])


def _candidates(block: _Block, starts: int | None) -> Iterator[Candidate]:
    """Those that are likeliest to close a bound come first."""
    scheme, size = block.scheme, block.blocks.size
    programs = [*_programs(block, variables_of(scheme, size))]
    rules = {n: own for n, own in scheme.heuristics(size).items() if not isinstance(own, Scheme)}
    accuracy = 1e-11 if type(scheme).bound is not Scheme.bound else 1e-9

    def from_allocation(arrays: Arrays, accuracy: float) -> Candidate:
        each = zip(programs, _choices(variables_of(scheme, size)), strict=True)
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
    block, best, bound = _Block(scheme, blocks, bonus), None, math.inf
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
