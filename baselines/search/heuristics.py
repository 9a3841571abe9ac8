"""A scheme's own heuristics, with the best values for whatever they leave open."""

import inspect
from collections.abc import Callable, Mapping

import numpy as np

from swipt_env import BlockView, Scheme, Size
from swipt_env.base.arrays import Array, Arrays
from swipt_env.schemes.allocations import within_limits
from swipt_env.schemes.engine import variables_of
from swipt_env.schemes.errors import SchemeError, called
from swipt_env.schemes.interface import Heuristic
from swipt_env.schemes.variables import Parametrisation

from .anywhere import best_of
from .block import Block, Candidate, merit
from .climb import ROUGH, climb
from .program import Program, repeated

_ACCURACY = 1e-7  # A heuristic is a baseline too, so it is taken near to its best.
_STARTS = 12  # for what a baseline leaves open, besides the middle
_PRICE_RESTARTS = 3
_TRIAL_ENTRY = 0.1  # It gives each kind of variable a value inside its range, and not zero.


def own_heuristics(scheme: Scheme, size: Size) -> dict[str, Heuristic]:
    """With a prices mode, it has a search among that mode's actions too."""
    prices = called(scheme, "prices", scheme.prices, size)
    heuristics = dict(called(scheme, "heuristics", scheme.heuristics, size))
    return {"price-search": prices, **heuristics} if prices else heuristics


def parametrised(
    heuristic: Callable[..., Mapping[str, Array]] | Parametrisation,
) -> Parametrisation:
    """A plain function is a parametrisation without variables."""
    return heuristic if isinstance(heuristic, Parametrisation) else Parametrisation({}, heuristic)


def starting_heuristics(block: Block) -> dict[str, Parametrisation]:
    """Those from which a search can start. Another scheme has other variables."""
    heuristics = block.scheme.heuristics(block.blocks.size).items()
    return {name: parametrised(rule) for name, rule in heuristics if not isinstance(rule, Scheme)}


def heuristic_program(block: Block, name: str, heuristic: Parametrisation) -> Program:
    """The program over the heuristic's variables, and the scheme's that it leaves open."""
    scheme = block.scheme
    what = f"its heuristic {name}"
    wants_solve = "solve" in inspect.signature(heuristic.function).parameters
    helpers = {"solve": block.solve} if wants_solve else {}

    def run(view: BlockView, free: Arrays) -> Arrays:
        arguments = {key: free[key] for key in heuristic.variables}
        return called(scheme, what, heuristic.function, view, **arguments, **helpers)  # type: ignore[arg-type]

    # One trial shows which of the scheme's variables it gives.
    trial: Arrays = {}
    for key, variable in heuristic.variables.items():
        entries = np.full((1, variable.entries), _TRIAL_ENTRY)
        trial[key] = variable.of(entries, block.blocks.radio, trial)
    given = _checked(block, what, run(BlockView(block.blocks), trial))

    def repeat_given(view: BlockView, free: Arrays) -> Arrays:
        return repeated(given, len(view))

    variables = variables_of(scheme, block.blocks.size)
    left_open = {key: variable for key, variable in variables.items() if key not in given}
    rule = run if heuristic.variables else repeat_given
    return Program(block, {**heuristic.variables, **left_open}, rule)


def _checked(block: Block, what: str, given: object) -> Arrays:
    variables = variables_of(block.scheme, block.blocks.size)
    shapes = {key: (1, *variable.shape) for key, variable in variables.items()}
    if not isinstance(given, Mapping) or any(np.shape(given[k]) != shapes.get(k) for k in given):
        rule = f"{what} must give a dict with some of the shapes {shapes}."
        raise SchemeError(block.scheme, rule)
    return {key: variables[key].checked(key, values) for key, values in given.items()}


def at_its_best(
    block: Block, name: str, heuristic: Parametrisation, starts: int = _STARTS
) -> Candidate:
    """Without further `starts` it gets one rough climb, which is enough for a start."""
    accuracy = _ACCURACY if starts else ROUGH
    best = best_of(heuristic_program(block, name, heuristic), starts, accuracy)
    if not within_limits(block.scheme, best.arrays, block.blocks.size, block.blocks.radio):
        raise SchemeError(block.scheme, f"its heuristic {name} breaks a power or time limit.")
    return best


def prices_program(block: Block) -> Program | None:
    """The program over the actions of the scheme's prices mode, if it has one."""
    prices = block.scheme.prices(block.blocks.size)
    return heuristic_program(block, "prices", prices) if prices else None


def price_search(priced: Program) -> Candidate:
    """One climb among the actions of a prices mode; a few more if that misses the demands."""
    rng = np.random.default_rng(1)
    middle = priced.middle()
    best = climb(priced, middle, ROUGH)
    for _ in range(_PRICE_RESTARTS):
        if best.is_feasible:
            break
        point = (middle.point + priced.coordinates.random(rng)) / 2
        best = max(best, climb(priced, middle._replace(point=point), ROUGH), key=merit)
    return best
