"""A task beside the environment under it, and a score beside the steps that it saves."""

from collections.abc import Iterator
from functools import partial

import gymnasium

from swipt_env import TASKS, SwiptEnv, SwiptVectorEnv, Task

from ..methods.trained import has_agents
from ..task_scores import score
from .environments import stepper
from .measure import Row, alternating_medians, versus

_STEPS, _BATCH, _BATCH_STEPS = 500, 256, 10
_PREDICTED_STEPS = 5000
_MOST_OVERHEAD = 1.3


def _step_rows(task: Task) -> Iterator[Row]:
    under = task.scheme, task.scenario
    mode = task.action_mode
    single = task.make(), SwiptEnv(*under, action_mode=mode)
    batch = task.make_vec(_BATCH), SwiptVectorEnv(*under, num_envs=_BATCH, action_mode=mode)
    for kind, envs, steps in (("step", single, _STEPS), (f"x{_BATCH}", batch, _BATCH_STEPS)):
        steppers = (stepper(env, steps, resets=envs is single) for env in envs)
        ours, peer = (seconds / steps for seconds in alternating_medians(9, *steppers))
        yield Row(
            f"{task.name} {kind} / under it", versus(ours, peer, "us"), ours / peer, _MOST_OVERHEAD
        )


def _score_row(task_id: str) -> Row:
    from agents.sb3.own_models import untrained_ppo

    env = gymnasium.make(task_id)
    model = untrained_ppo(env)

    def predicted_steps() -> None:
        observation, _ = env.reset(seed=0)
        for _ in range(_PREDICTED_STEPS):
            env.step(model.predict(observation, deterministic=True)[0])
            observation, _ = env.reset()

    ours, peer = alternating_medians(3, partial(score, model, task_id, quiet=True), predicted_steps)
    what = f"{TASKS[task_id].name} score / {_PREDICTED_STEPS} steps"
    return Row(what, versus(ours, peer, "s"), ours / peer, 1)


def task_rows() -> Iterator[Row]:
    for task_id, task in TASKS.items():
        yield from _step_rows(task)
        if has_agents() and not task.scenario.sequential:
            yield _score_row(task_id)
