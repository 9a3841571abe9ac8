"""`solve_episode`: column generation for the prices, a bound from them, and a schedule."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from swipt_env import Allocation, Episode, play
from swipt_env.base.arrays import Arrays, FloatArray
from swipt_env.model import dynamics
from swipt_env.model.blocks import Blocks
from swipt_env.model.episode import require_episode, stores_of
from swipt_env.model.schemes import Scheme, get_scheme

from ..kernels.pricing import line_above, slots_bounds
from ..kernels.split_bound import carriers_bounds
from ..oracles.ps import MAX_PROOF_USERS
from .master import Needs, Plan, solve_master, storage_bound
from .pools import Pool
from .rounding import round_plan

# As `SOLVER_VERSION`, for episodes.
EPISODE_SOLVER_VERSION = 3
# TS's value and bound are to be within this share, or this much reward for a block.
TOLERANCE = 1e-3
_MAX_ROUNDS, _MAX_BOXES = 60, 400
# An unused column can still hold the prices in check. In these rounds none is thrown out.
_GROWING = range(9, 30)
_SHARING = 100  # the blocks that share the effort of PS's bound, and are in memory together


@dataclass(frozen=True, eq=False)
class EpisodeSolution:
    """A schedule that knows the future, with a proof of how good it is.

    Attributes:
        value: The mean reward for a block, as `play` gives it for `allocations`.
        upper_bound: No policy of this scheme has a higher mean reward, whatever it knows.
        converged: Whether they are within 0.1%, or 0.001. They are valid all the same.
    """

    allocations: tuple[Allocation, ...]
    value: float
    upper_bound: float
    converged: bool

    @property
    def gap(self) -> float:
        """The most by which the optimum can exceed `value`, as a share of the bound's size."""
        return (self.upper_bound - self.value) / max(abs(self.upper_bound), 1e-12)


def needs_of(scheme: Scheme, blocks: Blocks, arrivals: FloatArray, stores: FloatArray) -> Needs:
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


def prices_of(plan: Plan) -> FloatArray:
    return np.column_stack([plan.energy_prices, plan.data_prices, plan.power_prices])


def _earned(pool: Pool, plan: Plan) -> FloatArray:
    """What each block's best whole allocation in the pool earns at the plan's prices."""
    energy = np.einsum("tmk,tk->tm", pool.columns.harvest, plan.energy_prices)
    data = np.einsum("tmk,tk->tm", pool.columns.rates, plan.data_prices)
    return np.asarray((energy + data).max(axis=1))


def _generate(pool: Pool, needs: Needs, goal: float) -> tuple[Plan, float]:
    """The last plan, and the lowest bound. Unless the pool is convex that is only an estimate,
    since its columns then come from a local search."""
    stages, size = len(needs.spending), needs.size
    pool.start(first_prices(needs))
    lowest, accuracy = np.inf, 0.02 * size
    for turn in range(_MAX_ROUNDS):
        plan = solve_master(needs, pool.columns, accuracy)
        pool.note(plan.amounts)
        prices = prices_of(plan)
        if pool.convex:
            bound = slots_bounds(pool.blocks.gains, pool.unit, pool.link, prices).sum()
        else:
            pool.add(prices)
            bound = _earned(pool, plan).sum()
        bound += storage_bound(needs, plan)
        if bound < lowest or not turn or not pool.convex:
            lowest = bound
        gap, wanted = (
            (lowest - plan.value) / stages,
            goal * max(abs(lowest) / stages, min(size, 1.0)),
        )
        # A rough plan can overstate its value, and so seem to have closed the gap.
        if max(gap, accuracy) <= wanted and turn:
            break
        accuracy = max(min(0.1 * gap, 0.8 * accuracy), 0.01 * wanted)
        if pool.convex and turn + 1 < _MAX_ROUNDS:
            if turn in _GROWING:
                pool.grow(len(needs.unit) + 1)
            pool.add(prices)
    return plan, lowest


def _slots_of(pool: Pool, needs: Needs, plan: Plan) -> Arrays:
    """Slots of one user add up, and by concavity earn at least as much together."""
    slot, energy = pool.fields
    amounts = (slot[:, None, :] == np.arange(len(needs.unit) + 1)[:, None]) * plan.amounts[:, None]
    time, energy = (amounts @ pool.columns.time[:, :, None])[:, :, 0], amounts @ energy
    shrink = 1 / np.maximum(np.maximum(time.sum(axis=1), energy.sum(axis=(1, 2))), 1)
    time, energy = time * shrink[:, None], energy * (pool.link.total_power * shrink[:, None, None])
    if needs.queued and np.ptp(needs.weights, axis=0).any():
        # Data that is to wait for a better weight must not be sent, so its slot carries only power.
        rates = pool.scheme.physics(pool.blocks, (time, energy))[0]
        unused = 1 - np.minimum(plan.delivered / np.maximum(rates, 1e-100), 1)
        for field, share in ((time, unused), (energy, unused[:, :, None])):
            moved = field[:, :-1] * share
            field[:, -1] += moved.sum(axis=1)
            field[:, :-1] -= moved
    return time, energy


