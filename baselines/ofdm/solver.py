"""The oracles of TS, PS and UB, as their reference solver."""

from functools import cache
from typing import Any

import numpy as np

from swipt_env import Episode, InfeasibleError, Problem, Scenario, energy_margin
from swipt_env.base.arrays import Arrays
from swipt_env.model.blocks import Blocks, radio_of_problem
from swipt_env.model.problem import size_of
from swipt_env.scenarios.derived import goal_in
from swipt_env.scenarios.scenario import size_in
from swipt_env.schemes.allocations import batch
from swipt_env.schemes.errors import DeclinedError
from swipt_env.systems import ofdm_scheme
from swipt_env.systems.ofdm import OFDM

from ..interface import Effort, Solver
from ..solution import Solution, UnsolvedError
from .episodes.clairvoyant import best_schedule, check_episode_size
from .heuristics import heuristic
from .heuristics.robust import solve_scaled
from .oracles import solve, solve_all
from .oracles.objectives import has_oracle
from .soft import soft_optimum

# Users worth sharing a subcarrier between, so that the searches have to branch.
SHARED = Problem([[300.0, 270, 330], [3, 3.3, 2.7]], 1e-3, [1, 6.5], noise_power=1, snr_gap=1)
_ONLY_SUM_RATE = (
    "With a penalty, TS, PS and UB have an oracle only for the weighted sum-rate, without minimum "
    "rates."
)


class OfdmSolver(Solver):
    scheme: OFDM
    label = "oracle"
    always_bounds = True
    is_slow = False

    def solve(self, problems: list[Problem], effort: Effort) -> list[Solution[Any]]:
        if effort.starts is not None:
            raise ValueError(
                f"starts is for the general search, and {self.scheme.name} has an oracle."
            )
        return solve_all(self.scheme, problems, effort.gap, effort.max_boxes)

    def soft_optimum(
        self, problem: Problem, penalty: float, effort: Effort
    ) -> tuple[Arrays, float]:
        if radio_of_problem(problem).goal:
            raise DeclinedError(_ONLY_SUM_RATE)
        return soft_optimum(self.scheme, problem, penalty)

    def nearest(self, blocks: Blocks) -> Arrays:
        """A near miss has the best sum-rate for the largest share of the demands that is met."""
        problem = blocks.problem(0)
        still_needed = (problem.min_energy - problem.levels).clip(0)
        problem = problem.replace(min_energy=still_needed, storage=None, links=None, scheme=None)
        if not has_oracle(blocks.radio.goal):
            problem = problem.replace(objective="sum-rate")
        try:
            allocation = solve(problem, self.scheme.name).allocation
        except (InfeasibleError, UnsolvedError):
            plain = problem.replace(objective="sum-rate", min_rate=0)
            allocation = solve_scaled(plain, self.scheme.name, 1.0)
        return batch(self.scheme, allocation, size_of(problem))

    def schedule(self, episode: Episode) -> tuple[Arrays, float]:
        first = episode.problems[0]
        if radio_of_problem(first).goal:
            raise DeclinedError(
                "With batteries or queues there is an oracle only for the weighted sum-rate, "
                "without minimum rates. The benchmark can still score this objective."
            )
        check_episode_size(len(episode), size_of(first))
        arrays, total_bound = best_schedule(self.scheme, episode)
        return arrays, total_bound / len(episode)

    def false_bound(self, bound: float, value: float) -> Exception:
        return RuntimeError(f"The {self.scheme.name} bound {bound} is below the value {value}.")

    def energy_limit(self, problem: Problem) -> float:
        return energy_margin(problem, self.scheme.name).factor

    def why_no_reference(self, scenario: Scenario) -> str:
        goal = goal_in(scenario)
        if goal and scenario.sequential:
            return "This objective has no oracle with batteries or queues."
        return "" if has_oracle(goal) else "This objective has no oracle unless it is concave."

    def why_no_frontier(self, scenario: Scenario) -> str:
        return _ONLY_SUM_RATE if goal_in(scenario) else ""

    def check_episodes(self, scenario: Scenario, length: int) -> None:
        if not goal_in(scenario):
            check_episode_size(length, size_in(scenario))

    def cache_key(self, problems: list[Problem]) -> list[Any]:
        return []

    def prepare(self, scenario: Scenario) -> None:
        warm_up(
            self.scheme.name,
            episodes=scenario.sequential,
            curved=bool(scenario.harvester),
            goal=bool(goal_in(scenario)) and not scenario.sequential,
            beams=scenario.antennas > 1,
        )


@cache
def warm_up(
    scheme: str,
    episodes: bool = False,
    curved: bool = False,
    goal: bool = False,
    beams: bool = False,
) -> None:
    """Compile or load this scheme's oracle, for a block or an episode, linear or not."""
    problem = SHARED.replace(harvester="P2110B") if curved else SHARED
    if beams:
        problem = problem.replace(channel=np.sqrt(problem.gains)[..., None] * [[[1, 1]], [[1, 1j]]])
    if goal:
        problem = problem.replace(objective="max-min")
        heuristic("price-search", ofdm_scheme(scheme))(problem)
        solve(problem, scheme, max_boxes=64)
    elif episodes:
        best_schedule(ofdm_scheme(scheme), Episode([problem] * 2, 1e-3))
    else:
        solve(problem, scheme, gap=1e-9, max_boxes=64)
