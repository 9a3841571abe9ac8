"""A wrapper that scores every step against the oracle."""

import math
from typing import Any, SupportsFloat

import gymnasium

from swipt_env import InfeasibleError, SwiptEnv
from swipt_env.base import checks as check
from swipt_env.envs.env import true_problem
from swipt_env.model.blocks import radio_of_problem

from .solution import UnsolvedError
from .solving import solve


class OracleRegret(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Adds `oracle_value`, `oracle_bound` and `regret` to each step's `info`.

    The oracle solves the true channel. The regret is its value less the step's,
    which counts as zero if a demand was missed. All three are NaN on an infeasible block.

    Args:
        gap: As for `solve_ps`.
    """

    def __init__(self, env: gymnasium.Env, gap: float | None = None) -> None:
        if not isinstance(env.unwrapped, SwiptEnv):
            raise ValueError("env must be a single SWIPT environment.")
        if env.unwrapped.scenario.sequential:
            raise ValueError(
                "With batteries or queues a single block has no optimum. Compare whole episodes "
                "with solve_episode instead."
            )
        gymnasium.utils.RecordConstructorArgs.__init__(self, gap=gap)
        gymnasium.Wrapper.__init__(self, env)
        self._inner = env.unwrapped
        self._gap = None if gap is None else check.number("gap", gap, check.POSITIVE)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        problem = true_problem(self._inner)
        observation, reward, terminated, truncated, info = self.env.step(action)
        try:
            solution = solve(problem, self._inner.scheme, gap=self._gap)
            value, bound = solution.value, solution.upper_bound
        except InfeasibleError:
            value = bound = math.nan
        except UnsolvedError as error:
            value, bound = math.nan, error.upper_bound
        goal = radio_of_problem(problem).goal
        floor = goal.floor(problem.total_power) if goal else 0.0
        regret = value - (
            info.get("value", info["weighted_sum_rate"]) if info["demands_met"] else floor
        )
        info |= {"oracle_value": value, "oracle_bound": bound, "regret": regret}
        return observation, reward, terminated, truncated, info
