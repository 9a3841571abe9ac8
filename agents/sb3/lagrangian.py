"""Constrained RL: a multiplier on the cost, which is learned so that the cost meets a budget."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from swipt_env.base import checks as check
from swipt_env.base.arrays import FloatArray
from swipt_env.dynamics.stepping import value_in
from swipt_env.envs.origin import origin_of
from swipt_env.scenarios.derived import checked_budget
from swipt_env.scenarios.scenario import Scenario

DEFAULT_BUDGET = 2e-3  # next to no misses
# The multiplier is counted in typical values, so that these suit any objective's scale.
_INTEGRAL_GAIN = 2e-5  # for each action
_PROPORTIONAL_GAIN = 0.5
_MEMORY = 2000  # The recent cost is a mean over about so many actions.
# A larger excess counts as this. A policy's first costs are high whatever the multiplier, and
# would wind it up far beyond what is needed later.
_LARGEST_EXCESS = 0.2


@dataclass
class Multiplier:
    """A proportional-integral rule, after Stooke, Achiam and Abbeel (2020).

    Attributes:
        value: The reward that is lost for each unit of cost.
        unit: The mean size of the objective's values so far.
    """

    budget: float
    rate: float
    value: float
    unit: float = 0.0
    actions: int = 0
    recent_cost: float = 0.0
    integral: float | None = None

    def rewards(self, infos: Sequence[Mapping[str, Any]]) -> FloatArray:
        """For these steps. Their costs then move the multiplier."""
        values, costs = np.array([(value_in(info), info["cost"]) for info in infos]).T
        rewards = values - self.value * costs
        count = len(infos)
        self.actions += count
        self.unit += (float(abs(values).mean()) - self.unit) * count / self.actions
        weight = min(count / min(self.actions, _MEMORY), 1)
        self.recent_cost += weight * (float(costs.mean()) - self.recent_cost)

        excess = min(self.recent_cost - self.budget, _LARGEST_EXCESS)
        integral = self.value if self.integral is None else self.integral
        self.integral = max(integral + self.rate * count * self.unit * excess, 0.0)
        self.value = max(self.integral + _PROPORTIONAL_GAIN * self.unit * excess, 0.0)
        return np.asarray(rewards)


def _attribute(env: gymnasium.Env | VecEnv, name: str) -> Any:
    """That of the environment under any wrappers, or None."""
    if isinstance(env, VecEnv):
        return env.get_attr(name, 0)[0] if env.has_attr(name) else None
    return env.get_wrapper_attr(name) if env.has_wrapper_attr(name) else None


def _multiplier_for(
    env: gymnasium.Env | VecEnv, budget: float | None, rate: float, start: float
) -> Multiplier:
    budget = _attribute(env, "budget") if budget is None else budget
    scenario: Scenario | None = _attribute(env, "scenario")
    mode = origin_of(env.action_space).get("action_mode")
    if budget is not None and scenario and mode:
        checked_budget(scenario, mode, budget)
    return Multiplier(
        check.number("budget", DEFAULT_BUDGET if budget is None else budget, check.NON_NEGATIVE),
        check.number("rate", rate, check.POSITIVE),
        check.number("multiplier", start, check.NON_NEGATIVE),
    )


class LagrangianReward:
    """Wraps a Gymnasium environment or a VecEnv. Its reward is the objective's value less
    `multiplier` times `info["cost"]`.

    The multiplier rises while the mean cost is above the budget, and falls while it is below.

    Args:
        budget: By default the task's own, or else 0.002.
        rate: How far each action moves the multiplier, in mean values for a unit of excess cost.
        multiplier: Where it starts.
    """

    rule: Multiplier

    def __new__(cls, env: object = None, *arguments: Any, **options: Any) -> "LagrangianReward":
        if cls is not LagrangianReward:
            return super().__new__(cls)
        return super().__new__(LagrangianVecEnv if isinstance(env, VecEnv) else LagrangianEnv)

    def __init__(
        self,
        env: gymnasium.Env | VecEnv,
        budget: float | None = None,
        rate: float = _INTEGRAL_GAIN,
        multiplier: float = 2.0,
    ) -> None:
        super().__init__(env)  # type: ignore[call-arg]  # It is that of the library's wrapper.
        self.rule = _multiplier_for(env, budget, rate, multiplier)

    @property
    def budget(self) -> float:
        return self.rule.budget

    @property
    def multiplier(self) -> float:
        return self.rule.value


class LagrangianEnv(LagrangianReward, gymnasium.Wrapper):
    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, self.rule.rewards([info]).item(), terminated, truncated, info


class LagrangianVecEnv(LagrangianReward, VecEnvWrapper):
    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, _, dones, infos = self.venv.step_wait()
        return observations, self.rule.rewards(infos), dones, infos
