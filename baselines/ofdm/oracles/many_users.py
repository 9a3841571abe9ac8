"""PS's bound for any number of users: branch and bound on ranges of their decoded shares, each
box bounded by the dual with multipliers."""

import heapq
from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.systems.ofdm.scaling import Scaled

from ..kernels.multipliers import most_heard, multiplier_dual

_POINTS = 8
# How far the dual is smoothed, and the steps that are then taken: at the root, and further down.
_FIRST, _LATER = ((4.0, 30), (1.0, 50)), ((1.0, 15),)
# A box here counts as one of `max_boxes` for every four gains, and as no fewer than this.
_LEAST_COST = 250


class MasterObjective(NamedTuple):
    """The lowest of some planes over the rates and the power, with minimum rates."""

    slopes: FloatArray  # (C, K), none negative
    costs: FloatArray  # (C,), of all the power
    heights: FloatArray
    least: FloatArray  # (K,)

    @classmethod
    def plain(cls, users: int) -> "MasterObjective":
        return cls(np.ones((1, users)), np.zeros(1), np.zeros(1), np.zeros(users))


class _Box(NamedTuple):
    priority: float  # minus the bound, for the heap
    order: int
    low: FloatArray
    high: FloatArray
    duals: FloatArray  # of the planes, minimum rates, demands, power limit and subcarriers
    user: int  # whose range is to be cut, and where
    cut: float


