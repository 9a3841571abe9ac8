"""Table I: TS by the ellipsoid method on the dual. docs/paper.md lists the corrections."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from swipt_env import Problem, TSAllocation
from swipt_env.base.arrays import FloatArray
from swipt_env.systems.ofdm.scaling import Scaled

from ...solution import Solution
from ..kernels.duals import ts_bound
from ..oracles.pipeline import Answer, Limit, one_by_one, solve_by
from .dual_ascent import largest_prices, minimise, water_fill

# Without a peak limit, powers stop at this many times P. That costs under 1e-5 of the rate.
_STAND_IN_PEAK = 1e5


class _Slots(NamedTuple):
    """What each slot would do in a unit of time at some prices."""

    power: FloatArray  # (K + 1, N)
    rate: FloatArray  # (K + 1,)
    usage: FloatArray  # (K + 1, K + 1): each user's harvest, then minus the power


def _slots_from(problem: Scaled, power: FloatArray) -> _Slots:
    rate = problem.weights * np.log1p(problem.snr * power[:-1]).sum(axis=1)
    harvest = power @ problem.harvest.T
    np.fill_diagonal(harvest, 0)  # A user harvests nothing in its own slot.
    return _Slots(power, np.append(rate, 0), np.column_stack([harvest, -power.sum(axis=1)]))


def _slots_at(problem: Scaled, prices: FloatArray) -> _Slots:
    """Steps 1) to 4). The powers q/α of (18) do not depend on α, so no inner loop is needed."""
    merit = prices[:-1, None] * problem.harvest
    net = prices[-1] - merit.sum(axis=0)
    data = water_fill(problem.weights, problem.snr, net + merit, problem.peak)
    return _slots_from(problem, np.vstack([data, np.where(net < 0, problem.peak, 0.0)]))


def _best_times(problem: Scaled, columns: list[_Slots]) -> tuple[FloatArray, FloatArray]:
    """In place of steps IV and V: a slot's Lagrangian is proportional to α, so the prices do not
    fix the times. With the powers known, they follow from an LP."""
    power, rate, usage = (np.array(field) for field in zip(*columns, strict=True))
    longest = 1 / np.maximum(power.sum(axis=2), 1.0).ravel()
    rows = np.vstack([-usage.reshape(len(longest), -1).T, np.ones(len(longest))]) * longest
    gain = rate.ravel() * longest
    result = linprog(
        -gain / gain.max(initial=1e-300),
        A_ub=np.maximum(rows, -1e6),
        b_ub=np.r_[-problem.need, 1.0, 1.0],
        options={"primal_feasibility_tolerance": 1e-10},
    )
    if not result.success:
        raise RuntimeError(f"Table I's LP over the times failed: {result.message}")
    time = (np.maximum(result.x, 0) * longest).reshape(rate.shape)
    return time.sum(axis=0), (time[:, :, None] * power).sum(axis=0)


def _table_one(exact: Scaled, limit: Limit) -> Answer:
    problem = exact._replace(peak=min(exact.peak, _STAND_IN_PEAK))
    floor = np.append(problem.need, -1.0)
    recent: deque[_Slots] = deque(maxlen=8 * len(floor))

    def dual(prices: FloatArray) -> tuple[float, FloatArray]:
        """With ν at its best value, the largest slot Lagrangian; and the subgradient (21)."""
        slots = _slots_at(problem, prices)
        recent.append(slots)
        lagrangians = slots.rate + slots.usage @ prices
        best = lagrangians.argmax()
        return lagrangians[best] - floor @ prices, slots.usage[best] - floor

    most = (problem.weights * np.log1p(problem.snr * min(problem.peak, 1.0)).sum(axis=1)).max()
    largest = largest_prices(problem.harvest, problem.need, most, limit.factor)
    prices, _, settled = minimise(dual, largest, 1e-8)
    # Rule (19) is all or nothing on a subcarrier whose net price is zero, so the LP may mix the
    # last iterates. LP (4)'s powers keep it feasible.
    max_min = np.zeros_like(recent[0].power)
    max_min[-1] = limit.power * problem.peak / limit.power.max()
    time, energy = _best_times(problem, [*recent, _slots_from(problem, max_min)])
    arrays = {"time": time, "energy": energy * limit.total_power}
    return Answer(arrays, prices, ts_bound(exact, prices.copy()), settled)


def solve_table_one(problem: Problem) -> Solution[TSAllocation]:
    """(P-TS) by the paper's Table I, corrected. A reference: `solve_ts` is far faster."""
    if getattr(problem, "harvester", None):
        raise ValueError("Table I assumes a linear harvester. Use solve_ts for this one.")
    return solve_by("ts", one_by_one(_table_one), 1e-3, [problem])[0]
