"""Table II: PS by alternation from random starts. docs/paper.md lists the corrections."""

from functools import partial

import numpy as np

from swipt_env import Problem, PSAllocation
from swipt_env.base import checks as check
from swipt_env.base.arrays import FloatArray
from swipt_env.model.blocks import Blocks
from swipt_env.model.problem import Radio
from swipt_env.systems.ofdm.pricing.completion import best_owners, repair, tightest_split
from swipt_env.systems.ofdm.pricing.margin import margins_of
from swipt_env.systems.ofdm.scaling import Scaled

from ...solution import Solution
from ..oracles.pipeline import Answer, Limit, one_by_one, solve_by
from ..oracles.ps import finish, largest_shares, root_bound
from .dual_ascent import largest_prices, minimise, water_fill

_MAX_ROUNDS = 30
_CANDIDATES = 200
_SETTLED = 1e-3  # the paper's δ, as a share of each demand


def _powers_for(
    problem: Scaled, split: FloatArray, start: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Steps A) to C): problem (23) at fixed splits, which the powers `start` can serve."""
    snr, harvest = (1 - split[:, None]) * problem.snr, split[:, None] * problem.harvest
    carriers = np.arange(snr.shape[1])
    rows, floor = np.vstack([harvest, -np.ones(len(carriers))]), np.append(problem.need, -1.0)

    def respond(prices: FloatArray) -> tuple[FloatArray, float]:
        net = -prices @ rows
        power = water_fill(problem.weights, snr, net, problem.peak)
        # Correction: (30) holds only below the peak, so compare the Lagrangians (26) themselves.
        lagrangians = problem.weights[:, None] * np.log1p(snr * power) - net * power
        owner = lagrangians.argmax(axis=0)
        return power[owner, carriers], lagrangians[owner, carriers].sum()

    def dual(prices: FloatArray) -> tuple[float, FloatArray]:
        power, earned = respond(prices)
        return earned - floor @ prices, rows @ power - floor

    most = (problem.weights[:, None] * np.log1p(snr * problem.peak)).max(axis=0).sum()
    prices = minimise(dual, largest_prices(harvest, problem.need, most, 1.01), 1e-5).prices
    # Correction: the powers at inexact prices can break a limit or a demand. Pull them back.
    power = respond(prices)[0]
    power /= max(1.0, power.sum())
    repair(problem, power, start)
    return power, prices


def _alternate(
    problem: Scaled, split: FloatArray, max_min: FloatArray
) -> tuple[float, FloatArray, FloatArray, bool]:
    """Step II, for one start: the value, the powers, the prices, and whether it settled."""
    for _ in range(_MAX_ROUNDS):
        power, prices = _powers_for(problem, split, max_min)
        before, split = split, tightest_split(problem, power)
        if settled := bool((np.abs(before - split) <= _SETTLED * before).all()):
            break
    return best_owners(problem, power, split)[1], power, prices, settled


def _random_split(problem: Scaled, max_min: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Step I. The paper does not say how to draw feasible splits; here they are uniform."""
    users = len(problem.need)
    splits = rng.uniform(1 - largest_shares(problem), 1, (_CANDIDATES, users))
    unit = Radio(1.0, problem.peak, 1.0, 1.0, 1.0, 1.0, 1.0)
    for split in splits:
        demands = (problem.need / split)[None]
        if margins_of(Blocks(problem.harvest[None], demands, demands, unit)).factor[0] >= 1:
            return split * problem.need
    # With many users few splits are feasible, but all above those of LP (4)'s powers are.
    return rng.uniform(tightest_split(problem, max_min), 1) * problem.need


def _table_two(problem: Scaled, limit: Limit, starts: int, seed: int) -> Answer:
    problem = problem._replace(peak=min(problem.peak, 1.0))
    rng, results = np.random.default_rng(seed), []
    for _ in range(starts):
        split = _random_split(problem, limit.power, rng)
        results.append(_alternate(problem, split, limit.power))
    _, power, prices, settled = max(results, key=lambda result: result[0])
    return Answer(finish(problem, power, limit), prices, root_bound(problem, limit.power), settled)


def solve_table_two(problem: Problem, starts: int = 100, seed: int = 0) -> Solution[PSAllocation]:
    """(P-PS) by the paper's Table II, corrected: a local search from `starts` (its M) splits."""
    starts, seed = check.whole("starts", starts), check.whole("seed", seed, 0)
    method = one_by_one(partial(_table_two, starts=starts, seed=seed))
    return solve_by("ps", method, np.inf, [problem])[0]
