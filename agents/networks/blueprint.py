"""What it takes to build a network again without unpickling it."""

from dataclasses import dataclass
from typing import Any

import stable_baselines3
import torch
from stable_baselines3.common.policies import BasePolicy

from swipt_env.actions import ANY_RADIO, Codec, Form, make_codec
from swipt_env.model.problem import Size

from .policy import EquivariantPolicy, UserFeatures


@dataclass(frozen=True)
class Blueprint:
    scheme: str
    action_mode: str
    safety: bool
    users: int
    subcarriers: int
    family: str  # the Stable-Baselines3 class
    network: str  # "mlp" for one whose weights serve only this size
    width: int
    rounds: int
    seed: int
    storage: bool = False
    forecast: bool = False
    goal: bool = False
    antennas: int = 1

    def codec(self, size: Size) -> Codec:
        form = Form(
            storage=self.storage, forecast=self.forecast, goal=self.goal, safety=self.safety
        )
        return make_codec(self.scheme, self.action_mode, size, form)

    def policy(self) -> tuple[Any, dict[str, Any]]:
        """The Stable-Baselines3 policy class and its `policy_kwargs`."""
        network, arguments = self.network, dict[str, Any]()
        if self.family == "DQN":
            network = "duelling" if self.storage else "probing"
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
        if self.family != "PPO" and self.action_mode == "prices":
            arguments["features_extractor_class"] = UserFeatures
            arguments["features_extractor_kwargs"] = {
                n: getattr(self, n) for n in ("users", "storage", "forecast", "goal", "antennas")
            }
        families = {name: getattr(stable_baselines3, name) for name in ("PPO", "SAC", "TD3")}
        return families[self.family].policy_aliases["MlpPolicy"], arguments

    def build(self) -> BasePolicy:
        """The network as training starts with it. The caller's random state is left alone."""
        codec = self.codec(Size(self.users, self.subcarriers, self.antennas))
        kind, arguments = self.policy()
        spaces = codec.observation_space(), codec.action_space(ANY_RADIO)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed)
            policy: BasePolicy = kind(*spaces, lambda _: 0.0, **arguments)
        return policy
