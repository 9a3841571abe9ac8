"""Everything that determines a training run."""

from collections.abc import Sequence
from dataclasses import InitVar, dataclass
from typing import Any

from swipt_env import Scenario, Task, get_scenario
from swipt_env.base import checks as check
from swipt_env.scenarios.catalogue import Default, ScenarioLike, implied_scenario, with_scheme
from swipt_env.scenarios.derived import checked_budget, goal_in, penalty_of
from swipt_env.scenarios.describing import describe
from swipt_env.scenarios.labels import mix_label
from swipt_env.scenarios.statistics import memory_for
from swipt_env.scenarios.validation import check_scheme
from swipt_env.schemes.engine import public_form
from swipt_env.schemes.interface import SchemeLike
from swipt_env.systems import get_scheme
from swipt_env.systems.ofdm import is_paper_scheme
from swipt_env.tasks.catalogue import TaskLike, get_task

from ..algorithms import algorithm_for, algorithm_named, default_algorithm
from ..learners.learner import Algorithm, Job, Learner

_TASK_STEPS = 100_000  # The tasks' published scores are at this many.


@dataclass(frozen=True)
class TrainSettings:
    """A field left at None takes the algorithm's tuned value.

    Attributes:
        scheme: Any scheme, or its name. By default the scenario's, or else "ps".
        scenarios: One scenario, or several to train on together. By default "tight", or another
            scheme's own.
        algorithm: "ppo", "sac", "td3", "dqn" or another that docs/agents.md lists. Each picks its
            settings by whether the scenario has batteries or queues. By default "ppo"; but
            "gradient" for another scheme than TS, PS and UB, where that applies.
        penalty: By default the scenario's, or else 100 times the objective's scale.
        discount: γ, with batteries or queues. Without them it is 0.
        steps: Actions to try in all.
        misses_earn_nothing: Also take the rate off the reward of a step that misses a demand, as
            the benchmark does. For "ppo", "sac" and "td3".
        width, rounds: The network's size. An MLP has two layers whatever `rounds` is.
        checkpoints: How many times the run is scored and saved. It changes nothing that is learned.
        refine: For "actor-critic": spend half of the steps on a policy gradient that the frozen
            critic judges. Such a run's algorithm is stored as "actor-critic-refined".
        forecast: With batteries or queues, let the agent see a forecast of the gains.
        task: In place of the scheme, the scenario and the action mode: a `Task`, or its id. The
            algorithm is then "ppo-stock" by default, which trains in the task's own environment.
            The tuned learners take its scheme, scenario and mode, and do their own scaling.
        conditioned: Whether "ppo-stock" trains in a task's environment. `task` sets it.
        budget: The mean cost that "ppo-lagrangian" keeps to, which is then the default algorithm.
            Without one it aims at next to no misses. A task's own is taken.
    """

    scheme: Any = Default("ps")
    scenarios: ScenarioLike | Sequence[ScenarioLike] = Default("tight")
    algorithm: str = Default("ppo")
    action_mode: str | None = None
    steps: int | None = None
    learning_rate: float | None = None
    penalty: float | None = None
    misses_earn_nothing: bool = False
    width: int = 32
    rounds: int = 3
    checkpoints: int = 20
    seed: int = 0
    discount: float | None = None
    refine: InitVar[bool] = False
    forecast: bool = False
    task: InitVar[TaskLike | None] = None
    conditioned: bool = False
    budget: float | None = None

    def _take_from(self, task: Task) -> None:
        are_open = isinstance(self.scheme, Default) and isinstance(self.scenarios, Default)
        if not are_open or self.action_mode not in (None, task.action_mode):
            raise ValueError(
                "A task has its own scheme, scenario and action mode: give either it or those."
            )
        values = vars(self)
        values |= {"scheme": task.scheme, "scenarios": task.scenario}
        values["action_mode"] = task.action_mode
        if self.budget is None:
            values["budget"] = task.budget
        if isinstance(self.algorithm, Default) and self.budget is None:
            has_menu = task.action_mode == "discrete" and is_paper_scheme(task.scenario.scheme)
            values["algorithm"] = "dqn" if has_menu else "ppo-stock"
        if self.algorithm == "ppo-stock":
            values |= {"conditioned": True, "steps": self.steps or _TASK_STEPS}

    def __post_init__(self, refine: bool, task: TaskLike | None) -> None:
        if task is not None:
            self._take_from(get_task(task))
        given: Any = (
            self.scenarios if isinstance(self.scenarios, list | tuple) else [self.scenarios]
        )
        scenarios = tuple(_with_scheme(self.scheme, scenario) for scenario in given)
        values: dict[str, Any] = vars(self) | {"scenarios": scenarios}
        kinds = {(s.perfect_knowledge, s.sequential, bool(goal_in(s))) for s in values["scenarios"]}
        if len(kinds) != 1:
            raise ValueError(
                "scenarios must be one or more with one kind of channel knowledge, and all with or "
                "all without batteries or queues, and likewise an objective or minimum rates."
            )
        if len({scenario.scheme.name for scenario in scenarios}) > 1:
            raise ValueError("The scenarios are for several schemes: name the one to train for.")
        values["scheme"] = public_form(scenarios[0].scheme)
        if isinstance(self.algorithm, Default):
            has_budget = self.budget is not None
            values["algorithm"] = (
                "ppo-lagrangian" if has_budget else default_algorithm(scenarios[0])
            )
        if check.flag("refine", refine):
            check.one_of(
                "algorithm with refine", self.algorithm, ("actor-critic", "actor-critic-refined")
            )
            values["algorithm"] = "actor-critic-refined"
        algorithm = algorithm_for(values["algorithm"], scenarios[0])
        if self.discount is not None and algorithm.discount is None:
            raise ValueError(
                "discount applies only to tuned learners on a scenario with batteries or queues."
            )
        if self.discount is not None:
            values["discount"] = check.number("discount", self.discount, check.UNIT)
        values["penalty"] = penalty_of(values["scenarios"][0], self.penalty)
        for name, default in algorithm.defaults.items():
            if values[name] is None:
                values[name] = default
        if self.budget is not None:
            values["budget"] = checked_budget(scenarios[0], values["action_mode"], self.budget)
        for name in ("steps", "width", "rounds", "checkpoints", "seed"):
            values[name] = check.whole(name, values[name], 0 if name == "seed" else 1)
        if values["seed"] >= 2**64:
            raise ValueError(f"seed must be below 2**64, got {self.seed}.")
        for name, rule in (("learning_rate", check.POSITIVE), ("penalty", check.NON_NEGATIVE)):
            values[name] = check.number(name, values[name], rule)
        values["misses_earn_nothing"] = check.flag("misses_earn_nothing", self.misses_earn_nothing)
        if check.flag("forecast", self.forecast):
            memory_for(values["scenarios"][0])  # It refuses a scenario without storage.
        for name, value in values.items():
            object.__setattr__(self, name, value)
        algorithm.check(_job(self))

    @property
    def resolved_scenarios(self) -> tuple[Scenario, ...]:
        """`scenarios`, each as a `Scenario`."""
        return self.scenarios  # type: ignore[return-value]


