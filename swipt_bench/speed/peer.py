"""TS and time-shared UB in CVXPY: the independent judge in tests, and the peer in speed runs."""

import math
from typing import Any, NamedTuple

import numpy as np

from swipt_env import Problem
from swipt_env.model.harvester import curve_of
from swipt_env.model.objective import drawn_power

try:
    import cvxpy as cp
except ImportError:
    raise ImportError(
        'The oracles\' peer is CVXPY. Install it with pip install ".[dev]" in the swipt-env '
        "folder, or pass --only environments."
    ) from None


class PeerResult(NamedTuple):
    value: float
    solver_seconds: float
    optimal: bool


def _curved_demands(problem: Problem, inputs: np.ndarray, energy: Any, time: Any) -> list[Any]:
    """For TS with a concave table or a rational curve."""
    harvester, constraints = problem.harvester, []
    assert harvester is not None and harvester.concave
    curve = curve_of(harvester)
    for k in np.flatnonzero(problem.min_energy):
        others = np.arange(problem.users + 1) != k
        heard, alpha = energy[others] @ inputs[k], time[others, 0]
        if harvester.kind == "table":
            slopes = np.append(np.diff(curve.y) / np.diff(curve.x), 0)
            lines = zip(slopes, curve.y - slopes * curve.x, strict=True)
            got = cp.sum(
                cp.minimum(*((a * heard + b * alpha) / problem.min_energy[k] for a, b in lines))
            )
        else:  # α M x / (x + c α) = M (α − α² / (x / c + α))
            lost = [
                cp.quad_over_lin(alpha[i], heard[i] / curve.x[1] + alpha[i])
                for i in range(problem.users)
            ]
            got = curve.x[0] / problem.min_energy[k] * (cp.sum(alpha) - cp.sum(cp.hstack(lost)))
        constraints.append(got >= 1)
    return constraints


def solve_with_cvxpy(
    problem: Problem, scheme: str, tolerance: float = 1e-8, penalty: float | None = None
) -> PeerResult:
    """Build and solve with Clarabel. Powers are in units of P/N and demands are 1.

    The default tolerance is Clarabel's own. With a `penalty`, a linear harvester's demands may be
    missed.
    """
    users, carriers = problem.gains.shape
    unit = problem.total_power / carriers
    gains = problem.gains / (problem.switch_loss if scheme == "ts" else 1.0)
    snr = gains * unit / (problem.noise_power * problem.snr_gap)
    energy = cp.Variable((users + (scheme == "ts"), carriers), nonneg=True)
    if scheme == "ts":
        time = cp.Variable((users + 1, 1), nonneg=True)
        share = time @ np.ones((1, carriers))
        constraints = [cp.sum(time) <= 1]
        heard = gains @ cp.sum(energy, axis=0) - cp.sum(cp.multiply(gains, energy[:users]), axis=1)
    else:
        share = cp.Variable((users, carriers), nonneg=True)
        constraints = [cp.sum(share, axis=0) <= 1]
        heard = gains @ cp.sum(energy, axis=0)
    constraints.append(cp.sum(energy) / carriers <= 1)
    if problem.peak_power < math.inf:
        constraints.append(energy <= share * (problem.peak_power / unit))
    asking = np.flatnonzero(problem.min_energy)
    missed = np.zeros(1) if penalty is None else cp.Variable(len(asking), nonneg=True)
    if len(asking) and problem.harvester:
        constraints += _curved_demands(problem, gains * unit, energy, time)
    elif len(asking):
        per_demand = (problem.efficiency or 1.0) * unit / problem.min_energy[asking]
        constraints.append(cp.multiply(per_demand, heard[asking]) >= 1 - missed)
    # α ln(1 + s q / α) = α ln t + α ln((α + s q) / (t α)), with t chosen to keep the cone level.
    level, alpha = np.maximum(snr, 1), share[:users]
    argument = cp.multiply(1 / level, alpha) + cp.multiply(snr / level, energy[:users])
    nats = cp.multiply(np.log(level), alpha) - cp.rel_entr(alpha, argument)
    rates = cp.sum(nats, axis=1) / (carriers * math.log(2))
    constraints += [rates >= problem.min_rate] if problem.min_rate.any() else []
    # The solver is most at ease with the rates in nats over the whole band.
    size = carriers * math.log(2) / (problem.weights.max() or 1.0)
    objective, total, watts = problem.objective, problem.weights @ rates, unit * cp.sum(energy)
    ratio, seconds, aim = cp.Parameter(value=0.0), 0.0, total
    if objective.name == "max-min":
        aim = cp.min(rates[problem.weights > 0] / problem.weights[problem.weights > 0])
    elif objective.name == "min-power":
        aim = 1 - watts / problem.total_power
    elif objective.circuit_power:
        aim = total - ratio * drawn_power(objective, watts)
    if penalty is not None:
        aim = aim - penalty * cp.sum(missed)
    model = cp.Problem(cp.Maximize(size * aim), constraints)
    for _ in range(20):  # Only energy efficiency needs more than one, for Dinkelbach's iteration.
        try:
            model.solve(
                solver=cp.CLARABEL, tol_feas=tolerance, tol_gap_rel=tolerance, tol_gap_abs=tolerance
            )
        except cp.SolverError:
            return PeerResult(math.nan, math.nan, False)
        value, seconds = float(model.value) / size, seconds + model.solver_stats.solve_time
        if not objective.circuit_power or not math.isfinite(value):
            break
        before, value = ratio.value, float(total.value / drawn_power(objective, watts.value))
        ratio.value = value
        if value <= before * (1 + 1e-5):
            break
    return PeerResult(value, seconds, model.status == cp.OPTIMAL)
