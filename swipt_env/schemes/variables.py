"""What a scheme decides. Each kind of variable knows its limit, and its part of an action.

In the direct mode an entry a in [-1, 1] sets a power or a time to ((a + 1) / 2)² of its cap, and
totals above their limit are scaled down. The square keeps small powers precise in float32.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ..base import checks as check
from ..base.arrays import Arrays, Float32Array, FloatArray, IntArray, namespace_of
from ..base.jit import kernel
from ..model.blocks import total_of
from ..model.problem import Radio


@kernel(allocates=False)
def fill_levels(actions: Float32Array, cap: float, out: FloatArray) -> float:
    """Fill `out` from the first entries, and return its total."""
    for i in range(len(out)):
        root = 0.5 + 0.5 * min(max(float(actions[i]), -1.0), 1.0)
        out[i] = cap * root * root
    return total_of(out)


@kernel(allocates=False)
def scale_down(values: FloatArray, total: float, limit: float) -> None:
    if total > limit:
        factor = limit / total
        for i in range(len(values)):
            values[i] *= factor


@kernel
def _levels(actions: Float32Array, first: int, count: int, cap: float, most: float) -> FloatArray:
    values = np.empty((len(actions), count))
    for b in range(len(actions)):
        scale_down(values[b], fill_levels(actions[b, first:], cap, values[b]), most)
    return values


@kernel
def _fractions(actions: Float32Array, first: int, count: int) -> FloatArray:
    values = np.empty((len(actions), count))
    for b in range(len(actions)):
        for i in range(count):
            values[b, i] = min(max(0.5 + 0.5 * float(actions[b, first + i]), 0.0), 1.0)
    return values


@kernel
def _highest(actions: Float32Array, first: int, options: int, count: int) -> IntArray:
    chosen, best = np.zeros((len(actions), count), np.int64), np.empty(count, np.float32)
    low, high = np.float32(-1), np.float32(1)
    for b in range(len(actions)):
        for n in range(count):
            best[n] = low
        for k in range(options):
            scores, own = actions[b, first + k * count :], chosen[b]
            for n in range(count):
                score = min(scores[n], high)
                own[n] = k if score > best[n] else own[n]
                best[n] = max(score, best[n])
    return chosen


@kernel
def _at_power(actions: Float32Array, first: int, count: int, most: float) -> FloatArray:
    parts = np.empty((len(actions), count))
    for b in range(len(actions)):
        square, own = 1e-24, actions[b, first:]
        for i in range(count):
            parts[b, i] = min(max(float(own[i]), -1.0), 1.0)
            square += parts[b, i] ** 2
        factor = (0.5 + 0.5 * min(max(float(own[count]), -1.0), 1.0)) * math.sqrt(most / square)
        for i in range(count):
            parts[b, i] *= factor
    return parts


def _round_up(exact: FloatArray) -> Float32Array:
    """Upwards, so that rounding never takes a small demand's energy away."""
    exact = np.clip(exact, -1, 1).ravel()
    near = exact.astype(np.float32)
    return np.where(near < exact, np.nextafter(near, np.float32(1)), near)


def totals(values: Any) -> Any:
    """Of each row of a batch, in a shape that multiplies it."""
    return values.reshape(len(values), -1).sum(1).reshape(-1, *[1] * (values.ndim - 1))


def as_parts(values: np.ndarray) -> FloatArray:
    """With a last axis for the real and the imaginary part."""
    return np.stack([values.real, values.imag], axis=-1)


def as_given(variable: "Variable", values: np.ndarray) -> np.ndarray:
    """As the dict mode takes them."""
    return as_parts(values) if isinstance(variable, Complex) else values


class SubcarrierCount(int):
    """`size.subcarriers`, as a scheme's `variables` is given it. A power that has an axis of this
    length is thereby known to be spread over the subcarriers, and obeys their peak limit."""


