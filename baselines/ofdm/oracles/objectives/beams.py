"""PS and UB with several antennas.

The search for one antenna runs with beams in its columns. Its mix is turned into single beams, and
those make a problem of one antenna, whose own oracle settles the powers, owners and splits.
"""

import contextlib
import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from swipt_env import InfeasibleError
from swipt_env.base.arrays import Arrays, ComplexArray, FloatArray
from swipt_env.model.beams import covariance_of, gains_under, single_beams
from swipt_env.systems.ofdm.pricing.best_beams import new_steering
from swipt_env.systems.ofdm.pricing.margin import margins_of

from ....solution import UnsolvedError
from ...kernels.boxes import Beams
from ..many_users import MasterObjective
from ..priced_beams import PricedBeamBlocks
from ..ps import MAX_PROOF_USERS, Peak, prove
from .carriers import FIRST_REACH, Search, bound_from, dealt_out, scaled_for
from .master import Found
from .planes import Planes

# From beams to the best allocation on them, as a batch of one, and its value.
Finish = Callable[[ComplexArray], tuple[Arrays, float]]
# Where every power is at a limit, none can make good what single beams fall short by.
_SURPLUS = 3e-6, 1e-4, 3e-3, 3e-2
_BOX_COST = 12  # in boxes of one antenna


class _BeamSearch(Search):
    def __init__(self, priced: PricedBeamBlocks, planes: Planes, splits: bool) -> None:
        margins, self.priced = margins_of(priced.blocks), priced
        super().__init__(scaled_for(priced), margins.power[0], splits, planes)
        self._per_gain = 1 / priced.blocks.gains[0].clip(1e-280)
        self.beams = priced.span.lowered(margins.beams).repeat(len(self.power), axis=0)
        self.aligned = self._aligned(self.beams[:1]).repeat(len(self.power), axis=0)
        heard = (self.problem.harvest * self.aligned[0]) @ margins.power[0]
        if splits:
            self.start_from(1 - (self.problem.need / heard.clip(1)) ** 0.5)

    def start_from(self, decoded: FloatArray) -> None:
        self.shares = np.stack([decoded, 1 - decoded]).clip(1e-9, 1 - 1e-9)

    def __deepcopy__(self, shared: dict[int, Any]) -> "_BeamSearch":
        other = copy.copy(self)
        vars(other).update(copy.deepcopy(vars(self), shared | {id(self.priced): self.priced}))
        return other

    def _aligned(self, beams: ComplexArray) -> FloatArray:
        return gains_under(self.priced.span.channel, beams) * self._per_gain

    def renew(self, at: int) -> None:
        prices = self.mix.prices.copy()
        prices[: len(self.problem.need)] *= self.shares[1]
        found = self.priced.steered(prices[None], self.shares[:1], self.fixed[None])
        self.power[at], self.owner[at] = found.power[0, 0], found.owner[0]
        self.beams[at], self.aligned[at] = found.beams[0, 0], found.gains[0] * self._per_gain

    def single(self, start: int = 0) -> ComplexArray:
        """The mix's beams, shape (1, N, D)."""
        covariance = covariance_of(self.amounts[:, None] * (self.power + 1e-12), self.beams)
        decodes = np.isin(range(len(self.problem.need)), self.fixed) & (start % 2 == 0)
        kept = ((self.problem.need > 0) | decodes)[None, None]
        return single_beams(
            self.priced.span.channel, covariance[None, None], kept, start, _SURPLUS[start]
        )[:, 0]

    def keep_mix(self, at: int) -> None:
        beams = self.single()
        super().keep_mix(at)
        self.beams[at], self.aligned[at] = beams[0], self._aligned(beams)[0]


