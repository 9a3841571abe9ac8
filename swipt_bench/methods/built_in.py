"""The policies that come with the benchmark, and agents from a run's folder."""

import hashlib
import importlib.util
import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import baselines
from baselines.controllers.tuning import controllers_for
from baselines.heuristics import FOR_ANTENNAS, FOR_OBJECTIVES, heuristics_for
from baselines.heuristics.constant import best_constant_action
from baselines.heuristics.forecast_margin import tune_forecast
from baselines.heuristics.general import own_heuristics
from baselines.heuristics.linear_fit import fit_linear
from baselines.heuristics.menu import best_choice, best_single_choice
from baselines.local import why_declined
from swipt_env import ActorPolicy, Problem, Scenario, Scheme
from swipt_env.scenarios.describing import describe
from swipt_env.scenarios.scenario import goal_in, size_in
from swipt_env.schemes import BUILT_IN as BUILT_IN_SCHEMES
from swipt_env.schemes.ofdm import OFDM

from .method import Method, Misfit, Place, WrongSize

_PAPER: dict[str, tuple[str, Callable[[Problem], Any]]] = {
    "table-one": ("ts", baselines.solve_table_one),
    "table-two": ("ps", baselines.solve_table_two),
}


def has_agents() -> bool:
    """Whether the `agents` extra is installed, without importing it."""
    return all(importlib.util.find_spec(name) for name in ("stable_baselines3", "tensorboard"))


def standard(scenario: Scenario, scheme: Scheme) -> list[str]:
    """The baselines that are scored beside the user's policies."""
    goal, antennas = goal_in(scenario), scenario.antennas
    controllers = [*controllers_for(scenario)] * scenario.sequential
    if not isinstance(scheme, OFDM):
        names = [*heuristics_for(scheme, scenario), *controllers]
        stale = not (scenario.perfect_knowledge or scenario.sequential)
        names += ["search"] * (stale and not why_declined(scheme, size_in(scenario)))
        is_ours = type(scheme) is type(BUILT_IN_SCHEMES.get(scheme.name)) and not goal
        return names + ["pretrained"] * (is_ours and has_agents() and _is_shipped(scenario))
    names = controllers or [*heuristics_for(scheme, scenario)]
    if goal:
        return names
    if not scenario.perfect_knowledge and not scenario.sequential:
        names += ["oracle-estimate", "oracle-margin"]
    shipped = ["pretrained"] * (has_agents() and scheme.name != "ub")
    if antennas > 1:
        return names + shipped * (scenario.perfect_knowledge and not scenario.sequential)
    if scenario.csi_delay and not scenario.sequential:
        names.append("forecast-margin")
    if scenario.harvester and not scenario.sequential:
        names.append("linear-fit")
    return names + shipped


def _is_shipped(scenario: Scenario) -> bool:
    """Whether an agent for its scheme and kind comes with the package, and can act in it."""
    import agents

    try:
        enter_agent(
            "",
            agents.pretrained(scenario.scheme, scenario=scenario),
            Place(scenario, scenario.scheme, [], None),
        )
    except ValueError:
        return False
    return True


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
    if any(_saw_scored_blocks(scenario, record) for record in agent.settings["scenarios"]):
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


def _blind(place: Place) -> str:
    return "made for the weighted sum-rate, not for this objective" * bool(goal_in(place.scenario))


def _one_antenna(source: str, place: Place) -> None:
    if (antennas := place.scenario.antennas) > 1:
        raise WrongSize(f"{source} is for one antenna; {place.scenario.name} has {antennas}.")


def _heuristic(name: str, source: str, place: Place) -> list[Method]:
    if source not in FOR_ANTENNAS:
        _one_antenna(source, place)
    policy, method = (
        baselines.heuristic(source, place.scheme),
        _blind(place) * (source in ("uniform", "blend")),
    )
    return [Method(name, policy, "heuristic", method=method, identity=source)]


def _controller(name: str, source: str, place: Place) -> list[Method]:
    if not place.scenario.sequential:
        raise Misfit(f"{source} is for batteries or queues; {place.scenario.name} has neither.")
    if source not in controllers_for(place.scenario):
        _one_antenna(source, place)
    policy = baselines.controller(source, place.scheme, place.scenario)
    return [
        Method(
            name,
            policy,
            "controller",
            method=_blind(place),
            identity=source,
            memory=hasattr(policy, "reset"),
        )
    ]


def _paper(name: str, source: str, place: Place) -> list[Method]:
    own, solver = _PAPER[source]
    _one_antenna(source, place)
    if place.scheme.name != own:
        raise Misfit(f"{source} solves {own}, not {place.scheme.name}.")
    if _blind(place):
        raise Misfit(f"{source} is {_blind(place)}.")
    if own == "ts" and place.scenario.harvester:
        raise Misfit(f"{source} assumes a linear harvester; {place.scenario.name} has a real one.")
    return [Method(name, solver, "reference", identity=source)]


def _pretrained(name: str, source: str, place: Place) -> list[Method]:
    if place.scheme.name == "ub":
        raise Misfit("There is no pretrained agent for ub.")
    import agents

    try:
        agent = agents.pretrained(place.scheme, scenario=place.scenario)
    except ValueError as error:
        raise (WrongSize if isinstance(place.scheme, OFDM) else Misfit)(str(error)) from None
    return enter_agent(name, agent, place)


