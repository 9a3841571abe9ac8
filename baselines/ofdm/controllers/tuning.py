"""Tuning the controllers on validation episodes. `python -m baselines.controllers` stores the
values for the named scenarios."""

import json
from functools import lru_cache
from importlib import resources

import numpy as np

from swipt_env import SCENARIOS, Scenario
from swipt_env.base import checks as check
from swipt_env.base.arrays import FloatArray
from swipt_env.base.jit import PREPARING
from swipt_env.dynamics.lockstep import Lockstep
from swipt_env.model.problem import require_one_antenna
from swipt_env.scenarios.catalogue import open_to_all
from swipt_env.scenarios.statistics import next_blocks_error
from swipt_env.scenarios.validation import validation_episodes

from .control import RULES, Controller, made

CONTROLLERS = tuple(RULES)
"""The names that `controller` takes."""
STORED = resources.files(__package__) / "tuned.json"
# Validation blocks for a user's scenario, where the search starts from stored values.
_BLOCKS = 800


def search(
    name: str, scheme: str, scenario: Scenario, start: dict[str, float], blocks: int, effort: float
) -> dict[str, float]:
    """The best parameters that a derivative-free trust-region search finds from `start`."""
    from scipy.optimize import minimize

    rule, queued = RULES[name], scenario.arrivals is not None
    names = [*rule.for_batteries, *rule.for_queues * queued]
    if not scenario.perfect_knowledge and not rule.builds_on:
        names.append("reserve")
    fixed = {key: value for key, value in start.items() if rule.builds_on}
    if not names:
        return fixed
    PREPARING.info(f"Tuning {name} for {scenario.name}, {scheme.upper()}")
    shorter = scenario.replace(episode_length=min(scenario.episode_length, blocks // 2))
    episodes = Lockstep.of(*validation_episodes(shorter, blocks // shorter.episode_length))

    def with_values(values: FloatArray) -> Controller:
        chosen = dict(zip(names, values.round(3).tolist(), strict=True))
        return made(name, scheme, fixed | chosen, scenario)

    def loss(values: FloatArray) -> float:
        return -float(np.mean([step.reward for step in episodes.run(with_values(values).on_batch)]))

    evaluations = max(round(effort * rule.evaluations), 3) * len(names) + 2
    options = {"maxfev": evaluations, "initial_tr_radius": 0.7, "final_tr_radius": 0.03}
    first, bounds = np.array([start.get(key, 0.0) for key in names]), [(-6, 6)] * len(names)
    best = minimize(loss, first, method="COBYQA", bounds=bounds, options=options).x
    return with_values(best).parameters


def _stored(name: str, scheme: str, scenario: str) -> dict[str, float]:
    values: dict[str, float] = json.loads(STORED.read_text(encoding="utf-8"))[scenario][scheme][
        name
    ]
    return values


@lru_cache(maxsize=64)
def _tuned(name: str, scheme: str, scenario: Scenario) -> dict[str, float]:
    nearest, like = (
        "battery" if scenario.arrivals is None else "traffic",
        scheme.replace("ub", "ps"),
    )
    for named in (nearest, "markov"):
        if scheme != "ub" and scenario.replace(name=named) == SCENARIOS[named]:
            return _stored(name, scheme, named)
    start = _stored(name, like, nearest)
    if scenario.fading != "jakes" or (name == "planner" and next_blocks_error(scenario) > 0.1):
        start |= _stored(name, like, "markov")
    if base := RULES[name].builds_on:
        start |= _tuned(base, scheme, scenario)
    if name == "planner":  # It is slow to tune, and its forecast adapts it already.
        return start
    return search(name, scheme, scenario, start, _BLOCKS // (2 if base else 1), 0.3)


def controllers_for(scenario: Scenario) -> tuple[str, ...]:
    return tuple(name for name in CONTROLLERS if name != "planner" or scenario.antennas == 1)


def controller(name: str, scenario: Scenario) -> Controller:
    check.one_of("controller", name, RULES)
    if name not in controllers_for(scenario):
        require_one_antenna(name, scenario.antennas, "It forecasts no phases: use predictive.")
    scheme = scenario.scheme.name
    return made(name, scheme, dict(_tuned(name, scheme, open_to_all(scenario))), scenario)
