"""The best schedule: column generation for the prices, a bound from them, and a schedule."""

import numpy as np

from swipt_env import Episode
from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.dynamics.kernels import begin_block
from swipt_env.dynamics.lockstep import stores_of
from swipt_env.model.blocks import Blocks
from swipt_env.model.problem import Size
from swipt_env.systems import ofdm_scheme
from swipt_env.systems.ofdm.downlink import OFDM

from ...solution import EPISODE_TOLERANCE
from ..oracles.priced import Pool
from ..oracles.priced_beams import priced_blocks
from .master import Needs, Plan, solve_master, storage_bound
from .rounding import round_plan

# As `SOLVER_VERSION`, for episodes.
EPISODE_SOLVER_VERSION = 4
_MAX_ROUNDS = 60
# An unused column can still hold the prices in check. In these rounds none is thrown out.
_GROWING = range(9, 30)


def needs_of(scheme: OFDM, blocks: Blocks, arrivals: FloatArray, stores: FloatArray) -> Needs:
    link = scheme.link(blocks.radio)
    snr = blocks.gains.mean(axis=2).max(axis=1) * link.total_power * link.snr_per_watt
    rate = np.log2(1 + snr * min(link.peak, 1 / blocks.gains.shape[2])).mean()
    # A user who spends nothing has no price, so any unit will do.
    most = blocks.demands.max(axis=0)
    unit = np.where(most > 0, np.maximum(most, 1e-90), link.total_power)
    return Needs(blocks.demands, blocks.weights, arrivals, stores, unit, max(float(rate), 1e-9))


def first_prices(needs: Needs) -> FloatArray:
    energy = 0.15 * needs.rate_unit * needs.weights.max(axis=1, keepdims=True) + 1e-9
    return np.hstack([energy * (needs.spending > 0), needs.weights, 0 * energy])


def _generate(pool: Pool, needs: Needs) -> tuple[Plan, float]:
    """The last plan, and the bound on the total reward."""
    priced, stages, size = pool.priced, len(needs.spending), needs.size
    lowest, accuracy, goal = np.inf, 0.02 * size, (0.7 if priced.convex else 1) * EPISODE_TOLERANCE
    for turn in range(_MAX_ROUNDS):
        plan = solve_master(needs, pool.columns, accuracy)
        pool.note(plan.amounts)
        prices, stored = plan.prices, storage_bound(needs, plan)
        if priced.convex:
            lowest = min(lowest, priced.bounds(prices, np.zeros(stages), 0.0).sum() + stored)
        else:  # Only an estimate, from a local search. The true bound takes far longer.
            pool.add(priced.best(prices))
            lowest = pool.earned(prices).sum() + stored
        gap, wanted = (lowest - plan.value) / stages, goal * max(abs(lowest) / stages, min(size, 1))
        # A rough plan can overstate its value, and so seem to have closed the gap.
        if max(gap, accuracy) <= wanted and turn:
            break
        accuracy = max(min(0.1 * gap, 0.8 * accuracy), 0.01 * wanted)
        if priced.convex and turn + 1 < _MAX_ROUNDS:
            if turn in _GROWING:
                pool.grow(len(needs.unit) + 1)
            pool.add(priced.best(prices))
    if not priced.convex:
        prices[:, -1] = 0  # Whole allocations have no price of power.
        lowest = priced.bounds(prices, pool.earned(prices), 4e-4 * size).sum() + stored
    return plan, float(lowest)


def _slots_of(pool: Pool, needs: Needs, plan: Plan) -> Arrays:
    priced = pool.priced
    arrays = priced.merged((pool.columns, pool.fields), plan.amounts)
    if needs.queued and np.ptp(needs.weights, axis=0).any() and "beams" not in arrays:
        # Data that is to wait for a better weight must not be sent, so its slot carries only power.
        rates = priced.scheme.compiled_physics(priced.blocks, arrays).rates
        unused = 1 - np.minimum(plan.delivered / np.maximum(rates, 1e-100), 1)
        for amounts, share in ((arrays["time"], unused), (arrays["energy"], unused[:, :, None])):
            moved = amounts[:, :-1] * share
            amounts[:, -1] += moved.sum(axis=1)
            amounts[:, :-1] -= moved
    return arrays


def _useful_part(scheme: OFDM, episode: Episode, blocks: Blocks) -> Episode:
    """Without the energy that it is too short to spend and the data that it is too short to send.
    Every schedule earns the same in it, and no store is far larger than a block's flows."""
    link, spent = scheme.link(blocks.radio), blocks.demands.sum(axis=0)
    power = min(link.peak, 1 / blocks.gains.shape[2]) * link.total_power
    sent = np.log2(1 + blocks.gains.max(axis=2) * power * link.snr_per_watt).sum(axis=0)
    return episode.replace(
        battery_capacity=np.minimum(episode.battery_capacity, spent),
        battery_start=np.minimum(episode.battery_start, spent),
        arrivals=None if episode.arrivals is None else np.minimum(episode.arrivals, sent),
        buffer=episode.buffer if episode.arrivals is None else np.minimum(episode.buffer, sent),
    )


def _planned(scheme: OFDM, whole: Episode) -> tuple[Pool, Needs, Plan, float]:
    """The best mix of columns, and the bound on the total reward."""
    blocks, users = Blocks.of(*whole.problems), whole.problems[0].users
    episode = _useful_part(scheme, whole, blocks)
    arrivals = 0 * blocks.demands if episode.arrivals is None else episode.arrivals.copy()
    stores = begin_block(stores_of(episode), blocks.gains[:1], arrivals[:1])
    needs = needs_of(scheme, blocks, arrivals, stores[0])
    # A column's harvest is capped, so a tiny spending is counted in a larger unit.
    most = blocks.gains.max(axis=(0, 2)) * blocks.radio.total_power * blocks.radio.efficiency
    needs = needs._replace(unit=np.maximum(needs.unit, 1e-4 * most))
    pool = Pool(priced_blocks(scheme, blocks, needs.unit), 5 * (users + 1), first_prices(needs))
    return pool, needs, *_generate(pool, needs)


def best_schedule(scheme: OFDM, episode: Episode) -> tuple[Arrays, float]:
    """The allocations, and a bound on the total reward."""
    pool, needs, plan, bound = _planned(scheme, episode)
    if scheme.splits:  # The ideal receiver can do all that PS can, and has prices of its own.
        bound = min(bound, _planned(ofdm_scheme("ub"), episode)[3])
    return (_slots_of if pool.priced.convex else round_plan)(pool, needs, plan), bound


def check_episode_size(blocks: int, size: Size) -> None:
    """Each block's program is dense: its memory grows as K², and its time faster than K³."""
    users, subcarriers, antennas, _ = size
    most = 2**25 // (users * (users + subcarriers * (2 * antennas - 1)))
    most = min(most, 2**25 // users**3 - 2) if users > 64 else most
    if blocks > most:
        advice = f"at most {most:,} blocks, got {blocks:,}" if most > 0 else "no episode"
        several = f" and {antennas} antennas" * (antennas > 1)
        raise ValueError(
            f"An episode's optimum is past its size limit: for {users} users on {subcarriers} "
            f"subcarriers{several} it takes {advice}. Use at most 64 users, or a lower "
            "episode_length."
        )
