"""The equivariant network as a Stable-Baselines3 policy."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from swipt_env.actions import fitting_codec
from swipt_env.base import checks as check

from .advised import AdvisedNetwork
from .equivariant import USER_FEATURES, EquivariantNetwork, unpack
from .gated import GatedNetwork
from .per_user import CHANNEL_FEATURES, STORAGE_FEATURES, UserNetwork, user_features
from .structured import StructuredNetwork


def _distinct_rows(rows: Tensor) -> tuple[Tensor, Tensor] | None:
    """The distinct rows and each row's place among them, if many rows repeat."""
    keys = (
        rows.double() * torch.linspace(1, 2, rows.shape[1], dtype=torch.float64).to(rows.device)
    ).sum(1)
    distinct, place = torch.unique(keys, return_inverse=True)
    if 2 * len(distinct) > len(rows):
        return None
    first = torch.empty_like(distinct, dtype=torch.long)
    first[place] = torch.arange(len(rows), device=rows.device)
    return (rows[first], place) if torch.equal(rows[first[place]], rows) else None


class UserFeatures(BaseFeaturesExtractor):
    """For an MLP in the prices mode: a few figures for each user, in place of every gain."""

    def __init__(
        self, observation_space: spaces.Space[Any], users: int, storage: bool = False
    ) -> None:
        each = CHANNEL_FEATURES + STORAGE_FEATURES if storage else USER_FEATURES
        super().__init__(observation_space, users * each)
        self._users, self._storage = users, storage

    def forward(self, observations: Tensor) -> Tensor:
        if self._storage:
            return user_features(observations, self._users).flatten(1)
        return unpack(observations, self._users, hints=True).users.flatten(1)


class EquivariantPolicy(ActorCriticPolicy):
    """For PPO and A2C. Its `state_dict` loads into a policy for any other K and N.

    Pass `policy_kwargs=dict(scheme="ps", action_mode="prices", users=4)` to match the
    environment, with `storage=True` for batteries or queues; `width` and `rounds` size the network.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        *,
        scheme: str,
        users: int,
        action_mode: str = "direct",
        storage: bool = False,
        width: int = 32,
        rounds: int = 3,
        log_std_init: float = -1.5,
        **kwargs: Any,
    ) -> None:
        if kwargs.get("use_sde"):
            raise ValueError("EquivariantPolicy does not support use_sde.")
        self._codec = fitting_codec(
            scheme, action_mode, users, storage, observation_space, action_space
        )
        self._own = {"scheme": scheme, "users": users, "action_mode": action_mode}
        self._own |= {"storage": storage, "width": width, "rounds": rounds}
        self._width, self._rounds = check.whole("width", width), check.whole("rounds", rounds)
        super().__init__(
            observation_space, action_space, lr_schedule, log_std_init=log_std_init, **kwargs
        )

    def _make_network(self) -> Any:
        return EquivariantNetwork(
            self._codec.layout, self._codec.hints, self._codec.storage, self._width, self._rounds
        )

    def _build(self, lr_schedule: Schedule) -> None:
        codec, self.network = self._codec, self._make_network()
        # One deviation for each row of the layout, so that it too is free of K and N.
        self._row_lengths = torch.tensor(codec.row_lengths)
        self.log_std = nn.Parameter(torch.full((len(self._row_lengths),), float(self.log_std_init)))
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._own

    def _evaluate(self, obs: Any) -> tuple[Distribution, Tensor]:
        rows = obs.float()
        # Training tries each block several times; the network need see it only once.
        repeated = _distinct_rows(rows) if len(rows) > 8 else None
        mean, value = self.network(rows if repeated is None else repeated[0], self._codec.users)
        if repeated is not None:
            mean, value = mean[repeated[1]], value[repeated[1]]
        log_std = self.log_std.repeat_interleave(self._row_lengths.to(self.log_std.device))
        return self.action_dist.proba_distribution(mean, log_std), value

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, value = self._evaluate(obs)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, value, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, value = self._evaluate(obs)
        return value, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        return self._evaluate(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._evaluate(obs)[1]


class UserPolicy(EquivariantPolicy):
    """For the prices mode with batteries or queues."""

    def _make_network(self) -> Any:
        return UserNetwork(self._codec.layout, self._width, self._rounds)


class GatedPolicy(EquivariantPolicy):
    """The same, for `actor-critic`."""

    def _make_network(self) -> Any:
        return GatedNetwork(self._codec.layout, self._width, self._rounds)


class AdvisedPolicy(EquivariantPolicy):
    """The same, for `actor-critic-refined`."""

    def _make_network(self) -> Any:
        return AdvisedNetwork(self._codec.layout, self._width, self._rounds)


class StructuredPolicy(EquivariantPolicy):
    """It explores inside its network, so it can predict, but only `reinforce` can train it."""

    def _make_network(self) -> Any:
        return StructuredNetwork(self._codec.scheme.name, self._width, self._rounds)

    def _evaluate(self, obs: Any) -> tuple[Distribution, Tensor]:
        raise ValueError("This network trains only with `swipt train --algorithm reinforce`.")

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        rows, users = observation.float(), self._codec.users
        actions: Tensor = self.network.actions(rows, users, self.network(rows, users)[0])
        return actions
