"""PS's bound for any number of users: branch and bound on ranges of their decoded shares, each
box bounded by the dual with rents."""

import heapq
from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.model.blocks import Scaled

from ..kernels.rents import most_heard, rent_dual

_POINTS = 7
# How far the dual is smoothed, and the steps that are then taken: at the root, and further down.
_FIRST, _LATER = ((4.0, 30), (1.0, 50)), ((1.0, 15),)
# A box here counts as one of `max_boxes` for every four gains, and as no fewer than this.
_LEAST_COST = 500


class _Box(NamedTuple):
    priority: float  # minus the bound, for the heap
    order: int
    low: FloatArray
    high: FloatArray
    duals: FloatArray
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


def _bounded(
    problem: Scaled, box: _Box, unit: float, goal: float, stages: tuple[tuple[float, int], ...]
) -> _Box:
    from scipy.optimize import Bounds, minimize

    (users, carriers), low = problem.snr.shape, box.low
    most = most_heard(problem, problem.need / np.maximum(1 - low, 1e-15))
    high = np.fmin(box.high, 1 - problem.need / np.maximum(most, 1e-9))
    if (high < low).any():
        return box._replace(priority=0.0)
    grid, chances = _grid(problem, low, high), np.empty((users + 1, _POINTS))
    typical = (problem.snr * (0.5 * high * (problem.weights > 0))[:, None]).max(axis=0)
    duals, bound = box.duals, -box.priority
    for blur, steps in stages:
        blurs = 0.03 * blur * unit / carriers, 5e-4 * blur * unit
        scales = np.append(
            np.full(users + 1, 0.1 * unit), np.full(carriers, np.sqrt(blurs[0] * unit * 0.03))
        )

        def smooth(
            x: FloatArray, scales: FloatArray, blurs: tuple[float, float]
        ) -> tuple[float, FloatArray]:
            nonlocal bound
            exact, value, gradient = rent_dual(problem, grid, typical, x * scales, blurs, chances)
            bound = min(bound, exact) if np.isfinite(exact + value) else bound
            # A gradient of zero stops the search.
            return value / unit, gradient * scales / unit * (bound > goal)

        limits = Bounds(np.append(np.zeros(users + 1), np.full(carriers, -np.inf)), np.inf)
        options = {"maxfun": steps, "maxiter": steps, "ftol": 0, "gtol": 1e-12}
        duals = (
            scales
            * minimize(
                smooth,
                duals / scales,
                (scales, blurs),
                jac=True,
                method="L-BFGS-B",
                bounds=limits,
                options=options,
            ).x
        )
    # The user to cut is the one who is most torn between a small share and a large one.
    mean = (chances[:-1] * grid[0]).sum(axis=1)
    torn = (chances[:-1] * abs(grid[0] - mean[:, None])).sum(axis=1) * problem.weights
    user = int(torn.argmax())
    cut = 0.2 * mean[user] + 0.4 * (low[user] + high[user])
    return _Box(-bound, box.order, low, high, duals, user, cut)


def lowered_bound(
    problem: Scaled, prices: FloatArray, value: float, bound: float, gap: float, max_boxes: int
) -> float:
    """`bound`, lowered towards `gap` above `value`."""
    boxes = max_boxes // max(problem.snr.size // 4, _LEAST_COST)
    free, goal = problem.need == 0, value * (1 + 0.999 * gap)
    duals = np.append(prices.clip(0), np.zeros(problem.snr.shape[1]))
    root = _Box(-bound, 0, 1.0 * free, 1.0 * (free | (problem.weights > 0)), duals, 0, 0.0)
    heap = [_bounded(problem, root, bound, goal, _FIRST)]
    for order in range(1, boxes - 1, 2):
        if -heap[0].priority <= goal:
            break
        box = heapq.heappop(heap)
        low, high = box.low.copy(), box.high.copy()
        low[box.user] = high[box.user] = box.cut
        for half in (box._replace(high=high, order=order), box._replace(low=low, order=order + 1)):
            heapq.heappush(heap, _bounded(problem, half, bound, goal, _LATER))
    return -heap[0].priority
