"""What a benchmark run will score, checked before any work is done."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from baselines import HEURISTICS
from baselines.oracles import SOLVER_VERSION
from swipt_env import Scenario, __version__, get_scenario
from swipt_env.model.schemes import get_scheme
from swipt_env.scenarios.catalogue import ScenarioLike
from swipt_env.scenarios.scenario import describe

from .. import suite
from ..entrants import Entrant, Misfit, WrongSize, enter, has_agents, load_source

Policies = Mapping[str, Any] | Sequence[Any]


@dataclass(frozen=True)
class Contest:
    """One scenario and scheme. The oracle is scored besides the entrants."""

    scenario: Scenario
    scheme: str
    blocks: int
    entrants: list[Entrant]

    def record(self) -> dict[str, Any]:
        oracle = dict.fromkeys(("mode", "method", "group", "identity"), "")
        oracle |= {"name": "oracle", "kind": "oracle"}
        return {
            "scenario": describe(self.scenario),
            "scheme": self.scheme,
            "blocks": self.blocks,
            "policies": [oracle, *(entrant.record() for entrant in self.entrants)],
        }


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _named(policies: Policies) -> list[tuple[str, Any]]:
    if isinstance(policies, Mapping):
        return [(str(name), source) for name, source in policies.items()]
    return [
        (
            os.fspath(source)
            if isinstance(source, str | os.PathLike)
            else getattr(source, "__name__", type(source).__name__),
            source,
        )
        for source in _listed(policies)
    ]


def _standard(scenario: Scenario, scheme: str) -> list[str]:
    names = list(HEURISTICS)
    if not scenario.perfect_knowledge:
        names += ["oracle-estimate", "oracle-margin"]
    return [*names, "pretrained"] if has_agents() and scheme != "ub" else names


def _require_distinct(what: str, names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"Two {what} are both called {name!r}. Give each its own name.")


def make_plan(
    policies: Policies,
    scenarios: ScenarioLike | Sequence[ScenarioLike] | None,
    schemes: str | Sequence[str] | None,
    blocks: int,
    baselines: bool,
    action_mode: str | None,
) -> list[Contest]:
    chosen = [get_scenario(s) for s in _listed(scenarios or suite.SUITE_SCENARIOS)]
    names = list(dict.fromkeys(get_scheme(s).name for s in _listed(schemes or suite.SUITE_SCHEMES)))
    _require_distinct("scenarios", [scenario.name for scenario in chosen])
    given = [
        (name, load_source(source, names, action_mode))
        for name, source in _named(policies)
        if (name, source) != ("oracle", "oracle")
    ]
    _require_distinct("policies", ["oracle", *(name for name, _ in given)])
    contests, misfits = [], {}
    placed: set[tuple[str, str]] = set()
    for scenario in chosen:
        for scheme in names:
            standard = [(name, name) for name in (_standard(scenario, scheme) if baselines else [])]
            entrants: list[Entrant] = []
            for name, source in [pair for pair in standard if pair not in given] + given:
                try:
                    entrants += enter(name, source, scenario, scheme, names, action_mode)
                    placed.add((name, scenario.name))
                except Misfit as error:
                    # A wrong size says more than a wrong scheme does.
                    if isinstance(error, WrongSize) or (name, scenario.name) not in misfits:
                        misfits[name, scenario.name] = error
            _require_distinct("policies", [entrant.name for entrant in entrants])
            contests.append(
                Contest(scenario, scheme, suite.block_count(scenario, blocks), entrants)
            )
    for (name, scenario_name), misfit in misfits.items():
        # Of the whole suite a policy enters what it fits; a scenario asked for by name is required.
        anywhere = any(name == other for other, _ in placed)
        if (name, scenario_name) not in placed and (scenarios or not anywhere):
            raise misfit
    return contests


def record_of(contests: list[Contest]) -> dict[str, Any]:
    return {
        "swipt_env": __version__,
        "suite_version": suite.SUITE_VERSION,
        "solver_version": SOLVER_VERSION,
        "contests": [contest.record() for contest in contests],
    }
