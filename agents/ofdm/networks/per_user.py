"""A network for batteries and queues that sees a few figures for each user, not every gain.

What energy and data are worth depends on levels, backlogs and trends, and hardly on single
subcarriers. It is equivariant to the order of the users, and no weight depends on K or N.
"""

import torch
from torch import Tensor, nn

from swipt_env.actions.codec import Codec, Layout

from ...networks.features import STORAGE_FEATURES, channel_count, parts_of, user_features
from ...networks.network import Network, quieten


class Trunk(nn.Module):
    def __init__(self, codec: Codec, width: int, rounds: int) -> None:
        super().__init__()
        self.embed = nn.Linear(
            channel_count(codec.form.forecast, codec.form.goal) + STORAGE_FEATURES, width
        )
        self.own = nn.ModuleList(nn.Linear(width, width) for _ in range(rounds))
        self.others = nn.ModuleList(nn.Linear(2 * width, width, bias=False) for _ in range(rounds))

    def forward(self, features: Tensor) -> Tensor:
        state = nn.functional.silu(self.embed(features))
        for own, others in zip(self.own, self.others, strict=True):
            pooled = torch.cat([state.mean(1, keepdim=True), state.amax(1, keepdim=True)], 2)
            state = state + nn.functional.silu(own(state) + others(pooled))
        return state


class Heads(nn.ModuleList):
    """From a trunk's state to the mean action."""

    def __init__(self, layout: Layout, width: int) -> None:
        super().__init__(nn.Linear(width, rows) for _, rows in layout)
        self.layout = layout

    def forward(self, state: Tensor) -> Tensor:
        parts = [
            head(state if kind == "user" else state.mean(1, keepdim=True)).mT.flatten(1)
            for (kind, _), head in zip(self.layout, self, strict=True)
        ]
        mean = 0.3 * torch.cat(parts, 1)
        return 1.2 * mean * torch.rsqrt(1 + mean.square())


class UserNetwork(Network):
    """An actor and a critic, which share nothing."""

    def __init__(self, codec: Codec, width: int, rounds: int) -> None:
        super().__init__(codec, width, rounds)
        self.actor, self.critic = (Trunk(codec, 2 * width, n) for n in (rounds, rounds - 1))
        self.heads, self.worth = Heads(codec.layout, 2 * width), nn.Linear(2 * width, 1)
        quieten(self.heads, self.worth)

    def forward(self, observation: Tensor, users: int) -> tuple[Tensor, Tensor]:
        features = user_features(parts_of(observation, users, self.form))
        return self.heads(self.actor(features)), self.worth(self.critic(features)).sum(1)
