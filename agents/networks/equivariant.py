"""A network that is equivariant to the order of users and of subcarriers.

Users and subcarriers each hold a state and pass messages through the gain matrix, as prices and
powers do in a primal-dual method. No weight depends on K or N.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from swipt_env.actions.codec import Layout

from .per_user import CHANNEL_FEATURES, STORAGE_FEATURES, split, user_features

_HEADS = 8
USER_FEATURES, _CARRIER_FEATURES = 13, 4
PRICE_FEATURE = 5  # the place of LP (4)'s price among a user's features


class Graph(NamedTuple):
    """An observation, unpacked."""

    log_gain: Tensor  # (B, K, N), relative to each user's mean
    gain: Tensor
    load: Tensor  # (B, K, 1): the demand over what uniform power delivers
    claim: Tensor  # (B, K, N): a soft choice of each subcarrier's best user
    users: Tensor  # (B, K, features)
    carriers: Tensor  # (B, N, features)
    snr: Tensor  # (B, K, 1): the mean at uniform power
    weight: Tensor  # (B, K, 1), relative to the largest
    peak: Tensor  # (B, 1, 1): the uniform power over the peak


def stress(load: Tensor, delivered: Tensor) -> Tensor:
    """Above 0 where a demand is missed, and steepest there."""
    return torch.tanh(4 * (load / delivered.clamp_min(1e-6) - 1))


def unpack(observation: Tensor, users: int, hints: bool) -> Graph:
    carriers = (observation.shape[1] - 3 * users - 1 - hints * (users + 1)) // (users + hints)
    cells = users * carriers
    log_gain = observation[:, :cells].unflatten(1, (users, carriers)).clamp_min(-4)
    snr, load, weight = observation[:, cells : cells + 3 * users].unflatten(1, (3, -1, 1)).unbind(1)
    load, weight = 10 ** (load / 3) - 1, 10 ** (weight / 3) - 1
    weight = weight / weight.amax(1, keepdim=True).clamp_min(1e-9)
    gain, rest = 10**log_gain, observation[:, cells + 3 * users :, None]
    peak = (10 ** rest[:, :1] - 1).clamp_max(9) / 9
    if hints:
        prices, anchor, tightness = rest[:, 1 : users + 1], rest[:, users + 1 : -1], rest[:, -1:]
    else:
        prices, anchor, tightness = 0 * load, torch.ones_like(gain[:, 0, :, None]), 0 * peak
    rate = weight * torch.log1p(10 ** (3 * snr) * gain)
    best_mean = rate.mean(2, keepdim=True).amax(1, keepdim=True).clamp_min(1e-20)
    rate = rate / best_mean
    claim = torch.softmax(12 * rate, dim=1)
    anchored = gain @ (anchor / anchor.sum(1, keepdim=True).clamp_min(1e-9))
    per_user = [
        snr.clamp(-1.5, 2),
        load.clamp_max(3) - 1,
        stress(load, torch.ones_like(load)),
        stress(load, anchored),
        torch.tanh(users * prices),
        prices,
        2 * weight - 1,
        4 * rate.mean(2, keepdim=True) - 3,
        2 * claim.mean(2, keepdim=True),
        3 * log_gain.mean(2, keepdim=True),
        peak.expand_as(load),
        (5 * tightness.clamp_max(1.2) - 4).expand_as(load),
        torch.tanh(best_mean / 3).expand_as(load),
    ]
    merit = gain.mT @ (prices / anchored.clamp_min(1e-6))
    per_carrier = [
        2 * anchor - 1,
        (3 * (merit - 1)).clamp_max(3) * hints,
        (rate.amax(1)[:, :, None] - 1).clamp_max(3),
        gain.mean(1)[:, :, None].clamp_max(4) - 1,
    ]
    features = torch.cat(per_user, 2), torch.cat(per_carrier, 2)
    return Graph(log_gain, gain, load, claim, *features, 10 ** (3 * snr), weight, peak)


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.SiLU(), nn.Linear(hidden, outputs))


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
        prices, offers = self.answers(users).chunk(2, dim=2)
        prices = torch.softmax(2 * prices, dim=1)
        merit = graph.gain.mT @ prices
        merit = 3 * (merit - (merit * spreads).sum(1, keepdim=True))
        told = torch.cat([carriers, merit, graph.claim.mT @ offers], 2)
        hidden = nn.functional.silu(self.mix(told) + self.context(pooled))
        return users, carriers + self.update_carriers(hidden)


class EquivariantNetwork(nn.Module):
    """From observations to the mean action of a mode with this layout, and a value."""

    def __init__(self, layout: Layout, hints: bool, storage: bool, width: int, rounds: int) -> None:
        super().__init__()
        self.layout, self.hints, self.storage = layout, hints, storage
        stored = storage * (CHANNEL_FEATURES + STORAGE_FEATURES)
        self.embed_users = nn.Linear(USER_FEATURES + stored, width)
        self.embed_carriers = nn.Linear(_CARRIER_FEATURES, width)
        self.rounds = nn.ModuleList(Round(width) for _ in range(rounds))
        shapes = {"one": (2 * width, 1), "user": (3 * width, 1), "carrier": (width, 1)}
        shapes["cell"] = (3 * width, width + 2)
        self.heads = nn.ModuleList(
            mlp(shapes[kind][0], width, shapes[kind][1] * rows) for kind, rows in layout
        )
        self.value = mlp(2 * width, width, 1)
        for head in (*self.heads, self.value):
            last = list(head.children())[-1]
            for parameter in last.parameters():
                parameter.data *= 0.01

    def forward(self, observation: Tensor, users: int) -> tuple[Tensor, Tensor]:
        block = split(observation, users)[0] if self.storage else observation
        graph = unpack(block, users, self.hints)
        if self.storage:
            stored = user_features(observation, users)
            graph = graph._replace(users=torch.cat([graph.users, stored], 2))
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

    def actions(self, observation: Tensor, users: int, outputs: Tensor) -> Tensor:
        """This network's outputs are the actions themselves."""
        return outputs
