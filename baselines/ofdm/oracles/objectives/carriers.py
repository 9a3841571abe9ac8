"""PS and UB for any objective.

With the splits fixed and the subcarriers shared in time, the problem is convex, and column
generation solves it. The splits move meanwhile, by small linear steps. The subcarriers are then
dealt out whole, and passed on one at a time while that gains. The bound starts from the
shared mix's prices.
"""

import copy
import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Self, TypeVar

import numpy as np

from swipt_env.base.arrays import Arrays, FloatArray, IntArray
from swipt_env.systems.ofdm.pricing.completion import repair, tightest_split
from swipt_env.systems.ofdm.pricing.margin import margins_of
from swipt_env.systems.ofdm.scaling import Scaled, scale

from ...kernels.shares import best_column, with_moves
from ..many_users import MasterObjective, lowered_bound
from ..priced import Columns, PricedBlocks
from .master import Found, Mix, best_mix
from .planes import Planes

FIRST_REACH = 0.3  # of a split's step, as a share of its distance from 0 or 1


class Search:
    """A pool of columns, and the splits at which they are counted."""

    mix: Mix

    def __init__(self, problem: Scaled, max_min: FloatArray, splits: bool, planes: Planes) -> None:
        (users, carriers), self.problem, self.planes = problem.snr.shape, problem, planes
        self._splits, self._max_min, count = splits, max_min, 5 * users + 12
        self.power, self.owner = np.tile(max_min, (count, 1)), np.zeros((count, carriers), np.int64)
        self.power[1 : users + 2] = 0.5 * (max_min + min(1 / carriers, problem.peak))
        self.owner[:] = (
            np.arange(count)[:, None] + np.arange(carriers) * (np.arange(count) > users)[:, None]
        ) % users
        self.fixed, self.amounts, self._use = (
            np.full(carriers, -1),
            np.zeros(count),
            np.zeros(count),
        )
        harvested = tightest_split(problem, self.power[1]).clip(1e-9, 0.9)
        self.shares = np.stack([1 - harvested, harvested]) if splits else np.ones((2, users))
        self._reach, self._moved = np.zeros(users), np.zeros(users)
        self.aligned = np.ones((1, users, carriers))

    def renew(self, at: int) -> None:
        """Replace a column by the best one at the mix's prices."""
        prices = self.mix.prices
        best_column(self.problem, self.shares, prices, self.fixed, self.power[at], self.owner[at])

    def keep_mix(self, at: int) -> None:
        self.power[at] = self.amounts @ self.power

    def _step(self, moving: bool) -> None:
        users, count = len(self._reach), len(self.power)
        reach = self._reach * self.shares.min(axis=0) * moving
        found = with_moves(
            self.problem, self.shares, self.power, self.owner, self.amounts, reach, self.aligned
        )
        self.mix = mix = best_mix(Columns(*found), self.planes)
        self.amounts = mix.amounts[:count]
        if moving:
            moved = (mix.amounts[count : count + users] - mix.amounts[count + users :]) / 2
            self.shares += np.outer([1, -1], moved * reach)
            onwards = moved * self._moved > 0.5
            self._reach, self._moved = (
                np.minimum(self._reach * np.where(onwards, 1.3, 0.7), 0.5),
                moved,
            )

    def run(self, rounds: int, reach: float) -> None:
        """The splits rest for the last few rounds, so that the mix is exact."""
        self._reach[:] = reach
        for left in range(rounds, 0, -1):
            self._step(self._splits and left > 8)
            self._use = self.amounts + 0.7 * self._use
            self.planes.refine(self.mix.point, self.mix.weights)
            # The first column stays: it meets the demands.
            at = 1 + int(self._use[1:].argmin())
            self._use[at], self.amounts[at] = 0.3, 0
            self.renew(at)
        self._step(False)

    def settle(self) -> None:
        self.run(20 + 6 * len(self._reach), FIRST_REACH)
        self.run(20 + 8 * len(self._reach), 0.3 * FIRST_REACH)

    @property
    def merit(self) -> tuple[float, float]:
        return -self.mix.missed * (self.mix.missed > 1e-10), self.planes.value(self.mix.point)

    def with_owners(self, owner: IntArray, rounds: int) -> Self:
        other = copy.deepcopy(
            self, {id(self.problem): self.problem, id(self.planes.goal): self.planes.goal}
        )
        other.keep_mix(1 + int(other._use[1:].argmin()))
        other.fixed[:] = other.owner[:] = owner
        other.run(rounds, 0.2 * FIRST_REACH)
        return other

    def dealt(self) -> IntArray:
        """Each user gets about as many whole subcarriers as it had in parts, and its own first."""
        users, carriers = self.problem.snr.shape
        held = np.array(
            [self.amounts @ ((self.owner == k) * (self.power > 0)) for k in range(users)]
        )
        held /= max(self.amounts.sum(), 1e-100)
        parts, owner = held.sum(axis=1), np.full(carriers, -1)
        due = np.maximum(parts.round(), parts > 1e-9)
        while due.sum() > carriers and due.max() > 1:
            due[np.where(due > 1, due - parts, -np.inf).argmax()] -= 1
        for cell in np.argsort(-held, axis=None, kind="stable").tolist():
            k, n = divmod(cell, carriers)
            if owner[n] < 0 and due[k] > 0.5:
                owner[n], due[k] = k, due[k] - 1
        for n in np.flatnonzero(owner < 0):
            owner[n] = (
                held[:, n] + parts - np.bincount(owner[owner >= 0], minlength=users)
            ).argmax()
        return owner

    def passes(self) -> list[tuple[int, int]]:
        """For each pair of users, the subcarrier that the first gains most from taking from the
        second, at the present prices. The best come first."""
        problem, users, carriers = self.problem, len(self._reach), np.arange(len(self.fixed))
        power = np.maximum(self.amounts @ self.power, 1e-3 * self.mix.point[-1] / len(carriers))
        nats = np.log1p(self.shares[0][:, None] * problem.snr * power)
        earned = (self.mix.prices[users:-1] * problem.weights)[:, None] * nats
        gains, found = earned - earned[self.fixed, carriers], []
        for giver in np.unique(self.fixed):
            own = np.where(self.fixed == giver, gains, -np.inf)
            found += [(-own[k].max(), k, int(own[k].argmax())) for k in range(users) if k != giver]
        return [(k, n) for loss, k, n in sorted(found) if loss < 0]

    def arrays(self, total_power: float, tightest: bool) -> Arrays:
        power = np.minimum(self.amounts @ self.power, self.problem.peak)
        power /= max(power.sum(), 1)
        repair(self.problem, power, self._max_min)
        split = tightest_split(self.problem, power)
        split = split if tightest else np.maximum(split, self.shares[1].clip(0, 1))
        arrays = {"power": total_power * power[None], "owner": self.fixed[None].copy()}
        return arrays | {"split": split[None]} if self._splits else arrays


