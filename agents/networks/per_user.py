"""A network for batteries and queues that sees a few figures for each user, not every gain.

What energy and data are worth depends on levels, backlogs and trends, and hardly on single
subcarriers. It is equivariant to the order of the users, and no weight depends on K or N.
"""

import torch
from torch import Tensor, nn

from baselines.controllers.forecast import forecast_filter
from swipt_env.actions.codec import Layout
from swipt_env.actions.observation import STORAGE_ROWS

CHANNEL_FEATURES, STORAGE_FEATURES = 18, 11
_AHEAD = [1, 2, 3, 5]


def split(observation: Tensor, users: int) -> tuple[Tensor, Tensor]:
    """The part for the block, and the part for the storage."""
    first = observation.shape[1] - STORAGE_ROWS * users - 1
    return observation[:, :first], observation[:, first:]


def _outlook(supply: Tensor, changes: Tensor) -> list[Tensor]:
    """The mean gain's trend, and the controllers' forecast of it."""
    now, before, earlier = changes.clamp(-1.5, 1.5).unbind(1)
    # The gain itself, unlike its logarithm, moves smoothly through a fade.
    past = torch.cat([0 * changes[:, :1], changes.clamp(-4, 4).cumsum(1)], 1)
    past = supply.exp().clamp_max(6)[:, None] * 10 ** (-past / 3)
    differences = [2 ** (n + 1) * past.diff(n, 1)[:, 0] for n in (1, 2, 3)]
    coming = torch.from_numpy(forecast_filter(0.05, 1e-6)[_AHEAD]).float() @ past
    return [
        2 * now,
        2 * before,
        5 * (now - before).clamp(-0.6, 0.6),
        8 * (now - 2 * before + earlier).clamp(-0.4, 0.4),
        *(difference.clamp(-4, 4) for difference in differences),
        *coming.clamp(0.1, 20).log().unbind(1),
    ]


def log_gains(observation: Tensor, users: int) -> Tensor:
    """Shape (B, K, N): log10 of each gain over its user's mean."""
    cells = split(observation, users)[0][:, : -3 * users - 1]
    return cells.unflatten(1, (users, -1)).clamp_min(-4)


def channel_features(observation: Tensor, users: int) -> Tensor:
    """What no action changes."""
    block, storage = split(observation, users)
    log_gain = log_gains(observation, users)
    snr, load, weight = block[:, -3 * users - 1 : -1].unflatten(1, (3, users)).unbind(1)
    supply = -torch.log((10 ** (load / 3) - 1).clamp(0.05, 20))
    weight, gain = 10 ** (weight / 3) - 1, 10**log_gain
    # What each user would get from power aimed at it, and from power aimed at all of them.
    aimed = torch.softmax(2 * gain, 2)
    common = torch.softmax(4 * gain.mean(1, keepdim=True), 2)
    features = [
        supply,
        supply.exp().clamp_max(4) - 1,
        4 * (snr.clamp(-1.5, 2) - 1).tanh(),
        2 * weight / weight.amax(1, keepdim=True).clamp_min(1e-9) - 2,
        5 * log_gain.mean(2) + 0.5,
        (aimed * gain).sum(2).clamp_max(5) - 2,
        2 * (common * gain).sum(2).clamp_max(5) - 2.5,
        *_outlook(supply, storage[:, 5 * users : -1].unflatten(1, (-1, users))),
    ]
    return torch.stack(features, 2)


def stored_amounts(storage: Tensor, users: int) -> tuple[Tensor, ...]:
    """The levels, the batteries' room, the backlogs, the buffers' room and the arrivals."""
    return (10 ** storage[:, : 5 * users].unflatten(1, (5, users)) - 1).unbind(1)


def storage_features(storage: Tensor, users: int) -> Tensor:
    level, room, backlog, free, arrived = stored_amounts(storage, users)
    left, queued = (10 ** storage[:, -1:] - 1).expand_as(level), backlog < 900
    features = [
        level.clamp_max(20) / 4 - 1,
        2 * torch.exp(-level),
        2 * torch.exp(-room),
        2 * level / (level + room).clamp_min(1e-6) - 1,
        torch.where(queued, backlog.clamp_max(40) / 8 - 1, 0),
        torch.where(queued, 2 * torch.exp(-backlog / 3), 0),
        torch.where(queued, 2 * torch.exp(-free / 8), 0),
        (arrived / 5).clamp_max(4),
        2 * torch.exp(-left / 3),
        2 * torch.exp(-left / 15),
        torch.tanh((level - left) / 3) + 1,
    ]
    return torch.stack(features, 2)


def user_features(observation: Tensor, users: int) -> Tensor:
    """Shape (B, K, features)."""
    storage = storage_features(split(observation, users)[1], users)
    return torch.cat([channel_features(observation, users), storage], 2)


def levels_in(features: Tensor) -> Tensor:
    """In blocks of spending, up to 20."""
    return 4 * (features[:, :, CHANNEL_FEATURES] + 1)


class Trunk(nn.Module):
    def __init__(self, width: int, rounds: int) -> None:
        super().__init__()
        self.embed = nn.Linear(CHANNEL_FEATURES + STORAGE_FEATURES, width)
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


class UserNetwork(nn.Module):
    """An actor and a critic, which share nothing."""

    def __init__(self, layout: Layout, width: int, rounds: int) -> None:
        super().__init__()
        width *= 2
        self.actor, self.critic = Trunk(width, rounds), Trunk(width, rounds - 1)
        self.heads, self.worth = Heads(layout, width), nn.Linear(width, 1)
        for parameter in (*self.heads.parameters(), *self.worth.parameters()):
            parameter.data *= 0.01

    def forward(self, observation: Tensor, users: int) -> tuple[Tensor, Tensor]:
        features = user_features(observation, users)
        return self.heads(self.actor(features)), self.worth(self.critic(features)).sum(1)

    def actions(self, observation: Tensor, users: int, outputs: Tensor) -> Tensor:
        return outputs
