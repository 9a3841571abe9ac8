"""Textbook rules for other objectives than the sum-rate. All but the search send flat powers."""

import numpy as np

from swipt_env import Allocation, Problem
from swipt_env.actions import Codec, Form
from swipt_env.base.arrays import FloatArray
from swipt_env.dynamics import stepping
from swipt_env.model.blocks import Blocks
from swipt_env.model.problem import size_of
from swipt_env.schemes.allocations import unbatch
from swipt_env.systems.modes import make_codec
from swipt_env.systems.ofdm.downlink import OFDM
from swipt_env.systems.ofdm.pricing.margin import margins_of

from ..oracles.objectives.harvests import plain_harvests


def codec_of(scheme: OFDM, mode: str, problem: Problem, goal: bool = False) -> Codec:
    return make_codec(scheme, mode, size_of(problem), Form(goal=goal))


def best_of(codec: Codec, blocks: Blocks, actions: FloatArray) -> tuple[FloatArray, Allocation]:
    margins_of(blocks)  # Once, rather than for each copy.
    batch = blocks.copies(len(actions))
    arrays = codec.decode(batch, actions.astype(np.float32))
    found = stepping.step(codec.scheme, batch, arrays)
    merit = found.value if found.demands_met.any() else -found.cost
    merit = np.where(found.demands_met | ~found.demands_met.any(), merit, -np.inf)
    # The first of those that are equal but for rounding.
    row = int(np.argmax(merit >= merit.max() - 1e-9 * abs(merit.max())))
    return actions[row], unbatch(codec.scheme, arrays, row)


def _flat(scheme: OFDM, problem: Problem, profile: FloatArray) -> Allocation:
    """`profile` has rows of K entries for the rates' proportions, and one for the budget."""
    codec = codec_of(scheme, "assisted", problem, goal=True)
    actions = np.pad(profile, ((0, 0), (codec.length - problem.users - 1, 0)))
    return best_of(codec, Blocks.of(problem), actions)[1]


def equal_rates(scheme: OFDM, problem: Problem) -> Allocation:
    """All the power, and rates in proportion to the weights."""
    return _flat(scheme, problem, np.ones((1, problem.users + 1)))


def least_power(scheme: OFDM, problem: Problem) -> Allocation:
    """The lowest level that meets the demands and the minimum rates."""
    return _flat(scheme, problem, np.append(np.ones(problem.users), -1)[None])


def max_harvest(scheme: OFDM, problem: Problem) -> Allocation:
    """Just the minimum rates, and all that they leave is harvested."""
    allocation: Allocation = unbatch(scheme, plain_harvests(scheme, Blocks.of(problem))[0])
    return allocation


def _profiles(problem: Problem, budgets: FloatArray) -> FloatArray:
    snr = problem.total_power / (problem.subcarriers * problem.noise_power * problem.snr_gap)
    strongest = (problem.weights * np.log1p(snr * problem.gains.mean(axis=1))).argmax()
    shares = np.zeros(problem.users), 2.0 * (np.arange(problem.users) == strongest) - 1
    return np.array([np.append(own, budget) for own in shares for budget in budgets])


def power_search(scheme: OFDM, problem: Problem) -> Allocation:
    """The best of twelve levels, with equal rates or with the surplus for the strongest user."""
    return _flat(scheme, problem, _profiles(problem, np.linspace(-0.9, 0.85, 12)))


def price_search(scheme: OFDM, problem: Problem) -> Allocation:
    """The best of a small grid of actions, refined along each axis."""
    codec, blocks, users = (
        codec_of(scheme, "prices", problem, goal=True),
        Blocks.of(problem),
        problem.users,
    )
    profile = _profiles(problem, np.array([-1, -0.3, 0.1, 0.35, 0.6, 0.85]))
    grid = [
        np.concatenate([np.zeros(users), [size], own]) for size in (-0.5, 0.2) for own in profile
    ]
    action, allocation = best_of(codec, blocks, np.array(grid))
    axes = np.vstack([np.zeros(codec.length), np.eye(codec.length), -np.eye(codec.length)])
    for step in (0.3, 0.12):
        action, allocation = best_of(codec, blocks, action + step * axes)
    return allocation