def _grid(problem: Scaled, low: FloatArray, high: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Shares from low to high, and demands that are those of the lower tangent on either side."""
    shares = np.linspace(np.sqrt(low), np.sqrt(high), _POINTS, axis=1) ** 2
    shares[:, 0], shares[:, -1] = low, high
    floor = 1 / np.maximum(problem.snr.max(axis=1, keepdims=True) * problem.peak, 1e-3)
    widths = np.log1p(np.diff(shares) / (shares[:, :-1] + floor))
    # Each tangent touches so far into its interval that it errs alike at both ends.
    into = np.log(np.expm1(widths + 1e-9) / (widths + 1e-9)).clip(0, widths)
    touched = shares[:, :-1] + (shares[:, :-1] + floor) * np.expm1(into)
    demand = 1 / np.maximum(1 - touched, 1e-15)
    slope, demands = (touched + floor) * demand**2, np.full(shares.shape, np.inf)
    demands[:, :-1] = demand - slope * into
    demands[:, 1:] = np.minimum(demands[:, 1:], demand + slope * (widths - into))
    return shares, demands * problem.need[:, None]


class _Dual:
    """Of one box. It keeps the lowest bound that it has seen, with the users' earnings there."""

    def __init__(
        self, problem: Scaled, master: MasterObjective, box: _Box, unit: float, goal: float
    ) -> None:
        self.problem, self.master, self.unit, self.goal = problem, master, unit, goal
        users, count = len(master.least), len(master.costs)
        self.grid, self.choices = (
            _grid(problem, box.low, box.high),
            np.zeros((2, users + 1, _POINTS)),
        )
        self.bound, self.earnings, self._rest = np.inf, np.zeros((users, _POINTS)), count + users
        self.utilities = (
            box.duals[:count] @ master.slopes / box.duals[:count].sum()
            + box.duals[count : self._rest]
        )
        heard = problem.snr * (0.5 * box.high * (problem.weights * self.utilities > 0))[:, None]
        self._typical = float(np.median(problem.weights * self.utilities)), heard.max(axis=0)

    def __call__(
        self, x: FloatArray, scales: FloatArray, blurs: tuple[float, float]
    ) -> tuple[float, FloatArray]:
        master, duals, count, users = (
            self.master,
            x * scales,
            len(self.master.costs),
            len(self.master.least),
        )
        total, pressed, rest = (
            max(duals[:count].sum(), 1e-100),
            duals[count : self._rest],
            duals[self._rest :],
        )
        shares = duals[:count] / total if total > 1e-100 else np.full(count, 1 / count)
        rest[users] += shares @ master.costs
        weighted = self.problem._replace(
            weights=self.problem.weights * (shares @ master.slopes + pressed)
        )
        exact, value, gradient, nats = multiplier_dual(
            weighted, self.grid, self._typical, rest, blurs, self.choices
        )
        constant, rates = (
            shares @ (master.heights - master.costs) - pressed @ master.least,
            nats * self.problem.weights,
        )
        if np.isfinite(value) and exact + constant < self.bound:
            self.bound, self.earnings = float(exact + constant), self.choices[1, :-1].copy()
        planes = master.slopes @ rates + master.heights + master.costs * (gradient[users] - 1)
        gradient = np.concatenate(
            [(planes - shares @ planes) / total, rates - master.least, gradient]
        )
        # A gradient of zero stops the search.
        return float(value + constant) / self.unit, gradient * scales * (
            (self.bound > self.goal) / self.unit
        )


def _bounded(
    problem: Scaled,
    master: MasterObjective,
    box: _Box,
    unit: float,
    goal: float,
    stages: tuple[tuple[float, int], ...],
) -> _Box:
    from scipy.optimize import Bounds, minimize

    (users, carriers), low, duals = problem.snr.shape, box.low, box.duals
    most = most_heard(problem, problem.need / np.maximum(1 - low, 1e-15))
    high = np.fmin(box.high, 1 - problem.need / np.maximum(most, 1e-9))
    if (high < low).any():
        return box._replace(priority=np.inf)
    dual, signed = (
        _Dual(problem, master, box._replace(high=high), unit, goal),
        len(duals) - carriers,
    )
    limits = Bounds(np.append(np.zeros(signed), np.full(carriers, -np.inf)), np.inf)
    # A weight moves the dual as fast as its user could decode with the whole band.
    whole = problem.weights * np.log1p(problem.snr * (high / carriers)[:, None]).sum(
        axis=1
    ) + 1e-3 * unit / max(dual.utilities.max(), 1e-9 * unit)
    pressing = 0.02 * unit / whole * (master.least > 0) + 1e-100
    planes = 0.02 * unit / np.maximum(master.slopes @ whole, unit)
    for blur, steps in stages:
        blurs = 0.03 * blur * unit / carriers, 5e-4 * blur * unit
        sizes = 0.04 * unit, np.sqrt(blurs[0] * unit * 0.03)
        prices, multipliers = map(np.full, (users + 1, carriers), sizes)
        scales = np.concatenate([planes, pressing, prices, multipliers])
        options = {"maxfun": steps, "maxiter": steps, "ftol": 0, "gtol": 1e-12}
        found = minimize(
            dual, duals / scales, (scales, blurs), "L-BFGS-B", True, bounds=limits, options=options
        )
        duals = scales * found.x
    # Shares at which a user earns so much less than its best cannot pass the goal.
    shares, chances, lack = (
        dual.grid[0],
        dual.choices[0, :-1],
        dual.earnings.max(axis=1, keepdims=True) - dual.earnings,
    )
    kept = ~(np.minimum(lack[:, 1:], lack[:, :-1]) > max(dual.bound - goal, 0))
    low = np.where(kept, shares[:, :-1], 1).min(axis=1)
    high = np.where(kept, shares[:, 1:], 0).max(axis=1)
    # The user to cut is the one who is most torn between a small share and a large one.
    mean = (chances * shares).sum(axis=1)
    torn = (chances * abs(shares - mean[:, None])).sum(axis=1) + 0.1 * (high - low)
    user = int((torn * problem.weights * dual.utilities).argmax())
    # A minimum rate keeps a share above zero, where small differences matter.
    root, ends = (
        1 + master.least.any(),
        np.array([low[user], mean[user].clip(low[user], high[user]), high[user]]),
    )
    cut = float(np.clip(np.mean(ends ** (1 / root)) ** root, ends[0], ends[2]))
    return _Box(max(-dual.bound, box.priority), box.order, low, high, duals, user, cut)


def lowered_bound(
    problem: Scaled,
    master: MasterObjective,
    prices: FloatArray,
    bound: float,
    goal: float,
    unit: float,
    max_boxes: int,
) -> float:
    """`bound`, lowered towards `goal`.

    Args:
        prices: A first guess at the duals, but for the multipliers.
        unit: The size of the weighted rates.
    """
    boxes, free = max_boxes // max(problem.snr.size // 4, _LEAST_COST), problem.need == 0
    duals = np.append(prices.clip(0), np.zeros(problem.snr.shape[1]))
    root = _Box(-bound, 0, 1.0 * free, 1.0 * (free | (problem.weights > 0)), duals, 0, 0.0)
    heap, later = [_bounded(problem, master, root, unit, goal, _FIRST)], _LATER
    for order in range(1, boxes - 1, 2):
        if -heap[0].priority <= goal:
            break
        box = heapq.heappop(heap)
        low, high = box.low.copy(), box.high.copy()
        low[box.user] = high[box.user] = box.cut
        for half in (box._replace(high=high, order=order), box._replace(low=low, order=order + 1)):
            heapq.heappush(heap, _bounded(problem, master, half, unit, goal, later))
    return min(max(-heap[0].priority, goal), bound)
