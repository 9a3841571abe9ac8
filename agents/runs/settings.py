"""Everything that determines a training run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from swipt_env import Scenario, get_scenario
from swipt_env.base import checks as check
from swipt_env.model.schemes import get_scheme
from swipt_env.scenarios.catalogue import ScenarioLike
from swipt_env.scenarios.scenario import describe, penalty_of

from ..learners import EPISODIC_LEARNERS, LEARNERS, Learner
from ..learners.learner import Job


def _learner(algorithm: str, scenario: Scenario) -> type[Learner]:
    where = "with" if scenario.sequential else "without"
    learners = EPISODIC_LEARNERS if scenario.sequential else LEARNERS
    return learners[check.one_of(f"algorithm {where} batteries or queues", algorithm, learners)]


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
        checkpoints: How many times the run is scored and saved.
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

    def __post_init__(self) -> None:
        given = self.scenarios if isinstance(self.scenarios, list | tuple) else [self.scenarios]
        values: dict[str, Any] = vars(self) | {
            "scheme": get_scheme(self.scheme).name,
            "scenarios": tuple(map(get_scenario, given)),
        }
        kinds = {(s.perfect_knowledge, s.sequential) for s in values["scenarios"]}
        if len(kinds) != 1:
            raise ValueError(
                "scenarios must be one or more with one kind of channel knowledge, and all with or "
                "all without batteries or queues."
            )
        learner = _learner(self.algorithm, values["scenarios"][0])
        if self.discount is not None and "discount" not in learner.defaults:
            raise ValueError(
                "discount applies only to tuned learners on a scenario with batteries or queues."
            )
        if self.discount is not None:
            values["discount"] = check.number("discount", self.discount, check.UNIT)
        values["penalty"] = penalty_of(values["scenarios"][0], self.penalty)
        for name, default in learner.defaults.items():
            if values[name] is None:
                values[name] = default
        for name in ("steps", "width", "rounds", "checkpoints", "seed"):
            values[name] = check.whole(name, values[name], 0 if name == "seed" else 1)
        if values["seed"] >= 2**64:
            raise ValueError(f"seed must be below 2**64, got {self.seed}.")
        for name, rule in (("learning_rate", check.POSITIVE), ("penalty", check.NON_NEGATIVE)):
            values[name] = check.number(name, values[name], rule)
        values["misses_earn_nothing"] = check.flag("misses_earn_nothing", self.misses_earn_nothing)
        for name, value in values.items():
            object.__setattr__(self, name, value)
        learner.check(job_of(self))

    @property
    def resolved_scenarios(self) -> tuple[Scenario, ...]:
        return self.scenarios  # type: ignore[return-value]


def learner_of(settings: TrainSettings) -> type[Learner]:
    return _learner(settings.algorithm, settings.resolved_scenarios[0])


def job_of(settings: TrainSettings) -> Job:
    return Job._make(getattr(settings, name) for name in Job._fields)


def method_of(record: dict[str, Any]) -> str:
    """How a report names the method of a run with these stored settings."""
    learner = (EPISODIC_LEARNERS if "discount" in record else LEARNERS)[record["algorithm"]]
    label = learner.label or f"{record['algorithm']} (RL)"
    if "discount" in record:
        label += f" with γ = {record['discount']:g}"
        label += " and a shaped reward" if learner.shaped and record["discount"] else ""
    names = dict.fromkeys(scenario["name"] for scenario in record["scenarios"])
    return f"{label} on {'+'.join(names)}"


def record_of(settings: TrainSettings) -> dict[str, Any]:
    """The settings as plain JSON."""
    given = {name: value for name, value in vars(settings).items() if value is not None}
    return given | {"scenarios": [describe(s) for s in settings.resolved_scenarios]}
