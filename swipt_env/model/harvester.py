"""Real energy harvesters, which need a least input and saturate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks as check
from ..base.arrays import FloatArray, namespace_of
from . import curves
from .curves import Curve

_MOST_POINTS = 10_000
# Powercast's P2110B at 915 MHz: input in dBm and efficiency in percent, from its datasheet's curve
# as digitised in the repository AMBIENT-6G/dataset-harvesters.
_NAMED = {
    "P2110B": (
        (-14, -13, -12, -11, -10, -9, -8, -6, -3, 0, 3, 6, 9, 11),
        (0, 2, 8, 21, 35, 44, 50, 55, 52, 59, 63, 59, 51, 45),
    )
}
_ARGUMENTS = {
    "table": ("input_power", "output_power"),
    "logistic": ("saturation", "steepness", "midpoint"),
    "rational": ("a", "b", "c"),
}


def _at(watts: float) -> str:
    return f"{watts:.3g} W" + (f" ({10 * math.log10(watts) + 30:.1f} dBm)" if watts > 0 else "")


def _checked_table(inputs: Any, outputs: Any) -> tuple[tuple[float, ...], ...]:
    x = check.array("input_power", inputs, check.NON_NEGATIVE)
    y = check.array("output_power", outputs, check.NON_NEGATIVE)
    if x.ndim != 1 or x.shape != y.shape or not 2 <= len(x) <= _MOST_POINTS:
        raise ValueError(
            f"input_power and output_power must be two lists of one length, from 2 to "
            f"{_MOST_POINTS:,}; got shapes {x.shape} and {y.shape}."
        )
    if (bad := np.flatnonzero(np.diff(x) <= 0)).size:
        raise ValueError(
            f"input_power must rise from point to point, but does not at {_at(x[bad[0] + 1])}."
        )
    if (bad := np.flatnonzero(np.diff(y) < 0)).size:
        at = bad[0] + 1
        raise ValueError(
            f"A harvester's output must not fall, but at an input of {_at(x[at])} it falls from "
            f"{y[at - 1]:.3g} W to {y[at]:.3g} W. End the table before that point."
        )
    return tuple(x.tolist()), tuple(y.tolist())


@dataclass(frozen=True)
class Harvester:
    """A curve from the RF power at a receiver's input to DC power, both in watts.

    Make one with `table`, `logistic`, `rational` or `named`, or read one with `load_harvester`.
    Call it with input powers to get the outputs.
    """

    kind: str
    arguments: tuple[Any, ...] = field(repr=False)

    def __post_init__(self) -> None:
        names = _ARGUMENTS[check.one_of("kind of harvester", self.kind, _ARGUMENTS)]
        if self.kind == "table":
            values: tuple[Any, ...] = _checked_table(*self.arguments)
        else:
            rules = [
                check.NON_NEGATIVE if n in ("midpoint", "b") else check.POSITIVE for n in names
            ]
            values = tuple(map(check.number, names, self.arguments, rules))
        object.__setattr__(self, "arguments", values)
        if self.kind == "rational" and values[0] * values[2] < values[1]:
            raise ValueError(
                "A harvester's output must not fall, but with b above a · c it does, from an input "
                "of 0 W on. The units are a in W, b in W², c in W."
            )
        if not self.saturation > 0:
            raise ValueError("A harvester must give some output, but this one gives none.")
        if self.kind == "table":  # Without a kernel, since the named scenarios are made at import.
            excess, where = next(
                ((y - x, x) for x, y in zip(*values, strict=True) if y > x * (1 + 1e-9)), (0, 0)
            )
        else:
            excess, where = curves.best_input(curve_of(self), 1.0, 1 + 1e-9, 0.0, 1e9)
        if excess > 0:
            raise ValueError(
                f"A harvester cannot give more than it takes, but at an input of {_at(where)} this "
                f"one gives {float(self(where)):.3g} W. Check its parameters and their units."
            )

    @classmethod
    def table(cls, input_power: ArrayLike, output_power: ArrayLike) -> "Harvester":
        """Straight between the points, 0 below the first, and flat above the last."""
        return cls("table", (input_power, output_power))

    @classmethod
    def logistic(cls, saturation: float, steepness: float, midpoint: float) -> "Harvester":
        """M / (1 + exp(−a (x − b))), shifted and scaled to pass through 0 and still reach M.

        Args:
            saturation, steepness, midpoint: M in W, a in 1/W, and b in W.
        """
        return cls("logistic", (saturation, steepness, midpoint))

    @classmethod
    def rational(cls, a: float, b: float, c: float) -> "Harvester":
        """(a x + b) / (x + c) − b / c, with a and c in W and b in W²."""
        return cls("rational", (a, b, c))

    @classmethod
    def named(cls, name: str) -> "Harvester":
        """A built-in curve. "P2110B" is Powercast's, at 915 MHz."""
        decibels, percent = np.array(_NAMED[check.one_of("harvester", str(name).upper(), _NAMED)])
        watts = 10 ** (decibels / 10 - 3)
        return cls.table(watts, watts * percent / 100)

    def __hash__(self) -> int:
        # Every step looks its curve up, so a long table is not hashed whole.
        ends = (value[-1] if isinstance(value, tuple) else value for value in self.arguments)
        return hash((self.kind, *ends))

    def __call__(self, input_power: ArrayLike) -> FloatArray:
        return through(self, check.array("input_power", input_power, check.ROOM))[()]

    @property
    def saturation(self) -> float:
        """The output that it approaches as the input grows."""
        curve = curve_of(self)
        return float(curve.y[-1] if curve.kind == curves.TABLE else curve.x[0])

    @property
    def concave(self) -> bool:
        """If so, a burst never harvests more than the same energy sent steadily."""
        if self.kind != "table":
            return self.kind == "rational" or self.arguments[2] == 0
        x, y = self.arguments
        slopes = np.diff(y) / np.diff(x)
        return x[0] == 0 and bool((np.diff(slopes) <= 1e-12 * slopes.max()).all())


