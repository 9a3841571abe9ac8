"""The policies that come with the benchmark for any scheme."""

import baselines
from baselines.controllers import controllers_for
from baselines.dynamic_programming import (
    CHANNELS,
    DYNAMIC_PROGRAMMING,
    optimal_policy,
    why_no_policy,
)
from baselines.heuristics import heuristics_for
from baselines.search.heuristics import own_heuristics
from baselines.search.limits import why_declined
from swipt_env import Scenario, Scheme
from swipt_env.scenarios.derived import goal_in
from swipt_env.scenarios.scenario import size_in
from swipt_env.systems import is_built_in

from .method import Method, Misfit, Place
from .trained import enter_agent, enter_pretrained, has_agents


def standard(scenario: Scenario) -> list[str]:
    """The baselines that are scored beside the user's policies."""
    scheme = scenario.scheme
    names = [*heuristics_for(scheme, scenario)]
    if scenario.sequential:
        names += controllers_for(scenario)
    elif not scenario.perfect_knowledge and not why_declined(scheme, size_in(scenario)):
        names.append("search")
    if is_built_in(scheme) and not goal_in(scenario) and has_agents() and _is_shipped(scenario):
        names.append("pretrained")
    return names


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


def enter(name: str, source: str, place: Place) -> list[Method]:
    scenario = place.scenario
    scheme = place.scheme
    heuristics = own_heuristics(scheme, size_in(scenario))
    if source == "pretrained":
        return enter_pretrained(name, place, Misfit)
    if source == DYNAMIC_PROGRAMMING:
        if reason := why_no_policy(scenario):
            raise Misfit(reason)
        method = f"the optimal policy for a sample of {CHANNELS} channels"
        return [
            Method(name, optimal_policy(scenario), "controller", method=method, identity=source)
        ]
    if source != "random" and (reason := why_declined(scheme, size_in(scenario))):
        raise Misfit(f"{source} needs the search. {reason}")
    if source in (*heuristics, "random", "search"):
        heuristic = heuristics.get(source)
        other = heuristic if isinstance(heuristic, Scheme) else None
        method = "the search, on the channel as it is known" if source == "search" else ""
        policy = baselines.heuristic(source, scheme)
        return [Method(name, policy, "heuristic", method=method, identity=source, scheme=other)]
    if source not in controllers_for(scenario) or not scenario.sequential:
        known = ", ".join(standard(scenario))
        raise Misfit(f"{source} is not for {scheme.name} on {scenario.name}, which has {known}.")
    policy = baselines.controller(source, scheme, scenario)
    method = "each block's own best" if source == "greedy" else "a tuned value on stored energy"
    return [Method(name, policy, "controller", method=method, identity=source)]
