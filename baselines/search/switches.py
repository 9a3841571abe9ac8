"""The changes to an allocation that no slope shows: another choice, or a corner of a range.

A switch is one place of a `Choice`, one entry of a `Fraction` or a `Real`, or one row of a budget,
which is often one user's. Its setting is a whole number.
"""

import numpy as np

from swipt_env.base.arrays import Array, Arrays, IntArray
from swipt_env.model.problem import Radio
from swipt_env.schemes.variables import (
    Choice,
    Fraction,
    Power,
    Precoder,
    Real,
    Shares,
    Variable,
    Variables,
)

from .drawing import at_full_power

_AS_DRAWN = 0  # the setting that leaves a real variable alone
_LOW = 1  # It puts an entry at its low end, or turns a budget's row off.
_HIGH = 2
_TINY = 1e-300  # It stands for a divisor of zero.


def _options_of(variable: Variable) -> list[int]:
    """The number of settings of each of its switches."""
    if isinstance(variable, Choice):
        return [variable.options] * variable.count
    if isinstance(variable, Fraction | Real):
        return [_HIGH + 1] * variable.count
    is_budget = type(variable) in (Shares, Power) and len(variable.shape) > 0
    has_beams = isinstance(variable, Precoder) and len(variable.shape) > 1
    return [_LOW + 1] * variable.shape[0] if is_budget or has_beams else []


def _switched(variable: Variable, values: Array, settings: IntArray, radio: Radio) -> Array:
    if isinstance(variable, Choice):
        return settings.reshape(values.shape)
    if isinstance(variable, Fraction | Real):
        low, high = (variable.low, variable.high) if isinstance(variable, Real) else (0, 1)
        return np.choose(settings.reshape(values.shape), [values, low, high])
    kept = (values.T * (settings == _AS_DRAWN).T).T
    if isinstance(variable, Precoder):
        return at_full_power(kept, radio.total_power)
    # The rows that stay on share what the others had.
    before, after = (amounts.reshape(len(values), -1).sum(axis=1) for amounts in (values, kept))
    return np.asarray((kept.T * (before / (after + _TINY))).T)


class Switches:
    """Those of some variables. A row of settings has an entry for each switch.

    Attributes:
        moves: Every pair of a switch and a setting of it, shape (moves, 2).
        corner_moves: Those that are of a `Fraction` or a `Real`.
    """

    def __init__(self, variables: Variables, radio: Radio) -> None:
        self._radio = radio
        self._places: list[tuple[str, Variable, slice]] = []
        options: list[int] = []
        is_corner: list[bool] = []
        for name, variable in variables.items():
            if counts := _options_of(variable):
                self._places.append(
                    (name, variable, slice(len(options), len(options) + len(counts)))
                )
                options += counts
                is_corner += [isinstance(variable, Fraction | Real)] * len(counts)
        self._setting_counts = np.array(options, int)
        pairs = [(switch, setting) for switch, n in enumerate(options) for setting in range(n)]
        self.moves = np.array(pairs, int).reshape(-1, 2)
        self._is_corner = np.array(is_corner, bool)
        self.corner_moves = self.moves[self._is_corner[self.moves[:, 0]]]
        self.has_only_corners = all(is_corner)

    def patterns(self, settings: IntArray) -> IntArray:
        """The settings that say which choices are made, and which users are on."""
        return settings if self.has_only_corners else settings[:, ~self._is_corner]

    def settings_of(self, arrays: Arrays, rows: int) -> IntArray:
        """Those that leave a batch as it is."""
        settings = np.full((rows, len(self._setting_counts)), _AS_DRAWN)
        for name, variable, place in self._places:
            if isinstance(variable, Choice):
                settings[:, place] = arrays[name].reshape(rows, -1)
            elif not isinstance(variable, Fraction | Real):
                is_on = arrays[name].reshape(rows, variable.shape[0], -1).any(axis=2)
                settings[:, place] = np.where(is_on, _AS_DRAWN, _LOW)
        return settings

    def random(self, rows: int, rng: np.random.Generator) -> IntArray:
        """Every second row has all its fractions at one end or the other."""
        settings = rng.integers(self._setting_counts, size=(rows, len(self._setting_counts)))
        ends = rng.choice([_LOW, _HIGH], settings[::2].shape)
        settings[::2] = np.where(self._is_corner, ends, settings[::2])
        return settings

    def applied(self, arrays: Arrays, rows: IntArray, settings: IntArray) -> Arrays:
        """Those rows of a batch, each under its row of settings."""
        switched = {name: values[rows] for name, values in arrays.items()}
        for name, variable, place in self._places:
            switched[name] = _switched(variable, switched[name], settings[:, place], self._radio)
        return switched

    @staticmethod
    def neighbours(settings: IntArray, moves: IntArray) -> IntArray:
        """Each row with each of these moves made, shape (rows, moves, switches)."""
        moved = settings[:, None].repeat(len(moves), axis=1)
        switch, setting = moves.T
        moved[:, np.arange(len(moves)), switch] = setting
        return moved
