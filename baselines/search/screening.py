"""Good places to climb from, found by trying many allocations in a few batches.

A climb needs a slope, and ends at the nearest optimum. Screening crosses flat regions, and finds
optima in which some users are off. It draws allocations, and then improves the best of them one
switch at a time.
"""

from typing import NamedTuple

import numpy as np

from swipt_env.actions.choices import choices_numbered, combinations_of
from swipt_env.base.arrays import Arrays, FloatArray, IntArray

from .block import Earnings
from .drawing import drawn
from .program import Program, Start
from .switches import Switches

_DRAWS = 2048
_MOST_DRAWS_ON_A_FLAT = 16 * _DRAWS
_SHARE_OF_WORK = 0.25  # of what the program has left
_SAMPLES_IN_THE_WORK = 32  # A large block gets a smaller sample, so that this many halves fit.
_MOST_IMPROVED = 96  # of the drawn allocations
_MOST_MOVES_AT_ONCE = 1024  # in one batch, for each of those
_ROUNDING = 1e-12  # Values that differ by less than this share of them are the same.
MOST_ENUMERATED = 2**12  # combinations, where there are only choices


class Screened(NamedTuple):
    """What screening found.

    Attributes:
        starts: The best first. No two have the same choices and the same users on.
        flat_value: The value that every allocation had, if none had another.
    """

    starts: list[Start]
    flat_value: float | None


def are_alike(values: FloatArray) -> bool:
    return bool(np.ptp(values) <= _ROUNDING * abs(values).max())


def _merits(earnings: Earnings, scale: float) -> FloatArray:
    """Missing one whole demand loses as much as the best allocation earns."""
    return earnings.values - scale * earnings.costs


class _Sample(NamedTuple):
    arrays: Arrays
    settings: IntArray
    earnings: Earnings


