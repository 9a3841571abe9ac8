"""A scheme's variables as one unconstrained vector, for the search.

A budget is a direction and one coordinate u, which spends exp(−u²) of it. Powers and shares are
squares, and a fraction is a squared sine. So the ends of every range are smooth optima.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from swipt_env.base.arrays import Array, Arrays, BoolArray, FloatArray
from swipt_env.model.beams import unit_length
from swipt_env.model.problem import Radio
from swipt_env.schemes.variables import (
    Beams,
    Fraction,
    Phase,
    Power,
    Precoder,
    Real,
    Shares,
    Variable,
    Variables,
    as_parts,
)
from swipt_env.systems.ofdm.power_splitting import SubcarrierPower
from swipt_env.systems.ofdm.time_switching import SlotEnergy

_NUDGE = 0.02  # A search could not leave an end that it starts on, since there is no slope there.
_HALF = math.pi / 4  # the coordinate of a fraction of one half
_RANDOM_FRACTIONS = 0.1, math.pi / 2 - 0.1  # coordinates for 1% to 99%
_MIDDLE_LEVEL = 0.3  # the coordinate u that spends 91% of a budget
_RANDOM_LEVELS = 0.1, 0.7  # those that spend 99% to 61%
_RANDOM_ROW_SIZES = 0.05, 1
_LEAST_SPENT = 1e-30
_TINY = 1e-300  # It stands for a divisor of zero.


def _scattered(count: int) -> FloatArray:
    """A fixed direction without symmetries, on which a climb could be stuck."""
    return np.cos(np.arange(count) ** 1.5)


class _Part(ABC):
    """The coordinates of one variable."""

    def __init__(self, variable: Variable, radio: Radio) -> None:
        self.variable = variable
        self.length = variable.entries

    @abstractmethod
    def values(self, points: FloatArray) -> Array:
        """For a batch of points, each flat."""

    @abstractmethod
    def point_of(self, values: Array) -> FloatArray:
        """Where a climb from these flat values starts."""

    @abstractmethod
    def random(self, rng: np.random.Generator, fractions: FloatArray) -> FloatArray:
        """A random start. `fractions` holds one that has been drawn for fractions."""

    def middle(self) -> FloatArray:
        return np.full(self.length, _HALF)

    def scale(self) -> float:
        """How far each coordinate may move for a like change in the objective."""
        return 1.0


class _Fractions(_Part):
    def values(self, points: FloatArray) -> Array:
        return np.sin(points) ** 2

    def point_of(self, values: Array) -> FloatArray:
        return np.arcsin(np.sqrt(values.clip(0, 1))).clip(_NUDGE, math.pi / 2 - _NUDGE)

    def random(self, rng: np.random.Generator, fractions: FloatArray) -> FloatArray:
        return fractions


class _Reals(_Fractions):
    """Each is a fraction of the way from its low end to its high one."""

    variable: Real

    def values(self, points: FloatArray) -> Array:
        low = self.variable.low
        high = self.variable.high
        return (low + (high - low) * super().values(points)).clip(low, high)

    def point_of(self, values: Array) -> FloatArray:
        low = self.variable.low
        return super().point_of((values - low) / (self.variable.high - low))


class _Phases(_Part):
    def values(self, points: FloatArray) -> Array:
        return points

    def point_of(self, values: Array) -> FloatArray:
        return values

    def random(self, rng: np.random.Generator, fractions: FloatArray) -> FloatArray:
        return rng.uniform(-math.pi, math.pi, self.length)

    def scale(self) -> float:
        """One among many phases does little."""
        return max(math.sqrt(self.length) / 2, 1.0)


class _Beams(_Part):
    def values(self, points: FloatArray) -> Array:
        vectors = np.ascontiguousarray(points).view(np.complex128)
        return unit_length(vectors.reshape(len(points), *self.variable.shape))

    def point_of(self, values: Array) -> FloatArray:
        return as_parts(values).ravel()

    def random(self, rng: np.random.Generator, fractions: FloatArray) -> FloatArray:
        return rng.normal(size=self.length)

    def middle(self) -> FloatArray:
        return _scattered(self.length)


class _Budget(_Part):
    """Amplitudes whose squares share a budget: their direction, and last the coordinate u."""

    budget: float

    def _amplitudes(self, points: FloatArray) -> FloatArray:
        directions = points[:, :-1]
        spent = self.budget * np.exp(-(points[:, -1] ** 2))
        squares = np.einsum("ij,ij->i", directions, directions)
        return directions * np.sqrt(spent / (squares + _TINY))[:, None]

    def _point_for(self, amplitudes: FloatArray) -> FloatArray:
        spent = max(float(amplitudes @ amplitudes), _LEAST_SPENT)
        direction = amplitudes / math.sqrt(spent)
        is_at_zero = abs(direction) < _NUDGE / math.sqrt(len(direction))
        direction += _NUDGE * self.middle()[:-1] * is_at_zero
        level = math.sqrt(max(math.log(self.budget / spent), _NUDGE**2))
        return np.append(direction, level)

    def random(self, rng: np.random.Generator, fractions: FloatArray) -> FloatArray:
        """The rows, which are often users, get very unequal parts of the budget."""
        rows = self.variable.shape[0] if self.variable.shape else 1
        amplitudes = rng.normal(size=self.length - 1).reshape(rows, -1)
        row_sizes = rng.uniform(*_RANDOM_ROW_SIZES, (rows, 1)) ** 2
        direction = (amplitudes * row_sizes).ravel()
        return np.append(direction / np.linalg.norm(direction), rng.uniform(*_RANDOM_LEVELS))


class _Shares(_Budget):
    def __init__(self, variable: Shares, radio: Radio) -> None:
        super().__init__(variable, radio)
        self.length = variable.count + 1
        _, self.budget = variable.limits(radio, {})

    def values(self, points: FloatArray) -> Array:
        amplitudes = self._amplitudes(points)
        return amplitudes * amplitudes

    def point_of(self, values: Array) -> FloatArray:
        return self._point_for(np.sqrt(values))

    def middle(self) -> FloatArray:
        equal = np.ones(self.length - 1)
        return np.append(equal / np.linalg.norm(equal), _MIDDLE_LEVEL)


class _Precoder(_Budget):
    def __init__(self, variable: Precoder, radio: Radio) -> None:
        super().__init__(variable, radio)
        self.budget = radio.total_power

    def values(self, points: FloatArray) -> Array:
        return self._amplitudes(points).view(np.complex128)

    def point_of(self, values: Array) -> FloatArray:
        return self._point_for(as_parts(values).ravel())

    def middle(self) -> FloatArray:
        direction = _scattered(self.length - 1)
        return np.append(direction / np.linalg.norm(direction), _MIDDLE_LEVEL)


# By the exact class, since a subclass may have limits that these coordinates would break.
_PARTS: dict[type[Variable], type[_Part]] = {
    Fraction: _Fractions,
    Real: _Reals,
    Phase: _Phases,
    Beams: _Beams,
    Precoder: _Precoder,
    Shares: _Shares,
    Power: _Shares,
    SubcarrierPower: _Shares,
    SlotEnergy: _Shares,
}


def has_coordinates(variable: Variable) -> bool:
    return type(variable) in _PARTS


class Coordinates:
    """The coordinates of several variables, one after another."""

    def __init__(self, variables: Variables, radio: Radio) -> None:
        self._parts: list[tuple[str, _Part, slice]] = []
        self.length = 0
        for name, variable in variables.items():
            part = _PARTS[type(variable)](variable, radio)
            self._parts.append((name, part, slice(self.length, self.length + part.length)))
            self.length += part.length

    def arrays(self, points: FloatArray) -> Arrays:
        """The variables for a batch of points."""
        return {
            name: part.values(points[:, place]).reshape(len(points), *part.variable.shape)
            for name, part, place in self._parts
        }

    def point_of(self, arrays: Arrays) -> FloatArray:
        """Where a climb from a batch of one allocation starts."""
        point = np.empty(self.length)
        for name, part, place in self._parts:
            point[place] = part.point_of(arrays[name].ravel())
        return point

    def random(self, rng: np.random.Generator) -> FloatArray:
        point = rng.uniform(*_RANDOM_FRACTIONS, self.length)
        for _, part, place in self._parts:
            point[place] = part.random(rng, point[place])
        return point

    def middle(self) -> FloatArray:
        """Equal parts of nearly all of each budget, and half of each fraction."""
        point = np.empty(self.length)
        for _, part, place in self._parts:
            point[place] = part.middle()
        return point

    def can_vanish(self) -> BoolArray:
        """Whether each coordinate is of a share or a fraction, which has no slope at zero."""
        mask = np.zeros(self.length, bool)
        for _, part, place in self._parts:
            mask[place] = isinstance(part, _Shares | _Fractions)
        return mask

    def scales(self) -> FloatArray:
        scales = np.empty(self.length)
        for _, part, place in self._parts:
            scales[place] = part.scale()
        return scales
