"""Any of our networks as a Stable-Baselines3 policy."""

from functools import partial
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from swipt_env.actions import Codec
from swipt_env.actions.observation import Form, length_of, observation_slices, subcarriers_in
from swipt_env.base import checks as check
from swipt_env.model.problem import Size, require_one_antenna
from swipt_env.systems.modes import fitting_codec

from ..ofdm.networks.equivariant import EquivariantNetwork
from ..ofdm.networks.gated import GatedNetwork, GatedNetworkSeeingDuals
from ..ofdm.networks.per_user import UserNetwork
from ..ofdm.networks.q_networks import DuellingNetwork, ProbingNetwork
from ..ofdm.networks.structured import StructuredNetwork
from .dense import DenseNetwork
from .features import (
    STORAGE_FEATURES,
    USER_FEATURES,
    channel_count,
    graph_of,
    parts_of,
    user_features,
)
from .gram import GramNetwork

# By the names that stored files use. The last two are for the discrete mode.
NETWORKS: dict[str, Any] = {
    "equivariant": EquivariantNetwork,
    "structured": StructuredNetwork,
    "users": UserNetwork,
    "gated": GatedNetwork,
    "advised": GatedNetworkSeeingDuals,
    "gram": GramNetwork,
    "dense": DenseNetwork,
    "probing": ProbingNetwork,
    "duelling": DuellingNetwork,
}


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
        self,
        observation_space: spaces.Space[Any],
        users: int,
        storage: bool = False,
        forecast: bool = False,
        goal: bool = False,
        antennas: int = 1,
    ) -> None:
        each = channel_count(forecast, goal) + STORAGE_FEATURES if storage else USER_FEATURES + goal
        super().__init__(observation_space, users * each)
        self._users, self._storage, self._more = users, storage, (forecast, goal)
        form, length = (
            Form(not storage, storage, forecast, goal),
            (observation_space.shape or (0,))[0],
        )
        carriers = subcarriers_in(length, Size(users, 0, antennas), form)
        self._length = length_of(observation_slices(Size(users, carriers), form))

    def forward(self, observations: Tensor) -> Tensor:
        form = Form(not self._storage, self._storage, *self._more)
        seen = parts_of(observations[:, : self._length], self._users, form)
        return (user_features(seen) if self._storage else graph_of(seen).users).flatten(1)


class EquivariantPolicy(ActorCriticPolicy):
    """For PPO and A2C. Its `state_dict` loads into a policy for any other K and N.

    Pass `policy_kwargs=dict(scheme="ps", action_mode="prices", users=4)` to match the
    environment, with `storage=True` for batteries or queues, `forecast=True` if it has that, and
    `goal=True` for another objective than the sum-rate, or for minimum rates. With `antennas=M` it
    acts in the prices mode, from the matched gains and the energy margin, not from the phases.
    `width` and `rounds` size the network. `swipt train` also sets `network`, to suit its algorithm.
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
        forecast: bool = False,
        goal: bool = False,
        antennas: int = 1,
        width: int = 32,
        rounds: int = 3,
        log_std_init: float = -1.5,
        network: str = "equivariant",
        **kwargs: Any,
    ) -> None:
        if kwargs.get("use_sde"):
            raise ValueError("EquivariantPolicy does not support use_sde.")
        size, form = (
            Size(check.whole("users", users), 1, antennas),
            Form(False, storage, forecast, goal),
        )
        self._codec = fitting_codec(
            scheme, action_mode, size, form, observation_space, action_space
        )
        if action_mode != "prices":
            require_one_antenna("This network", antennas, "It sets no beams: use the prices mode.")
        if (action_mode == "discrete") != (network in ("probing", "duelling")):
            raise ValueError(f"The {network} network cannot act in action_mode {action_mode!r}.")
        self._own: dict[str, Any] = {"scheme": scheme, "users": users, "action_mode": action_mode}
        self._own |= {"storage": storage, "network": check.one_of("network", network, NETWORKS)}
        self._own |= {"width": check.whole("width", width), "rounds": check.whole("rounds", rounds)}
        self._own |= {name: True for name in ("forecast", "goal") if getattr(form, name)}
        self._own |= {"antennas": antennas} if antennas > 1 else {}
        super().__init__(
            observation_space, action_space, lr_schedule, log_std_init=log_std_init, **kwargs
        )

    def _build(self, lr_schedule: Schedule) -> None:
        own = self._own
        made = partial(NETWORKS[own["network"]], self._codec, own["width"], own["rounds"])
        learning: nn.Module = self
        if own["action_mode"] == "discrete":  # Under the names that DQN looks for.
            self.q_net, self.q_net_target = learning, _ = made(), made()
            self.q_net_target.load_state_dict(self.q_net.state_dict())
        else:
            # One deviation for each row of the layout, so that it too is free of K and N.
            self.network, self._row_lengths = made(), torch.tensor(self._codec.row_lengths)
            self.log_std = nn.Parameter(
                torch.full(self._row_lengths.shape, float(self.log_std_init))
            )
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(learning.parameters(), **options)

    def _seen(self, observations: Tensor, codec: Codec) -> Tensor:
        """Most networks take no phases."""
        blind = codec.size.antennas > 1 and self._own.get("network") not in ("gram", "dense")
        return (observations[:, : codec.slices["channel"].start] if blind else observations).float()

    def act(self, observations: Tensor, users: int) -> Tensor:
        """Without noise, and for any size that the network serves."""
        if hasattr(self, "q_net"):
            return torch.argmax(self.q_net(observations), 1)
        actions: Tensor = self.network.actions(
            observations, users, self.network(observations, users)[0]
        )
        return actions

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        if deterministic or not self._explores_in_actions:
            return self.act(self._seen(observation, self._codec), self._codec.users)
        return super()._predict(observation, deterministic)

    @property
    def _explores_in_actions(self) -> bool:
        return not hasattr(self, "q_net") and not isinstance(self.network, StructuredNetwork)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._own

    def _evaluate(self, obs: Any) -> tuple[Distribution, Tensor]:
        if not self._explores_in_actions:
            raise ValueError("This network trains only with `swipt train`.")
        rows = self._seen(obs, self._codec)
        # Training tries each block several times; the network need see it only once.
        repeated = _distinct_rows(rows) if len(rows) > 8 else None
        mean, value = self.network(rows if repeated is None else repeated[0], self._codec.users)
        if repeated is not None:
            mean, value = mean[repeated[1]], value[repeated[1]]
        log_std = self.log_std.repeat_interleave(
            self._row_lengths.to(mean.device), output_size=mean.shape[1]
        )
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


def mean_actions(policy: EquivariantPolicy, observations: Tensor, codec: Codec) -> Tensor:
    """For the codec's size, which need not be that of the training."""
    if isinstance(network := getattr(policy, "network", None), GramNetwork):
        return network.forward(observations, codec.users, codec.size)[0]
    return policy.act(policy._seen(observations, codec), codec.users)
