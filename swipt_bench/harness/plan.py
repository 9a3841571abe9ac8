"""What a benchmark run will score, checked before any work is done."""

import contextlib
import itertools
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from baselines.interface import BEST_KNOWN_SCHEDULE, CLAIRVOYANT_BOUND
from baselines.ofdm.episodes.clairvoyant import EPISODE_SOLVER_VERSION
from baselines.ofdm.oracles import SOLVER_VERSION
from baselines.search.heuristics import own_heuristics
from baselines.solvers import solver_for
from swipt_env import Scenario, Scheme, Task, __version__, get_scenario
from swipt_env.base import checks as check
from swipt_env.base.importing import imported
from swipt_env.scenarios.catalogue import (
    ScenarioLike,
    default_scenario,
    scenario_for,
    schemes_for,
    with_scheme,
)
from swipt_env.scenarios.describing import describe
from swipt_env.scenarios.scenario import size_in
from swipt_env.scenarios.stream import Draw
from swipt_env.scenarios.unused import has_peak_limit
from swipt_env.scenarios.validation import check_scheme
from swipt_env.schemes.interface import SchemeLike
from swipt_env.systems import get_scheme
from swipt_env.systems.records import record_of as scheme_record
from swipt_env.tasks.catalogue import TaskLike, get_task

from .. import suite
from ..methods.acting import Wrap
from ..methods.built_in import BUILT_IN, standard
from ..methods.constants import modes_alone
from ..methods.method import Method, Misfit, Place, WrongSize
from ..methods.sources import (
    each_seed,
    enter,
    enter_solver,
    import_named,
    load_source,
    takes_wrappers,
)
from ..scoring import Scoring, scoring_for
from ..scoring.evaluator import Evaluator, OutOfTime, within
from ..statistics import INTERVALS_VERSION
from .workers import Call, Executor

Policies = Mapping[str, Any] | Sequence[Any]


_SECONDS = check.Rule("positive and at most 1e6 (seconds)", lambda x: 0 < x <= 1e6)
# One function for every model, or one for each name.
Wraps = Wrap | str | Mapping[str, Wrap | str] | None


@dataclass(frozen=True)
class Request:
    """What the user asked to have scored; `benchmark` describes each field."""

    policies: Policies
    scenarios: ScenarioLike | Sequence[ScenarioLike] | None = None
    schemes: SchemeLike | Sequence[SchemeLike] | None = None
    preset: str = "full"
    blocks: int | None = None
    baselines: bool = True
    action_mode: str | None = None
    wrap: Wraps = None
    time_limit: float | None = None
    suite: int = 1
    oracle: Any = None
    swept: bool = False  # whether the scenarios are a sweep's points
    tasks: TaskLike | Sequence[TaskLike] | None = None
    constants: bool = True  # whether each action mode in use gets its best constant action
    part: str = "test"


