"""The actor-critic's network. Its critic gives what one more unit of each store is worth.

Like `UserNetwork`, it sees a few figures for each user, and no weight depends on K or N.
"""

import torch
from torch import Tensor, nn

from swipt_env.actions.codec import Layout

from .per_user import (
    CHANNEL_FEATURES,
    STORAGE_FEATURES,
    Heads,
    channel_features,
    split,
    storage_features,
    stored_amounts,
)

_FEATURES = CHANNEL_FEATURES + STORAGE_FEATURES + 6
_FIRST_LOGS = torch.tensor([[-1.6], [-0.5]])


def gated_features(channels: Tensor, storage: Tensor) -> Tensor:
    """The usual features, and how near each queue is to overflow if its arrivals go on."""
    users = channels.shape[1]
    level, room, backlog, free, arrived = stored_amounts(storage, users)
    usual = storage_features(storage, users)
    # In place of the level and the fill, which mislead these layers on a battery of another size.
    usual[:, :, 0], usual[:, :, 3] = 2 * torch.exp(-level / 6) - 1, 2 * torch.exp(-room / 3) - 1
    once, twice = ((blocks * arrived - free).clamp_max(40) for blocks in (1, 2))
    queues = [once.relu() / 4, twice.relu() / 6, (2 * once).tanh(), twice.tanh(), arrived.sign()]
    more = [2 * torch.exp(-level / 3) - 1, *(feature * (backlog < 900) for feature in queues)]
    return torch.cat([channels, usual, torch.stack(more, 2)], 2)


class _GatedTrunk(nn.Module):
    """Residual SwiGLU layers (Shazeer, 2020), in which each user also sees the users' mean."""

    def __init__(self, width: int, rounds: int, hints: int = 0) -> None:
        super().__init__()
        self.embed = nn.Linear(_FEATURES + hints, width)
        self.own = nn.ModuleList(nn.Linear(width, 2 * width) for _ in range(rounds))
        self.others = nn.ModuleList(nn.Linear(width, 2 * width, bias=False) for _ in range(rounds))

    def forward(self, features: Tensor) -> Tensor:
        state = nn.functional.silu(self.embed(features))
        for own, others in zip(self.own, self.others, strict=True):
            normed = state * torch.rsqrt(state.square().mean(2, keepdim=True) + 0.1)
            gate, signal = (own(normed) + others(normed.mean(1, keepdim=True))).chunk(2, 2)
            state = state + nn.functional.silu(gate) * signal
        return state


class GatedNetwork(nn.Module):
    """An actor and a critic, which share no weights."""

    hints = 0  # the features that only the actor sees

    def __init__(self, layout: Layout, width: int, rounds: int) -> None:
        super().__init__()
        width *= 2
        self.actor = _GatedTrunk(width, rounds, self.hints)
        self.critic = _GatedTrunk(width, rounds - 1)
        self.heads, self.worths = Heads(layout, width), nn.Linear(width, 2)
        for parameter in (*self.heads.parameters(), *self.worths.parameters()):
            parameter.data *= 0.01

    def actor_features(self, observation: Tensor, channels: Tensor) -> Tensor:
        return gated_features(channels, split(observation, channels.shape[1])[1])

    def mean(self, observation: Tensor, channels: Tensor) -> Tensor:
        """`channels` are the observation's `channel_features`, which a learner needs too."""
        mean: Tensor = self.heads(self.actor(self.actor_features(observation, channels)))
        return mean

    def log_bids(self, features: Tensor) -> Tensor:
        """Shape (B, 2, K), for the stores that a block leaves: the price of energy over the
        highest, and the weight of data over the user's own."""
        logs: Tensor = 0.5 * self.worths(self.critic(features)).mT + _FIRST_LOGS.to(features.device)
        return logs.clamp_max(5)

    def forward(self, observation: Tensor, users: int) -> tuple[Tensor, Tensor]:
        """The values that Stable-Baselines3 asks for are 0, since the critic has only slopes."""
        mean = self.mean(observation, channel_features(observation, users))
        return mean, observation.new_zeros(len(observation), 1)

    def actions(self, observation: Tensor, users: int, outputs: Tensor) -> Tensor:
        return outputs
