"""The TS search for a real harvester: branch and bound on each listener's input in each slot.

On an interval of an input, the curve's concave envelope gives a concave problem and a bound. A
concave line under the curve gives an allocation. A concave curve needs no branching.
"""

import heapq
import itertools

import numpy as np

from swipt_env import InfeasibleError, Problem, TSAllocation, evaluate
from swipt_env.base.arrays import FloatArray
from swipt_env.model import curves
from swipt_env.model.blocks import Blocks
from swipt_env.model.harvester import Harvester, curve_of
from swipt_env.systems.ofdm import OFDM_SCHEMES
from swipt_env.systems.ofdm.pricing.margin import best_burst
from swipt_env.systems.ofdm.scaling import scale

from ...solution import Solution, UnsolvedError
from ..kernels.curved.node import Curved, Found, solve_node
from ..kernels.curved.pieces import SHORT_TABLE, upper_hull

MAX_USERS = 64
DEFAULT_GAP, CONCAVE_GAP = 1e-3, 1e-5
_FIRST_FINENESS = 0.06
_FEW_USERS = 4


class _Search:
    def __init__(self, problem: Problem, harvester: Harvester, gap: float) -> None:
        blocks, self.gap = Blocks.of(problem), gap
        link, gains = OFDM_SCHEMES["ts"].link(blocks.radio), blocks.gains[0]
        # Each user's input is counted in what uniform power would bring it.
        unit = np.maximum(gains.mean(axis=1) * link.total_power * link.efficiency, 1e-90)
        scaled = scale(gains, unit, blocks.weights[0], link)
        self.task = Curved(scaled, curve_of(harvester), unit, blocks.demands[0])
        most = unit * gains.shape[1] * min(link.peak, 1e20)
        self.whole = np.zeros((problem.users + 1, problem.users, 2))
        self.whole[:, :, 1] = most * (1 + 1e-12)
        self.steady = np.tile(unit, (problem.users + 1, 1))
        self.best: Found | None = None
        self.value = -1.0

    @property
    def goal(self) -> float:
        """Bounds below this are of no interest. Without an allocation, they prove there is none."""
        return self.value * (1 + 0.999 * self.gap) if self.best else -1e-9

    def _keep(self, found: Found) -> Found:
        if found.value > self.value:
            self.best, self.value = found, found.value
        return found

    def relax(self, intervals: FloatArray, near: FloatArray, fineness: float) -> Found:
        return self._keep(
            solve_node(self.task, intervals, near, fineness, False, self.goal, 0.03 * self.gap)
        )

    def climb(self, near: FloatArray, rounds: int, hopeless: float = 0.98) -> None:
        """Follow the curve from these inputs to a local optimum, unless it stays `hopeless`."""
        last, fineness = -1.0, 0.02
        for _ in range(rounds):
            found = solve_node(self.task, self.whole, near, fineness, True, -1e-9, 0.03 * self.gap)
            if (
                self._keep(found).value <= last * (1 + 0.3 * self.gap)
                or found.value < hopeless * self.value
            ):
                return
            near, last, fineness = _inputs(found, near), found.value, 0.005

    def wander(self, rng: np.random.Generator) -> None:
        """Climb from the best schedule so far, with other powers in a slot or two.

        Local optima differ in who is above the threshold in which slot. With more than a few users
        there are too many of those patterns for the branching to reach the best.
        """
        near = _inputs(self.best, self.steady) if self.best else self.steady.copy()
        harvest, peak = self.task.problem.harvest, self.task.problem.peak
        received = harvest * self.task.unit[:, None]
        for slot in rng.choice(len(near), rng.integers(1, 3) if self.best else len(near), False):
            merit = rng.dirichlet(np.full(len(harvest), 0.5)) @ harvest
            shape = (merit / max(merit.max(), 1e-100)) ** rng.choice([1, 4, 30])
            level = min(peak, 30.0) * rng.choice([1e-3, 1.0, rng.uniform(0.05, 1)])
            near[slot] = np.maximum(received @ (level * shape), 1e-6 * self.task.unit)
        self.climb(near, 5, 0.85)

    def refine(self) -> float:
        """A concave curve: follow it ever more closely where the inputs lie. Gives the bound."""
        bound, near = np.inf, self.steady
        for turn in range(8):
            smooth = self.task.curve.kind != curves.TABLE or len(self.task.curve.x) > SHORT_TABLE
            fineness, accuracy = _FIRST_FINENESS / 6**turn, 0.1 * self.gap
            accuracy = 3e-3 / 30**turn if smooth and turn < 2 else accuracy / 10 ** max(turn - 2, 0)
            found = solve_node(
                self.task, self.whole, near, max(fineness, 4e-4), True, -1e-9, accuracy
            )
            bound, near = min(bound, self._keep(found).bound), _inputs(found, near)
            if bound <= self.goal:
                break
        return bound

    def _cut(self, interval: FloatArray, at: float) -> float:
        """Where to part an interval: of the points near `at`, that furthest below the chord."""
        low, high = interval
        curve = self.task.curve
        points = curve.x if curve.kind == curves.TABLE else np.geomspace(at / 3, at * 3, 9)
        points = np.concatenate(
            [[low], points[(points > low * (1 + 1e-4)) & (points < high * (1 - 1e-4))], [high]]
        )
        # Just below each point, so that a table's jump counts as a dip.
        heights = curves.apply(curve, np.r_[low, np.nextafter(points[1:-1], 0), high], False)
        return float(_deepest(points, heights, at))

    def prove(self, nodes: int) -> float:
        root = self.relax(self.whole, self.steady, _FIRST_FINENESS)
        if root.bound > self.goal:
            near = _inputs(root, self.steady)
            self.climb(near, 6)
            # With no harvest from the data slots at all, and with as much as a burst would give.
            self.climb(np.vstack([1e-3 * near[:-1], 2 * self.steady[-1:]]), 6)
        order, closed, rng = itertools.count(), -np.inf, np.random.default_rng(0)
        heap = [(-root.bound, next(order), self.whole, root)]
        for count in range(nodes // 2):
            if not heap or -heap[0][0] <= self.goal:
                break
            priority, _, intervals, found = heapq.heappop(heap)
            near = _inputs(found, self.steady)
            slot, user = np.unravel_index(found.overrated.argmax(), near.shape)
            cut = self._cut(intervals[slot, user], near[slot, user])
            promising = found.overrated.sum() < 0.5 * (-priority - self.value)
            if count % 12 == 11 or np.isnan(cut) or (promising and count % 3 == 0):
                self.climb(near, 3)
            if -priority > 1.01 * self.value and len(near) > _FEW_USERS + 1:
                self.wander(rng)
            if np.isnan(cut):
                closed = max(closed, -priority)
                continue
            for side in (0, 1):
                child = intervals.copy()
                child[slot, user, side] = np.nextafter(cut, 0) if side else cut
                own = self.relax(child, near, 0.02)
                bound = min(own.bound, -priority)
                if bound > self.goal:
                    heapq.heappush(heap, (-bound, next(order), child, own))
                else:
                    closed = max(closed, bound)
        return float(max(closed, -heap[0][0] if heap else -np.inf))


def _deepest(x: FloatArray, y: FloatArray, at: float) -> float:
    """The inner point furthest below the envelope's piece that spans `at`; NaN if there is none."""
    if len(x) < 3:
        return np.nan
    hull_x, hull_y = x.copy(), y.copy()
    count = upper_hull(hull_x, hull_y, len(x))
    piece = min(max(int(np.searchsorted(hull_x[:count], at)), 1), count - 1)
    depth = np.interp(x, hull_x[:count], hull_y[:count]) - y
    spanned = depth * ((x > hull_x[piece - 1]) & (x < hull_x[piece]))
    depth = spanned if spanned.max() > 0 else depth
    return float(x[1 + depth[1:-1].argmax()])


def _inputs(found: Found, otherwise: FloatArray) -> FloatArray:
    return np.where((found.inputs > 0) & np.isfinite(found.inputs), found.inputs, otherwise)


def _nodes(problem: Problem, max_boxes: int) -> int:
    """Fewer where each costs more, and where no proof is within reach anyway."""
    max_boxes //= 1 + len(curve_of(problem.harvester).x) // 3000
    if problem.users <= _FEW_USERS:
        return max_boxes // 4
    return max(24, max_boxes * 60 // (problem.users**4 * (problem.subcarriers + 16) // 20 + 1))


def solve_bursts(problem: Problem, gap: float | None, max_boxes: int) -> Solution[TSAllocation]:
    harvester, users = problem.harvester, problem.users
    assert harvester is not None
    if users > MAX_USERS:
        raise ValueError(f"TS with a real harvester takes at most {MAX_USERS} users, got {users}.")
    gap = CONCAVE_GAP if harvester.concave else gap or DEFAULT_GAP
    search = _Search(problem, harvester, gap)
    if (problem.min_energy > harvester.saturation).any():
        bound = -1.0
    elif harvester.concave:
        bound = search.refine()
    else:
        bound = search.prove(_nodes(problem, max_boxes))
    if search.best is None:
        return _without_data(problem, bound)
    best, demands = search.best, np.maximum(problem.min_energy, 1e-100)
    allocation = TSAllocation(best.time, best.energy * problem.total_power)
    value = evaluate(problem, allocation).value
    if not bound >= value * (1 - 1e-8) - 1e-9 * best.prices.sum():
        raise RuntimeError(f"The ts bound {bound} is below the value {value}.")
    prices = best.prices[:-1] / demands, float(best.prices[-1] / problem.total_power)
    bound = max(bound, value) if problem.weights.any() and problem.gains.any() else 0.0
    return Solution(allocation, value, bound, *prices, bound <= value * (1 + gap))


def _without_data(problem: Problem, bound: float) -> Solution[TSAllocation]:
    """Demands at their very limit leave the search no room. One power slot may still meet them."""
    factor, time, margins = best_burst(Blocks.of(problem))
    times, energy = np.zeros(problem.users + 1), np.zeros((problem.users + 1, problem.subcarriers))
    times[-1], energy[-1] = time, margins.power[0] * problem.total_power
    if factor >= 1 - 1e-8:
        allocation, bound = TSAllocation(times, energy), max(bound, 0.0)
        return Solution(allocation, 0.0, bound, np.zeros(problem.users), 0.0, bound == 0)
    if bound < 0 or (problem.harvester and problem.harvester.concave):
        raise InfeasibleError(
            f"min_energy cannot be met by any TS allocation; the best power slot delivers "
            f"{100 * factor:.4g}% of the demands. Lower them or raise total_power.",
            factor,
        )
    raise UnsolvedError(
        "The TS search found no allocation that meets min_energy, but has not proven that there is "
        f"none. The best power slot delivers {100 * factor:.4g}% of the demands. Lower them, or "
        "call solve with a larger max_boxes.",
        bound,
    )