@dataclass(frozen=True)
class Experiment:
    """One scenario and scheme. The oracle is scored besides the methods."""

    scenario: Scenario
    scheme: Scheme
    selection: suite.Selection
    methods: list[Method]
    time_limit: float | None
    left_out: dict[str, str]  # the policies that are scored elsewhere but not here, and why
    solver: Method | None = None  # the user's own, as the reference value
    pictured: bool = True
    unsolved: str = ""  # why no solver of ours gives a reference value

    @cached_property
    def scoring(self) -> Scoring:
        return scoring_for(describe(self.scenario), whole=self._whole)

    @cached_property
    def _whole(self) -> str:
        """Empty unless its episodes have another reference than the clairvoyant bound."""
        label = solver_for(self.scheme).episode_label(self.scenario)
        if label == CLAIRVOYANT_BOUND:
            return ""
        return label if self.has_oracle else BEST_KNOWN_SCHEDULE

    @property
    def has_oracle(self) -> bool:
        """Whether one of ours serves."""
        return not (self.solver or self.unsolved)

    def evaluator(self, method: Method, draws: list[Draw]) -> Evaluator:
        return Evaluator(method.policy, method.scheme or self.scheme, self.time_limit, draws)

    def record(self) -> dict[str, Any]:
        oracle = dict.fromkeys(("mode", "method", "group", "identity"), "")
        oracle |= {"name": "oracle", "kind": "oracle"}
        extras = {
            "left_out": self.left_out,
            "skipped_snapshots": self.selection.skipped,
            "part": "train" if self.selection.part == "train" else "",
            "time_limit": self.time_limit,
            "whole": self._whole,
            "peak_limit": has_peak_limit(self.scenario),
            "unsolved": "" if self.solver else self.unsolved,
            "oracle": self.solver.name if self.solver else "" if self.has_oracle else "none",
        }
        return {key: value for key, value in extras.items() if value} | {
            "scenario": describe(self.scenario),
            "scheme": self.scheme.name,
            "blocks": self.selection.blocks,
            "policies": [oracle, *(method.record() for method in self.methods)],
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


def _require_distinct(what: str, names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"Two {what} are both called {name!r}. Give each its own name.")


def _wraps(wrap: Wraps, given: list[tuple[str, Any]]) -> dict[str, Wrap]:
    models = [name for name, source in given if takes_wrappers(source)]
    if wrap is None:
        return {}
    if not models:
        raise ValueError("wrap applies to SB3 models and obs: functions, and none was given.")
    chosen = wrap if isinstance(wrap, Mapping) else dict.fromkeys(models, wrap)
    loaded = {
        check.one_of("model to wrap", name, models): (
            imported(function, "wrap function") if isinstance(function, str) else function
        )
        for name, function in chosen.items()
    }
    if not all(map(callable, loaded.values())):
        raise ValueError("wrap must be a function from an environment to a wrapped one.")
    return loaded


def _patiently(seconds: float | None, call: Call) -> Any:
    with contextlib.suppress(OutOfTime):
        return within(seconds, call)


def _account_for(
    misfits: dict[tuple[str, int], Misfit], experiments: list[Experiment], named: bool
) -> None:
    """Of the whole suite a policy enters what it fits, and the rest says that it was left out.
    A scenario that was asked for by name is required."""
    entered = {(e.name, c.scenario.name, c.scheme.name) for c in experiments for e in c.methods}
    # A wrong size says more than a wrong scheme does.
    for (name, index), misfit in sorted(misfits.items(), key=lambda m: type(m[1]) is not WrongSize):
        experiment, own = experiments[index], [place[1:] for place in entered if place[0] == name]
        if not own or (named and all(experiment.scenario.name != scenario for scenario, _ in own)):
            raise misfit
        if any(experiment.scheme.name == scheme for _, scheme in own):
            experiment.left_out[name] = str(misfit)


def _in_suite(version: int, asked: list[SchemeLike]) -> list[tuple[Scenario, list[SchemeLike]]]:
    """A scheme enters those scenarios of the suite that are for it, or else its own."""
    entries = []
    entered = []
    for scenario in map(get_scenario, suite.SUITES[version]):
        names = [scheme.name for scheme in schemes_for(scenario)]
        fitting = [given for given in asked if get_scheme(given).name in names]
        entered += fitting
        if fitting or not asked:
            entries.append((scenario, fitting))
    for given in asked:
        if not any(given is other for other in entered):
            scheme = get_scheme(given)
            entries.append((scenario_for(scheme, default_scenario(scheme)), [given]))
    return entries


def _scenarios(request: Request) -> list[Scenario]:
    """What is to be scored, each with its scheme. Either implies the other where it is left out."""
    asked = _listed(request.schemes or [])
    for given in asked:  # Their modules may define scenarios.
        get_scheme(given)
    entries: list[tuple[Scenario, list[SchemeLike]]] = []
    if request.scenarios:
        names = []
        for given in _listed(request.scenarios):
            # Each scheme may have a scenario of its own by that name.
            versions = [(scenario_for(scheme, given), [scheme]) for scheme in asked]
            entries += versions or [(get_scenario(given), [])]
            names.append(entries[-1][0].name)
        _require_distinct("scenarios", names)
    else:
        entries = _in_suite(request.suite, asked)
    scenarios = []
    seen = []
    for scenario, schemes in entries:
        for given in schemes or schemes_for(scenario, suite.SUITE_SCHEMES):
            chosen = with_scheme(given, scenario)
            check_scheme(chosen)
            key = scenario.name, scheme_record(chosen.scheme)
            if key not in seen:
                seen.append(key)
                scenarios.append(chosen)
    return scenarios


def _tasks(request: Request) -> list[Task]:
    tasks = [get_task(task) for task in _listed(request.tasks or [])]
    if tasks and (request.scenarios or request.schemes or request.action_mode):
        raise ValueError(
            "A task has its own scenario, scheme and action mode: give either tasks or those."
        )
    _require_distinct("tasks", [task.name for task in tasks])
    return tasks


def make_plan(request: Request, executor: Executor) -> list[Experiment]:
    preset = check.one_of("preset", request.preset, suite.PRESETS)
    if request.suite not in suite.SUITES:
        raise ValueError(f"suite must be one of {list(suite.SUITES)}, got {request.suite!r}.")
    blocks = None if request.blocks is None else check.whole("blocks", request.blocks)
    limit, mode = request.time_limit, request.action_mode
    limit = None if limit is None else check.number("time_limit", limit, _SECONDS)
    import_named([request.policies, request.wrap, request.oracle])
    tasks = _tasks(request)
    everyone = [task.scenario for task in tasks] or _scenarios(request)
    schemes = [*{scenario.scheme.name: scenario.scheme for scenario in everyone}.values()]
    built_in = [*BUILT_IN]
    for scenario in everyone:
        built_in += own_heuristics(scenario.scheme, size_in(scenario))
    given = [
        (name, load_source(source, built_in))
        for name, source in each_seed(_named(request.policies), built_in)
        if (name, source) != ("oracle", "oracle")
    ]
    _require_distinct("policies", ["oracle", *(name for name, _ in given)])
    wraps = _wraps(request.wrap, given)

    def ask(call: Call) -> Any:
        return executor.ask(partial(_patiently, limit, call))

    solver = None if request.oracle is None else enter_solver(request.oracle)
    if solver and len(schemes) > 1:
        raise ValueError("oracle solves one scheme: name it with schemes (--scheme).")
    experiments: list[Experiment] = []
    misfits = {}
    for scenario, task in itertools.zip_longest(everyone, tasks):
        scheme = scenario.scheme
        suite.check_part(scenario, request.part)
        selection = scoring_for(describe(scenario)).select(scenario, preset, blocks, request.part)
        place = Place(scenario, scheme, schemes, mode, task, request.part)
        usual = [(name, name) for name in (standard(scenario) if request.baselines else ())]
        methods: list[Method] = []
        for name, source in [pair for pair in usual if pair not in given] + given:
            try:
                methods += enter(name, source, place, wraps.get(name), ask)
            except Misfit as error:
                misfits[name, len(experiments)] = error
        methods += modes_alone(methods, place) if request.constants else []
        _require_distinct("policies", [method.name for method in methods])
        more = solver, not request.swept, solver_for(scheme).why_no_reference(scenario)
        experiments.append(Experiment(scenario, scheme, selection, methods, limit, {}, *more))
    _account_for(misfits, experiments, bool(request.scenarios) and not request.swept)
    if not any(
        experiment.methods or experiment.has_oracle or experiment.solver
        for experiment in experiments
    ):
        raise ValueError(
            "There is nothing to score: no policy was given, and this scenario has no oracle. "
            "Give a policy, or leave the baselines in."
        )
    return experiments


def record_of(experiments: list[Experiment]) -> dict[str, Any]:
    return {
        "swipt_env": __version__,
        "intervals_version": INTERVALS_VERSION,
        "solver_version": SOLVER_VERSION,
        "episode_solver_version": EPISODE_SOLVER_VERSION,
        "contests": [experiment.record() for experiment in experiments],
    }
