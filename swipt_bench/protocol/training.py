"""One training of the protocol: its budget of steps, its learning curve and its score."""

import inspect
import time
from collections.abc import Callable
from typing import Any, SupportsFloat

import gymnasium

from swipt_env import Task
from swipt_env.base.randomness import repeatable

from ..methods.acting import Wrap
from ..task_scores import score
from .runs import PROTOCOL_TASKS, Run

# Called as train(env, steps, seed), and with report= if it has that argument.
Train = Callable[..., object]
_POINTS = 5  # of a learning curve, after the one at the start
_SPARE_STEPS = 4096  # beyond the budget, in which a learner may finish its last rollout


class StepBudget(gymnasium.Wrapper):
    """It counts the steps, and refuses those past the budget. It changes nothing else."""

    def __init__(self, env: gymnasium.Env, budget: int) -> None:
        super().__init__(env)
        self.steps_taken = 0
        self._allowed = budget

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if self.steps_taken >= self._allowed + _SPARE_STEPS:
            raise ValueError(
                f"The training has gone on past its budget of {self._allowed:,} steps, and the "
                f"{_SPARE_STEPS:,} more in which a rollout may end. Steps for evaluation count too."
            )
        self.steps_taken += 1
        return self.env.step(action)


class _Curve:
    """What a training function is handed as `report`."""

    def __init__(self, task: Task, env: StepBudget, budget: int, wrap: Wrap | None) -> None:
        self.points: list[tuple[int, float]] = []
        self._task = task
        self._env = env
        self._budget = budget
        self._wrap = wrap
        self._due = 0

    def __call__(self, policy: object) -> bool:
        """Score the policy if a point is due. The learner is not told the score, since those are
        the blocks that it is judged on. True lets a callback of Stable-Baselines3 go on."""
        steps = self._env.steps_taken
        if self._due <= steps < self._budget:
            with repeatable(0):  # It leaves the training's random numbers as they were.
                share = score(policy, self._task, wrap=self._wrap, quiet=True).share.value
            self.points.append((steps, round(share, 5)))
            between = max(self._budget // _POINTS, 1)
            self._due = (steps // between + 1) * between
        return True


def takes_report(train: Train) -> bool:
    return "report" in inspect.signature(train).parameters


def train_once(train: Train, task_name: str, seed: int, budget: int, wrap: Wrap | None) -> Run:
    began = time.perf_counter()
    task = PROTOCOL_TASKS[task_name]
    env = StepBudget(task.make(), budget)
    env.reset(seed=seed)
    env.action_space.seed(seed)
    curve = _Curve(task, env, budget, wrap)
    reporting = {"report": curve} if takes_report(train) else {}
    with repeatable(seed):
        try:
            policy = train(env, budget, seed, **reporting)
        except Exception as error:
            error.add_note(f"That was in the training on {task_name}, with seed {seed}.")
            raise
        if policy is None:
            raise ValueError(
                "The training function must return its policy: a Stable-Baselines3 model, or a "
                "function from an observation to an action."
            )
        result = score(policy, task, wrap=wrap, quiet=True)
    earlier = [point for point in curve.points if point[0] < env.steps_taken]
    return Run(
        task=task_name,
        seed=seed,
        steps=env.steps_taken,
        seconds=round(time.perf_counter() - began, 1),
        kind=result.policy.kind,
        share=result.share.value,
        cost=result.cost.value,
        failures=result.summary.failures,
        curve=[*earlier, (env.steps_taken, result.share.value)],
    )