class Variable:
    """An array of an allocation. Values have a batch axis, and `earlier` holds those of the
    variables that were declared before this one."""

    rule = check.NON_NEGATIVE

    def __init__(self, *shape: Any) -> None:
        sizes = shape[0] if len(shape) == 1 and isinstance(shape[0], tuple | list) else shape
        self.shape = tuple(check.whole(f"A size of {type(self).__name__}", n) for n in sizes)
        self.count = self.entries = math.prod(self.shape)
        axes = (axis for axis, length in enumerate(sizes) if isinstance(length, SubcarrierCount))
        self.subcarrier_axis = next(axes, None)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(str, self.shape))})"

    def of(self, entries: Any, radio: Radio, earlier: Arrays) -> Any:
        """The values for its entries of direct actions, in NumPy or torch, with a gradient."""
        raise NotImplementedError

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Any:
        """`of`, for the entries from `first` on. A kernel may do it faster."""
        entries = np.clip(actions[:, first : first + self.entries], -1, 1, dtype=np.float64)
        return self.of(entries, radio, earlier)

    def encode(self, values: Any, radio: Radio, earlier: Arrays) -> Float32Array:
        """The entries for a batch of one."""
        raise NotImplementedError

    def space(self, radio: Radio) -> spaces.Space[Any]:
        """In the dict mode."""
        return spaces.Box(0.0, 1.0, self.shape, np.float32)

    def within(self, given: FloatArray, radio: Radio, earlier: Arrays) -> Any:
        """The values for the dict mode's actions, brought within the limit."""
        return np.clip(given, 0, 1)

    def has_peak(self, radio: Radio) -> bool:
        """Whether the peak limit of a subcarrier can bind it."""
        is_power = isinstance(self, Power | Precoder) and self.subcarrier_axis is not None
        return is_power and radio.peak_power < radio.total_power

    def peak_loads(self, values: Any, radio: Radio) -> Any:
        """Each subcarrier's power over the peak limit, in a shape that multiplies the values."""
        watts = (values * values.conj()).real if isinstance(self, Precoder) else values
        others = [1 + axis for axis in range(len(self.shape)) if axis != self.subcarrier_axis]
        if others:
            watts = namespace_of(watts).sum(watts, axis=tuple(others), keepdims=True)
        return watts / radio.peak_power

    def below_peak(self, values: Any, radio: Radio) -> Any:
        """With each subcarrier that is over the peak limit scaled down to it."""
        if not self.has_peak(radio):
            return values
        excess = self.peak_loads(values, radio).clip(1)
        return values / (excess**0.5 if isinstance(self, Precoder) else excess)

    def load(self, values: Any, radio: Radio, earlier: Arrays) -> float:
        """The largest ratio to a limit, for a batch of one."""
        return 0.0

    def checked(self, name: str, value: Any) -> np.ndarray:
        """A copy of one value, if it has the right form."""
        return check.array(name, value, self.rule)


class Shares(Variable):
    """Shares that sum to at most 1, as times do."""

    def limits(self, radio: Radio, earlier: Arrays) -> tuple[Any, float]:
        """The most for one value, and for all."""
        return 1.0, 1.0

    def of(self, entries: Any, radio: Radio, earlier: Arrays) -> Any:
        cap, most = self.limits(radio, earlier)
        values = cap * (0.5 + 0.5 * entries.reshape(-1, *self.shape)) ** 2
        return self.below_peak(values * (most / totals(values).clip(most)), radio)

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Any:
        values = _levels(actions, first, self.count, *self.limits(radio, earlier))
        if len(self.shape) != 1:
            values = values.reshape(-1, *self.shape)
        return values if self.subcarrier_axis is None else self.below_peak(values, radio)

    def encode(self, values: Any, radio: Radio, earlier: Arrays) -> Float32Array:
        cap = self.limits(radio, earlier)[0]
        return _round_up(2 * np.sqrt(np.minimum(values, cap) / np.maximum(cap, 1e-300)) - 1)

    def space(self, radio: Radio) -> spaces.Space[Any]:
        return spaces.Box(0.0, self.limits(radio, {})[0], self.shape, np.float32)

    def within(self, given: FloatArray, radio: Radio, earlier: Arrays) -> Any:
        cap, most = self.limits(radio, earlier)
        values = np.clip(given, 0, cap)
        return self.below_peak(values * (most / totals(values).clip(most)), radio)

    def load(self, values: Any, radio: Radio, earlier: Arrays) -> float:
        cap, most = self.limits(radio, earlier)
        return float(max(values.sum() / most, (values / np.maximum(cap, 1e-30 * most)).max()))


class Power(Shares):
    """Watts that sum to at most `total_power`. With an axis of `size.subcarriers`, each
    subcarrier's are at most `peak_power`."""

    def limits(self, radio: Radio, earlier: Arrays) -> tuple[Any, float]:
        return radio.total_power, radio.total_power


class Fraction(Variable):
    """Each from 0 to 1. An entry a of a direct action gives (a + 1) / 2."""

    rule = check.UNIT

    def of(self, entries: Any, radio: Radio, earlier: Arrays) -> Any:
        return 0.5 + 0.5 * entries.reshape(-1, *self.shape)

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Any:
        values = _fractions(actions, first, self.count)
        return values if len(self.shape) == 1 else values.reshape(-1, *self.shape)

    def encode(self, values: Any, radio: Radio, earlier: Arrays) -> Float32Array:
        # A share below float64's resolution at -1 must still not vanish.
        return _round_up(2 * np.where(values > 0, np.maximum(values, 1e-15), 0) - 1)


