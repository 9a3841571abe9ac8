"""What DQN sees and how it values the discrete mode's choices."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor, nn

from swipt_env.actions import make_codec

from .network import PRICE_FEATURE, USER_FEATURES, unpack
from .user_network import Trunk, levels_in, user_features

_RANKED = 6  # users, beyond which the probes leave them out
# As in the menu: for the dearest user, the second, the third, and all others.
_TILTS = torch.tensor([[0.0, 0.0, 0.0, 0.0], [0.1, 0.3, 0.6, 1.0], [0.7, 0.7, 0.7, 1.0]])
_WIDTHS = (1, 2)  # of a probe's beam, in the subcarriers that P fills at the peak


def _spread(worth: Tensor, weights: Tensor) -> Tensor:
    """The users' covariances over the subcarriers with these weights, each pair once."""
    weights = weights / weights.sum(2, keepdim=True).clamp_min(1e-9)
    centred = worth - (weights * worth).sum(2, keepdim=True)
    rows, columns = torch.triu_indices(worth.shape[1], worth.shape[1])
    return 3 * ((weights * centred) @ centred.mT)[:, rows, columns] - 0.7 * (rows == columns)


class RankedFeatures(BaseFeaturesExtractor):
    """Without storage. The users are ranked by the price of their energy, as in the menu. Probes
    tell what each would harvest from a few beams, and how that moves with the prices."""

    def __init__(self, observation_space: spaces.Space[Any], users: int) -> None:
        probed = min(users, _RANKED)
        beams = len(_WIDTHS) * len(_TILTS) * (probed + 2)
        spreads = (len(_WIDTHS) + 1) * probed * (probed + 1) // 2
        super().__init__(observation_space, users * USER_FEATURES + beams + spreads)
        self._users = users

    def forward(self, observations: Tensor) -> Tensor:
        graph, users = unpack(observations, self._users, hints=True), self._users
        order = (-graph.users[:, :, PRICE_FEATURE, None].round(decimals=6)).argsort(
            dim=1, stable=True
        )
        own = graph.users.take_along_dim(order, 1)
        rows = torch.arange(len(own))[:, None]
        worth = (graph.gain / graph.load.clamp_min(0.3))[rows, order[:, :, 0]]
        hint, tilts = own[:, None, :, PRICE_FEATURE], _TILTS[:, torch.arange(users).clamp_max(3)]
        prices = hint + tilts * (hint + 1 / users)
        merit = prices / prices.sum(2, keepdim=True).clamp_min(1e-9) @ worth
        falling, worth = merit.sort(2, descending=True).values, worth[:, :_RANKED]
        probes, carriers = [_spread(worth, torch.ones_like(worth[:, :1]))], merit.shape[2]
        for width in _WIDTHS:
            count = (width * carriers * graph.peak).round().clamp(1, carriers).long()
            edge = falling.take_along_dim(count - 1, 2)
            beam = torch.sigmoid(30 * (merit - edge))
            got = beam @ worth.mT / beam.sum(2, keepdim=True)
            usual = got.mean(2, keepdim=True)
            probes += [5 * (got - usual), 5 * (usual - 1), 5 * (edge - 0.9)]
            probes.append(_spread(worth, torch.exp(-(6 * (merit - edge)[:, 1:2]).square())))
        return torch.cat([own.flatten(1), *(p.flatten(1).clamp(-4, 4) for p in probes)], 1)


class _Duelling(nn.Module):
    """With storage. A choice is worth the state's value, plus an advantage for each user's price
    (Tavakoli et al., 2018) and one for the safety margin."""

    def __init__(self, users: int, choices: int, width: int, rounds: int) -> None:
        super().__init__()
        codec: Any = make_codec("ts", "discrete", users, 1, storage=True)
        self._users, self._named = users, min(users, codec.most_named)
        self._margins = choices // len(codec.menu)
        picks = codec.menu[:, :, None] == codec.prices
        self._picks = torch.from_numpy(picks).flatten(1).float()
        self.trunk = Trunk(2 * width, rounds)
        self.head = nn.Linear(2 * width, len(codec.prices) + self._margins + 1)
        for parameter in self.head.parameters():
            parameter.data *= 0.01

    def set_training_mode(self, mode: bool) -> None:
        self.train(mode)

    def forward(self, observations: Tensor) -> Tensor:
        return self.of(user_features(observations.float(), self._users))

    def of(self, features: Tensor) -> Tensor:
        sizes = [1, self._margins, self.head.out_features - 1 - self._margins]
        value, margins, prices = self.head(self.trunk(features)).split(sizes, 2)
        if self._named < self._users:
            order = levels_in(features).round(decimals=2).argsort(dim=1, stable=True)
            prices = prices.take_along_dim(order[:, : self._named, None].sort(1).values, 1)
        prices, margins = (0.1 * (x - x.amax(2, keepdim=True)) for x in (prices, margins))
        worth = value.sum(1) + prices.flatten(1) @ self._picks.T
        return (worth[:, :, None] + margins.mean(1)[:, None]).flatten(1)

    def _predict(self, observations: Tensor, deterministic: bool = True) -> Tensor:
        return self.forward(observations).argmax(1)


class DuellingPolicy(DQNPolicy):
    def __init__(self, *args: Any, users: int, width: int, rounds: int, **kwargs: Any) -> None:
        self._own = {"users": users, "width": width, "rounds": rounds}
        super().__init__(*args, **kwargs)

    def make_q_net(self) -> Any:
        return _Duelling(choices=int(self.action_space.n), **self._own)  # type: ignore[attr-defined]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._own