class _Best:
    """The best allocation so far, and PS's proof of it, which may come upon a better one."""

    def __init__(
        self, priced: PricedBeamBlocks, planes: Planes, finish: Finish, gap: float
    ) -> None:
        self._priced, self._planes, self._finish, self._gap = priced, planes, finish, gap
        self._plain = planes.goal.objective.name == "sum-rate" and not any(planes.goal.min_rate)
        self._visited: list[FloatArray] = []
        self.arrays: Arrays = {}
        self.value = -np.inf

    @property
    def wanted(self) -> float:
        """Of a bound."""
        return (
            self.value + self._planes.slack(self.value, 0.99 * self._gap) if self.arrays else -1e30
        )

    def on(self, beams: ComplexArray) -> None:
        with contextlib.suppress(InfeasibleError, UnsolvedError):
            arrays, value = self._finish(beams)
            if value > self.value:
                self.arrays, self.value = arrays, value

    def near(self, shared: _BeamSearch) -> None:
        self._visited.append(shared.shares[0])
        whole = dealt_out(shared, close := min(self._gap, 3e-4))
        for start in range(len(_SURPLUS)):
            self.on(self._priced.span.lifted(whole.single(start)))
            if self.value >= whole.merit[1] - self._planes.slack(whole.merit[1], close):
                return
        self.on(margins_of(self._priced.blocks).beams)

    def _improve(self, decoded: FloatArray, peak: Peak) -> Peak:
        # Shares near those that a search has started or ended at would lead there again.
        if not self._plain or abs(np.array(self._visited) - decoded).max(axis=1).min() <= 0.15:
            return peak
        other, rounds = _BeamSearch(self._priced, self._planes, True), 20 + 5 * len(decoded)
        other.start_from(decoded)
        other.run(rounds, 0.5 * FIRST_REACH)
        self._visited += [decoded, other.shares[0]]
        if other.merit > (0, self.value * (1 + 1e-5)):
            other.run(rounds, 0.2 * FIRST_REACH)
            self.near(other)
        return peak._replace(value=max(peak.value, self.value))

    def lowered(
        self,
        master: MasterObjective,
        duals: FloatArray,
        height: float,
        goal: float,
        unit: float,
        max_boxes: int,
    ) -> float:
        """At these weights on the planes and the minimum rates, what is left is a weighted sum."""
        problem, count = scaled_for(self._priced), len(master.costs)
        users, carriers = problem.snr.shape
        boxes = max_boxes // (_BOX_COST * (1 if self._plain else 25)) >> max(users - 4, 0)
        if not boxes or users > MAX_PROOF_USERS:
            return height
        weights, pressed, prices = np.split(duals.clip(0), [count, count + users])
        cost = float(weights @ master.costs)
        constant = float(weights @ master.heights - cost - pressed @ master.least)
        problem = problem._replace(weights=problem.weights * (weights @ master.slopes + pressed))
        steering = new_steering(self._priced.span.channel[0])
        beams = Beams(steering, cost, np.zeros((2, users, 2, carriers)))
        reached = max((goal - constant) / (1 + 0.999 * self._gap), 1e-9 * unit)
        peak = Peak(self.value if self._plain and self.arrays else reached, prices, prices, True)
        _, bound = prove(problem, self._improve, peak, height - constant, self._gap, boxes, beams)
        return constant + bound


def search_beams(
    priced: PricedBeamBlocks, planes: Planes, finish: Finish, gap: float, max_boxes: int
) -> Found:
    """`priced` has a linear harvester. The allocation is empty if none was found."""
    shared, best = (
        _BeamSearch(priced, planes, priced.scheme.splits),
        _Best(priced, planes, finish, gap),
    )
    shared.settle()
    best.near(shared)
    bound = np.inf
    if priced.scheme.splits:  # The ideal receiver can do all that PS can.
        ideal = _BeamSearch(priced, copy.deepcopy(planes, {id(planes.goal): planes.goal}), False)
        ideal.settle()
        best.on(priced.span.lifted(ideal.single()))
        bound = bound_from(priced, ideal, best.wanted, partial(best.lowered, max_boxes=0))
        # Splits that just miss a demand leave prices that say nothing.
        shared = ideal if shared.merit[0] else shared
    if bound > best.wanted:
        lowered = partial(best.lowered, max_boxes=max_boxes)
        bound = min(bound, bound_from(priced, shared, best.wanted, lowered))
    return Found(best.arrays, shared.mix.prices, bound)