S = TypeVar("S", bound=Search)
# From the planes, a guess at their duals, a bound on their height, the height that is wanted, and
# the rates' size, to a lower bound.
Lowering = Callable[[MasterObjective, FloatArray, float, float, float], float]


def bound_from(priced: PricedBlocks, search: Search, master: float, lowered: Lowering) -> float:
    """As near to `master` as the boxes allow."""
    mix, planes, problem = search.mix, search.planes, search.problem
    users, prices, goal = len(problem.need), mix.prices, planes.height(master)
    unit = float(prices[users:-1] @ mix.point[users:-1] + 0.1 * prices[-1])
    reached = np.array([goal - mix.excess])
    height = float(mix.excess + priced.bounds(prices[None], reached, 1e-5 * unit)[0])
    rows = np.vstack([planes.rows[mix.weights > 0], planes.around(mix.point, mix.weights)])
    weights = np.pad(mix.weights[mix.weights > 0], (0, len(rows) - int((mix.weights > 0).sum())))
    # Harvests that count only as demands give a lower bound as such than at a price.
    signs = np.concatenate([-np.ones(users), np.ones(users), [-1, 0]])
    if priced.scheme.splits and height > goal and unit > 0 and (rows * signs >= 0).all():
        slopes, costs = rows[:, users:-2], -rows[:, -2]
        wanted = MasterObjective(slopes, costs, rows[:, -1], planes.box[0, users:-1])
        energy, power = prices[:users] * search.shares[1], prices[-1] - weights @ costs
        first = np.concatenate([weights, prices[users:-1] - weights @ slopes, energy, [power]])
        height = lowered(wanted, first, height, goal, unit)
    return planes.bound(height)


def scaled_for(priced: PricedBlocks) -> Scaled:
    blocks, link = priced.blocks, priced.scheme.link(priced.blocks.radio)
    problem = scale(blocks.gains[0], priced.unit[0], np.ones(blocks.size[0]), link)
    return problem._replace(need=1.0 * (blocks.demands[0] > 0), peak=min(link.peak, 1.0))


def dealt_out(shared: S, gap: float) -> S:
    """From a search that shares the subcarriers, the best one with whole subcarriers."""
    users, planes = len(shared.problem.need), shared.planes
    best, tried = shared.with_owners(shared.dealt(), 20 + 4 * users), set[tuple[int, int]]()
    carriers = len(best.fixed)
    if 0 < carriers * math.log2(users) <= 5:  # So few ways to deal that all are tried.
        ways = itertools.product(range(users), repeat=carriers)
        best = max(
            (shared.with_owners(np.array(way), 40) for way in ways), key=lambda own: own.merit
        )
    for _ in range(2 + users // 2 + 8 * (carriers <= 8)):
        close = best.merit[0] == 0 and shared.merit[1] <= best.merit[1] + planes.slack(
            best.merit[1], gap
        )
        if close or not (passes := [move for move in best.passes() if move not in tried]):
            break
        tried.add(passes[0])
        owner = best.fixed.copy()
        owner[passes[0][1]] = passes[0][0]
        best = max(best, best.with_owners(owner, 16 + 3 * users), key=lambda own: own.merit)
    return best


def search_carriers(priced: PricedBlocks, planes: Planes, gap: float, max_boxes: int) -> Found:
    """`priced` has a linear harvester."""
    blocks, problem = priced.blocks, scaled_for(priced)
    shared = Search(problem, margins_of(blocks).power[0], priced.scheme.splits, planes)
    shared.settle()
    best = dealt_out(shared, gap)
    wants_energy = (best.mix.weights @ best.planes.rows[:, : len(problem.need)] > 0).any()
    arrays = best.arrays(blocks.radio.total_power, not wants_energy)
    master = (
        best.merit[1] + planes.slack(best.merit[1], 0.99 * gap) if best.merit[0] == 0 else -1e30
    )
    lowered = partial(lowered_bound, problem, max_boxes=max_boxes)
    return Found(arrays, shared.mix.prices, bound_from(priced, shared, master, lowered))
