"""A task: a scheme, a scenario and an action mode, with their conditioning."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from ..actions import ACTION_MODES
from ..base import checks as check
from ..base.arrays import Float32Array
from ..envs.env import SwiptEnv
from ..envs.policies import ActorPolicy
from ..envs.vector import SwiptVectorEnv, autoreset_mode_of
from ..scenarios.catalogue import ScenarioLike, with_scheme
from ..scenarios.derived import checked_budget, codec_for
from ..scenarios.describing import describe
from ..scenarios.labels import changes as changes_between
from ..scenarios.labels import label_of
from ..schemes.engine import public_form
from ..schemes.interface import SchemeLike
from .conditioning import Conditioning
from .env import TaskEnv
from .fitting import fit_conditioning
from .vector import TaskVectorEnv

# The dict mode is left out: stock algorithms take no dict of actions.
_MODES = tuple(mode for mode in ACTION_MODES if mode != "dict")


class Conditioned:
    """A function of a task's observation, as one of the environment's under it."""

    def __init__(self, act: Callable[[Float32Array], Any], conditioning: Conditioning) -> None:
        self.act = act
        self.conditioning = conditioning
        if hasattr(act, "reset"):
            self.reset = act.reset

    def __call__(self, observation: Float32Array) -> Any:
        seen = self.conditioning.observe(observation[None])[0]
        return self.conditioning.mode_action(self.act(seen))


class Task:
    """Any scheme and scenario, in the form that stock RL algorithms expect. `TaskEnv` has the form.

    Args:
        scheme, scenario: Each implies the other where it is left out.
        action_mode: "direct", "assisted", "prices" or "discrete".
        budget: A limit on the mean cost. With one, the reward is the plain rate, and the agent must
            keep `info["cost"]` down by itself.
        changes: To the scenario's fields.

    Attributes:
        name: What scores call it. A variant's tells what was changed.
    """

    def __init__(
        self,
        scheme: SchemeLike | None = None,
        scenario: ScenarioLike | None = None,
        *,
        action_mode: str = "direct",
        budget: float | None = None,
        **changes: Any,
    ) -> None:
        self.scenario = with_scheme(scheme, scenario, **changes)
        chosen = self.scenario.scheme
        self.scheme = public_form(chosen)
        self.action_mode = check.one_of("a task's action_mode", action_mode, _MODES)
        codec_for(self.scenario, chosen, action_mode)  # It refuses a mode that does not apply.
        self.budget = None if budget is None else checked_budget(self.scenario, action_mode, budget)
        if "penalty" in changes and not self.scenario.sequential:
            raise ValueError(
                "penalty would change nothing: without batteries or queues, a task's reward has a "
                "fixed step down at a miss. To weigh a miss otherwise, use info['cost']."
            )
        self.name = f"{label_of(describe(self.scenario))}, {chosen.name.upper()}"

    def __repr__(self) -> str:
        budget = "" if self.budget is None else f", budget {self.budget:g}"
        return f"Task({self.name}, {self.action_mode} mode{budget})"

    @cached_property
    def conditioning(self) -> Conditioning:
        """The fixed figures by which it rescales observations, actions and rewards."""
        return fit_conditioning(self.scenario, self.action_mode)

    def variant(self, *, action_mode: str | None = None, **changes: Any) -> "Task":
        """With another action mode, budget or fields of the scenario, and a name that says so."""
        mode = action_mode or self.action_mode
        budget = changes.pop("budget", self.budget)
        if "name" in changes or "scenario" in changes or isinstance(changes.get("scheme"), str):
            raise ValueError(
                f"A variant of {self.name} keeps its scheme, its scenario and its name. For "
                "others, use Task(scheme, scenario)."
            )
        scenario = Task(self.scheme, self.scenario, action_mode=mode, **changes).scenario
        differences = [changes_between(describe(scenario), describe(self.scenario))]
        if mode != self.action_mode:
            differences.append(f"action_mode={mode}")
        if budget != self.budget:
            differences.append(f"budget={budget}")
        if not any(differences):
            return self
        name = f"{self.name} ({', '.join(filter(None, differences))})"
        return named_task(name, scenario.scheme, scenario, mode, budget)

    def make(self, *, render_mode: str | None = None, part: str = "train") -> TaskEnv:
        """Its Gymnasium environment."""
        options: dict[str, Any] = {"render_mode": render_mode, "part": part}
        inner = SwiptEnv(self.scheme, self.scenario, action_mode=self.action_mode, **options)
        env = TaskEnv(inner, self.conditioning, self, self.budget)
        env.spec = self._spec(options)
        return env

    def make_vec(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.SAME_STEP,
        render_mode: str | None = None,
        part: str = "train",
    ) -> TaskVectorEnv:
        """Its natively batched Gymnasium environment."""
        inner = SwiptVectorEnv(
            self.scheme,
            self.scenario,
            num_envs=num_envs,
            action_mode=self.action_mode,
            autoreset_mode=AutoresetMode.DISABLED,
            render_mode=render_mode,
            part=part,
        )
        return TaskVectorEnv(
            inner, self.conditioning, autoreset_mode_of(autoreset_mode), self, self.budget
        )

    def policy(self, act: Callable[[Float32Array], Any]) -> ActorPolicy:
        """A function from this task's observation to its action, as a policy for `benchmark`."""
        safety = not self.scenario.perfect_knowledge
        return ActorPolicy(
            Conditioned(act, self.conditioning), self.scheme, self.action_mode, safety
        )

    def _spec(self, options: dict[str, Any]) -> EnvSpec:
        task: dict[str, object] = {
            "scheme": self.scheme,
            "scenario": self.scenario,
            "action_mode": self.action_mode,
        }
        task |= {} if self.budget is None else {"budget": self.budget}
        return EnvSpec(
            "swipt/Task-v0",
            "swipt_env.tasks.catalogue:make",
            kwargs={"task": task} | options,
            vector_entry_point="swipt_env.tasks.catalogue:make_vec",
        )


def named_task(
    name: str,
    scheme: SchemeLike,
    scenario: ScenarioLike,
    action_mode: str,
    budget: float | None = None,
) -> Task:
    """Its scenario has the same name, so that tables show that."""
    task = Task(scheme, scenario, action_mode=action_mode, budget=budget, name=name)
    task.name = name
    return task
