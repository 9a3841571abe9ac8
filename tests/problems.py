"""Seeded random problems of the kinds that trouble solvers. Independent of the package's fading."""

import numpy as np

from swipt_env import Problem, energy_margin

KINDS = [
    "paper", "tight", "no-peak", "near-far", "near-far-no-peak", "low-snr", "very-low-snr",
    "edge", "edge-no-peak", "one-user", "one-carrier", "few-carriers", "peak-only",
    "below-uniform", "no-demand", "some-demand", "tiny-demand", "zero-weight", "dead-carriers",
    "dead-user", "twin-users", "flat", "tiny-units", "twelve-users", "huge-peak", "wild",
]  # fmt: skip


def rayleigh(rng, users, carriers):
    taps = rng.normal(size=(users, 6, 2)) @ [1, 1j] * np.exp(-0.75 * np.arange(6))
    delays = np.exp(-2j * np.pi * np.outer(np.arange(6), np.arange(carriers)) / carriers)
    return 1e-3 * np.abs(taps @ delays) ** 2 / 2.6


def at_share(problem, share):
    return problem.replace(min_energy=problem.min_energy * share * energy_margin(problem).factor)


def make_problem(kind, seed, users=None, carriers=None):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    users = users or {"one-user": 1, "twelve-users": 12, "few-carriers": 5}.get(kind, 4)
    carriers = carriers or {"one-carrier": 1, "few-carriers": 3}.get(kind, 64)
    gains, weights, demands = rayleigh(rng, users, carriers), np.ones(users), np.ones(users)
    share = {"paper": 0.6, "edge": 0.999, "edge-no-peak": 0.999}.get(kind, rng.uniform(0.5, 0.95))
    peak = {"peak-only": 1, "below-uniform": 0.4, "huge-peak": 1e7}.get(kind, 4) / carriers
    if kind.endswith("no-peak"):
        peak = np.inf
    if "snr" in kind or kind.startswith("near-far") or kind == "wild":
        low, high = {"low-snr": (8, 15), "very-low-snr": (50, 150)}.get(kind, (1, 5))
        gains *= rng.uniform(low, high, (users, 1)) ** -3
        weights, demands = rng.uniform(0.5, 1.5, users), gains.mean(axis=1)
    if kind == "wild":
        gains *= 10 ** rng.uniform(-6, 1, (users, 1)) * 10 ** rng.uniform(-2, 0, gains.shape)
        weights, demands = 10 ** rng.uniform(-2, 2, users), gains.mean(axis=1)
        demands *= 10 ** rng.uniform(-2, 0, users)
        peak = rng.choice([1 / carriers, 2.5 / carriers, 1, np.inf])
    if kind == "some-demand":
        demands[1::2] = 0
    if kind == "tiny-demand":
        demands[1:] = 1e-9
    if kind == "zero-weight":
        weights = rng.uniform(0.5, 2, users) * (np.arange(users) > 0)
    if kind == "dead-carriers":
        gains[:, 1:] *= (rng.random((users, carriers - 1)) > 0.3) * (np.arange(1, carriers) % 5 > 0)
    if kind == "dead-user":
        gains[0], demands[0] = 0, 0
    if kind == "twin-users":
        gains[1] = gains[0]
    if kind == "flat":
        gains[:] = gains[:, :1]
    problem = Problem(gains, demands, weights, peak_power=peak)
    if kind == "tiny-units":
        problem = Problem(gains * 1e-9, demands, 1e-3, 40.0, 40 * peak, noise_power=4e-17)
    return problem.replace(min_energy=0) if kind == "no-demand" else at_share(problem, share)


def load_of(allocation, problem):
    """The largest ratio of a power or a time to its limit."""
    if hasattr(allocation, "power"):
        watts = allocation.power
        return max(watts.sum() / problem.total_power, watts.max() / problem.peak_power)
    peaks = allocation.energy.max(axis=1) / np.maximum(allocation.time, 1e-300) / problem.peak_power
    return max(allocation.time.sum(), allocation.energy.sum() / problem.total_power, *peaks)
