"""The best schedule of a WPCN episode with one antenna, whose channels are known in advance.

A convex solver proposes a plan and prices of energy. Neither is trusted: the plan is made to obey
the batteries, and any prices give a true bound. So a poor solution only widens the gap.
"""

import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from swipt_env import Episode
from swipt_env.base.arrays import FloatArray
from swipt_env.schemes.interface import Schedule
from swipt_env.schemes.view import BlockView
from swipt_env.systems.wpcn import SHORTEST_SLOT, full_power, harvest_rates, snr_per_watt

from .wpcn_block import priced_value

_GAP = 2e-4  # Another solver is tried until the bound is within this share of the value.
# Clarabel's long steps are quickest, and can stall on exponential cones.
_SOLVERS = (
    {"solver": "CLARABEL", "max_step_fraction": 0.8},
    {"solver": "CLARABEL", "max_step_fraction": 0.5, "equilibrate_enable": False, "max_iter": 400},
    {"solver": "SCS", "eps": 1e-7, "max_iters": 20_000},
)
_LOWEST_PRICE = 1e-12  # A price of 0 would make a rate's value infinite.


class _Program(NamedTuple):
    """An episode of T blocks, with each user's energy in a unit of its own. Arrays are (T, K)."""

    unit: FloatArray  # (K,), in watts × blocks
    harvest: FloatArray  # in a whole block of charging
    demand: FloatArray
    capacity: FloatArray  # or the most that could have been stored by then, if that is less
    start: FloatArray  # (K,)
    snr: FloatArray  # for one unit, sent in a whole block
    weights: FloatArray
    penalty: float


class _Plan(NamedTuple):
    time: FloatArray  # (T, K + 1)
    left: FloatArray  # in the batteries
    prices: FloatArray


class _Played(NamedTuple):
    """A plan's variables and its total reward, as the step will have them."""

    time: FloatArray
    spend: FloatArray
    reward: float


def _program(
    blocks: BlockView, capacity: FloatArray, start: FloatArray, penalty: float
) -> _Program:
    harvest = harvest_rates(blocks, full_power(blocks))
    # About what a user can spend in a block. For one with no energy, any small unit will do.
    unit = harvest.mean(0) + start / len(blocks)
    per_watt = snr_per_watt(blocks)
    unit = np.where(unit > 0, unit, 1 / per_watt.mean(0).clip(1e-30))
    storable = np.minimum(capacity, start + harvest.cumsum(0))
    return _Program(
        unit=unit,
        harvest=harvest / unit,
        demand=blocks.min_energy / unit,
        capacity=storable / unit,
        start=start / unit,
        snr=per_watt * unit,
        weights=blocks.weights,
        penalty=penalty,
    )


def _plans(program: _Program) -> Iterator[_Plan]:
    """From each solver that gives an answer."""
    import cvxpy as cp  # Slow to import.

    count, users = shape = program.weights.shape
    time = cp.Variable((count, users + 1), nonneg=True)
    spent = cp.Variable(shape, nonneg=True)
    left = cp.Variable(shape, nonneg=True)
    missed = cp.Variable(shape, nonneg=True)
    slots = time[:, 1:]
    scale = np.maximum(program.snr, 1)  # Logarithms of numbers near 1 solve best.
    inside = cp.multiply(1 / scale, slots) + cp.multiply(program.snr / scale, spent)
    nats = cp.multiply(np.log(scale), slots) - cp.rel_entr(slots, inside)
    before = cp.vstack([program.start[None], left])[:-1]
    charged = cp.multiply(program.harvest, time[:, :1] @ np.ones((1, users)))
    energy = left + spent + cp.multiply(program.demand, 1 - missed) <= before + charged
    limits = [energy, cp.sum(time, axis=1) <= 1, left <= program.capacity, missed <= 1]
    rate = cp.sum(cp.multiply(program.weights, nats)) / math.log(2)
    cost = cp.sum(cp.multiply(program.demand > 0, missed))
    size = max(program.weights.max(), _LOWEST_PRICE)
    problem = cp.Problem(cp.Maximize((rate - program.penalty * cost) / size), limits)
    for options in _SOLVERS:
        try:
            with warnings.catch_warnings(action="ignore"):  # The gap says how accurate it was.
                problem.solve(**options)
        except cp.SolverError:
            continue
        if time.value is not None and np.isfinite(time.value).all():
            yield _Plan(time.value, left.value, size * energy.dual_value)


def _plain_plan(program: _Program) -> _Plan:
    """For when no solver answers: equal times, nothing stored, and one price for each user."""
    count, users = shape = program.weights.shape
    time = np.full((count, users + 1), 1 / (users + 1))
    prices = program.weights.mean(0) / math.log(2) + np.zeros(shape)
    return _Plan(time, np.zeros(shape), prices)


def _played(program: _Program, plan: _Plan) -> _Played:
    """The plan, made to obey the batteries."""
    time = plan.time.clip(0)
    time /= time.sum(1, keepdims=True).clip(1)
    gained = time[:, :1] * program.harvest - program.demand
    free = np.empty(gained.shape)
    kept = np.empty(gained.shape)
    level = program.start
    for block in range(len(time)):
        free[block] = level + gained[block]
        # All goes that is not to be left, however the solver has rounded.
        most = np.minimum(program.capacity[block], free[block].clip(0))
        level = kept[block] = plan.left[block].clip(0, most)
    spent = free.clip(0) - kept
    slots = time[:, 1:]
    rates = slots * np.log2(1 + spent * program.snr / (slots + SHORTEST_SLOT))
    cost = ((-free).clip(0) / np.where(program.demand > 0, program.demand, 1)).sum()
    reward = (program.weights * rates).sum() - program.penalty * cost
    return _Played(time, spent / free.clip(1e-300), float(reward))


def _bound(blocks: BlockView, program: _Program, prices: FloatArray) -> float:
    """On the total reward, by weak duality."""
    prices = prices.clip(_LOWEST_PRICE)
    earned = priced_value(blocks, program.weights, prices / program.unit).sum()
    carried = (np.diff(prices, axis=0).clip(0) * program.capacity[:-1]).sum()
    owed = np.minimum(prices * program.demand, program.penalty).sum()
    return float(earned + prices[0] @ program.start + carried - owed)


def hindsight(blocks: BlockView, episode: Episode) -> Schedule | None:
    """The variables for each of the episode's blocks, and a bound on the mean reward. It is None
    for any other episode than one of the plain sum-rate, with one antenna and without queues."""
    is_plain = blocks.objective.name == "sum-rate" and not blocks.min_rate.any()
    if blocks.antennas > 1 or episode.arrivals is not None or not is_plain:
        return None
    program = _program(blocks, episode.battery_capacity, episode.battery_start, episode.penalty)
    plain = _plain_plan(program)
    best = _played(program, plain)
    bound = _bound(blocks, program, plain.prices)
    for plan in _plans(program):
        best = max(best, _played(program, plan), key=lambda played: played.reward)
        bound = min(bound, _bound(blocks, program, plan.prices))
        if bound - best.reward <= _GAP * abs(bound):
            break
    arrays = {"time": best.time, "beam": full_power(blocks), "spend": best.spend}
    return arrays, bound / len(blocks)