def _sample(program: Program, switches: Switches, rng: np.random.Generator) -> _Sample:
    """Half of it is in corners. Where there are only a few choices, it has every combination."""
    if (
        len(program.choices) == len(program.free)
        and combinations_of(program.free) <= MOST_ENUMERATED
    ):
        count = combinations_of(program.free)
        arrays = choices_numbered(program.free, np.arange(count))
        settings = switches.settings_of(arrays, count)
    else:
        count = min(_DRAWS, 2 * max(program.rows_left // _SAMPLES_IN_THE_WORK, _MOST_IMPROVED))
        arrays = drawn(program.free, program.block.blocks, count, rng)
        settings = switches.settings_of(arrays, count)
        settings[count // 2 :] = switches.random(count // 2, rng)
    earnings = program.earnings(switches.applied(arrays, np.arange(count), settings))
    return _Sample(arrays, settings, earnings)


def _together(settings: IntArray, moves: IntArray, merits: FloatArray) -> IntArray:
    """Each row with its best move made, with its best 2, with its best 4, and so on."""
    order = np.argsort(-merits, axis=1, kind="stable")
    rows = np.arange(len(settings))[:, None]
    tries = []
    for power in range(len(moves).bit_length()):
        made = moves[order[:, : 2**power][:, ::-1]]  # The best is written last, and so holds.
        tries.append(settings.copy())
        tries[-1][rows, made[..., 0]] = made[..., 1]
    return np.stack(tries, axis=1)


def _best_of_each_pattern(patterns: IntArray, merits: FloatArray) -> IntArray:
    """Those rows, the best first. Where there are no switches, all rows count as distinct."""
    order = np.argsort(-merits, kind="stable")
    if not patterns.size:
        return order
    _, first_places = np.unique(patterns[order], axis=0, return_index=True)
    return order[np.sort(first_places)]


class _Improving:
    """Some rows of a sample, whose switches are changed for as long as that gains."""

    def __init__(self, program: Program, switches: Switches, sample: _Sample, count: int) -> None:
        self._program = program
        self._switches = switches
        self._arrays = sample.arrays
        self._scale = float(abs(sample.earnings.values).max()) or 1.0
        merits = _merits(sample.earnings, self._scale)
        # Half are the best of all, and half the best with different users on.
        distinct = _best_of_each_pattern(switches.patterns(sample.settings), merits)
        best = np.argsort(-merits, kind="stable")
        self._rows = np.union1d(distinct[: max(count // 2, 1)], best[: count // 2])
        self._settings = sample.settings[self._rows]
        self._merits = merits[self._rows]
        self._ends: list[tuple[IntArray, IntArray, FloatArray]] = []  # rows, settings and merits

    def _tried(self, which: IntArray, settings: IntArray) -> FloatArray:
        """The merits of several rows of settings for each of these."""
        rows = self._rows[which].repeat(settings.shape[1])
        arrays = self._switches.applied(self._arrays, rows, settings.reshape(len(rows), -1))
        return _merits(self._program.earnings(arrays), self._scale).reshape(len(which), -1)

    def _step(self, which: IntArray, moves: IntArray) -> IntArray:
        """Make the best of these moves. Gives those rows that have gained."""
        settings = self._settings[which]
        singly = self._tried(which, self._switches.neighbours(settings, moves))
        tries = _together(settings, moves, singly)
        merits = self._tried(which, tries)
        best = merits.argmax(axis=1)
        gains = merits.max(axis=1) > self._merits[which] + _ROUNDING * self._scale
        self._settings[which[gains]] = tries[gains, best[gains]]
        self._merits[which[gains]] = merits.max(axis=1)[gains]
        return which[gains]

    def run(self, moves: IntArray, until_rows_left: float) -> None:
        """Make these moves while they gain, and remember where that ends."""
        batches = np.array_split(moves, len(moves) // _MOST_MOVES_AT_ONCE + 1)
        active = np.arange(len(self._rows) if len(moves) else 0)
        while len(active):
            gained = [np.empty(0, int)]
            for batch in batches:
                if self._program.rows_left >= until_rows_left:
                    gained.append(self._step(active, batch))
            active = np.unique(np.concatenate(gained))
        self._ends.append((self._rows, self._settings.copy(), self._merits.copy()))

    def starts(self) -> list[Start]:
        rows, settings, merits = map(np.concatenate, zip(*self._ends, strict=True))
        # A row's own zeros, as in a beam that serves some users, tell patterns apart too.
        switched = self._switches.applied(self._arrays, rows, settings)
        patterns = self._switches.patterns(self._switches.settings_of(switched, len(rows)))
        if self._switches.has_only_corners:
            patterns = settings
        return [
            self._program.start_at({name: values[[row]] for name, values in switched.items()})
            for row in _best_of_each_pattern(patterns, merits)
        ]


def screen(program: Program, rng: np.random.Generator) -> Screened:
    if not program.free:
        return Screened([], None)
    switches = Switches(program.free, program.block.blocks.radio)
    allowed = _SHARE_OF_WORK * max(program.rows_left, 0)
    until_rows_left = program.rows_left - allowed
    sample = _sample(program, switches, rng)
    for _ in range(_MOST_DRAWS_ON_A_FLAT // _DRAWS - 1 if program.coordinates.length else 0):
        if not are_alike(sample.earnings.values) or program.rows_left < until_rows_left:
            break
        sample = _sample(program, switches, rng)

    # It takes about ten sweeps over the moves to improve an allocation.
    affordable = int(allowed / (10 * len(switches.moves) + 1))
    improving = _Improving(program, switches, sample, min(max(affordable, 1), _MOST_IMPROVED))
    # Each pattern is first seen at its best, since a climb may gain more from it than from those
    # that it would change into.
    improving.run(switches.corner_moves, until_rows_left)
    improving.run(switches.moves, until_rows_left)
    values = sample.earnings.values
    return Screened(improving.starts(), float(values[0]) if are_alike(values) else None)
