"""The best of the search's candidates, and the lowest bound that the scheme's proof gives."""

import math
import sys
import time
from typing import NamedTuple

import numpy as np

from swipt_env import BlockView
from swipt_env.base.arrays import Arrays
from swipt_env.model.blocks import Blocks
from swipt_env.schemes.errors import SchemeError, called
from swipt_env.schemes.physics import read_only

from .block import Block, Candidate, merit
from .choices import tries_all
from .climb import ROUGH, climb
from .program import Program
from .screening import are_alike
from .starts import Starts

# Stored values are keyed by this: raise it with any change that can move one, be it in this
# folder, in a proof or in a scheme.
SEARCH_VERSION = 5
GAP = 1e-4  # within which a bound counts as closed, unless another is asked for
_TIE = 1e-6  # Values that are within this share of each other are of the same optimum.
# A demand may be missed by its tolerance, which can lift a value a few times as far over a bound.
_OVERSHOOT = 1e-4
_LEAST_VALUE = 1e-12
_SECONDS_BETWEEN_NOTICES = 10


class Found(NamedTuple):
    """What the search found.

    Attributes:
        bound: The lowest that the scheme's proof gave. It is inf unless every combination of
            choices was tried, since a proof may rest on the choices that it is handed.
        is_flat: Whether no allocation that was tried had another value than the best.
    """

    best: Candidate
    bound: float
    is_flat: bool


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


class _Progress:
    """It tells of a search that takes long. The time changes nothing that is found."""

    def __init__(self, block: Block) -> None:
        self._name = block.scheme.name
        self._began = self._last_notice = time.monotonic()

    def update(self, tried: int, best: Candidate) -> None:
        now = time.monotonic()
        if now - self._last_notice < _SECONDS_BETWEEN_NOTICES:
            return
        self._last_notice = now
        so_far = f"the best value is {best.value:.6g}" if best.is_feasible else "none is feasible"
        notice = (
            f"Searching {self._name}: {tried} starts in {now - self._began:.0f} s, and {so_far}"
        )
        print(notice, file=sys.stderr)


def best_found(block: Block, gap: float = GAP, starts: int | None = None) -> Found:
    """It stops once the best candidate and the lowest bound are within `gap`."""
    search = Starts(block, starts)
    can_prove = tries_all(search.program)
    progress = _Progress(block)
    best = Candidate(False, -math.inf, {}, {})
    bound = math.inf
    for tried, candidate in enumerate(search.candidates(), 1):
        if not best.arrays or merit(candidate) > merit(best):
            best = candidate
        progress.update(tried, best)
        # A tie may have converged further than the best, and so give the tighter bound.
        if can_prove and math.isclose(candidate.value, best.value, rel_tol=_TIE):
            bound = min(bound, _bound_from(block, candidate))
            search.has_bound = bound < math.inf
        if not best.is_feasible:
            continue
        open_gap = gap_of(block.blocks, best.value, bound)
        if open_gap < -_OVERSHOOT:
            rule = f"its bound {bound:.7g} is below the feasible value {best.value:.7g}"
            raise SchemeError(block.scheme, f"{rule}, so it is no bound.")
        if open_gap <= gap and search.has_tried_choices:
            return Found(best, bound, is_flat=False)
    flat_value = search.anywhere.flat_value
    is_flat = flat_value is not None and are_alike(np.array([flat_value, best.value]))
    return Found(best, bound, is_flat)


def improved(block: Block, arrays: Arrays) -> Candidate:
    """Where one climb from this allocation ends."""
    program = Program(block)
    return climb(program, program.start_at(arrays), ROUGH)
