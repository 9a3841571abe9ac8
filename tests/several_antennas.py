"""Several antennas, judged without the package: the equations written out, and CVXPY's programs."""

import warnings

import cvxpy as cp
import numpy as np

from swipt_env import Problem, PSAllocation, TSAllocation


def random_problem(seed, users=3, subcarriers=3, antennas=2, **fields):
    rng = np.random.default_rng(seed)
    channel = rng.normal(size=(users, subcarriers, antennas, 2)).view(complex)[..., 0]
    usual = {"weights": rng.uniform(0.5, 1.5, users), "min_energy": rng.uniform(0.5, 1, users)}
    usual |= {"noise_power": 0.02, "snr_gap": 1, "efficiency": 0.5, "peak_power": 2 / subcarriers}
    return Problem(channel=channel, **usual).replace(**fields)


def by_hand(problem, allocation):
    """Each user's rate and harvest."""
    users, carriers = problem.gains.shape
    noise, rates, inputs = problem.noise_power * problem.snr_gap, np.zeros(users), np.zeros(users)
    curve = problem.harvester or (lambda watts: problem.efficiency * watts)
    for k, channel in enumerate(problem.channel):
        if isinstance(allocation, TSAllocation):
            for slot in np.flatnonzero(allocation.time):
                time, beams = allocation.time[slot], allocation.beams[slot]
                heard = [abs(channel[n] @ beams[n]) ** 2 for n in range(carriers)]
                heard *= allocation.energy[slot] / time / problem.switch_loss
                if slot == k:
                    rates[k] = time * np.log2(1 + heard / noise).mean()
                else:
                    inputs[k] += time * curve(heard.sum())
            continue
        heard = [abs(channel[n] @ allocation.beams[n]) ** 2 for n in range(carriers)]
        heard, decoded, harvested = heard * allocation.power, 1, 1
        if isinstance(allocation, PSAllocation):
            heard, harvested = heard / problem.splitter_loss, allocation.split[k]
            decoded = 1 - harvested
        rates[k] = (np.log2(1 + decoded * heard / noise) * (allocation.owner == k)).mean()
        inputs[k] = curve(harvested * heard.sum())
    return rates, inputs


def semidefinite(problem, kind):
    """Over covariances: the best "margin", "ts", or "ub" with shared subcarriers."""
    users, carriers, antennas = problem.channel.shape
    rows = {"margin": 1, "ts": users + 1, "ub": users}[kind]
    sent = [
        [cp.Variable((antennas, antennas), hermitian=True) for _ in range(carriers)]
        for _ in range(rows)
    ]
    time = cp.Variable((rows, 1 if kind == "ts" else carriers), nonneg=True)
    limits, total = [cp.sum(time, axis=0) <= 1], 0
    harvests, rates = [0] * users, [0] * users
    for row, n in np.ndindex(rows, carriers):
        own, share = sent[row][n], time[row, 0 if kind == "ts" else n]
        total += (energy := cp.real(cp.trace(own)))
        limits += [own >> 0, *[energy <= min(problem.peak_power, 1e3) * share]]
        for k, h in enumerate(problem.channel[:, n]):
            heard = cp.real(h @ own @ h.conj())
            harvests[k] += problem.efficiency * heard * (kind != "ts" or row != k)
            if row == k:
                nats = -cp.rel_entr(share, share + heard / (problem.noise_power * problem.snr_gap))
                rates[k] += nats / (carriers * np.log(2))
    limits.append(total <= problem.total_power)
    factor = cp.Variable() if kind == "margin" else 1
    limits.append(cp.hstack(harvests) >= factor * problem.min_energy)
    aim = factor
    if kind != "margin":
        rates, objective = cp.hstack(rates), problem.objective.name
        limits.append(rates >= problem.min_rate)
        aim = cp.min(rates / problem.weights) if objective == "max-min" else problem.weights @ rates
        aim = 1 - total / problem.total_power if objective == "min-power" else aim
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return cp.Problem(cp.Maximize(aim), limits).solve(solver=cp.CLARABEL)