def _linear_bounds(
    pool: Pool, prices: FloatArray, goals: FloatArray, accuracy: float
) -> FloatArray:
    """On what each block can earn if these are the prices of the harvesters' inputs."""
    blocks, users = (pool.blocks.gains, pool.unit, pool.link), pool.unit.shape[1]
    if not pool.scheme.slotted:
        boxes = _MAX_BOXES * (pool.scheme.splits and users <= MAX_PROOF_USERS) >> max(users - 4, 0)
        runs = (slice(first, first + _SHARING) for first in range(0, len(goals), _SHARING))
        return np.concatenate(
            [
                carriers_bounds(
                    blocks[0][run],
                    pool.unit[run],
                    pool.link,
                    prices[run],
                    goals[run],
                    accuracy,
                    boxes,
                )
                for run in runs
            ]
        )

    def at(power_price: FloatArray) -> FloatArray:
        return slots_bounds(*blocks, np.column_stack([prices[:, :-1], power_price]))

    # A ternary search for each block's price of power, which is never above the block's bound.
    dearest = np.einsum("tk,tkn->tn", prices[:, :users] / pool.unit, blocks[0]).max(axis=1)
    low = 0 * dearest
    high = at(dearest * pool.link.total_power + prices[:, users:-1].max(axis=1))
    for _ in range(24):
        first, second = (2 * low + high) / 3, (low + 2 * high) / 3
        falling = at(first) > at(second)
        low, high = np.where(falling, first, low), np.where(falling, high, second)
    return at(high)


def _most_input(pool: Pool) -> FloatArray:
    """Of each harvester in each block. Only a TS slot may send more than P."""
    link, gains = pool.link, -np.sort(-pool.blocks.gains)
    peak, before = min(link.peak, 1e20), np.arange(gains.shape[2])
    powers = (
        np.full(len(before), peak) if pool.scheme.slotted else (1 - peak * before).clip(0, peak)
    )
    return gains @ powers * link.total_power * link.efficiency * (1 + 1e-9)


def _blocks_bound(pool: Pool, needs: Needs, plan: Plan) -> float:
    accuracy = 4e-4 * needs.rate_unit * needs.weights.max()
    goals, link = _earned(pool, plan) + accuracy, pool.link
    if not pool.blocks.radio.harvester:
        return float(_linear_bounds(pool, prices_of(plan), goals, accuracy).sum())
    # Any line above the curve gives a bound. Lines that touch it at a few inputs are tried.
    steady = pool.blocks.gains.mean(axis=2) * link.total_power * link.efficiency
    most, lowest = _most_input(pool), np.inf
    for factor in (0.7, 1.2, 2.0):
        slopes, offsets = line_above(pool.curve, np.minimum(factor * steady, 0.99 * most), most)
        prices, extra = prices_of(plan), (plan.energy_prices * offsets / pool.unit).sum(axis=1)
        prices[:, : slopes.shape[1]] *= slopes
        lowest = np.minimum(lowest, _linear_bounds(pool, prices, goals - extra, accuracy) + extra)
    return float(np.sum(lowest))


def _useful_part(scheme: Scheme, episode: Episode, blocks: Blocks) -> Episode:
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


def _planned(scheme: Scheme, whole: Episode) -> tuple[Pool, Needs, Plan, float]:
    """The best mix of columns, and the bound on the total reward."""
    blocks, users = Blocks.of(*whole.problems), whole.problems[0].users
    episode = _useful_part(scheme, whole, blocks)
    arrivals = 0 * blocks.demands if episode.arrivals is None else episode.arrivals.copy()
    stores = dynamics.begin_block(stores_of(episode), blocks.gains[:1], arrivals[:1])
    needs = needs_of(scheme, blocks, arrivals, stores[0])
    # A column's harvest is capped, so a tiny spending is counted in a larger unit.
    most = blocks.gains.max(axis=(0, 2)) * blocks.radio.total_power * blocks.radio.efficiency
    needs = needs._replace(unit=np.maximum(needs.unit, 1e-4 * most))
    pool = Pool(scheme, blocks, needs.unit, 5 * (users + 1))
    plan, bound = _generate(pool, needs, (0.7 if pool.convex else 1) * TOLERANCE)
    if not pool.convex:
        bound = _blocks_bound(pool, needs, plan) + storage_bound(needs, plan)
    return pool, needs, plan, bound


def _solve(scheme: Scheme, episode: Episode) -> tuple[Arrays, float]:
    pool, needs, plan, bound = _planned(scheme, episode)
    if scheme.splits:  # The ideal receiver can do all that PS can, and has prices of its own.
        bound = min(bound, _planned(get_scheme("ub"), episode)[3])
    return (_slots_of if pool.convex else round_plan)(pool, needs, plan), bound


def check_episode_size(blocks: int, users: int, subcarriers: int) -> None:
    """Each block's program is dense: its memory grows as K², and its time faster than K³."""
    most = 2**25 // (users * (users + subcarriers))
    most = min(most, 2**25 // users**3 - 2) if users > 64 else most
    if blocks > most:
        advice = f"at most {most:,} blocks, got {blocks:,}" if most > 0 else "no episode"
        raise ValueError(
            f"An episode's optimum is past its size limit: for {users} users on {subcarriers} "
            f"subcarriers it takes {advice}. Use at most 64 users, or a lower episode_length."
        )


def solve_episode(episode: Episode, scheme: str) -> EpisodeSolution:
    """The best schedule for an episode whose channels and arrivals are all known in advance.

    For "ts" with a linear harvester it is the optimum. Otherwise it is good, with a true bound.
    """
    require_episode(episode)
    check_episode_size(len(episode), *episode.problems[0].gains.shape)
    receiver = get_scheme(scheme)
    arrays, bound = _solve(receiver, episode)
    schedule: Any = (receiver.unbatch(arrays, block) for block in range(len(episode)))
    played = play(episode, lambda problem: next(schedule))
    value, bound = played.value, bound / len(episode)
    if not bound >= value - 1e-7 * (1 + abs(value)):
        raise RuntimeError(f"The {scheme} bound {bound} is below the value {value}.")
    converged = bound - value <= TOLERANCE * max(abs(value), 1.0)
    return EpisodeSolution(played.allocations, value, max(bound, value), converged)
