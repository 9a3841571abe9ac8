"""The search, as the reference solver of any scheme."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swipt_env import BlockView, Episode, Flows, Problem, Scenario, Scheme, Size
from swipt_env.base import checks as check
from swipt_env.base.arrays import Array, Arrays, FloatArray
from swipt_env.base.identity import digest_of
from swipt_env.model.blocks import Blocks
from swipt_env.scenarios.scenario import size_in, states_in
from swipt_env.scenarios.validation import validation_episodes
from swipt_env.schemes.allocations import unbatch
from swipt_env.schemes.engine import flows_of
from swipt_env.schemes.errors import DeclinedError, SchemeError, called
from swipt_env.schemes.interface import Schedule, arrays_in
from swipt_env.schemes.physics import with_state
from swipt_env.schemes.rules import check_rules, trial_allocations
from swipt_env.schemes.variables import Variables
from swipt_env.systems.records import record_of

from ..dynamic_programming import why_no_policy
from ..interface import BEST_KNOWN_SCHEDULE, CLAIRVOYANT_BOUND, OPTIMAL_POLICY, Effort, Solver
from ..proofs import proof_for
from ..solution import FlatWarning, LeastPower, Solution, UnsolvedError
from .best import GAP, SEARCH_VERSION, best_found, gap_of, improved
from .block import Block, Bonus, merit
from .episodes import best_schedule, why_no_schedule
from .limits import why_declined


class SearchSolver(Solver):
    """Its values are the best known, unless the scheme's proof closes on them."""

    label = "best known value"
    always_bounds = False
    is_slow = True

    def __init__(self, scheme: Scheme, solver_for: Callable[[Scheme], Solver]) -> None:
        """`solver_for` solves the other schemes that this one's heuristics ask about."""
        super().__init__(scheme)
        self._solver_for = solver_for
        self._proof = proof_for(scheme)

    def _solve_other(self, scheme: Scheme, view: BlockView) -> Arrays:
        return self._solver_for(scheme).nearest(view.as_blocks())

    def block(self, blocks: Blocks, bonus: Bonus | None = None) -> Block:
        blocks = with_state(self.scheme, blocks)
        return Block(self.scheme, blocks, bonus, self._proof.bound, self._solve_other)

    def solve(self, problems: list[Problem], effort: Effort) -> list[Solution[Any]]:
        starts = None if effort.starts is None else check.whole("starts", effort.starts, 0)
        return [self._solution(problem, effort.gap or GAP, starts) for problem in problems]

    def _checked_blocks(self, problem: Problem) -> Blocks:
        blocks = with_state(self.scheme, replace(Blocks.of(problem), stores=None))
        if reason := why_declined(self.scheme, blocks.size):
            raise DeclinedError(reason)
        check_rules(self.scheme, blocks)
        return blocks

    def soft_optimum(
        self, problem: Problem, penalty: float, effort: Effort
    ) -> tuple[Arrays, float]:
        """The scheme's proof is for demands that are met, so there is no bound."""
        strict = self.block(self._checked_blocks(problem))
        soft = strict._replace(bound=None, penalty=penalty)
        meeting = best_found(strict, GAP, effort.starts).best.arrays
        candidates = [
            soft.judged(meeting),
            improved(soft, meeting),
            best_found(soft, GAP, effort.starts).best,
        ]
        return max(candidates, key=merit).arrays, math.inf

    def _solution(self, problem: Problem, gap: float, starts: int | None) -> Solution[Any]:
        blocks = self._checked_blocks(problem)
        best, bound, is_flat = best_found(self.block(blocks), gap, starts)
        if not best.is_feasible:
            raise UnsolvedError(
                f"The search found no allocation of {self.scheme.name} that meets min_energy, "
                f"min_rate and its own constraints: the nearest has a cost of {-best.value:.3g}. "
                "There may be none."
            )
        if is_flat:
            warnings.warn(
                f"The search found nothing better than a flat start: every allocation of "
                f"{self.scheme.name} that it tried has the value {best.value:.4g}. So that is no "
                "reference for shares. If there is a better one, give the scheme a heuristic.",
                FlatWarning,
                stacklevel=5,
            )
        kind = LeastPower if problem.objective.name == "min-power" else Solution
        return kind(
            allocation=unbatch(self.scheme, best.arrays),
            value=best.value,
            upper_bound=max(bound, best.value),
            energy_prices=np.full(problem.users, np.nan),
            power_price=math.nan,
            converged=gap_of(blocks, best.value, bound) <= gap,
            is_flat=is_flat,
        )

    def nearest(self, blocks: Blocks) -> Arrays:
        return best_found(self.block(blocks)).best.arrays

    def _hindsight(self, episode: Episode) -> Schedule | None:
        view = BlockView(with_state(self.scheme, Blocks.of(*episode.problems)))
        return called(self.scheme, "hindsight", self._proof.hindsight, view, episode)

    def schedule(self, episode: Episode) -> tuple[Arrays, float]:
        if proven := self._hindsight(episode):
            arrays, bound = proven
            return {name: np.asarray(values) for name, values in arrays.items()}, bound
        first = Blocks.of(episode.problems[0])
        if reason := why_no_schedule(self.scheme, first.size, len(episode)):
            raise DeclinedError(f"{reason} The benchmark can still score it.")
        return best_schedule(self.block(first), episode), math.inf

    def episode_label(self, scenario: Scenario) -> str:
        if not states_in(scenario):
            return CLAIRVOYANT_BOUND
        if not why_no_policy(scenario):
            return OPTIMAL_POLICY
        return CLAIRVOYANT_BOUND if self._has_hindsight(scenario) else BEST_KNOWN_SCHEDULE

    def _has_hindsight(self, scenario: Scenario) -> bool:
        (short_episode,) = validation_episodes(scenario.replace(episode_length=2), 1)
        return self._hindsight(short_episode) is not None

    def false_bound(self, bound: float, value: float) -> Exception:
        rule = f"its bound {bound:.7g} is below the feasible value {value:.7g}."
        return SchemeError(self.scheme, rule)

    def energy_limit(self, problem: Problem) -> float:
        """The best known."""
        # In this unit the limit is about 1.
        unit = problem.total_power * problem.gains.mean() / problem.min_energy.max()
        demands = unit * problem.min_energy
        fair = problem.replace(
            objective="max-min",
            weights=1.0 * (demands > 0),
            min_energy=0,
            min_rate=0,
            receivers=None,
        )
        (solution,) = self._solver_for(_Margin(self.scheme, demands)).solve([fair], Effort())
        return float(unit * solution.value)

    def why_no_reference(self, scenario: Scenario) -> str:
        if not scenario.sequential:
            return why_declined(self.scheme, size_in(scenario))
        no_policy = why_no_policy(scenario)
        if not no_policy or self._has_hindsight(scenario):
            return ""
        no_schedule = why_no_schedule(self.scheme, size_in(scenario), scenario.episode_length)
        return f"{no_policy} {no_schedule}" if no_schedule and states_in(scenario) else no_schedule

    def cache_key(self, problems: list[Problem]) -> list[Any]:
        """The scheme's code. That may read a file, so also what it gives for some allocations."""
        code = f"{record_of(self.scheme)} {digest_of(self.scheme)} {SEARCH_VERSION}"
        blocks, arrays = trial_allocations(self.scheme, Blocks.of(*problems))
        trials = flows_of(self.scheme, blocks, arrays)
        return [code, *arrays_in(trials).values()]


@dataclass(frozen=True, eq=False)
class _Margin(Scheme):
    """Its rates are the harvests over the demands, so that its max-min is the energy margin."""

    inner: Scheme
    demands: FloatArray

    def variables(self, size: Size) -> Variables:
        return self.inner.variables(size)

    def physics(self, blocks: BlockView, **allocation: Array) -> Flows:
        flows = self.inner.physics(blocks, **allocation)
        margins = flows.harvested / self.demands.clip(1e-100)
        return flows._replace(rates=margins, metrics=None)
