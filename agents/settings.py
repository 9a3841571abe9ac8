"""Everything that determines a training run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from swipt_env import Scenario, get_scenario
from swipt_env.base import checks as check
from swipt_env.envs.simulator import DEFAULT_PENALTY
from swipt_env.model.schemes import get_scheme
from swipt_env.scenarios.catalogue import ScenarioLike
from swipt_env.scenarios.scenario import describe

from .learners import LEARNERS
from .learners.learner import Job


@dataclass(frozen=True)
class TrainSettings:
    """A field left at None takes the algorithm's tuned value.

    Attributes:
        scenarios: One scenario, or several of one size to train on together.
        algorithm: "ppo", "sac", "td3"; "ppo-lagrangian", which learns the penalty; "ppo-stock",
            with every SB3 default; or "l2o", which is not RL but climbs the rate's gradient.
        steps: Actions to try in all.
        misses_earn_nothing: Also take the rate off the reward of a step that misses a demand, as
            the benchmark does. For "ppo", "sac" and "td3".
        width, rounds: The equivariant network's size.
        checkpoints: How many times the run is scored and saved.
    """

    scheme: str = "ps"
    scenarios: ScenarioLike | Sequence[ScenarioLike] = "tight"
    algorithm: str = "ppo"
    action_mode: str | None = None
    steps: int | None = None
    learning_rate: float | None = None
    penalty: float = DEFAULT_PENALTY
    misses_earn_nothing: bool = False
    width: int = 32
    rounds: int = 3
    checkpoints: int = 20
    seed: int = 0

    def __post_init__(self) -> None:
        check.one_of("algorithm", self.algorithm, LEARNERS)
        given = self.scenarios if isinstance(self.scenarios, list | tuple) else [self.scenarios]
        values: dict[str, Any] = vars(self) | {
            "scheme": get_scheme(self.scheme).name,
            "scenarios": tuple(map(get_scenario, given)),
        }
        for name, default in LEARNERS[self.algorithm].defaults.items():
            if values[name] is None:
                values[name] = default
        check.one_of("action_mode", values["action_mode"], ("direct", "assisted", "prices"))
        for name in ("steps", "width", "rounds", "checkpoints", "seed"):
            values[name] = check.whole(name, values[name], 0 if name == "seed" else 1)
        if values["seed"] >= 2**64:
            raise ValueError(f"seed must be below 2**64, got {self.seed}.")
        for name, rule in (("learning_rate", check.POSITIVE), ("penalty", check.NON_NEGATIVE)):
            values[name] = check.number(name, values[name], rule)
        values["misses_earn_nothing"] = check.flag("misses_earn_nothing", self.misses_earn_nothing)
        for name, value in values.items():
            object.__setattr__(self, name, value)
        self._check_together()

    def _check_together(self) -> None:
        if len({scenario.perfect_knowledge for scenario in self.resolved_scenarios}) != 1:
            raise ValueError("scenarios must be one or more with one kind of channel knowledge.")
        LEARNERS[self.algorithm].check(job_of(self))

    @property
    def resolved_scenarios(self) -> tuple[Scenario, ...]:
        return self.scenarios  # type: ignore[return-value]


def job_of(settings: TrainSettings) -> Job:
    return Job._make(getattr(settings, name) for name in Job._fields)


def method_of(record: dict[str, Any]) -> str:
    """How a report names the method of a run with these stored settings."""
    label = LEARNERS[record["algorithm"]].label or record["algorithm"]
    return f"{label} on {'+'.join(scenario['name'] for scenario in record['scenarios'])}"


def record_of(settings: TrainSettings) -> dict[str, Any]:
    """The settings as plain JSON."""
    return vars(settings) | {"scenarios": [describe(s) for s in settings.resolved_scenarios]}
