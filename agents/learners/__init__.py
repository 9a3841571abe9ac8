"""The registry of algorithms. A learner's file ends with its row of settings."""

from swipt_env.base import checks as check

from . import actor_critic, dqn, l2o, reinforce, stable_baselines, storage_dqn
from .learner import Algorithm

ALGORITHMS = (
    *stable_baselines.ROWS,
    *(module.ROW for module in (dqn, reinforce, l2o, storage_dqn, actor_critic)),
    actor_critic.REFINED,
)


def algorithm_named(name: str, storage: bool) -> Algorithm:
    rows = {row.name: row for row in ALGORITHMS if row.storage == storage}
    where = "with" if storage else "without"
    return rows[check.one_of(f"algorithm {where} batteries or queues", name, rows)]
