"""Local optima of any program, from starts that need nothing but its variables."""

import itertools
from collections.abc import Iterator

import numpy as np

from swipt_env.schemes.variables import Choice

from .block import Candidate, merit
from .choices import every_combination, with_other_choices
from .climb import ROUGH, climb
from .program import Program, Start
from .screening import screen


def random_start(program: Program, rng: np.random.Generator) -> Start:
    point = program.coordinates.random(rng)
    choices = {name: _random_choice(choice, rng) for name, choice in program.choices.items()}
    return Start(point, choices)


def _random_choice(choice: Choice, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(choice.options, size=(1, *choice.shape))


class Anywhere:
    """The starts of one program.

    Attributes:
        flat_value: After `further`: the value that all screened allocations had, if it was one.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.flat_value: float | None = None
        self._rng = np.random.default_rng(2)

    def first(self) -> Iterator[Candidate]:
        """One climb from the middle for each combination of choices, if they are few."""
        for start in every_combination(self.program):
            yield climb(self.program, start, ROUGH)

    def further(self) -> Iterator[Candidate]:
        """Without end. Two starts in three are the best that screening found, while those last."""
        program = self.program
        screened, self.flat_value = screen(program, self._rng)
        if not program.coordinates.length:  # There is nothing to climb in.
            yield program.candidate(screened[0] if screened else program.middle())
            return
        for turn in itertools.count():
            is_screened = screened and turn % 3 < 2
            start = screened.pop(0) if is_screened else random_start(program, self._rng)
            yield climb(program, start, ROUGH)


def best_of(program: Program, starts: int, accuracy: float) -> Candidate:
    """From the middle and from so many further starts. The best is climbed to this accuracy."""
    anywhere = Anywhere(program)
    candidates = list(anywhere.first())
    if program.free and (starts or not candidates):
        for candidate in itertools.islice(anywhere.further(), max(starts, 1)):
            candidates.append(candidate)
            if program.rows_left < 0:
                break
    candidates += with_other_choices(program, max(candidates, key=merit))
    best = max(candidates, key=merit)
    if accuracy >= ROUGH or program.is_large or not program.coordinates.length:
        return best
    return max(best, climb(program, program.start_at(best.free), accuracy), key=merit)
