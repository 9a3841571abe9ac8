"""Where the search's climbs start. Each strategy is a method that yields local optima."""

import itertools
from collections.abc import Iterator

import numpy as np

from swipt_env.base.arrays import Arrays

from .anywhere import Anywhere, random_start
from .block import Block, Candidate, merit
from .choices import with_other_choices
from .climb import GLANCE, ROUGH, climb
from .heuristics import (
    at_its_best,
    heuristic_program,
    price_search,
    prices_program,
    starting_heuristics,
)
from .program import Program
from .screening import are_alike

# The accuracies of the climbs that go beyond a rough one.
_CLOSING = 3e-8  # enough to close most bounds
_FINAL = 1e-9
_FINAL_FOR_BOUND = 1e-11  # A bound's multipliers need more than the value does.

# Further starts, after the heuristics.
_FEWEST_STARTS = 4
_MOST_STARTS = 21
_LEAST_EVALUATIONS = 300  # that the climbs may take before the further starts end
# Without a prices mode the starts know less, so there are more of them.
_FEWEST_WITHOUT_PRICES = 9
# A start that raises the best by this share shows that the local optima differ, so more follow.
_LEAP = 0.02
_STARTS_AFTER_A_LEAP = 8


class Starts:
    """The strategies for one block.

    Attributes:
        has_bound: Whether the scheme's proof has given a finite bound. The caller sets it.
        has_tried_choices: Whether the first climb for each combination of choices is done.
    """

    def __init__(self, block: Block, starts: int | None) -> None:
        self.program = Program(block)
        self.anywhere = Anywhere(self.program)
        self.has_bound = False
        self.has_tried_choices = not self.program.choices
        self._block = block
        self._starts = starts
        self._heuristics = starting_heuristics(block)
        self._priced = prices_program(block) if starts != 0 else None
        self._so_far: list[Candidate] = []

    @property
    def _has_work_left(self) -> bool:
        return self.program.rows_left > 0

    def _from(self, arrays: Arrays, accuracy: float) -> Candidate:
        """Climb in all the real variables, with this allocation's choices."""
        return climb(self.program, self.program.start_at(arrays), accuracy)

    def _towards_the_bound(self) -> Iterator[Candidate]:
        """A problem with a proof is often easy: one accurate climb from a fair start closes it."""
        if not (self._block.bound and self._heuristics):
            return
        name, heuristic = next(iter(self._heuristics.items()))
        program = heuristic_program(self._block, name, heuristic)
        start = program.arrays(program.free_at(program.middle()))
        if self.program.is_large:  # Accuracy costs much there, so first see if there is a bound.
            yield (rough := self._from(start, ROUGH))
            start = rough.arrays
        else:
            yield self._from(start, _CLOSING)
        if self.has_bound or not self._so_far[-1].is_feasible:
            yield self._from(start, _FINAL_FOR_BOUND if self.has_bound else ROUGH)

    def _from_price_search(self) -> Iterator[Candidate]:
        if self._priced:
            candidate = price_search(self._priced)
            yield candidate
            yield self._from(candidate.arrays, ROUGH)

    def _from_heuristics(self) -> Iterator[Candidate]:
        """Each heuristic is a candidate itself, with one climb in what it leaves open."""
        for name, heuristic in self._heuristics.items():
            candidate = at_its_best(self._block, name, heuristic, starts=0)
            yield candidate
            # A large problem has work for few climbs, and a prices mode gives better starts.
            if self._has_work_left and not (self.program.is_large and self._priced):
                yield self._from(candidate.arrays, ROUGH)

    def _from_every_combination(self) -> Iterator[Candidate]:
        knows_better = self._priced or (self._heuristics and self._starts == 0)
        if self.program.choices or not knows_better:
            yield from self.anywhere.first()

    def _from_random_prices(self, priced: Program) -> Iterator[Candidate]:
        """Without end. A prices mode's allocations are of the right kind, and it climbs fast. So
        two starts in three go through it, and one of those from nearer to its middle."""
        rng = np.random.default_rng(0)
        middle = priced.coordinates.middle()
        for shrink in itertools.cycle((2, None, 1)):
            if shrink is None:
                yield climb(self.program, random_start(self.program, rng), ROUGH)
                continue
            start = random_start(priced, rng)
            start = start._replace(point=middle + (start.point - middle) / shrink)
            yield self._from(climb(priced, start, GLANCE).arrays, ROUGH)

    def _while_allowed(self, candidates: Iterator[Candidate], fewest: int) -> Iterator[Candidate]:
        """So many as were asked for, or else as the evaluations allow."""
        if self._starts is not None:
            yield from itertools.islice(candidates, max(self._starts - 1, 0))
            return
        # Small problems get many starts, since they are cheap, and large ones since they need them.
        allowed = max(_LEAST_EVALUATIONS, self.program.coordinates.length**2 // 4)
        for turn in range(1, _MOST_STARTS):
            is_enough = turn >= fewest and self.program.evaluations > allowed
            if is_enough or not self._has_work_left:
                return
            before = self._best()
            yield from itertools.islice(candidates, 1)
            if merit(self._best()) > (before.is_feasible, before.value + _LEAP * abs(before.value)):
                fewest = max(fewest, turn + _STARTS_AFTER_A_LEAP)

    def _from_further_starts(self) -> Iterator[Candidate]:
        if self._priced:
            yield from self._while_allowed(self._from_random_prices(self._priced), _FEWEST_STARTS)
        values = np.array([found.value for found in self._so_far if found.is_feasible])
        is_lost = not len(values) or (are_alike(values) and not self._block.bound)
        if self._priced and not is_lost and not self.program.choices:
            return
        further = self.anywhere.further()
        if self._starts != 0 or not self._so_far or not self.program.coordinates.length:
            yield from itertools.islice(further, 1)
            yield from self._while_allowed(further, 1 if self._priced else _FEWEST_WITHOUT_PRICES)

    def _from_the_best(self) -> Iterator[Candidate]:
        yield from with_other_choices(self.program, self._best())
        if self.has_bound or not self.program.is_large:
            yield self._from(self._best().arrays, _FINAL_FOR_BOUND if self.has_bound else _FINAL)

    def _best(self) -> Candidate:
        best = max(self._so_far, key=merit)
        return best._replace(free=best.arrays)

    def _all(self) -> Iterator[Candidate]:
        yield from self._towards_the_bound()
        yield from self._from_price_search()
        yield from self._from_heuristics()
        yield from self._from_every_combination()
        yield from self._from_further_starts()
        self.has_tried_choices = True
        yield from self._from_the_best()

    def candidates(self) -> Iterator[Candidate]:
        """Yield local optima, starting with the ones most likely to meet the scheme's bound."""
        for candidate in self._all():
            self._so_far.append(candidate)
            yield candidate
