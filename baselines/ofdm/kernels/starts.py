"""The best local optimum of PS from many starts. Deterministic."""

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import largest, least_at
from swipt_env.systems.ofdm.pricing.completion import best_owners, tightest_split
from swipt_env.systems.ofdm.scaling import Scaled

from .climb import climb

ROUGH, FINE = 3e-4, 1e-8
_MAX_CLIMBS = 150
Found = tuple[float, FloatArray, FloatArray, bool]


@kernel
def _first_guides(users: int) -> FloatArray:
    """Local optima differ in which users are served: try every subset of a few users, or else
    all of them and each alone."""
    count = 2**users - 1 if users <= 4 else 1 + min(users, 32)
    guides = np.empty((count, users))
    for row in range(count):
        for k in range(users):
            guides[row, k] = ((count - row) >> k) & 1 if users <= 4 else row == 0 or row == k + 1
    return guides


@kernel
def _neighbours(problem: Scaled, power: FloatArray, prices: FloatArray) -> FloatArray:
    """Guides that give one user more of the subcarriers, fewer, or none; cheapest demands first."""
    split = tightest_split(problem, power)
    users, shares = len(split), np.zeros(len(split))
    served = 0
    for k in best_owners(problem, power, split)[0]:
        served += shares[k] == 0
        shares[k] = max(1 - split[k], 1e-9)
    guides, count, most = np.empty((3 * users, users)), 0, largest(shares)
    waiting = prices[:users].copy()
    for _ in range(users):
        user = least_at(waiting)
        waiting[user], own = np.inf, shares[user]
        for share in (0.0, 0.6 * own, 1.6 * own) if own > 0 else (0.0, 0.7 * most, 1.4 * most):
            if share != own and (own == 0 or served > 1):
                for k in range(users):
                    guides[count, k] = share if k == user else shares[k]
                count += 1
    return guides[:count]


@kernel
def search(problem: Scaled, max_min: FloatArray) -> Found:
    """As `climb` returns it."""
    guides = _first_guides(len(problem.need))
    best_guide, climbs, explored = guides[0], 0, -1.0
    best: Found = (-1.0, max_min, np.zeros(len(problem.need) + 1), False)
    while True:
        for row in range(min(len(guides), _MAX_CLIMBS - climbs)):
            found = climb(problem, max_min, guides[row], ROUGH)
            climbs += 1
            if found[0] > best[0]:
                best, best_guide = found, guides[row]
        if best[0] <= explored * (1 + ROUGH) or best[0] < 0 or climbs >= _MAX_CLIMBS:
            break
        explored, guides = best[0], _neighbours(problem, best[1], best[2])
    value, power, prices, settled = climb(problem, max_min, best_guide, FINE)
    return (value, power, prices, settled or best[3]) if value > best[0] else best
