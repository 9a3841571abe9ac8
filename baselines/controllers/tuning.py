"""Tuning the controllers on validation episodes. `python -m baselines.controllers` stores the
values for the named scenarios."""

import json
from functools import lru_cache
from importlib import resources

import numpy as np

from swipt_env import SCENARIOS, Scenario, get_scenario
from swipt_env.base import checks as check
from swipt_env.base.arrays import FloatArray
from swipt_env.model.episode import Lockstep
from swipt_env.model.schemes import get_scheme
from swipt_env.scenarios.catalogue import ScenarioLike
from swipt_env.scenarios.stream import validation_episodes

from .control import RULES, Controller

CONTROLLERS = tuple(RULES)
STORED = resources.files(__package__) / "tuned.json"
# Validation blocks for a user's scenario, where the search starts from stored values.
_BLOCKS = 800


def search(
    name: str, scheme: str, scenario: Scenario, start: dict[str, float], blocks: int, effort: float
) -> Controller:
    """The best parameters that a derivative-free trust-region search finds from `start`."""
    from scipy.optimize import minimize

    rule, queued = RULES[name], scenario.arrivals is not None
    names = [*rule.for_batteries, *rule.for_queues * queued]
    if not scenario.perfect_knowledge and not rule.builds_on:
        names.append("reserve")
    fixed = {key: value for key, value in start.items() if rule.builds_on}
    if not names:
        return Controller(name, scheme, fixed)
    shorter = scenario.replace(episode_length=min(scenario.episode_length, blocks // 2))
    episodes = Lockstep.of(*validation_episodes(shorter, blocks // shorter.episode_length))

    def with_values(values: FloatArray) -> Controller:
        return Controller(
            name, scheme, fixed | dict(zip(names, values.round(3).tolist(), strict=True))
        )

    def loss(values: FloatArray) -> float:
        return -float(np.mean([step.reward for step in episodes.run(with_values(values).on_batch)]))

    evaluations = max(round(effort * rule.evaluations), 3) * len(names) + 2
    options = {"maxfev": evaluations, "initial_tr_radius": 0.7, "final_tr_radius": 0.03}
    first, bounds = np.array([start.get(key, 0.0) for key in names]), [(-6, 6)] * len(names)
    return with_values(minimize(loss, first, method="COBYQA", bounds=bounds, options=options).x)


def _stored(name: str, scheme: str, scenario: str) -> dict[str, float]:
    values: dict[str, float] = json.loads(STORED.read_text(encoding="utf-8"))[scenario][scheme][
        name
    ]
    return values


@lru_cache(maxsize=64)
def _tuned(name: str, scheme: str, scenario: Scenario) -> Controller:
    nearest = "battery" if scenario.arrivals is None else "traffic"
    start = _stored(name, "ts" if scheme == "ts" else "ps", nearest)
    if scheme != "ub" and scenario.replace(name=nearest) == SCENARIOS[nearest]:
        return Controller(name, scheme, start)
    if base := RULES[name].builds_on:
        start = start | _tuned(base, scheme, scenario).parameters
    return search(name, scheme, scenario, start, _BLOCKS // (2 if base else 1), 0.3)


def controller(name: str, scheme: str, scenario: ScenarioLike) -> Controller:
    """One of `CONTROLLERS` as a policy, tuned for a scenario with batteries or queues.

    The named scenarios have stored values for TS and PS. Any other is tuned now, on validation
    episodes, which takes some seconds.
    """
    chosen = get_scenario(scenario)
    if not chosen.sequential:
        raise ValueError(
            f"Controllers are for batteries or queues, and scenario {chosen.name!r} has neither. "
            "Without them each block stands alone, and its oracle is the best policy."
        )
    found = _tuned(check.one_of("controller", name, RULES), get_scheme(scheme).name, chosen)
    return Controller(found.name, found.scheme, dict(found.parameters))
