"""A harvester's curve f, from RF power to DC power, as the kernels take it."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray
from ..base.jit import kernel

LINEAR, TABLE, LOGISTIC, RATIONAL = range(4)
# The input that a demand above saturation is said to need.
UNREACHABLE = 1e30


class Curve(NamedTuple):
    """A table has its points in x and y. The others have their parameters in x:

    logistic: M (1 − exp(−a x)) / (1 + exp(−a (x − b))), with M, a and b.
    rational: M x / (x + c), with M and c.
    """

    kind: int
    x: FloatArray
    y: FloatArray


# f(x) = x: the linear harvester's efficiency is part of its link.
STRAIGHT = Curve(LINEAR, np.zeros(0), np.zeros(0))


@kernel(allocates=False)
def first_from(values: FloatArray, least: float) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < least else (low, middle)
    return low


@kernel(allocates=False)
def output(curve: Curve, power: float) -> float:
    kind, x, y = curve
    if kind == LINEAR:
        return power
    if kind == TABLE:
        i = first_from(x, power)
        if i == len(x) or i == 0:
            return float(y[-1] if i else y[0] * (power >= x[0]))
        return float(y[i - 1] + (y[i] - y[i - 1]) * (power - x[i - 1]) / (x[i] - x[i - 1]))
    if kind == LOGISTIC:
        return float(
            -x[0] * math.expm1(-x[1] * power) / (1 + math.exp(min(x[1] * (x[2] - power), 700.0)))
        )
    return float(x[0] * min(power, 1e200) / (min(power, 1e200) + x[1]))


@kernel(allocates=False)
def least_input(curve: Curve, power: float) -> float:
    """That gives this output."""
    kind, x, y = curve
    if kind == LINEAR or power <= 0:
        return max(power, 0.0)
    if kind == TABLE:
        i = first_from(y, power)
        if i == len(x) or i == 0:
            return UNREACHABLE if i else float(x[0])
        return float(x[i - 1] + (x[i] - x[i - 1]) * (power - y[i - 1]) / (y[i] - y[i - 1]))
    share = power / x[0]
    if share >= 1:
        return UNREACHABLE
    if kind == RATIONAL:
        return float(x[1] * share / (1 - share))
    rise = x[1] * x[2] + math.log(share)
    return float(((rise if rise > 40 else math.log1p(math.exp(rise))) - math.log1p(-share)) / x[1])


@kernel(allocates=False)
def best_input(
    curve: Curve, utility: float, price: float, low: float, high: float
) -> tuple[float, float]:
    """The largest utility · f(x) − price · x for low ≤ x ≤ high, and its x. Exact, for the
    bounds."""
    kind, x, y = curve
    best, where = utility * output(curve, low) - price * low, low
    if kind == TABLE:
        for i in range(first_from(x, low), first_from(x, high)):
            if utility * y[i] - price * x[i] > best:
                best, where = utility * y[i] - price * x[i], x[i]
    for i in range(2):
        point = high
        if kind == RATIONAL and i == 0 and price > 0:
            point = math.sqrt(utility * x[0] * x[1] / price) - x[1]
        elif kind == LOGISTIC and i == 0 and price > 0 and utility > 0:
            # Where the concave half has this slope, if it has.
            product = price / (utility * x[0] * x[1] * (1 + math.exp(-x[1] * x[2])))
            root = math.sqrt(max(1 - 4 * product, 0.0))
            point = x[2] + math.log((1 + root) ** 2 / (4 * product)) / x[1]
        point = min(max(point, low), high)
        value = utility * output(curve, point) - price * point
        if value > best:
            best, where = value, point
    return best, where


@kernel
def apply(curve: Curve, powers: FloatArray, inverse: bool) -> FloatArray:
    result = np.empty(len(powers))
    for i in range(len(powers)):
        result[i] = least_input(curve, powers[i]) if inverse else output(curve, powers[i])
    return result
