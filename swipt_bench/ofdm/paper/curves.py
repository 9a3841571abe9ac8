"""The data behind the figures: every oracle on every draw, at every point."""

import csv
import math
from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from typing import NamedTuple

import numpy as np

from baselines import solve_batch
from swipt_env import Problem, draw_problems, energy_margin, get_scenario
from swipt_env.base.arrays import FloatArray

PEAKS = {"inf": math.inf, "4P/N": 4.0}
_STEP_UW = 10


class Key(NamedTuple):
    figure: int
    scheme: str
    peak: str


@dataclass(frozen=True)
class Curve:
    x: FloatArray
    samples: FloatArray  # (draws, points); a rate is 0 where the demand cannot be met
    published_x: FloatArray
    published_y: FloatArray

    def quantile(self, level: float) -> FloatArray:
        result = np.full(len(self.x), np.nan)
        known = ~np.isnan(self.samples).all(axis=0)
        result[known] = np.nanquantile(self.samples[:, known], level, axis=0)
        return result

    def comparable(self) -> tuple[np.ndarray, FloatArray]:
        """The published points as indices into `x`, without the vertical drops that end curves."""
        keep = np.r_[True, np.diff(self.published_x) > 0]
        return np.searchsorted(self.x, self.published_x[keep]), self.published_y[keep]


@dataclass(frozen=True)
class Reproduction:
    curves: dict[Key, Curve]
    limits_uw: FloatArray  # each four-user draw's largest demand, without a peak limit


def published() -> dict[Key, FloatArray]:
    points: dict[Key, list[tuple[float, float]]] = {}
    with (resources.files(__package__) / "published.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            key = Key(int(row["figure"]), row["scheme"].lower(), row["peak"])
            points.setdefault(key, []).append((float(row["x"]), float(row["y"])))
    return {key: np.array(pairs).T for key, pairs in points.items()}


def _channels(key: Key, users: int, draws: int, seed: int) -> tuple[list[Problem], float]:
    """Problems that ask 1 µW of each user, and the bandwidth in MHz."""
    scenario = get_scenario("paper", users=users, peak_to_average=PEAKS[key.peak], min_energy=1e-6)
    if key.figure == 5:  # One subcarrier, normalised to the path gain: there is no fading.
        scenario = scenario.replace(subcarriers=1, bandwidth=1e6, normalise=True)
        draws = 1
    return draw_problems(scenario, draws, seed), scenario.bandwidth / 1e6


def _solved(
    problems: list[Problem], limits: FloatArray, key: Key, demand_uw: float, mhz: float
) -> FloatArray:
    feasible = np.flatnonzero(limits >= demand_uw)
    asked = [problems[i].replace(min_energy=demand_uw * 1e-6) for i in feasible]
    solutions = solve_batch(asked, key.scheme)
    if key.figure == 8:
        values = np.full(len(problems), np.nan)
        values[feasible] = [solution.allocation.time[-1] for solution in solutions]
    else:
        values = np.zeros(len(problems))
        values[feasible] = [solution.value * mhz for solution in solutions]
    return values


def _limits(problems: list[Problem]) -> FloatArray:
    return np.array([energy_margin(problem).factor for problem in problems])


def _curve(key: Key, points: FloatArray, draws: int, seed: int) -> Curve:
    if key.figure == 9:
        x, columns = np.arange(1.0, 21), []
        for users in x:
            problems, mhz = _channels(key, int(users), draws, seed)
            columns.append(_solved(problems, _limits(problems), key, 150, mhz))
    else:
        problems, mhz = _channels(key, 1 if key.figure < 6 else 4, draws, seed)
        end, limits = {4: 400, 5: 200}.get(key.figure, 300), _limits(problems)
        x = np.union1d(np.arange(0, end + 1, _STEP_UW / (5 if key.figure == 5 else 1)), points[0])
        columns = [_solved(problems, limits, key, demand, mhz) for demand in x]
    return Curve(x, np.column_stack(columns), points[0], points[1])


def reproduce(draws: int, seed: int, progress: Callable[[int, int], object]) -> Reproduction:
    targets, curves = published(), {}
    for key, points in targets.items():
        curves[key] = _curve(key, points, draws, seed)
        progress(len(curves), len(targets))
    return Reproduction(curves, _limits(_channels(Key(6, "ts", "inf"), 4, draws, seed)[0]))
