"""PS's dual function with a multiplier on each subcarrier, which takes the users apart.

Beside λ and μ, an owner pays π_n for subcarrier n. Each user then picks its own decoded share s,
and takes the subcarriers that earn more than their multiplier. Its earnings are convex in u = ln(s
+ ε), as in `boxes`, and so is its demand 1 / (1 − s). With tangents in place of the demand, the
best s is therefore at one of a few points.
"""

import math

import numpy as np

from swipt_env.base import simplex
from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import kernel
from swipt_env.model.blocks import dot, largest, total_of
from swipt_env.systems.ofdm.scaling import Scaled

from .duals import ROUNDING, net_prices
from .logarithm import log1p


@kernel
def most_heard(problem: Scaled, needs: FloatArray) -> FloatArray:
    """Bounds on what each user can receive while all get these needs, from an LP's duals."""
    users, carriers = problem.snr.shape
    lp, most = simplex.new_tableau(users + 1, carriers), np.empty(users)
    merit = np.empty(carriers)
    for k in range(users):
        for j in range(users + 1):
            lp.limits[j] = -needs[j] if j < users else 1.0
            for n in range(carriers):
                lp.rows[j, n] = problem.peak * (-problem.harvest[j, n] if j < users else 1.0)
        for n in range(carriers):
            lp.gain[n], lp.upper[n] = problem.peak * problem.harvest[k, n], 1.0
            merit[n] = problem.harvest[k, n]
        simplex.solve(lp)
        most[k] = lp.prices[users] - dot(needs, lp.prices)
        for j in range(users):
            for n in range(carriers):
                merit[n] += lp.prices[j] * problem.harvest[j, n]
        for n in range(carriers):
            most[k] += problem.peak * max(merit[n] - lp.prices[users], 0.0)
        most[k] += 1e3 * ROUNDING * (abs(most[k]) + total_of(lp.prices) * (1 + largest(needs)))
    return most


@kernel(allocates=False)
def _profits(
    weight: float, share: float, snrs: FloatArray, net: FloatArray, cap: float, out: FloatArray
) -> None:
    """The rows of `out` become each subcarrier's best profit, the power for it, and the nats."""
    profit, sent, nats = out[0], out[1], out[2]
    # In three loops, each of which vectorises.
    for n in range(len(net)):
        snr, price = share * snrs[n], net[n]
        power = min(max((weight * snr - price) / max(price * snr, 1e-300), 0.0), cap)
        sent[n] = power if price > 0 else cap
    for n in range(len(net)):
        nats[n] = log1p(share * snrs[n] * sent[n])
    for n in range(len(net)):
        profit[n] = weight * nats[n] - net[n] * sent[n]


@kernel(allocates=False)
def _taken(profit: FloatArray, multipliers: FloatArray, blur: float) -> tuple[float, float]:
    """What the multipliers leave, and that with its corner rounded. `profit` becomes the slopes."""
    exact, rounded, per_blur = 0.0, 0.0, 1 / blur
    for n in range(len(multipliers)):
        left = profit[n] - multipliers[n]
        slope = profit[n] = min(max(0.5 + left * per_blur, 0.0), 1.0)
        exact += max(left, 0.0)
        rounded += slope * (left + 0.5 * blur * (1 - slope))
    return exact, rounded


@kernel(allocates=False)
def _count(chance: float, work: FloatArray, unowned: FloatArray, spent: FloatArray) -> None:
    taken, sent = work[0], work[1]
    for n in range(len(spent)):
        unowned[n] -= chance * taken[n]
    for n in range(len(spent)):
        spent[n] += chance * taken[n] * sent[n]


@kernel
def multiplier_dual(
    problem: Scaled,
    grid: tuple[FloatArray, FloatArray],
    typical: tuple[float, FloatArray],
    duals: FloatArray,
    blurs: tuple[float, float],
    choices: FloatArray,
) -> tuple[float, float, FloatArray, FloatArray]:
    """The bound, a smooth function near it, and that one's gradients in the duals and the weights.

    Args:
        grid: For each user and point, the share and the demand.
        typical: An owner's weight and SNRs. Multipliers count from its profits, to follow λ and μ.
        duals: λ, μ, and the multipliers.
        blurs: How far the choices of a subcarrier, and of a point, are smoothed.
        choices: Filled with how much each user leans to each point, and with what it earns there.
    """
    (shares, demands), (users, carriers) = grid, problem.snr.shape
    points, cap, chances, earnings = shares.shape[1], problem.peak, choices[0], choices[1]
    net, multipliers, spent = np.empty(carriers), np.empty(carriers), np.zeros(carriers)
    work, base = np.empty((points, 3, carriers)), np.empty((3, carriers))
    gradient, nats = np.zeros(len(duals)), np.zeros(users)
    unowned = gradient[users + 1 :]
    net_prices(problem, duals[: users + 1], net)
    _profits(typical[0], 1.0, typical[1], net, cap, base)
    for n in range(carriers):
        multipliers[n], unowned[n] = base[0, n] + duals[users + 1 + n], 1.0
    bound = smooth = duals[users] + total_of(multipliers)
    size = total_of(duals[: users + 1]) + largest(problem.weights) * carriers
    # The last owner decodes nothing.
    for k in range(users + 1):
        own, count = min(k, users - 1), points if k < users else 1
        values, best = chances[k], -math.inf
        for i in range(count):
            share, cost = (shares[k, i], duals[k] * demands[k, i]) if k < users else (0.0, 0.0)
            _profits(problem.weights[own], share, problem.snr[own], net, cap, work[i])
            exact, rounded = _taken(work[i, 0], multipliers, blurs[0])
            best, values[i], size = max(best, exact - cost), rounded - cost, size + exact
            earnings[k, i] = exact - cost
        top = largest(values[:count])
        for i in range(count):
            values[i] = math.exp((values[i] - top) / blurs[1])
        total = total_of(values[:count])
        bound, smooth = bound + best, smooth + top + blurs[1] * math.log(total)
        for i in range(count):
            chance = values[i] = values[i] / total
            gradient[own] -= chance * demands[own, i] * (k < users)
            nats[own] += chance * dot(work[i, 0], work[i, 2]) if chance > 1e-9 else 0.0
            if chance > 1e-9:
                _count(chance, work[i], unowned, spent)
    for n in range(carriers):
        spent[n] += unowned[n] * base[1, n]
        size += abs(multipliers[n]) + cap * (duals[users] + abs(net[n]))
    for k in range(users):
        gradient[k] += dot(problem.harvest[k], spent)
    gradient[users] = 1 - total_of(spent)
    return float(bound + users * ROUNDING * size), float(smooth), gradient, nats
