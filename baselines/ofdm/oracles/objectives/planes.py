"""An objective as planes that lie above it, over the points of `kernels.mixing`."""

import itertools
import math

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.model.objective import Goal, drawn_power, own_value

_STEP, _JITTER = 1e-7, 1e-4  # relative: of a difference, and of the place where it is taken


class Planes:
    """For a built-in objective they are exact. Energy efficiency is a ratio, so its plane is the
    rate less `ratio` times the power, with the best ratio so far (Dinkelbach's iteration).

    Attributes:
        size: That of the planes' heights.
        level: A height near the optimum's.
    """

    def __init__(self, goal: Goal, weights: FloatArray, watts: FloatArray, box: FloatArray) -> None:
        """`watts` are those in one of each harvest, and of the power."""
        self.goal, self._weights, self._watts, self.box = goal, weights, watts, box
        users, name = len(weights), goal.objective.name
        self._rates, self._ratio, self.level = slice(users, 2 * users), 0.0, 0.0
        self.rows = np.zeros((1, 2 * users + 2))
        self.rows[0, self._rates], self.size = (
            weights,
            max((weights * box[2, self._rates]).max(), 1e-100),
        )
        if name == "min-power":
            self.rows[0], self.size = np.append(np.zeros(2 * users), [-1.0, 1.0]), 1.0
        elif name == "harvested-power":
            self.rows[0] = np.pad(watts[:-1] * (goal.objective.weights or 1), (0, users + 2))
            self.size = max(float((self.rows[0, :-1] * box[1]).max()), 1e-100)
        elif name == "max-min" and weights.any():
            slopes = 1 / weights[weights > 0]
            self.rows = np.eye(2 * users + 2)[self._rates][weights > 0] * slopes[:, None]
            self.size = max(float((self.rows[:, :-1] @ box[2]).min()), 1e-100)

    def value(self, point: FloatArray) -> float:
        scaled, watts = point[None], self._watts
        harvested, power = scaled[:, : len(watts) - 1] * watts[:-1], scaled[:, -1] * watts[-1]
        return float(
            self.goal.values(
                scaled[:, self._rates], harvested, power, self._weights[None], watts[-1]
            )[0]
        )

    def refine(self, point: FloatArray, weights: FloatArray) -> None:
        """After a mix has reached this point, with these weights on the planes."""
        if (objective := self.goal.objective).circuit_power:
            self._ratio = self.value(point)
            idle, full = (drawn_power(objective, watts) for watts in (0.0, self._watts[-1]))
            self.rows[0, -2:] = -self._ratio * (full - idle), -self._ratio * idle

    def around(self, point: FloatArray, weights: FloatArray) -> FloatArray:
        """Planes for the neighbourhood of a mix, besides those that it gives weight to."""
        return self.rows[weights == 0]

    def _per_height(self, rising: bool) -> float:
        objective, power = self.goal.objective, self.box[0, -1] if rising else 1.0
        return (
            1 / drawn_power(objective, self._watts[-1] * power) if objective.circuit_power else 1.0
        )

    def bound(self, height: float) -> float:
        """On the objective, if the planes reach no higher."""
        ceiling = (
            np.maximum(*(self.rows[:, :-1] * self.box[:2, None])).sum(axis=1) + self.rows[:, -1]
        )
        height = min(height, ceiling.min() + 1e-12 * self.size)
        return float(self._ratio + height * self._per_height(height > 0))

    def height(self, bound: float) -> float:
        return (bound - self._ratio) / self._per_height(bound > self._ratio)

    def slack(self, value: float, gap: float) -> float:
        """How far a bound may lie above this value. Power is also to be right in decibels."""
        if self.goal.objective.name == "min-power":
            return gap * max(min(value, 0.9 * (1 - value)), 1e-9)
        return gap * max(abs(value), 1e-6 * self.size)


