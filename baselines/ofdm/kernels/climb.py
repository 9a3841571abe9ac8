"""A local optimum of PS from one start.

With ρ eliminated by (22), user k decodes the share g = r / (1 + r), where r is the slack of its
demand. A rate is convex in ln g, so its tangent there lies below it: a term Θ · ln g, which the
interior-point step takes as a pull on r. The owners, g and Θ are renewed before every step.
"""

import math

import numpy as np

from swipt_env.base.arrays import FloatArray, IntArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import total_of
from swipt_env.systems.ofdm.pricing.completion import choose_owners, complete_carriers
from swipt_env.systems.ofdm.scaling import Scaled

from . import interior
from .duals import prices_from, rate_unit
from .program import Program, State, new_program, new_state

_GUIDED_STEPS = 5
_CAUTION = 0.15


@kernel(allocates=False)
def _renew(
    problem: Scaled,
    program: Program,
    state: State,
    owner: IntArray,
    terms: FloatArray,
    unit: float,
) -> float:
    """Give the program these owners and `terms[0]` as g, put the pulls in `terms[1]`, and
    return the rates' slope in the total power."""
    primal, dual, share, pull = state.primal, state.dual, terms[0], terms[1]
    for k in range(len(pull)):
        pull[k] = 0.0
    for n in range(len(owner)):
        k = owner[n]
        weight, snr = problem.weights[k] / unit, share[k] * problem.snr[k, n]
        argument = 1 + snr * primal.low[0, n]
        dual.log[0, n] *= primal.log[0, n] / argument
        program.weight[0, n], program.snr[0, n], primal.log[0, n] = weight, snr, argument
        pull[k] += weight * (argument - 1) / argument
    slope = total_of(pull)
    for k in range(len(pull)):
        pull[k] *= 1 - share[k]
    return slope


@kernel(separate=True)
def climb(
    problem: Scaled, max_min: FloatArray, guide: FloatArray, tolerance: float
) -> tuple[float, FloatArray, FloatArray, bool]:
    """The value, the powers, the prices, and whether the climb settled.

    Args:
        guide: Decoding shares that choose the owners at first. A user at 0 starts unserved.
    """
    users, carriers = problem.snr.shape
    program = new_program(problem.harvest, problem.need, 1)
    for n in range(carriers):
        program.cap[n] = problem.peak
    state, unit = new_state(program), rate_unit(problem)
    interior.start(program, state, 1.0)
    owner, terms = np.zeros(carriers, np.int64), np.zeros((2, users))
    power, slack, share = state.primal.low[0], state.primal.row, terms[0]
    before, settled = np.zeros(users), False
    for count in range(40 if tolerance > 1e-5 else 200):
        for k in range(users):
            share[k] = slack[k] / (1 + slack[k]) if problem.need[k] > 0 else 1.0
        choose_owners(problem, power, guide if count < _GUIDED_STEPS else share, owner)
        slope = _renew(problem, program, state, owner, terms, unit)
        gap, length = interior.step(program, state, _CAUTION, terms[1])
        if not gap > 0:
            break
        # What is left to gain is of second order in the shares' movement.
        moved = 0.0
        for k in range(users):
            moved += terms[1, k] * (1 - before[k] / share[k]) ** 2
            before[k] = share[k]
        if count > _GUIDED_STEPS and length > 0.5 and gap + moved <= tolerance * slope + 1e-14:
            settled = True
            break
    result, shrink = np.empty(carriers), 1 / max(1.0, total_of(power))
    for n in range(carriers):
        result[n] = min(shrink * power[n], problem.peak)
    value = complete_carriers(problem, result, max_min, True)[2]
    prices = prices_from(problem, state.dual.row, unit)
    return value if value < math.inf else -1.0, result, prices, settled
