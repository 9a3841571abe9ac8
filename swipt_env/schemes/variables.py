"""What a scheme decides. Each kind of variable knows its limit, and its part of an action.

In the direct mode an entry a in [-1, 1] sets a power or a time to ((a + 1) / 2)² of its cap, and
totals above their limit are scaled down. The square keeps small powers precise in float32.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..base import checks as check
from ..base.arrays import Array, Arrays, Float32Array, FloatArray, namespace_of
from ..model.beams import unit_length
from ..model.problem import Radio
from .decoding import (
    LEAST_SQUARE,
    decode_choices,
    decode_fractions,
    decode_precoder,
    decode_shares,
)

_TINY = 1e-300  # It stands for a divisor of zero.
_LEAST_FRACTION = 1e-15  # A smaller one would be lost in float64's rounding of an entry near -1.
_LARGEST_AMPLITUDE = 1e100  # A larger one's square could overflow.


def _round_up(exact: FloatArray) -> Float32Array:
    """Entries in float32. They are rounded upwards, so that a small demand stays met."""
    exact = np.clip(exact, -1, 1).ravel()
    nearest = exact.astype(np.float32)
    return np.where(nearest < exact, np.nextafter(nearest, np.float32(1)), nearest)


def _totals(values: Array) -> Array:
    """The sum of each row of a batch, in a shape that multiplies the batch."""
    sums = values.reshape(len(values), -1).sum(1)
    return sums.reshape(-1, *[1] * (values.ndim - 1))


def as_parts(values: Array) -> FloatArray:
    """With a last axis for the real and the imaginary part."""
    return np.stack([values.real, values.imag], axis=-1)


def _from_parts(parts: FloatArray) -> Array:
    return parts.view(np.complex128)[..., 0]


def _lengths_in(given: tuple[int | Sequence[int], ...]) -> Sequence[Any]:
    """A shape may be given as several numbers, or as one tuple or list of them."""
    if len(given) == 1 and isinstance(given[0], tuple | list):
        return given[0]
    return given


def shape_from(kind: str, given: tuple[int | Sequence[int], ...]) -> tuple[int, ...]:
    return tuple(check.whole(f"A size of {kind}", length) for length in _lengths_in(given))


class SubcarrierCount(int):
    """`size.subcarriers`, as a scheme's `variables` is given it. A power that has an axis of this
    length is thereby known to be spread over the subcarriers, and obeys their peak limit."""


class Variable:
    """An array of an allocation.

    In the methods, values have a batch axis, and `earlier` holds the values of the variables that
    were declared before this one.

    Attributes:
        count: The number of its values.
        entries: The number of its entries in a direct action.
    """

    rule = check.NON_NEGATIVE

    def __init__(self, *shape: int | Sequence[int]) -> None:
        lengths = _lengths_in(shape)
        self.shape = shape_from(type(self).__name__, shape)
        self.count = self.entries = math.prod(self.shape)
        marked = (axis for axis, n in enumerate(lengths) if isinstance(n, SubcarrierCount))
        self.subcarrier_axis = next(marked, None)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(str, self.shape))})"

    def of(self, entries: Array, radio: Radio, earlier: Arrays) -> Array:
        """The values for its entries of direct actions, in NumPy or torch, with a gradient."""
        raise NotImplementedError

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Array:
        """`of`, for the entries from `first` on. A kernel may do it faster."""
        entries = np.clip(actions[:, first : first + self.entries], -1, 1, dtype=np.float64)
        return self.of(entries, radio, earlier)

    def encode(self, values: Array, radio: Radio, earlier: Arrays) -> Float32Array:
        """The entries for a batch of one."""
        raise NotImplementedError

    def space(self, radio: Radio) -> spaces.Space[Any]:
        """Its space in the dict mode."""
        return spaces.Box(0.0, 1.0, self.shape, np.float32)

    def as_given(self, values: Array) -> Array:
        """The values as the dict mode takes them."""
        return values

    def within(self, given: FloatArray, radio: Radio, earlier: Arrays) -> Array:
        """The values for the dict mode's actions, brought within the limit."""
        return np.clip(given, 0, 1)

    def load(self, values: Array, radio: Radio, earlier: Arrays) -> float:
        """The largest ratio to a limit, for a batch of one. `peak_room` has the peak limit."""
        return 0.0

    def checked(self, name: str, value: ArrayLike) -> Array:
        """A copy of one value, if it has the right form."""
        return check.array(name, value, self.rule)

    def watts(self, values: Array) -> Array:
        """The power that each value stands for, if the variable is sent."""
        raise NotImplementedError

    def has_peak(self, radio: Radio) -> bool:
        """Whether the peak limit of a subcarrier can bind it."""
        return False

    def _peak_loads(self, values: Array, radio: Radio) -> Array:
        """Each subcarrier's power over the peak limit, in a shape that multiplies the values."""
        watts = self.watts(values)
        summed = tuple(1 + axis for axis in range(len(self.shape)) if axis != self.subcarrier_axis)
        if summed:
            watts = namespace_of(watts).sum(watts, axis=summed, keepdims=True)
        return watts / radio.peak_power

    def peak_room(self, values: Array, radio: Radio, earlier: Arrays) -> Array:
        """The share of the peak limit that is left. It is negative where the limit is broken."""
        return 1 - self._peak_loads(values, radio)

    def below_peak(self, values: Array, radio: Radio, earlier: Arrays) -> Array:
        """With each subcarrier that is over the peak limit scaled down to it."""
        return values

    def _shaped(self, flat: Array) -> Array:
        """A kernel's rows in this variable's shape. Even a needless reshape would slow a step."""
        return flat if len(self.shape) == 1 else flat.reshape(-1, *self.shape)


