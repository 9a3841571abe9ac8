"""LP (4): how far the demands can be scaled and still be met."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....base import simplex
from ....base.arrays import BoolArray, ComplexArray, FloatArray
from ....base.jit import kernel
from ....model.beams import Span, gains_under, single_beams, unit_length
from ....model.blocks import BeamMargins, Blocks, Link, Margins, dot, least_at, link_of, total_of
from ....model.harvester import INPUT_MARGIN, through
from ....model.problem import InfeasibleError, Problem
from ... import ofdm_scheme
from ..downlink import OFDM
from .beam_margin import mix_beams

# Demands set to exactly the limit must count as feasible whichever way they were rounded.
FEASIBLE_FROM = 1 - 1e-10
_CERTIFIED = 1e-10


@dataclass(frozen=True, eq=False)
class EnergyMargin:
    """The result of `energy_margin`.

    Attributes:
        factor: The largest factor by which all demands can be scaled; inf without demands.
        power: Watts on each subcarrier that deliver it, shape (N,).
        prices: Each demand's share in setting the limit (the LP's duals), shape (K,).
        upper_bound: On the factor. It is the factor itself with one antenna. With several it holds
            for any transmit covariance, which on very few subcarriers can beat single beams.
        beams: With several antennas, those that go with `power`, shape (N, M).
    """

    factor: float
    power: FloatArray = field(repr=False)
    prices: FloatArray
    upper_bound: float = math.inf
    beams: ComplexArray | None = field(default=None, repr=False)

    @property
    def feasible(self) -> bool:
        """Whether `factor` is at least 1, but for rounding."""
        return self.factor >= FEASIBLE_FROM


@kernel(allocates=False)
def _fill(lp: simplex.Tableau, gains: FloatArray, reach: FloatArray, cap: float) -> None:
    """Column n is subcarrier n's power over the cap; the last is the factor over its scale."""
    users, carriers = gains.shape
    tightest = reach[least_at(reach)]
    for k in range(users):
        per_gain = -cap * carriers / total_of(gains[k]) if reach[k] < math.inf else 0.0
        for n in range(carriers):
            lp.rows[k, n] = per_gain * gains[k, n]
        lp.rows[k, carriers] = tightest / reach[k]
        lp.limits[k] = 0.0
    for n in range(carriers):
        lp.rows[users, n] = cap
        lp.gain[n] = 1e-300  # Starts every power at its cap, which saves a long first step.
        lp.upper[n] = 1.0
    lp.rows[users, carriers] = 0.0
    lp.limits[users] = 1.0
    lp.gain[carriers] = 1.0
    lp.upper[carriers] = 2.0 * cap * carriers


@kernel
def _solve_margins(
    gains: FloatArray, demands: FloatArray, link: Link
) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    """Factors, powers and prices, and whether weak duality confirms each factor."""
    batch, users, carriers = gains.shape
    factor, power = np.empty(batch), np.empty((batch, carriers))
    prices, certified = np.zeros((batch, users)), np.ones(batch, np.bool_)
    lp = simplex.new_tableau(users + 1, carriers + 1)
    cap = min(link.peak, 1.0)
    watts = link.total_power * link.efficiency
    reach, merit = np.empty(users), np.empty(carriers)
    for b in range(batch):
        for k in range(users):
            uniform = watts * total_of(gains[b, k]) / carriers
            reach[k] = uniform / demands[b, k] if demands[b, k] > 0 else math.inf
        tightest = reach[least_at(reach)]
        if tightest == 0 or tightest == math.inf:
            factor[b] = tightest
            for n in range(carriers):
                power[b, n] = min(cap, 1 / carriers)
            if tightest == 0:
                prices[b, least_at(reach)] = 1.0
            continue
        _fill(lp, gains[b], reach, cap)
        simplex.solve(lp)
        unit = cap / max(1.0, cap * total_of(lp.x[:carriers]))
        for n in range(carriers):
            power[b, n] = unit * lp.x[n]
            merit[n] = 0.0
        factor[b] = math.inf
        for k in range(users):
            if reach[k] < math.inf:
                factor[b] = min(factor[b], watts * dot(gains[b, k], power[b]) / demands[b, k])
                prices[b, k] = lp.prices[k] * tightest / reach[k]
                per_gain = prices[b, k] * watts / demands[b, k]
                for n in range(carriers):
                    merit[n] += per_gain * gains[b, k, n]
        level = lp.prices[users] * tightest
        bound = level
        for n in range(carriers):
            bound += cap * max(merit[n] - level, 0.0)
        certified[b] = bound < factor[b] * total_of(prices[b]) * (1 + _CERTIFIED)
    return factor, power, prices, certified


