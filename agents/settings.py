"""Everything that determines a training run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from swipt_env import Scenario, get_scenario
from swipt_env.base import checks as check
from swipt_env.envs.simulator import DEFAULT_PENALTY
from swipt_env.model.schemes import get_scheme
from swipt_env.scenarios.catalogue import ScenarioLike
from swipt_env.scenarios.scenario import describe


class Recipe(NamedTuple):
    """An algorithm's tuned settings."""

    family: str  # the Stable-Baselines3 class
    network: str
    action_mode: str
    steps: int
    learning_rate: float
    blocks: int  # drawn for each step of the vector environment
    tries: int  # actions tried on each of them


RECIPES = {
    "ppo": Recipe("PPO", "equivariant", "prices", 1_000_000, 3e-3, 64, 8),
    "ppo-lagrangian": Recipe("PPO", "equivariant", "direct", 500_000, 2e-3, 32, 16),
    "ppo-stock": Recipe("PPO", "mlp", "direct", 200_000, 3e-4, 1, 1),
    "sac": Recipe("SAC", "mlp", "prices", 300_000, 1e-3, 16, 4),
    "td3": Recipe("TD3", "mlp", "prices", 300_000, 2e-3, 16, 4),
    "l2o": Recipe("PPO", "equivariant", "assisted", 1_000_000, 3e-3, 64, 1),
}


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
        check.one_of("algorithm", self.algorithm, RECIPES)
        given = self.scenarios if isinstance(self.scenarios, list | tuple) else [self.scenarios]
        values: dict[str, Any] = vars(self) | {
            "scheme": get_scheme(self.scheme).name,
            "scenarios": tuple(map(get_scenario, given)),
        }
        for name in ("action_mode", "steps", "learning_rate"):
            if values[name] is None:
                values[name] = getattr(self.recipe, name)
        check.one_of("action_mode", values["action_mode"], ("direct", "assisted", "prices"))
        for name in ("steps", "width", "rounds", "checkpoints", "seed"):
            values[name] = check.whole(name, values[name], 0 if name == "seed" else 1)
        for name, rule in (("learning_rate", check.POSITIVE), ("penalty", check.NON_NEGATIVE)):
            values[name] = check.number(name, values[name], rule)
        for name, value in values.items():
            object.__setattr__(self, name, value)
        self._check_together()

    def _check_together(self) -> None:
        kinds = {(s.users, s.subcarriers, s.perfect_knowledge) for s in self.resolved_scenarios}
        if len(kinds) != 1:
            raise ValueError(
                "scenarios must be one or more with the same users, subcarriers and kind of "
                "channel knowledge."
            )
        known = self.resolved_scenarios[0].perfect_knowledge
        if self.algorithm == "l2o" and (self.scheme, self.action_mode, known) != (
            "ps",
            "assisted",
            True,
        ):
            raise ValueError(
                "l2o needs scheme ps, the assisted mode and perfect channel knowledge."
            )
        if check.flag("misses_earn_nothing", self.misses_earn_nothing) and self.algorithm not in (
            "ppo",
            "sac",
            "td3",
        ):
            raise ValueError("misses_earn_nothing applies only to ppo, sac and td3.")
        if self.algorithm == "ppo-stock" and len(self.resolved_scenarios) > 1:
            raise ValueError("ppo-stock trains on one scenario only.")

    @property
    def recipe(self) -> Recipe:
        return RECIPES[self.algorithm]

    @property
    def resolved_scenarios(self) -> tuple[Scenario, ...]:
        return self.scenarios  # type: ignore[return-value]


def record_of(settings: TrainSettings) -> dict[str, Any]:
    """The settings as plain JSON."""
    return vars(settings) | {"scenarios": [describe(s) for s in settings.resolved_scenarios]}