class Shares(Variable):
    """Shares that sum to at most 1, as times do."""

    def limits(self, radio: Radio, earlier: Arrays) -> tuple[Array | float, float]:
        """The cap on one value, and the budget for all."""
        return 1.0, 1.0

    def _in_budget(self, values: Array, budget: float, radio: Radio, earlier: Arrays) -> Array:
        scaled = values * (budget / _totals(values).clip(budget))
        return self.below_peak(scaled, radio, earlier)

    def of(self, entries: Array, radio: Radio, earlier: Arrays) -> Array:
        cap, budget = self.limits(radio, earlier)
        wanted = cap * (0.5 + 0.5 * entries.reshape(-1, *self.shape)) ** 2
        return self._in_budget(wanted, budget, radio, earlier)

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Array:
        cap, budget = self.limits(radio, earlier)
        values = self._shaped(decode_shares(actions, first, self.count, float(cap), budget))
        return values if self.subcarrier_axis is None else self.below_peak(values, radio, earlier)

    def encode(self, values: Array, radio: Radio, earlier: Arrays) -> Float32Array:
        cap, _ = self.limits(radio, earlier)
        share_of_cap = np.minimum(values, cap) / np.maximum(cap, _TINY)
        return _round_up(2 * np.sqrt(share_of_cap) - 1)

    def space(self, radio: Radio) -> spaces.Space[Any]:
        cap, _ = self.limits(radio, {})
        return spaces.Box(0.0, cap, self.shape, np.float32)

    def within(self, given: FloatArray, radio: Radio, earlier: Arrays) -> Array:
        cap, budget = self.limits(radio, earlier)
        return self._in_budget(np.clip(given, 0, cap), budget, radio, earlier)

    def load(self, values: Array, radio: Radio, earlier: Arrays) -> float:
        cap, budget = self.limits(radio, earlier)
        nonzero_cap = np.maximum(cap, 1e-30 * budget)  # A slot of no length has a cap of zero.
        return float(max(values.sum() / budget, (values / nonzero_cap).max()))


class Power(Shares):
    """Watts that sum to at most `total_power`. With an axis of `size.subcarriers`, each
    subcarrier's are at most `peak_power`."""

    def limits(self, radio: Radio, earlier: Arrays) -> tuple[Array | float, float]:
        return radio.total_power, radio.total_power

    def watts(self, values: Array) -> Array:
        return values

    def has_peak(self, radio: Radio) -> bool:
        return self.subcarrier_axis is not None and radio.peak_power < radio.total_power

    def below_peak(self, values: Array, radio: Radio, earlier: Arrays) -> Array:
        if not self.has_peak(radio):
            return values
        return values / self._peak_loads(values, radio).clip(1)


class Fraction(Variable):
    """Each from 0 to 1. An entry a of a direct action gives (a + 1) / 2."""

    rule = check.UNIT

    def of(self, entries: Array, radio: Radio, earlier: Arrays) -> Array:
        return 0.5 + 0.5 * entries.reshape(-1, *self.shape)

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Array:
        return self._shaped(decode_fractions(actions, first, self.count))

    def encode(self, values: Array, radio: Radio, earlier: Arrays) -> Float32Array:
        fractions = np.where(values > 0, np.maximum(values, _LEAST_FRACTION), 0)
        return _round_up(2 * fractions - 1)