def _by_highs(
    gains: FloatArray, demands: FloatArray, link: Link
) -> tuple[float, FloatArray, FloatArray]:
    """The same LP by HiGHS, for the rare degenerate block that the simplex cannot certify."""
    from scipy.optimize import linprog

    asking = demands > 0
    harvest = gains[asking] * link.total_power * link.efficiency / demands[asking, None]
    reach = harvest.mean(axis=1)
    carriers = gains.shape[1]
    cap = min(link.peak, 1.0)
    rows = np.column_stack([-harvest / reach[:, None], reach.min() / reach])
    result = linprog(
        np.r_[np.zeros(carriers), -1.0],
        A_ub=np.vstack([rows, np.r_[np.ones(carriers), 0.0]]),
        b_ub=np.r_[np.zeros(len(rows)), 1.0],
        bounds=[(0, cap)] * carriers + [(0, None)],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not result.success:
        raise RuntimeError(f"LP (4) did not converge: {result.message}")
    power = np.clip(result.x[:-1], 0, cap)
    power /= max(1.0, power.sum())
    prices = np.zeros(len(demands))
    prices[asking] = np.maximum(-result.ineqlin.marginals[:-1], 0) * reach.min() / reach
    return float((harvest @ power).min()), power, prices


def _with_beams(blocks: Blocks) -> BeamMargins:
    span, link = Span.of(blocks.channel), link_of(blocks.radio, 1.0)
    mixed = mix_beams(span.channel, blocks.gains, blocks.needs, link, 0.0)
    beams, bound = span.lifted(unit_length(mixed.best)), mixed.bound * (1 + 1e-12)
    factor, power, _ = margins_of(blocks.through(beams))
    # Where the first start falls short, others are tried.
    for start, close in enumerate((1e-5, *[3e-4] * 7)):
        if not len(rows := np.flatnonzero(factor < bound * (1 - close))):
            break
        kept = (mixed.prices[rows] > 1e-4 if start % 2 == 0 else blocks.demands[rows] > 0)[:, None]
        own = Span(span.channel[rows], None if span.basis is None else span.basis[rows])
        tried = own.lifted(
            single_beams(own.channel, mixed.covariance[rows, None], kept, start)[:, 0]
        )
        found = margins_of(blocks.view(rows).through(tried))
        at = rows[better := found.factor > factor[rows]]
        factor[at], power[at], beams[at] = found.factor[better], found.power[better], tried[better]
    return BeamMargins(factor, power, mixed.prices, beams, np.maximum(bound, factor))


def beams_can_meet(blocks: Blocks, factor: float) -> BoolArray:
    """Whether the margin is so large. As a rule the first few beams or prices settle that."""
    link, channel = link_of(blocks.radio, 1.0), Span.of(blocks.channel).channel
    mixed = mix_beams(channel, blocks.gains, blocks.needs, link, factor)
    met = mixed.reached >= factor
    if (unsure := ~met & (mixed.bound >= factor)).any():
        met[unsure] = margins_of(blocks.view(unsure)).factor >= factor
    return met


def margins_of(blocks: Blocks) -> Any:
    """LP (4) for each block, with lossless receivers. Solved once for a batch.

    With a real harvester it is for the steady inputs that the demands need.
    """
    if blocks.margins is None and blocks.channel is not None:
        blocks.margins = _with_beams(blocks)
    elif blocks.margins is None:
        link, needs = link_of(blocks.radio, 1.0), blocks.needs
        factor, power, prices, certified = _solve_margins(blocks.gains, needs, link)
        if not certified.all():
            for b in np.flatnonzero(~certified):
                factor[b], power[b], prices[b] = _by_highs(blocks.gains[b], needs[b], link)
        blocks.margins = Margins(factor, power, prices)
    return blocks.margins


def delivered_factors(blocks: Blocks, loss: float) -> tuple[FloatArray, Any]:
    """The largest factor on each block's demands that steady power meets, and LP (4)'s answer."""
    harvester = blocks.radio.harvester
    if harvester is None:
        return margins_of(blocks).factor / loss, margins_of(blocks)
    demands, most = blocks.demands, blocks.demands.max(axis=1)
    alike = ((demands == most[:, None]) | (demands == 0)).all()
    # Bisection. Each trial's powers deliver some factor, which often is the answer at once.
    low, high = np.zeros(len(most)), harvester.saturation / np.maximum(most, 1e-300)
    best = None
    for _ in range(1 if alike else 50):
        middle = (low + high) / 2
        trial = margins_of(blocks.asking(middle[:, None] * demands, blocks.radio))
        gains = blocks.gains if blocks.channel is None else gains_under(blocks.channel, trial.beams)
        inputs = np.einsum("bkn,bn->bk", gains, trial.power) * blocks.radio.total_power / loss
        outputs = through(harvester, inputs / (1 + 2 * INPUT_MARGIN))
        reached = np.where(demands > 0, outputs / np.maximum(demands, 1e-300), np.inf).min(axis=1)
        best, better = best or trial, reached > low
        for kept, new in zip(best, trial, strict=True):
            kept[better] = new[better]
        low, high = np.maximum(low, reached), np.where(reached < middle, middle, high)
        if (low >= high * (1 - (1e-10 if blocks.channel is None else 1e-4))).all():
            break
    assert best is not None
    return low, best


def best_burst(blocks: Blocks) -> tuple[float, float, Any]:
    """For TS on one block: the largest factor that a search over the power slot's length finds,
    that length, and LP (4)'s answer, whose powers are the slot's energies in shares of P."""
    radio, carriers = blocks.radio, blocks.gains.shape[2]

    def burst(time: float) -> tuple[float, float, Any]:
        louder = radio._replace(total_power=radio.total_power / time)
        own = blocks.asking(blocks.demands, louder)
        factor, margins = delivered_factors(own, radio.switch_loss)
        return time * float(factor[0]), time, margins

    if radio.harvester is None or radio.harvester.concave:
        return burst(1.0)
    shortest = min(max(radio.total_power / (carriers * radio.peak_power), 1e-6), 1.0)
    best = max(map(burst, np.geomspace(1, shortest, 25).tolist()), key=lambda found: found[0])
    step = shortest ** (1 / 24)
    for _ in range(12):
        step = math.sqrt(step)
        nearby = (burst(min(best[1] * factor, 1.0)) for factor in (step, 1 / step))
        best = max((best, *nearby), key=lambda found: found[0])
    return best


def require_feasible(factor: float) -> None:
    if factor < FEASIBLE_FROM:
        # Enough digits that a near miss does not read as 100%.
        digits = max(3, math.ceil(-math.log10(1 - factor)) + 1)
        raise InfeasibleError(
            f"min_energy cannot be met: this channel delivers at most {100 * factor:.{digits}g}% "
            f"of the demands (factor {factor:.{digits}g}). Lower them or raise total_power.",
            factor,
        )


def _beams_bound(blocks: Blocks, loss: float, factor: float) -> float:
    """No covariance gives every user more than the margin's bound times its input."""
    harvester, asking = blocks.radio.harvester, blocks.demands[0] > 0
    if not harvester or factor == math.inf:
        return float(margins_of(blocks).bound[0] / loss) if factor < math.inf else factor
    near = blocks.asking(blocks.demands * max(factor * (1 - 1e-6), 1e-12), blocks.radio)
    most = near.needs[0] * margins_of(near).bound / loss
    return max(float((through(harvester, most)[asking] / blocks.demands[0, asking]).max()), factor)


def energy_margin(problem: Problem, scheme: str | None = None) -> EnergyMargin:
    """Solve LP (4): the problem is feasible if `factor` is at least 1.

    Args:
        scheme: "ts", "ps" or "ub". The default sends steady power and takes the larger
            insertion loss, so that its answer holds for every scheme. With a real harvester,
            "ts" gives what the best single burst delivers; several bursts may deliver more.
    """
    return margin_of(Blocks.of(problem), None if scheme is None else ofdm_scheme(scheme))


def margin_of(blocks: Blocks, scheme: OFDM | None) -> EnergyMargin:
    """For a batch of one."""
    loss = blocks.radio.worst_loss if scheme is None else scheme.loss(blocks.radio)
    factors, margins = delivered_factors(blocks, loss)
    factor = bound = float(factors[0])
    if (harvester := blocks.radio.harvester) and scheme is not None and scheme.slotted:
        factor, _, margins = best_burst(blocks)
        bound = factor if harvester.concave else math.inf
    beams = None if blocks.channel is None else margins.beams[0]
    if beams is not None and bound < math.inf:
        bound = _beams_bound(blocks, loss, factor)
    power = margins.power[0] * blocks.radio.total_power
    return EnergyMargin(factor, power, margins.prices[0], bound, beams)