@lru_cache(maxsize=64)
def curve_of(harvester: Harvester | None) -> Curve:
    if harvester is None:
        return curves.STRAIGHT
    values = harvester.arguments
    if harvester.kind == "table":
        return Curve(curves.TABLE, np.array(values[0]), np.array(values[1]))
    if harvester.kind == "logistic":
        return Curve(curves.LOGISTIC, np.array(values), np.zeros(0))
    a, b, c = values
    return Curve(curves.RATIONAL, np.array([a - b / c, c]), np.zeros(0))


def through(harvester: Harvester | None, inputs: FloatArray) -> FloatArray:
    if harvester is None:
        return inputs
    return curves.apply(curve_of(harvester), inputs.flatten(), False).reshape(inputs.shape)


def outputs_of(harvester: Harvester, inputs: Any) -> Any:
    """`through`, for NumPy or torch."""
    if (xp := namespace_of(inputs)) is np:
        return through(harvester, np.asarray(inputs, np.float64))
    kind, x, y = curve_of(harvester)
    if kind == curves.RATIONAL:
        return x[0] * inputs / (inputs + x[1])
    if kind == curves.LOGISTIC:  # By tanh, whose gradient cannot overflow.
        return -x[0] * xp.expm1(-x[1] * inputs) * (1 + xp.tanh(x[1] * (inputs - x[2]) / 2)) / 2
    x, y = (xp.asarray(own, dtype=inputs.dtype, device=inputs.device) for own in (x, y))
    inside = inputs.clip(x[0], x[-1]).contiguous()
    i = xp.searchsorted(x, inside).clip(1)
    return (y[i - 1] + (y[i] - y[i - 1]) * (inside - x[i - 1]) / (x[i] - x[i - 1])) * (
        inputs >= x[0]
    )


# A steep curve would turn a solver's rounding into a missed demand.
INPUT_MARGIN = 1e-9


def inputs_for(harvester: Harvester | None, outputs: FloatArray) -> FloatArray:
    """The steady inputs that give these outputs."""
    if harvester is None:
        return outputs
    least = curves.apply(curve_of(harvester), outputs.flatten(), True).reshape(outputs.shape)
    return least * (1 + INPUT_MARGIN)


def record_of(harvester: Harvester) -> dict[str, Any]:
    """As plain JSON, which `harvester_from` takes."""
    named = zip(_ARGUMENTS[harvester.kind], harvester.arguments, strict=True)
    return {"kind": harvester.kind} | {k: list(v) if np.ndim(v) else v for k, v in named}


def harvester_from(given: Any) -> Harvester:
    """From a harvester, its name, or a dict of its kind and its arguments."""
    if isinstance(given, Harvester):
        return given
    if isinstance(given, str):
        return Harvester.named(given)
    if not isinstance(given, Mapping):
        raise ValueError(f"harvester must be a Harvester or the name of one, got {given!r:.60}.")
    if set(given) == {"kind", "arguments"}:
        return Harvester(**given)
    # Without a kind, the names of the arguments tell it.
    given = {"kind": max(_ARGUMENTS, key=lambda k: len({*_ARGUMENTS[k]} & {*given})), **given}
    names = _ARGUMENTS[check.one_of("kind of harvester", given["kind"], _ARGUMENTS)]
    if set(given) != {"kind", *names}:
        raise ValueError(
            f"A {given['kind']} harvester takes {', '.join(names)}; got {', '.join(given)}."
        )
    return Harvester(given["kind"], tuple(given[name] for name in names))
