"""The actor-critic's network. Its critic gives what one more unit of each store is worth.

Like `UserNetwork`, it sees a few figures for each user, and no weight depends on K or N.
"""

import torch
from torch import Tensor, nn

from swipt_env.actions import Codec

from ...networks.features import (
    AMOUNTS,
    STORAGE_FEATURES,
    Parts,
    amounts_in,
    channel_count,
    channel_features,
    log_gains,
    parts_of,
    storage_features,
)
from ...networks.network import Network, quieten
from .per_user import Heads

_FIRST_LOGS = [[-1.6], [-0.5]]
_SHARP = [[3.0], [20.0]]  # how far power gathers on the best subcarriers
_SNR = 20.0  # any typical one serves, since the actor also sees the true one


def gated_features(channels: Tensor, stores: Parts) -> Tensor:
    """The usual features, and how near each queue is to overflow if its arrivals go on."""
    level, _, backlog, free, arrived = amounts_in(stores, *AMOUNTS)
    usual = storage_features(stores, any_battery=True)
    once, twice = ((blocks * arrived - free).clamp_max(40) for blocks in (1, 2))
    queues = [once.relu() / 4, twice.relu() / 6, (2 * once).tanh(), twice.tanh(), arrived.sign()]
    more = [2 * torch.exp(-level / 3) - 1, *(feature * (backlog < 900) for feature in queues)]
    return torch.cat([channels, usual, torch.stack(more, 2)], 2)


class _GatedTrunk(nn.Module):
    """Residual SwiGLU layers (Shazeer, 2020), in which each user also sees the users' mean."""

    def __init__(self, inputs: int, width: int, rounds: int) -> None:
        super().__init__()
        self.embed = nn.Linear(inputs, width)
        self.own = nn.ModuleList(nn.Linear(width, 2 * width) for _ in range(rounds))
        self.others = nn.ModuleList(nn.Linear(width, 2 * width, bias=False) for _ in range(rounds))

    def forward(self, features: Tensor) -> Tensor:
        state = nn.functional.silu(self.embed(features))
        for own, others in zip(self.own, self.others, strict=True):
            normed = state * torch.rsqrt(state.square().mean(2, keepdim=True) + 0.1)
            gate, signal = (own(normed) + others(normed.mean(1, keepdim=True))).chunk(2, 2)
            state = state + nn.functional.silu(gate) * signal
        return state


class GatedNetwork(Network):
    """An actor and a critic, which share no weights."""

    hints = 0  # the features that only the actor sees

    def __init__(self, codec: Codec, width: int, rounds: int) -> None:
        super().__init__(codec, width, rounds)
        inputs = channel_count(codec.form.forecast, codec.form.goal) + STORAGE_FEATURES + 6
        self.actor = _GatedTrunk(inputs + self.hints, 2 * width, rounds)
        self.critic = _GatedTrunk(inputs, 2 * width, rounds - 1)
        self.heads, self.worths = Heads(codec.layout, 2 * width), nn.Linear(2 * width, 2)
        quieten(self.heads, self.worths)

    def actor_features(self, seen: Parts, channels: Tensor) -> Tensor:
        return gated_features(channels, seen)

    def mean(self, seen: Parts, channels: Tensor) -> Tensor:
        """`channels` are the observation's `channel_features`, which a learner needs too."""
        mean: Tensor = self.heads(self.actor(self.actor_features(seen, channels)))
        return mean

    def log_duals(self, features: Tensor) -> Tensor:
        """Shape (B, 2, K), for the stores that a block leaves: the price of energy over the
        highest, and the weight of data over the user's own."""
        logs: Tensor = 0.5 * self.worths(self.critic(features)).mT + features.new_tensor(
            _FIRST_LOGS
        )
        return logs.clamp_max(5)

    def forward(self, observation: Tensor, users: int) -> tuple[Tensor, Tensor]:
        """The values that Stable-Baselines3 asks for are 0: the critic has only marginal ones."""
        seen = parts_of(observation, users, self.form)
        return self.mean(seen, channel_features(seen)), observation.new_zeros(len(observation), 1)


def _outcomes(gain: Tensor, merit: Tensor) -> Tensor:
    """Each user's energy and rate, as logarithms around 0, if power went where the merit is."""
    heard = gain * merit.softmax(-1) * gain.shape[-1]
    return torch.stack([2 * heard.mean(-1).log(), (_SNR * heard).log1p().mean(-1) - 2.5], -1)


class GatedNetworkSeeingDuals(GatedNetwork):
    """Its actor also sees what the critic dual variables, and what those dual variables would lead
    to."""

    hints = 9

    def actor_features(self, seen: Parts, channels: Tensor) -> Tensor:
        features = super().actor_features(seen, channels)
        with torch.no_grad():
            price, weight = self.log_duals(features).unbind(1)
            gain = 10 ** log_gains(seen)
            # Each user's share of what energy earns. The first feature is its supply.
            share = (price + features[:, :, 0]).softmax(1)[:, :, None]
            merit = (share * gain).sum(1, keepdim=True)
            hints = [
                torch.stack([price + 1.6, 2 * weight + 1], 2),
                4 * share - 1,
                _outcomes(gain[:, :, None], merit.new_tensor(_SHARP) * merit[:, :, None]).flatten(
                    2
                ),
                # A user that decodes leaves the choice of subcarriers to the others.
                _outcomes(gain, 5 * (merit - share * gain) / (1 - share).clamp_min(1e-4)),
            ]
        return torch.cat([features, *hints], 2)
