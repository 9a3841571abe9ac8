"""What it takes to build a network again without unpickling it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import stable_baselines3
import torch
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy

from swipt_env import Scheme
from swipt_env.actions import Codec, Form
from swipt_env.model.problem import Links, Size
from swipt_env.systems.modes import ANY_RADIO, make_codec
from swipt_env.tasks.conditioning import Conditioning
from swipt_env.variables import Choice, Fraction, State

from .policy import EquivariantPolicy, UserFeatures


@dataclass(frozen=True)
class _StandIn(Scheme):
    """It has a scheme's spaces, so that weights open without that scheme's code."""

    entries: Sequence[int]
    is_discrete: bool
    state_entries: Mapping[str, int]

    def variables(self, size: Size) -> dict[str, Choice | Fraction]:
        kind = Choice if self.is_discrete else Fraction
        return {str(place): kind(count) for place, count in enumerate(self.entries)}

    def state(self, size: Size) -> dict[str, State]:
        return {name: State(count) for name, count in self.state_entries.items()}


@dataclass(frozen=True)
class Blueprint:
    scheme: str
    action_mode: str
    safety: bool
    users: int
    subcarriers: int
    family: str  # the Stable-Baselines3 class
    network: str
    width: int
    rounds: int
    seed: int
    storage: bool = False
    forecast: bool = False
    goal: bool = False
    antennas: int = 1
    links: dict[str, Sequence[int]] | None = None  # their shapes
    entries: Sequence[int] | None = None  # of each variable, unless the scheme is TS, PS or UB
    conditioning: dict[str, Any] | None = None  # that of the task which it was trained on
    state: dict[str, int] | None = None  # the entries of each of the scheme's own arrays
    positions: bool = False  # whether it observes the users'

    @property
    def size(self) -> Size:
        links = Links((name, (*shape,)) for name, shape in (self.links or {}).items())
        return Size(self.users, self.subcarriers, self.antennas, links)

    @property
    def form(self) -> Form:
        return Form(
            False, self.storage, self.forecast, self.goal, self.safety, positions=self.positions
        )

    def own_codec(self) -> Codec:
        """One with the spaces of its training."""
        if self.entries is None:
            return make_codec(self.scheme, self.action_mode, self.size, self.form)
        is_discrete = self.action_mode == "discrete"
        stand_in = _StandIn(self.entries, is_discrete, self.state or {})
        return make_codec(stand_in, "discrete" if is_discrete else "direct", self.size, self.form)

    def policy(self) -> tuple[Any, dict[str, Any]]:
        """The Stable-Baselines3 policy class and its `policy_kwargs`."""
        network, arguments = self.network, dict[str, Any]()
        if self.family == "DQN":
            network = "duelling" if self.storage else "probing"
        if network in ("gram", "dense"):
            return BlueprintPolicy, {"blueprint": asdict(self)}
        if network != "mlp":
            names = (
                "scheme",
                "action_mode",
                "users",
                "storage",
                "forecast",
                "goal",
                "antennas",
                "width",
                "rounds",
            )
            return EquivariantPolicy, {"network": network} | {n: getattr(self, n) for n in names}
        if self.family != "PPO":
            arguments["net_arch"] = [128, 128]
        if self.family != "PPO" and self.action_mode == "prices" and self.entries is None:
            arguments["features_extractor_class"] = UserFeatures
            arguments["features_extractor_kwargs"] = {
                n: getattr(self, n) for n in ("users", "storage", "forecast", "goal", "antennas")
            }
        families = {name: getattr(stable_baselines3, name) for name in ("PPO", "SAC", "TD3")}
        return families[self.family].policy_aliases["MlpPolicy"], arguments

    def build(self) -> BasePolicy:
        """The network as training starts with it. The caller's random state is left alone."""
        codec = self.own_codec()
        kind, arguments = self.policy()
        spaces = codec.observation_space(), codec.action_space(ANY_RADIO)
        if self.conditioning:
            task = Conditioning.from_record(self.conditioning)
            spaces = task.observation_space(), task.action_space(spaces[1])
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed)
            policy: BasePolicy = kind(*spaces, lambda _: 0.0, **arguments)
        return policy


class BlueprintPolicy(EquivariantPolicy):
    """For the networks that see phases, on any scheme. `blueprint` holds a `Blueprint`'s fields."""

    def __init__(self, *arguments: Any, blueprint: dict[str, Any], **kwargs: Any) -> None:
        self._codec, self._own = Blueprint(**blueprint).own_codec(), blueprint
        kwargs.setdefault("log_std_init", -1.5)
        ActorCriticPolicy.__init__(self, *arguments, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return ActorCriticPolicy._get_constructor_parameters(self) | {"blueprint": self._own}