def _linear_fit(name: str, source: str, place: Place) -> list[Method]:
    if not place.scenario.harvester:
        raise Misfit(f"{source} is for a real harvester; {place.scenario.name} has a linear one.")
    _one_antenna(source, place)
    fit = fit_linear(place.scenario, place.scheme.name)
    method = (
        f"the oracle for a linear harvester of efficiency {fit.efficiency:.0%}, with the demands "
        f"changed by {fit.margin:+.0%}"
    )
    return [Method(name, fit, "reference", method=method, identity=source)]


def _oracle_on_estimate(name: str, source: str, place: Place) -> list[Method]:
    tuned = source == "oracle-margin" and not place.scenario.perfect_knowledge
    margin = baselines.tune_margin(place.scenario, place.scheme.name) if tuned else 0.0
    policy = partial(baselines.solve_with_margin, scheme=place.scheme.name, margin=margin)
    method = f"the oracle on the estimate, demands raised by {margin:.0%}"
    return [Method(name, policy, "reference", method=method, identity=source)]


def _forecast_margin(name: str, source: str, place: Place) -> list[Method]:
    _one_antenna(source, place)
    if not place.scenario.csi_delay or place.scenario.sequential:
        raise Misfit(f"{source} is for stale channels (csi_delay), without batteries or queues.")
    policy = tune_forecast(place.scenario, place.scheme.name)
    method = (
        "the oracle on a linear forecast of the gains, demands raised by "
        f"{policy.margins[0]:.0%} at first and {policy.margins[-1]:.1%} with a full memory"
    )
    return [Method(name, policy, "reference", method=method, identity=source, memory=True)]


_OF_OFDM: dict[str, Callable[[str, str, Place], list[Method]]] = {
    **dict.fromkeys((*baselines.HEURISTICS, *FOR_OBJECTIVES, *FOR_ANTENNAS), _heuristic),
    **dict.fromkeys(baselines.CONTROLLERS, _controller),
    **dict.fromkeys(("oracle-estimate", "oracle-margin"), _oracle_on_estimate),
    **dict.fromkeys(_PAPER, _paper),
    "forecast-margin": _forecast_margin,
    "linear-fit": _linear_fit,
    "pretrained": _pretrained,
}


def _general(name: str, source: str, place: Place) -> list[Method]:
    """For another scheme than TS, PS and UB."""
    scenario, scheme = place.scenario, place.scheme
    own = own_heuristics(scheme, size_in(scenario))
    if source == "pretrained":
        return _pretrained(name, source, place)
    if source != "random" and (reason := why_declined(scheme, size_in(scenario))):
        raise Misfit(f"{source} needs the search. {reason}")
    if source in (*own, "random", "search"):
        other = own[source] if isinstance(own.get(source), Scheme) else None
        method = "the search, on the channel as it is known" * (source == "search")
        policy = baselines.heuristic(source, scheme)
        return [Method(name, policy, "heuristic", method=method, identity=source, scheme=other)]
    if source not in controllers_for(scenario) or not scenario.sequential:
        known = ", ".join(standard(scenario, scheme))
        raise Misfit(f"{source} is not for {scheme.name} on {scenario.name}, which has {known}.")
    policy = baselines.controller(source, scheme, scenario)
    method = "each block's own best" if source == "greedy" else "a tuned value on stored energy"
    return [Method(name, policy, "controller", method=method, identity=source)]


BUILT_IN = (*_OF_OFDM, "search")


def enter_built_in(name: str, source: str, place: Place) -> list[Method]:
    if not isinstance(place.scheme, OFDM):
        return _general(name, source, place)
    if source not in _OF_OFDM:
        raise Misfit(f"{source} is not for {place.scheme.name}.")
    return _OF_OFDM[source](name, source, place)


def _always(action: Any, observation: np.ndarray) -> Any:
    return action


def _menu_rows(place: Place) -> list[Method]:
    scenario, scheme = place.scenario, place.scheme.name
    choice = best_single_choice(scenario, scheme)
    policy = ActorPolicy(
        partial(_always, choice), scheme, "discrete", not scenario.perfect_knowledge
    )
    method = f"always choice {choice}, the best single one on validation blocks"
    rows = [Method("discrete mode alone", policy, "mode", "discrete", method)]
    if scenario.perfect_knowledge and not scenario.sequential:
        method = "the menu's ceiling: the best choice on each block, found by trying them all"
        rows.append(
            Method("best choice", partial(best_choice, scheme), "ceiling", "discrete", method)
        )
    return rows


def modes_alone(methods: list[Method], place: Place) -> list[Method]:
    """For each action mode in use, what it earns with no policy at all."""
    scenario = place.scenario
    scheme = place.scheme
    used = {method.mode for method in methods} | ({place.task.action_mode} if place.task else set())
    rows = []
    for mode in ("direct", "assisted", "prices"):
        if mode not in used:
            continue
        best = best_constant_action(scenario, scheme, mode)
        actions = {
            "best constant": (best, "one action for every block, tuned on validation blocks")
        }
        if mode != "direct":  # It does part of a policy's work.
            actions = {"mode alone": (0 * best, "an all-zero action")} | actions
        for name, (action, method) in actions.items():
            policy = ActorPolicy(
                partial(_always, action), scheme, mode, not scenario.perfect_knowledge
            )
            rows.append(Method(f"{mode} {name}", policy, "mode", mode, method))
    return rows + _menu_rows(place) if "discrete" in used else rows
