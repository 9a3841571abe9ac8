"""Searching a program's choices, where each combination needs its own climb in the reals."""

from collections.abc import Iterator

import numpy as np

from swipt_env.actions.choices import choices_numbered, combinations_of
from swipt_env.base.arrays import Arrays

from .block import Candidate, merit
from .climb import ROUGH, climb
from .program import Program, Start
from .screening import MOST_ENUMERATED
from .switches import Switches

_MOST_CLIMBED = 32  # With no more combinations than this, each gets a climb.
_EVALUATIONS = 4000  # that the changes of one allocation's choices may take
# A changed choice may need a share that was zero before. So its climb starts this far towards the
# middle.
_TOWARDS_MIDDLE = 0.25
_LEAST_GAIN = 1e-5  # as a share of the value. Less may be only a climb that went further.


def tries_all(program: Program) -> bool:
    """Whether every combination of its choices is tried."""
    has_reals = len(program.choices) < len(program.free)
    return combinations_of(program.choices) <= (_MOST_CLIMBED if has_reals else MOST_ENUMERATED)


def every_combination(program: Program) -> list[Start]:
    """The middle of the reals with each, if there are few. Without choices that is one start."""
    count = combinations_of(program.choices)
    if count > _MOST_CLIMBED:
        return []
    point = program.coordinates.middle()
    numbers = np.arange(count)[:, None]
    return [Start(point, choices_numbered(program.choices, number)) for number in numbers]


def _single_changes(program: Program, candidate: Candidate) -> Iterator[Arrays]:
    """The choices with one place changed: first those that lose least while the reals stay."""
    switches = Switches(program.choices, program.block.blocks.radio)
    settings = switches.settings_of(candidate.free, 1)
    switch, setting = switches.moves.T
    moves = switches.moves[settings[0, switch] != setting][:_EVALUATIONS]
    changed = switches.neighbours(settings, moves)[0]
    free = switches.applied(candidate.free, np.zeros(len(changed), int), changed)
    values, costs = program.earnings(free)
    for row in np.argsort(abs(values).max() * costs - values, kind="stable"):
        yield {name: free[name][row : row + 1] for name in program.choices}


def _gains(candidate: Candidate, best: Candidate) -> bool:
    return merit(candidate) > (best.is_feasible, best.value + _LEAST_GAIN * abs(best.value))


def with_other_choices(program: Program, best: Candidate) -> Iterator[Candidate]:
    """Change one choice at a time, and climb in the reals, for as long as that gains."""
    if tries_all(program) or not program.coordinates.length:
        return
    last_evaluation = program.evaluations + _EVALUATIONS
    middle = program.coordinates.middle()
    has_gained = True
    while has_gained:
        has_gained = False
        point = program.start_at(best.free).point
        point += _TOWARDS_MIDDLE * (middle - point) * program.coordinates.can_vanish()
        for choices in _single_changes(program, best):
            if program.evaluations > last_evaluation or program.rows_left < 0:
                return
            candidate = climb(program, Start(point, choices), ROUGH)
            yield candidate
            if _gains(candidate, best):
                best = candidate
                has_gained = True
                break
