"""The best sum-rate less a penalty for missed demands, for TS, PS and UB."""

import contextlib
import math

import numpy as np

from swipt_env import Episode, InfeasibleError, Problem
from swipt_env.base.arrays import Arrays
from swipt_env.dynamics.stepping import Step, step
from swipt_env.model.blocks import Blocks
from swipt_env.model.harvester import curve_of
from swipt_env.schemes.allocations import batch
from swipt_env.systems.ofdm import OFDM

from ..search.block import Block
from ..search.climb import climb
from ..search.program import Program
from ..solution import EPISODE_TOLERANCE, UnsolvedError
from .episodes.clairvoyant import best_schedule, check_episode_size
from .kernels.soft_slots import soft_slots
from .oracles import solve

_MOST_USERS_IN_KERNEL = 16  # Its dense linear programs are slow with more.
_MOST_SUBCARRIERS_CLIMBED = 64
_EASED = 1 - 1e-7  # A harvest that is asked for again leaves this room for rounding.
_SETTLED = 1e-5  # A step that gains less than this share of the rate ends the improving.


def _by_slots(scheme: OFDM, blocks: Blocks, penalty: float) -> tuple[Arrays, float]:
    link = scheme.link(blocks.radio)
    demands = blocks.demands[0]
    time, energy, bound = soft_slots(
        blocks.gains[0], demands, blocks.weights[0], link, curve_of(None), penalty * (demands > 0)
    )
    return {"time": time[None], "energy": link.total_power * energy[None]}, bound


def _climbed(scheme: OFDM, blocks: Blocks, penalty: float, start: Arrays) -> Arrays:
    """The local optimum of PS or UB with these owners, where it is small enough to find quickly."""
    _, subcarriers, antennas, _ = blocks.size
    if scheme.slotted or antennas > 1 or subcarriers > _MOST_SUBCARRIERS_CLIMBED:
        return start
    program = Program(Block(scheme, blocks, penalty=penalty))
    return climb(program, program.start_at(start), _SETTLED / 10).arrays


def _improved(scheme: OFDM, problem: Problem, penalty: float, start: Arrays) -> Arrays:
    """The oracle is asked for the harvests that an allocation has, and then for each user's whole
    demand or none of it. A local climb finds what lies between. That goes on while it gains."""
    blocks = Blocks.of(problem)
    demands = problem.min_energy

    def outcome(arrays: Arrays) -> Step:
        return step(scheme, blocks, arrays, penalty=penalty)

    best = start
    while True:
        before = outcome(best)
        harvests = np.minimum(_EASED * before.harvested[0], demands)
        targets = [harvests, demands]
        for is_user in np.eye(problem.users, dtype=bool)[demands > 0]:
            targets += [np.where(is_user, 0, harvests), np.where(is_user, demands, harvests)]
        candidates = [best, _climbed(scheme, blocks, penalty, best)]
        for target in np.unique(targets, axis=0):
            with contextlib.suppress(InfeasibleError, UnsolvedError):
                solution = solve(problem.replace(min_energy=target), scheme.name, max_boxes=1)
                candidates.append(batch(scheme, solution.allocation, blocks.size))
        best = max(candidates, key=lambda arrays: outcome(arrays).reward[0])
        if outcome(best).reward[0] - before.reward[0] <= _SETTLED * before.value[0]:
            return best


def soft_optimum(scheme: OFDM, problem: Problem, penalty: float) -> tuple[Arrays, float]:
    """The allocation as a batch of one, and a bound on the reward."""
    if problem.storage:
        problem = problem.replace(storage=None)
    blocks = Blocks.of(problem)

    def is_closed(arrays: Arrays, bound: float) -> bool:
        reward = step(scheme, blocks, arrays, penalty=penalty).reward[0]
        return math.isclose(reward, bound, rel_tol=EPISODE_TOLERANCE / 2)

    is_convex = scheme.slotted and not problem.harvester and problem.antennas == 1
    if is_convex and problem.users <= _MOST_USERS_IN_KERNEL:
        arrays, bound = _by_slots(scheme, blocks, penalty)
        if is_closed(arrays, bound):
            return arrays, bound
    # This is an episode of one block, whose users have no batteries.
    check_episode_size(1, blocks.size)
    arrays, bound = best_schedule(scheme, Episode([problem], penalty=penalty))
    if not is_closed(arrays, bound):
        arrays = _improved(scheme, problem, penalty, arrays)
    return arrays, bound