def _with_scheme(scheme: SchemeLike, given: ScenarioLike) -> Scenario:
    if isinstance(scheme, Default):
        scenario = get_scenario(given)
        scenario = with_scheme(scenario.scheme, scenario)
    else:
        scenario = with_scheme(scheme, implied_scenario(scheme, given))
    check_scheme(scenario)
    return scenario


def _algorithm(settings: TrainSettings) -> Algorithm:
    return algorithm_for(settings.algorithm, settings.resolved_scenarios[0])


def _job(settings: TrainSettings) -> Job:
    job = Job._make(getattr(settings, name) for name in Job._fields)
    return job._replace(scheme=get_scheme(settings.scheme))


def learner_for(settings: TrainSettings) -> Learner:
    algorithm = _algorithm(settings)
    return algorithm.learner(algorithm, _job(settings))


def method_of(record: dict[str, Any]) -> str:
    """How a report names the method of a run with these stored settings."""
    reward = algorithm_named(record["algorithm"], "discount" in record).reward
    unlike = {"l2o": "learning to optimise (not RL)", "gradient": "gradient (learned, not RL)"}
    label = unlike.get(record["algorithm"], f"{record['algorithm']} (RL)")
    shaped = reward == "shaped" and "scheme" not in record["scenarios"][0]
    if "budget" in record:
        label += f" with a budget of {record['budget']:g}"
    if "discount" in record:
        label += f" with γ = {record['discount']:g}"
        label += " and a shaped reward" if shaped and record["discount"] else ""
        label += " and a forecast" if record.get("forecast") else ""
    return f"{label} on {mix_label(record['scenarios'])}"


def record_of(settings: TrainSettings) -> dict[str, Any]:
    """The settings as plain JSON."""
    given = {name: value for name, value in vars(settings).items() if value is not None}
    for option in ("forecast", "conditioned"):  # Each is recorded only where it is on.
        if not given[option]:
            del given[option]
    given["scheme"] = get_scheme(settings.scheme).name
    return given | {"scenarios": [describe(s) for s in settings.resolved_scenarios]}
