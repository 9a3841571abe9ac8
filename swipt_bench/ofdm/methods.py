"""The policies that come with the benchmark for TS, PS and UB."""

from collections.abc import Callable
from functools import partial
from typing import Any

import baselines
from baselines.controllers import controllers_for
from baselines.heuristics import heuristics_for
from baselines.ofdm.heuristics import FOR_ANTENNAS, FOR_OBJECTIVES
from baselines.ofdm.heuristics.forecast_margin import tune_forecast
from baselines.ofdm.heuristics.linear_fit import fit_linear
from swipt_env import Problem, Scenario
from swipt_env.scenarios.derived import goal_in

from ..methods.method import Method, Misfit, Place, WrongSize
from ..methods.trained import enter_pretrained, has_agents

_PAPER: dict[str, tuple[str, Callable[[Problem], Any]]] = {
    "table-one": ("ts", baselines.solve_table_one),
    "table-two": ("ps", baselines.solve_table_two),
}


def standard(scenario: Scenario) -> list[str]:
    """The baselines that are scored beside the user's policies."""
    stands_alone = not scenario.sequential
    names = [
        *(heuristics_for(scenario.scheme, scenario) if stands_alone else controllers_for(scenario))
    ]
    if goal_in(scenario):
        return names
    if stands_alone and not scenario.perfect_knowledge:
        names += ["oracle-estimate", "oracle-margin"]
    if stands_alone and scenario.antennas == 1 and scenario.csi_delay:
        names.append("forecast-margin")
    if stands_alone and scenario.antennas == 1 and scenario.harvester:
        names.append("linear-fit")
    is_shipped = scenario.antennas == 1 or (stands_alone and scenario.perfect_knowledge)
    if is_shipped and scenario.scheme.name != "ub" and has_agents():
        names.append("pretrained")
    return names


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
    return enter_pretrained(name, place, WrongSize)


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


SOURCES: dict[str, Callable[[str, str, Place], list[Method]]] = {
    **dict.fromkeys((*baselines.HEURISTICS, *FOR_OBJECTIVES, *FOR_ANTENNAS), _heuristic),
    **dict.fromkeys(baselines.CONTROLLERS, _controller),
    **dict.fromkeys(("oracle-estimate", "oracle-margin"), _oracle_on_estimate),
    **dict.fromkeys(_PAPER, _paper),
    "forecast-margin": _forecast_margin,
    "linear-fit": _linear_fit,
    "pretrained": _pretrained,
}


def enter(name: str, source: str, place: Place) -> list[Method]:
    if source not in SOURCES:
        raise Misfit(f"{source} is not for {place.scheme.name}.")
    return SOURCES[source](name, source, place)
