"""Concave broken lines above and below a harvester's curve, on an interval of its input."""

import math

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.curves import TABLE, Curve, first_from, output

# A smooth curve gets this many points over the interval, and these around the last solution.
_SPREAD = 7
_NEAR = (-16.0, -4.0, -1.0, 1.0, 4.0, 16.0)
SHORT_TABLE = 40  # points. Of a longer one, only those around the last solution are all taken.
_STEP = 1e-5  # the relative width of the ramp that stands for a table's jump at its first point


@kernel(allocates=False)
def most_points(curve: Curve) -> int:
    return (
        min(len(curve.x), 4 * SHORT_TABLE) + 3 if curve.kind == TABLE else _SPREAD + len(_NEAR) + 3
    )


@kernel(allocates=False)
def _insert(x: FloatArray, count: int, point: float) -> int:
    """Between the first and the last of the ascending points, unless it is there already."""
    at = 1
    while at < count - 1 and x[at] < point:
        at += 1
    if not x[at - 1] * (1 + 1e-7) < point < x[at] * (1 - 1e-7):
        return count
    for i in range(count, at, -1):
        x[i] = x[i - 1]
    x[at] = point
    return count + 1


@kernel(allocates=False)
def sample(
    curve: Curve,
    low: float,
    high: float,
    near: float,
    fineness: float,
    x: FloatArray,
    y: FloatArray,
) -> int:
    """Fill x and y with points of the curve, and return their number."""
    x[0], x[1], count = low, high, 2
    if curve.kind == TABLE:
        at = first_from(curve.x, low)
        while at < len(curve.x) and curve.x[at] < high and count < len(x) - 1:
            point, following = curve.x[at], at + 1
            count = _insert(x, count, point)
            if len(curve.x) > SHORT_TABLE and point > 0:
                away = abs(math.log(point / near))
                step = max(0.5 * fineness, min(0.4 * away, 0.3 + 0.1 * away))
                following = max(first_from(curve.x, point * math.exp(step)) - 1, following)
            at = following
        if curve.y[0] > 0:
            count = _insert(x, count, curve.x[0] * (1 + _STEP))
    else:
        knee = curve.x[-1] + (1 / curve.x[1] if len(curve.x) > 2 else 0.0)
        first, last = max(low, 0.03 * min(high, knee, 4 * near)), min(high, 8 * max(knee, near))
        for i in range(_SPREAD + 1):
            count = _insert(x, count, first * (last / first) ** (i / _SPREAD))
        for offset in _NEAR:
            count = _insert(x, count, near * math.exp(offset * fineness))
    for i in range(count):
        y[i] = output(curve, x[i]) if curve.kind != TABLE or x[i] > curve.x[0] else 0.0
    return count


@kernel(allocates=False)
def upper_hull(x: FloatArray, y: FloatArray, count: int) -> int:
    """Keep only the points of the concave envelope."""
    kept = 1
    for i in range(1, count):
        while kept > 1:
            a, b = kept - 2, kept - 1
            if (y[b] - y[a]) * (x[i] - x[a]) > (y[i] - y[a]) * (x[b] - x[a]) * (1 + 1e-12):
                break
            kept -= 1
        x[kept], y[kept], kept = x[i], y[i], kept + 1
    return kept


@kernel(allocates=False)
def _chord_excess(curve: Curve, low: float, start: float, high: float, end: float) -> float:
    """How far a chord lies above the curve, as it does where that is convex."""
    if curve.kind != TABLE:
        return 1.5 * max(0.5 * (start + end) - output(curve, 0.5 * (low + high)), 0.0)
    excess, slope = 0.0, (end - start) / (high - low)
    for at in range(first_from(curve.x, low * (1 + 1e-7)), first_from(curve.x, high * (1 - 1e-7))):
        excess = max(excess, start + slope * (curve.x[at] - low) - curve.y[at])
    return excess


@kernel
def lower_line(curve: Curve, x: FloatArray, y: FloatArray, count: int, near: float) -> int:
    """Turn the points into a concave line that lies under the curve and follows it at `near`."""
    slopes, touch = np.empty(count), 0
    for i in range(count - 1):
        touch = i if x[i] <= near else touch
        slopes[i] = _chord_excess(curve, x[i], y[i], x[i + 1], y[i + 1])
    for i in range(count):
        y[i] -= max(slopes[max(i - 1, 0)], slopes[min(i, count - 2)])
    for i in range(count - 1):
        slopes[i] = max((y[i + 1] - y[i]) / (x[i + 1] - x[i]), 0.0)
    for i in range(touch + 1, count - 1):
        slopes[i] = min(slopes[i], slopes[i - 1])
        y[i + 1] = min(y[i] + slopes[i] * (x[i + 1] - x[i]), y[i + 1])
    first = 0
    for i in range(touch - 1, -1, -1):
        slopes[i] = max(slopes[i], slopes[i + 1])
        y[i] = y[i + 1] - slopes[i] * (x[i + 1] - x[i])
        if y[i] < -3 * abs(y[touch + 1]):  # So steep that it is as well a limit.
            first = i + 1
            break
    for i in range(first, count):
        x[i - first], y[i - first] = x[i], y[i]
    return upper_hull(x, y, count - first)