class Real(Variable):
    """Each from `low` to `high`. A direct action's entries cover that range evenly."""

    rule = check.FINITE

    def __init__(self, *shape: int | Sequence[int], low: float = -1.0, high: float = 1.0) -> None:
        super().__init__(*shape)
        self.low = check.number("A Real's low", low, check.FINITE)
        self.high = check.number("A Real's high", high, check.FINITE)
        if not self.low < self.high:
            raise ValueError(f"A Real needs low below high, got {low} and {high}.")
        self._middle = (self.low + self.high) / 2
        self._reach = (self.high - self.low) / 2

    def of(self, entries: Array, radio: Radio, earlier: Arrays) -> Array:
        values = self._middle + self._reach * entries.reshape(-1, *self.shape)
        return values.clip(self.low, self.high)  # Rounding may pass an end.

    def encode(self, values: Array, radio: Radio, earlier: Arrays) -> Float32Array:
        return ((values - self._middle) / self._reach).clip(-1, 1).astype(np.float32).ravel()

    def space(self, radio: Radio) -> spaces.Space[Any]:
        return spaces.Box(self.low, self.high, self.shape, np.float32)

    def within(self, given: FloatArray, radio: Radio, earlier: Arrays) -> Array:
        return np.clip(given, self.low, self.high)

    def load(self, values: Array, radio: Radio, earlier: Arrays) -> float:
        return float(abs(values - self._middle).max() / self._reach)


class Phase(Variable):
    """Radians. An entry a of a direct action gives π a."""

    rule = check.FINITE

    def of(self, entries: Array, radio: Radio, earlier: Arrays) -> Array:
        return math.pi * entries.reshape(-1, *self.shape)

    def encode(self, values: Array, radio: Radio, earlier: Arrays) -> Float32Array:
        return (self.wrapped(values) / math.pi).astype(np.float32).ravel()

    def space(self, radio: Radio) -> spaces.Space[Any]:
        return spaces.Box(-math.pi, math.pi, self.shape, np.float32)

    @staticmethod
    def wrapped(values: Array) -> Array:
        """The same angles, from −π to π."""
        return np.angle(np.exp(1j * values))

    def within(self, given: FloatArray, radio: Radio, earlier: Arrays) -> Array:
        return given


class Complex(Variable):
    """An action holds the real and the imaginary parts in turn."""

    def __init__(self, *shape: int | Sequence[int]) -> None:
        super().__init__(*shape)
        self.entries = 2 * self.count

    def as_given(self, values: Array) -> Array:
        return as_parts(values)

    def checked(self, name: str, value: ArrayLike) -> Array:
        return check.complex_array(name, value)


class Precoder(Complex):
    """Complex, in √W, with a squared norm of at most `total_power`. A direct action gives its
    direction, and in one last entry its power. It obeys the peak limit as `Power` does."""

    def __init__(self, *shape: int | Sequence[int]) -> None:
        super().__init__(*shape)
        self.entries += 1

    def of(self, entries: Array, radio: Radio, earlier: Arrays) -> Array:
        direction = entries[:, :-1]
        length = ((direction * direction).sum(1)[:, None] + LEAST_SQUARE) ** 0.5
        norm = math.sqrt(radio.total_power) * (0.5 + 0.5 * entries[:, -1:])
        parts = direction * (norm / length)
        values = (parts[:, ::2] + 1j * parts[:, 1::2]).reshape(-1, *self.shape)
        return self.below_peak(values, radio, earlier)

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Array:
        parts = decode_precoder(actions, first, 2 * self.count, radio.total_power)
        values = parts.view(np.complex128).reshape(-1, *self.shape)
        return self.below_peak(values, radio, earlier)

    def encode(self, values: Array, radio: Radio, earlier: Arrays) -> Float32Array:
        parts = as_parts(values).ravel()
        direction = parts / max(abs(parts).max(), _TINY)
        amplitude = np.sqrt([self.load(values, radio, earlier)])
        return np.concatenate([direction, _round_up(2 * amplitude - 1)], dtype=np.float32)

    def space(self, radio: Radio) -> spaces.Space[Any]:
        largest = math.sqrt(radio.total_power)
        return spaces.Box(-largest, largest, (*self.shape, 2), np.float32)

    def within(self, given: FloatArray, radio: Radio, earlier: Arrays) -> Array:
        parts = given.clip(-_LARGEST_AMPLITUDE, _LARGEST_AMPLITUDE)
        excess = np.sqrt(_totals(parts * parts) / radio.total_power).clip(1)
        return self.below_peak(_from_parts(parts / excess), radio, earlier)

    def load(self, values: Array, radio: Radio, earlier: Arrays) -> float:
        return float(np.vdot(values, values).real / radio.total_power)

    def watts(self, values: Array) -> Array:
        return (values * values.conj()).real

    def has_peak(self, radio: Radio) -> bool:
        return self.subcarrier_axis is not None and radio.peak_power < radio.total_power

    def below_peak(self, values: Array, radio: Radio, earlier: Arrays) -> Array:
        if not self.has_peak(radio):
            return values
        return values / self._peak_loads(values, radio).clip(1) ** 0.5