class Phase(Variable):
    """Radians. An entry a of a direct action gives π a."""

    rule = check.FINITE

    def of(self, entries: Any, radio: Radio, earlier: Arrays) -> Any:
        return math.pi * entries.reshape(-1, *self.shape)

    def encode(self, values: Any, radio: Radio, earlier: Arrays) -> Float32Array:
        return (np.angle(np.exp(1j * values)) / math.pi).astype(np.float32).ravel()

    def space(self, radio: Radio) -> spaces.Space[Any]:
        return spaces.Box(-math.pi, math.pi, self.shape, np.float32)

    def within(self, given: FloatArray, radio: Radio, earlier: Arrays) -> Any:
        return given


class Complex(Variable):
    """An action holds the real and the imaginary parts in turn."""

    def __init__(self, *shape: Any) -> None:
        super().__init__(*shape)
        self.entries = 2 * self.count

    def checked(self, name: str, value: Any) -> np.ndarray:
        return check.complex_array(name, value)


class Precoder(Complex):
    """Complex, in √W, with a squared norm of at most `total_power`. A direct action gives its
    direction, and in one last entry its power. It obeys the peak limit as `Power` does."""

    def __init__(self, *shape: Any) -> None:
        super().__init__(*shape)
        self.entries += 1

    def of(self, entries: Any, radio: Radio, earlier: Arrays) -> Any:
        parts = entries[:, :-1]
        length = ((parts * parts).sum(1)[:, None] + 1e-24) ** 0.5
        parts = parts * (math.sqrt(radio.total_power) * (0.5 + 0.5 * entries[:, -1:]) / length)
        values = (parts[:, ::2] + 1j * parts[:, 1::2]).reshape(-1, *self.shape)
        return self.below_peak(values, radio)

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Any:
        parts = _at_power(actions, first, 2 * self.count, radio.total_power)
        return self.below_peak(parts.view(np.complex128).reshape(-1, *self.shape), radio)

    def encode(self, values: Any, radio: Radio, earlier: Arrays) -> Float32Array:
        parts, level = as_parts(values).ravel(), np.sqrt([self.load(values, radio, earlier)])
        direction = parts / max(abs(parts).max(), 1e-300)
        return np.concatenate([direction, _round_up(2 * level - 1)], dtype=np.float32)

    def space(self, radio: Radio) -> spaces.Space[Any]:
        most = math.sqrt(radio.total_power)
        return spaces.Box(-most, most, (*self.shape, 2), np.float32)

    def within(self, given: FloatArray, radio: Radio, earlier: Arrays) -> Any:
        given = given.clip(-1e100, 1e100)
        parts = given / np.sqrt(totals(given * given) / radio.total_power).clip(1)
        return self.below_peak(parts.view(np.complex128)[..., 0], radio)

    def load(self, values: Any, radio: Radio, earlier: Arrays) -> float:
        return float(np.vdot(values, values).real / radio.total_power)


class Choice(Variable):
    """Whole numbers from 0 to `options` − 1. A direct action holds a score for each option and
    place, and the highest wins."""

    def __init__(self, options: int, *shape: Any) -> None:
        super().__init__(*shape)
        self.options = check.whole("options", options)
        self.entries = options * self.count
        whole = f"a whole number from 0 to {options - 1}"
        self.rule = check.Rule(whole, lambda x: (x >= 0) & (x < options) & (x == np.floor(x)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Choice, (self.options, *self.shape)

    def of(self, entries: Any, radio: Radio, earlier: Arrays) -> Any:
        return namespace_of(entries).argmax(entries.reshape(-1, self.options, *self.shape), axis=1)

    def decode(self, actions: Float32Array, first: int, radio: Radio, earlier: Arrays) -> Any:
        values = _highest(actions, first, self.options, self.count)
        return values if len(self.shape) == 1 else values.reshape(-1, *self.shape)

    def encode(self, values: Any, radio: Radio, earlier: Arrays) -> Float32Array:
        chosen = np.arange(self.options)[:, None] == values.ravel()
        return np.where(chosen, 1, -1).astype(np.float32).ravel()

    def space(self, radio: Radio) -> spaces.Space[Any]:
        if not self.shape:
            return spaces.Discrete(self.options)
        return spaces.MultiDiscrete(np.full(self.shape, self.options))

    def within(self, given: FloatArray, radio: Radio, earlier: Arrays) -> Any:
        return given.astype(np.int64)

    def checked(self, name: str, value: Any) -> np.ndarray:
        return super().checked(name, value).astype(np.int64)


Variables = Mapping[str, Variable]


class Parametrisation(NamedTuple):
    """A few variables, and a function from them to some of a scheme's own.

    Attributes:
        function: Called as `physics` is, with the blocks and then these variables by name.
    """

    variables: Variables
    function: Callable[..., Mapping[str, Any]]
