"""The best of the search's candidates, and the lowest bound that the scheme's proof gives."""

import math

import numpy as np

from swipt_env import BlockView
from swipt_env.base.arrays import Arrays
from swipt_env.model.blocks import Blocks
from swipt_env.schemes.engine import variables_of
from swipt_env.schemes.errors import SchemeError, called
from swipt_env.schemes.physics import read_only

from .block import Block, Candidate, merit
from .program import programs_of
from .starts import ROUGH, candidates, from_allocation

# Stored values are keyed by this: raise it with any change that can move one, be it in this
# folder, in a proof or in a scheme.
SEARCH_VERSION = 4
GAP = 1e-4  # within which a bound counts as closed, unless another is asked for
_TIE = 1e-6  # Values that are within this share of each other are of the same optimum.
# A demand may be missed by its tolerance, which can lift a value a few times as far over a bound.
_OVERSHOOT = 1e-4
_LEAST_VALUE = 1e-12


def gap_of(blocks: Blocks, value: float, bound: float) -> float:
    """As a share of the value; for min-power, of the least power."""
    goal = blocks.radio.goal
    saves_power = goal and goal.objective.name == "min-power"
    whole = 1 - bound if saves_power else abs(value)
    return (bound - value) / max(whole, _LEAST_VALUE)


def _bound_from(block: Block, candidate: Candidate) -> float:
    if not (block.bound and candidate.is_feasible) or block.blocks.stores is not None:
        return math.inf
    view = BlockView(block.blocks)
    bound = called(block.scheme, "bound", block.bound, view, **read_only(candidate.arrays))
    if np.size(bound) != 1 or np.isnan(bound).any():
        raise SchemeError(block.scheme, f"bound must give one number or inf, got {bound!r:.60}.")
    return float(np.ravel(bound)[0])


def best_found(
    block: Block, gap: float = GAP, starts: int | None = None
) -> tuple[Candidate, float]:
    """The best candidate and the lowest bound. It stops once they are within `gap`."""
    best = Candidate(False, -math.inf, {})
    bound = math.inf
    for candidate in candidates(block, starts):
        if not best.arrays or merit(candidate) > merit(best):
            best = candidate
        # A tie may have converged further than the best, and so give the tighter bound.
        if math.isclose(candidate.value, best.value, rel_tol=_TIE):
            bound = min(bound, _bound_from(block, candidate))
        if not best.is_feasible:
            continue
        open_gap = gap_of(block.blocks, best.value, bound)
        if open_gap < -_OVERSHOOT:
            rule = f"its bound {bound:.7g} is below the feasible value {best.value:.7g}"
            raise SchemeError(block.scheme, f"{rule}, so it is no bound.")
        if open_gap <= gap:
            break
    return best, bound


def improved(block: Block, arrays: Arrays) -> Candidate:
    """Where one climb from this allocation ends."""
    programs = list(programs_of(block, variables_of(block.scheme, block.blocks.size)))
    return from_allocation(programs, arrays, ROUGH)