class Beams(Complex):
    """Unit vectors along the last axis. An action's may have any length."""

    def of(self, entries: Array, radio: Radio, earlier: Arrays) -> Array:
        parts = entries.reshape(-1, *self.shape, 2)
        vectors = parts[..., 0] + 1j * parts[..., 1]
        if isinstance(vectors, np.ndarray):
            return unit_length(vectors)
        # As in `unit_length`, a vector of zeros becomes the first antenna's.
        square = (parts * parts).sum(-1).sum(-1)[..., None]
        is_zero = square == 0
        first_antenna = parts.new_tensor(np.eye(self.shape[-1])[0])
        return (vectors + first_antenna * is_zero) / (square + is_zero) ** 0.5

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Array:
        parts = np.clip(actions[:, first : first + self.entries], -1, 1, dtype=np.float64)
        return unit_length(parts.view(np.complex128).reshape(-1, *self.shape))

    def encode(self, values: Array, radio: Radio, earlier: Arrays) -> Float32Array:
        return as_parts(values).astype(np.float32).ravel()

    def space(self, radio: Radio) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (*self.shape, 2), np.float32)

    def within(self, given: FloatArray, radio: Radio, earlier: Arrays) -> Array:
        largest = abs(given).max(axis=(-2, -1), keepdims=True)
        return unit_length(_from_parts(given / largest.clip(1)))

    def load(self, values: Array, radio: Radio, earlier: Arrays) -> float:
        return float(np.linalg.norm(values, axis=-1).max() ** 2)


class Choice(Variable):
    """Whole numbers from 0 to `options` − 1. A direct action holds a score for each option and
    place, and the highest wins."""

    def __init__(self, options: int, *shape: int | Sequence[int]) -> None:
        super().__init__(*shape)
        self.options = check.whole("options", options)
        self.entries = options * self.count
        self.rule = check.Rule(
            f"a whole number from 0 to {options - 1}",
            lambda x: (x >= 0) & (x < options) & (x == np.floor(x)),
        )

    def __reduce__(self) -> tuple[type, tuple[int, ...]]:
        return Choice, (self.options, *self.shape)

    def of(self, entries: Array, radio: Radio, earlier: Arrays) -> Array:
        scores = entries.reshape(-1, self.options, *self.shape)
        return namespace_of(entries).argmax(scores, axis=1)

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Array:
        return self._shaped(decode_choices(actions, first, self.options, self.count))

    def encode(self, values: Array, radio: Radio, earlier: Arrays) -> Float32Array:
        is_chosen = np.arange(self.options)[:, None] == values.ravel()
        return np.where(is_chosen, 1, -1).astype(np.float32).ravel()

    def space(self, radio: Radio) -> spaces.Space[Any]:
        if not self.shape:
            return spaces.Discrete(self.options)
        return spaces.MultiDiscrete(np.full(self.shape, self.options))

    def within(self, given: FloatArray, radio: Radio, earlier: Arrays) -> Array:
        return given.astype(np.int64)

    def checked(self, name: str, value: ArrayLike) -> Array:
        return super().checked(name, value).astype(np.int64)


Variables = Mapping[str, Variable]


class Parametrisation(NamedTuple):
    """A few variables, and a function from them to some of a scheme's own.

    Attributes:
        function: Called as `physics` is, with the blocks and then these variables by name.
    """

    variables: Variables
    function: Callable[..., Mapping[str, Array]]
