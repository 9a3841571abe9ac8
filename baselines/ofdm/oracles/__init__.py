"""The optimal TS, PS and UB allocations for a block, each with a proven upper bound.

All work in SNR and in shares of the demand, so the units do not matter.

TS is convex in the energies and the times. A primal-dual interior-point method eliminates both from
Newton's equations, which leaves the K + 2 prices, so a step costs O(K² N).

UB with time-sharing earns the concave envelope of the users' rate curves on each subcarrier, and
the same method solves that. Branching on the owners of shared subcarriers gives whole ones, and
the very optimum up to 16 subcarriers.

PS climbs on the powers, with each split at the smallest that meets its demand. Local optima differ
mostly in which users are served. So the starts serve every subset of up to four users (with more:
all, and each alone), and then vary the best one user at a time. Without a `gap`, its bound is UB's
with each user decoding the most that it ever could. The proof branches on boxes of the splits
(`kernels.boxes`), and on a subcarrier's owner where time-sharing holds a narrow box's bound up.
Past 8 users, or where that stops short, `many_users` lowers the bound. One of its boxes counts as
K N / 4 of `max_boxes`, and as at least 250. A box with several antennas counts as 12.

Another objective is a master problem over the block in `priced`. A linear program mixes the block's
answers, and sees the objective as planes that lie above it. Energy efficiency takes Dinkelbach's
iteration. The planes of a user's function come from differences, and are raised by all that those
can err. With antennas the mix is a covariance, and Gauss-Newton steps from its leading eigenvectors
find single beams that deliver the same energies.
"""

from functools import partial
from typing import Any

import numpy as np

from swipt_env import Problem
from swipt_env.model.blocks import radio_of_problem
from swipt_env.systems import ofdm_scheme
from swipt_env.systems.ofdm import OFDM

from ...interface import DEFAULT_MAX_BOXES
from ...solution import Solution
from ..kernels.batches import Batch, all_slots
from .bursts import solve_bursts
from .objectives import solve_goal
from .pipeline import Answers, one_by_one, solve_by
from .ps import split_power
from .ub import assign

# Stored oracle values are keyed by this: raise it with any change that can move one.
SOLVER_VERSION = 4
_TS_GAP = 1e-6  # within which TS counts as converged


def _time_switching(batch: Batch) -> Answers:
    time, energy, prices, bounds = all_slots(batch)
    return Answers({"time": time, "energy": energy}, prices, bounds, bounds < np.inf)


def solve_all(
    scheme: OFDM, problems: list[Problem], gap: float | None, max_boxes: int
) -> list[Solution[Any]]:
    """Solve problems of one size and radio, by the oracle that suits them."""
    radio = radio_of_problem(problems[0])
    if radio.goal or problems[0].antennas > 1:
        quickly = partial(solve, scheme=scheme.name, max_boxes=1)
        return [solve_goal(scheme, problem, gap, max_boxes, quickly) for problem in problems]
    if scheme.slotted and radio.harvester:
        return [solve_bursts(problem, gap, max_boxes) for problem in problems]
    if scheme.slotted:
        return solve_by(scheme.name, _time_switching, _TS_GAP, problems)
    if scheme.splits:
        search = one_by_one(partial(split_power, gap=gap, max_boxes=max_boxes))
        return solve_by(scheme.name, search, gap or np.inf, problems)
    return solve_by(scheme.name, assign, np.inf, problems)


def solve(
    problem: Problem, scheme: str, gap: float | None = None, max_boxes: int = DEFAULT_MAX_BOXES
) -> Solution[Any]:
    """As `baselines.solve`, for the code of this folder, which that function builds on."""
    return solve_all(ofdm_scheme(scheme), [problem], gap, max_boxes)[0]
