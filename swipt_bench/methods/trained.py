"""Agents from a run's folder, and the shipped ones."""

import hashlib
import importlib.util
import json
from typing import Any

from swipt_env import Scenario
from swipt_env.scenarios.describing import describe
from swipt_env.scenarios.scenario import size_in

from .method import Method, Misfit, Place, WrongSize


def has_agents() -> bool:
    """Whether the `agents` extra is installed, without importing it."""
    return all(importlib.util.find_spec(name) for name in ("stable_baselines3", "tensorboard"))


def _saw_scored_blocks(scenario: Scenario, trained: dict[str, Any]) -> bool:
    """Whether a training held out less of this scenario's recording or trace than is scored."""
    scored = describe(scenario)
    recording = scored.get("channels", {})
    seen = trained.get("channels", {})
    same_recording = "gains" in recording and recording["gains"] == seen.get("gains")
    if same_recording and seen["test_share"] < recording["test_share"]:
        return True
    same_trace = isinstance(scenario.arrivals, tuple) and scored["arrivals"] == trained.get(
        "arrivals"
    )
    held_out = "arrivals_test_share"
    return same_trace and trained.get(held_out, 0) < scored.get(held_out, 0)


def enter_agent(name: str, agent: Any, place: Place) -> list[Method]:
    from agents.agent import fitted_codec, needs_storage, weights_digest
    from agents.runs.settings import method_of

    scenario = place.scenario
    if (trained := agent.settings.get("scheme", agent.scheme)) != place.scheme.name:
        raise Misfit(f"{name} was trained for scheme {trained}, not {place.scheme.name}.")
    if needs_storage(agent) and not scenario.sequential:
        raise WrongSize(f"{name} is for batteries or queues; {scenario.name} has neither.")
    try:
        agent = agent.acting_in(scenario)
        fitted_codec(agent, size_in(scenario))
    except ValueError as error:
        raise WrongSize(f"{name} does not fit scenario {scenario.name}. {error}") from None
    records = agent.settings["scenarios"] if place.part == "test" else []
    if any(_saw_scored_blocks(scenario, record) for record in records):
        raise ValueError(
            f"{name} was trained on blocks that {scenario.name} holds out for scoring. Train it "
            "again on this scenario, or score it with the test_share that it was trained with."
        )
    method, mode = method_of(agent.settings), agent.action_mode
    memory = bool(agent.settings.get("forecast"))
    settings = json.dumps(agent.settings | {"seed": 0, "checkpoints": 20}, sort_keys=True)
    group = f"{method} [{hashlib.sha256(settings.encode()).hexdigest()[:4]}]"
    return [
        Method(name, agent, "agent", mode, method, group, weights_digest(agent), memory),
        Method(f"{name} (untrained)", agent.untrained(), "untrained", mode, memory=memory),
    ]


def enter_pretrained(name: str, place: Place, misfit: type[Misfit]) -> list[Method]:
    """`misfit` is raised if no shipped agent suits the scenario."""
    import agents

    try:
        agent = agents.pretrained(place.scheme, scenario=place.scenario)
    except ValueError as error:
        raise misfit(str(error)) from None
    return enter_agent(name, agent, place)
