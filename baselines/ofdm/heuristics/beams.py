"""Rules for several antennas."""

from functools import partial

import numpy as np

from swipt_env import Allocation, InfeasibleError, Problem
from swipt_env.dynamics import stepping
from swipt_env.model.beams import unit_length
from swipt_env.model.blocks import Blocks, radio_of_problem
from swipt_env.schemes.allocations import unbatch
from swipt_env.systems.ofdm.downlink import OFDM
from swipt_env.systems.ofdm.pricing.margin import margins_of

from ...solution import UnsolvedError
from ..oracles import solve
from ..oracles.objectives import best_powers, has_oracle
from . import objectives

_ROUNDS, _TRIES = 15, 32
_ELITE = np.array(
    [0.33, 0.22, 0.16, 0.12, 0.08, 0.05, 0.03, 0.01]
)  # the weights of a round's best tries


def matched_beams(scheme: OFDM, problem: Problem) -> Allocation:
    """Data goes on beams that are matched to its user, and energy on the energy margin's beams.
    The powers, times and splits are the best for those.

    TS's energy has the power slot. PS and UB give it the subcarriers that the margin uses, or only
    as many of them as do best, and match the others to their strongest users.
    """
    blocks, one_antenna = Blocks.of(problem), partial(solve, scheme=scheme.name, max_boxes=1)
    if blocks.channel is None:
        allocation: Allocation = one_antenna(problem).allocation
        return allocation
    if not has_oracle(goal := blocks.radio.goal):  # Then the powers are those for the sum-rate.
        return matched_beams(scheme, problem.replace(objective="sum-rate"))
    margins, matched = margins_of(blocks), unit_length(blocks.channel.conj())
    if scheme.slotted:
        beams = np.concatenate([matched, margins.beams[:, None]], axis=1)
        return unbatch(scheme, best_powers(scheme, blocks, beams, one_antenna)[0])
    carriers, used = np.arange(problem.subcarriers), np.flatnonzero(margins.power[0])
    snr = problem.total_power / (problem.subcarriers * problem.noise_power * problem.snr_gap)
    rates = problem.weights[:, None] * np.log1p(snr * problem.gains)
    # Each subcarrier's best user; and the users in turn, or the best one throughout.
    owners = rates.argmax(axis=0), carriers % problem.users if goal else rates.sum(axis=1).argmax()
    found = []
    for owner in owners:
        for share in (1.0, 0.5, 0.0):
            beams, aimed = matched[:, owner, carriers], used[: round(share * len(used))]
            beams[:, aimed] = margins.beams[:, aimed]
            try:
                found.append(best_powers(scheme, blocks, beams, one_antenna))
            except (InfeasibleError, UnsolvedError):
                break
    if not found:
        return price_search(scheme, problem)
    return unbatch(scheme, max(found, key=lambda own: own[1])[0])


def price_search(scheme: OFDM, problem: Problem) -> Allocation:
    """The cross-entropy method over the prices mode's actions. Good ones lie on a narrow ridge,
    which a search along the axes cannot follow."""
    if radio_of_problem(problem).goal:
        return objectives.price_search(scheme, problem)
    codec, blocks = objectives.codec_of(scheme, "prices", problem), Blocks.of(problem)
    margins_of(blocks)  # Once, rather than for each copy.
    batch, rng = blocks.copies(_TRIES), np.random.default_rng(0)
    best = mean = np.zeros(codec.length)
    spread = 0.1 * np.eye(codec.length)
    for _ in range(_ROUNDS):
        tries = mean + rng.normal(size=(_TRIES, codec.length)) @ np.linalg.cholesky(spread).T
        tries = np.vstack([best, tries[1:].clip(-1, 1)])
        arrays = codec.decode(batch, tries.astype(np.float32))
        order = np.argsort(-stepping.step(scheme, batch, arrays).score, kind="stable")
        best, moves = tries[order[0]], tries[order[: len(_ELITE)]] - mean
        mean = mean + _ELITE @ moves
        spread = 0.4 * spread + 0.6 * (moves.T * _ELITE) @ moves + 1e-7 * np.eye(codec.length)
    return unbatch(scheme, arrays, int(order[0]))
