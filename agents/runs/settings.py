"""Everything that determines a training run."""

import warnings
from collections.abc import Sequence
from dataclasses import InitVar, dataclass
from typing import Any, NamedTuple

from swipt_env import Scenario, get_scenario
from swipt_env.base import checks as check
from swipt_env.base.reprs import brief
from swipt_env.scenarios.catalogue import ScenarioLike
from swipt_env.scenarios.labels import mix_label
from swipt_env.scenarios.scenario import describe, goal_in, penalty_of
from swipt_env.scenarios.statistics import memory_for
from swipt_env.schemes import get_scheme

from ..learners import algorithm_named
from ..learners.learner import Algorithm, Job, Learner


class Recipe(NamedTuple):
    """What the deprecated `TrainSettings.recipe` gives."""

    family: str
    network: str
    action_mode: str
    steps: int
    learning_rate: float
    blocks: int
    tries: int


@dataclass(frozen=True)
class TrainSettings:
    """A field left at None takes the algorithm's tuned value.

    Attributes:
        scenarios: One scenario, or several to train on together.
        algorithm: "ppo", "sac", "td3", "dqn" or another that docs/agents.md lists. Each picks its
            settings by whether the scenario has batteries or queues.
        penalty: By default the scenario's, or else 100.
        discount: γ, with batteries or queues. Without them it is 0.
        steps: Actions to try in all.
        misses_earn_nothing: Also take the rate off the reward of a step that misses a demand, as
            the benchmark does. For "ppo", "sac" and "td3".
        width, rounds: The network's size. An MLP has two layers whatever `rounds` is.
        checkpoints: How many times the run is scored and saved. It changes nothing that is learned.
        refine: For "actor-critic": spend half of the steps on a policy gradient that the frozen
            critic judges. Such a run's algorithm is stored as "actor-critic-refined".
        forecast: With batteries or queues, let the agent see a forecast of the gains.
    """

    scheme: str = "ps"
    scenarios: ScenarioLike | Sequence[ScenarioLike] = "tight"
    algorithm: str = "ppo"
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

    __repr__ = brief

    def __post_init__(self, refine: bool) -> None:
        given = self.scenarios if isinstance(self.scenarios, list | tuple) else [self.scenarios]
        values: dict[str, Any] = vars(self) | {
            "scheme": get_scheme(self.scheme).name,
            "scenarios": tuple(map(get_scenario, given)),
        }
        kinds = {(s.perfect_knowledge, s.sequential, bool(goal_in(s))) for s in values["scenarios"]}
        if len(kinds) != 1:
            raise ValueError(
                "scenarios must be one or more with one kind of channel knowledge, and all with or "
                "all without batteries or queues, and likewise an objective or minimum rates."
            )
        if check.flag("refine", refine):
            check.one_of(
                "algorithm with refine", self.algorithm, ("actor-critic", "actor-critic-refined")
            )
            values["algorithm"] = "actor-critic-refined"
        algorithm = algorithm_named(values["algorithm"], values["scenarios"][0].sequential)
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

    @property
    def recipe(self) -> Recipe:
        """Deprecated: the settings' own fields hold the tuned values."""
        warnings.warn(
            "TrainSettings.recipe is deprecated. Read action_mode, steps and learning_rate from "
            "the settings themselves.",
            DeprecationWarning,
            stacklevel=2,
        )
        row = _algorithm(self)
        network = row.network_in.get(row.modes[0], row.network)
        tuned = row.modes[0], row.steps, row.learning_rate, row.blocks, row.tries
        return Recipe(row.family, network, *tuned)


def _algorithm(settings: TrainSettings) -> Algorithm:
    return algorithm_named(settings.algorithm, settings.resolved_scenarios[0].sequential)


def _job(settings: TrainSettings) -> Job:
    return Job._make(getattr(settings, name) for name in Job._fields)


def learner_for(settings: TrainSettings) -> Learner:
    algorithm = _algorithm(settings)
    return algorithm.learner(algorithm, _job(settings))


def method_of(record: dict[str, Any]) -> str:
    """How a report names the method of a run with these stored settings."""
    reward = algorithm_named(record["algorithm"], "discount" in record).reward
    label = "learning to optimise (not RL)" if reward == "none" else f"{record['algorithm']} (RL)"
    if "discount" in record:
        label += f" with γ = {record['discount']:g}"
        label += " and a shaped reward" if reward == "shaped" and record["discount"] else ""
        label += " and a forecast" if record.get("forecast") else ""
    return f"{label} on {mix_label(record['scenarios'])}"


def record_of(settings: TrainSettings) -> dict[str, Any]:
    """The settings as plain JSON."""
    given = {name: value for name, value in vars(settings).items() if value is not None}
    if not settings.forecast:  # As earlier releases record it.
        del given["forecast"]
    return given | {"scenarios": [describe(s) for s in settings.resolved_scenarios]}
