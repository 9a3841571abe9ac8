"""A network that is equivariant to the order of users and of subcarriers.

Users and subcarriers each hold a state and pass messages through the gain matrix, as prices and
powers do in a primal-dual method. No weight depends on K or N.
"""

import math

import torch
from torch import Tensor, nn

from swipt_env.actions import Codec

from ...networks.features import (
    CARRIER_FEATURES,
    STORAGE_FEATURES,
    USER_FEATURES,
    Graph,
    channel_count,
    graph_of,
    parts_of,
    stress,
    user_features,
)
from ...networks.network import Network, mlp, quieten

_HEADS = 8


class Round(nn.Module):
    """Subcarriers propose spreads of power; users answer with prices for what those deliver."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.spreads = nn.Linear(width, _HEADS)
        self.update_users = mlp(3 * width + 2 * _HEADS, 2 * width, width)
        self.answers = nn.Linear(width, 2 * _HEADS)
        self.context = nn.Linear(2 * width, width)
        self.mix = nn.Linear(width + 2 * _HEADS, width)
        self.update_carriers = nn.Linear(width, width)

    def forward(self, graph: Graph, users: Tensor, carriers: Tensor) -> tuple[Tensor, Tensor]:
        spreads = torch.softmax(2 * self.spreads(carriers).mT, dim=2).mT
        pooled = torch.cat([users.mean(1, keepdim=True), carriers.mean(1, keepdim=True)], 2)
        heard = [stress(graph.load, graph.gain @ spreads), 2 * graph.claim @ spreads]
        everyone = pooled.expand(-1, users.shape[1], -1)
        users = users + self.update_users(torch.cat([users, *heard, everyone], 2))
        prices, columns = self.answers(users).chunk(2, dim=2)
        prices = torch.softmax(2 * prices, dim=1)
        merit = graph.gain.mT @ prices
        merit = 3 * (merit - (merit * spreads).sum(1, keepdim=True))
        told = torch.cat([carriers, merit, graph.claim.mT @ columns], 2)
        hidden = nn.functional.silu(self.mix(told) + self.context(pooled))
        return users, carriers + self.update_carriers(hidden)


class EquivariantNetwork(Network):
    """From observations to the mean action of any mode, and a value."""

    def __init__(self, codec: Codec, width: int, rounds: int) -> None:
        super().__init__(codec, width, rounds)
        self.layout = [(str(kind), rows) for kind, rows in codec.layout]
        self.storage = codec.form.storage
        stored = self.storage * (
            channel_count(codec.form.forecast, codec.form.goal) + STORAGE_FEATURES
        )
        self.embed_users = nn.Linear(USER_FEATURES + codec.form.goal + stored, width)
        self.embed_carriers = nn.Linear(CARRIER_FEATURES, width)
        self.rounds = nn.ModuleList(Round(width) for _ in range(rounds))
        shapes = {"one": (2 * width, 1), "user": (3 * width, 1), "carrier": (width, 1)}
        shapes["cell"] = (3 * width, width + 2)
        self.heads = nn.ModuleList(
            mlp(shapes[kind][0], width, shapes[kind][1] * rows) for kind, rows in self.layout
        )
        self.value = mlp(2 * width, width, 1)
        quieten(*(list(head.children())[-1] for head in (*self.heads, self.value)))

    def forward(self, observation: Tensor, users: int) -> tuple[Tensor, Tensor]:
        seen = parts_of(observation, users, self.form)
        graph = graph_of(seen)
        if self.storage:
            graph = graph._replace(users=torch.cat([graph.users, user_features(seen)], 2))
        user, carrier = self.embed_users(graph.users), self.embed_carriers(graph.carriers)
        for layer in self.rounds:
            user, carrier = layer(graph, user, carrier)
        pooled = torch.cat([user.mean(1, keepdim=True), carrier.mean(1, keepdim=True)], 2)
        user = torch.cat([user, pooled.expand(-1, users, -1)], 2)
        parts = []
        for (kind, _), head in zip(self.layout, self.heads, strict=True):
            out = head({"one": pooled, "carrier": carrier}.get(kind, user))
            if kind == "cell":
                paired = out[:, :, 2:] @ carrier.mT / math.sqrt(carrier.shape[2])
                parts.append(out[:, :, :1] + 3 * out[:, :, 1:2] * graph.log_gain + paired)
            else:
                parts.append(out.mT)
        mean = 0.3 * torch.cat([part.flatten(1) for part in parts], 1)
        # Far outside [-1, 1] every try would be clipped alike, and learning would stop for good.
        return 1.1 * mean * torch.rsqrt(1 + mean.square()), self.value(pooled[:, 0])