class Tangents(Planes):
    """For a user's concave function, whose slopes are found from its values alone.

    Every slope of a concave function lies between the forward and the backward difference. A plane
    takes their mean, and is raised by all that this can cost, so it holds even at a kink.
    """

    def __init__(self, goal: Goal, weights: FloatArray, watts: FloatArray, box: FloatArray) -> None:
        super().__init__(goal, weights, watts, box)
        self._rng, self.rows = np.random.default_rng(0), self.rows[:0]
        self._ages, self._seen = np.zeros(0, int), np.empty((0, self.rows.shape[1]))
        self._centre = np.minimum(box[0] + box[2] / len(weights), box[1])
        if self.value(self._centre) == -math.inf:
            self._centre = np.append(box[1, :-1], 0.5)
        # A function that is not concave may look so near one point.
        for shares in self._rng.uniform(0.02, 0.98, (4, box.shape[1])):
            self._add(box[0] + shares * (box[1] - box[0]))
        self._add(self._centre)
        self.size = max(
            float(abs(self.rows[-1, :-1]) @ self._centre), 1e-6 * abs(self.level), 1e-100
        )

    def value(self, point: FloatArray) -> float:
        watts, objective = self._watts, self.goal.objective
        harvested = point[: len(watts) - 1] * watts[:-1]
        return own_value(objective, point[self._rates], harvested, point[-1] * watts[-1])

    def _add(self, point: FloatArray) -> None:
        low, high, unit = self.box.copy()
        # A step in units of a tiny demand would be lost in the function's rounding.
        harvests = slice(len(self._weights))
        unit[harvests] = np.maximum(unit, 0.1 * high)[harvests]
        for _ in range(40):
            place = np.maximum(point, 1e-6 * unit) * (
                1 + _JITTER * self._rng.uniform(-1, 1, len(point))
            )
            steps, height = _STEP * np.maximum(place, 1e-2 * unit), self.value(place)
            ahead, behind = (
                np.array([self.value(z) for z in place + sign * np.diag(steps)]) for sign in (1, -1)
            )
            if np.isfinite(height + ahead + behind).all():
                break
            point = 0.5 * (point + self._centre)
        else:
            raise ValueError(
                "The objective is -inf wherever it was tried. Is it defined for low rates?"
            )
        slopes, doubt = (ahead - behind) / (2 * steps), (2 * height - ahead - behind) / (2 * steps)
        rounding = 4e-16 * (abs(height) + abs(slopes) @ place) / steps * (ahead != behind)
        raised = (abs(doubt) + rounding) @ np.maximum(high - place, place - low)
        self.rows = np.vstack([self.rows, np.append(slopes, height - slopes @ place + raised)])
        self._seen = np.vstack([self._seen, np.append(place, height)])
        self._ages, self.level = np.append(self._ages, 0), height
        self._check(self._seen[-1:], self.rows)
        self._check(self._seen, self.rows[-1:])

    def _check(self, seen: FloatArray, rows: FloatArray) -> None:
        places, heights = seen[:, :-1], seen[:, -1:]
        above = heights - places @ rows[:, :-1].T - rows[:, -1]
        if (above > 1e-6 * (abs(heights) + places @ abs(rows[:, :-1].T) + abs(rows[:, -1]))).any():
            rates = places[above.max(axis=1).argmax(), self._rates].round(3)
            raise ValueError(
                f"The objective is declared concave, but is not: at rates {rates} it lies above "
                "one of its tangents. Declare concave=False, and it is scored without an oracle."
            )

    def around(self, point: FloatArray, weights: FloatArray) -> FloatArray:
        known = len(self.rows)
        for factor, rate in itertools.product((0.2, 0.55, 0.8), range(len(point))[self._rates]):
            self._add(point * np.where(np.arange(len(point)) == rate, factor, 1))
        return self.rows[known:]

    def refine(self, point: FloatArray, weights: FloatArray) -> None:
        self._ages = np.where(weights > 0, 0, self._ages + 1)
        kept = np.argsort(self._ages, kind="stable")[: 3 * len(point) + 10]
        self.rows, self._ages = self.rows[kept], self._ages[kept]
        # A mix goes to where the planes err most. Halfway back, a new one says more.
        self._centre = 0.5 * (point + self._centre)
        self._add(self._centre)
