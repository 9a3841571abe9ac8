"""What DQN sees and how it values the discrete mode's choices."""

import itertools
from typing import Any

import torch
from torch import Tensor, nn

from swipt_env.actions import Form
from swipt_env.systems.ofdm.modes.discrete import PriceMenu

from ...networks.features import (
    PRICE_FEATURE,
    USER_FEATURES,
    Graph,
    graph_of,
    levels_in,
    parts_of,
    user_features,
)
from ...networks.network import mlp, quieten
from .per_user import Trunk

_PROBED = 6  # users, beyond which the probes leave them out
# A soft beam's power falls as 1 / (1 + gap / reach) with a subcarrier's gap in merit, up to a peak.
_SOFT_BEAMS = (0.06, 1.6), (0.1, 3.0), (0.18, 4.0), (0.3, 10.0)  # reach and peak
_SHARP = 30.0  # the edge of one more beam, which is on or off


def _covariances(figures: Tensor) -> Tensor:
    """Of the users over the subcarriers, each pair once."""
    centred = figures - figures.mean(2, keepdim=True)
    rows, columns = torch.triu_indices(figures.shape[1], figures.shape[1], device=figures.device)
    pairs = (centred @ centred.mT)[:, rows, columns] / figures.shape[2]
    return (3 * pairs - 0.7 * (rows == columns)).clamp(-4, 4)


def _probes(graph: Graph, tilts: Tensor) -> Tensor:
    """For each row of tilts: its prices, and what each user would get from a few beams aimed at
    the subcarriers that those prices favour. The users come ranked."""
    utility, hint = graph.gain / graph.load.clamp_min(0.3), graph.users[:, None, :, PRICE_FEATURE]
    users, carriers = utility.shape[1:]
    prices = (hint + tilts * (hint + 1 / users)).relu() / utility.mean(2).clamp_min(1)[:, None]
    merit = prices @ utility
    filled = (carriers * graph.peak).round().clamp(1, carriers).long()  # by P, at the peak
    gap = merit.sort(descending=True).values.take_along_dim(filled - 1, 2) - merit
    beams = [1 / (1 + gap / reach).clamp_min(1 / peak) for reach, peak in _SOFT_BEAMS]
    shares = users * prices / prices.sum(2, keepdim=True).clamp_min(1e-9)
    probes = [tilts[:, :_PROBED].expand(len(gap), -1, -1), shares[:, :, :_PROBED] - 1]
    offered = torch.cat([utility[:, :_PROBED], graph.claim[:, :_PROBED]], 1).mT
    for beam in (*beams, torch.sigmoid(-_SHARP * gap)):
        total = beam.sum(2, keepdim=True)
        harvest, claim = (beam @ offered / total).chunk(2, 2)
        spare = (1 - 1 / harvest).clamp_min(-0.2)
        evenness = (carriers * beam / total + 0.05).log().mean(2, keepdim=True)
        probes += [10 * spare - 1, (spare.relu() + 0.01).log() + 2.5, 4 * claim - 1]
        probes += [4 * total / carriers - 1, 3 * evenness + 1]
    return torch.cat(probes, 2)


class ProbingNetwork(nn.Module):
    """Without storage. One MLP values each of the menu's rows of tilts, from its probes and the
    users' features. The users are ranked by the price of their energy, as in the menu."""

    def __init__(self, codec: Any, width: int, rounds: int) -> None:
        super().__init__()
        users, choices = codec.users, len(codec.menu)
        tilts = itertools.product(*PriceMenu.tilts[:users], *[(1.0,)] * (users - 3))
        self._users, self._tilts = users, torch.tensor([*tilts])
        probed, width = min(users, _PROBED), 3 * width
        self.context = mlp(users * USER_FEATURES + probed * (probed + 1), width, width)
        self.embed = nn.Linear(2 * probed + (3 * probed + 2) * (len(_SOFT_BEAMS) + 1), width)
        self.layers = nn.ModuleList(nn.Linear(width, width) for _ in range(rounds - 1))
        self.head = nn.Linear(width, choices // len(self._tilts))
        self.head.weight.data *= 0.1

    def forward(self, observations: Tensor) -> Tensor:
        graph = graph_of(parts_of(observations.float(), self._users, Form(hints=True)))
        order = (-graph.users[:, :, PRICE_FEATURE].round(decimals=6)).argsort(dim=1, stable=True)
        ranked = torch.arange(len(order), device=order.device)[:, None], order
        by_user = ("gain", "log_gain", "load", "claim", "users")
        graph = graph._replace(**{name: getattr(graph, name)[ranked] for name in by_user})
        probes = _probes(graph, self._tilts.to(order.device))
        alike = [_covariances(gains[:, :_PROBED]) for gains in (graph.gain, 2 * graph.log_gain)]
        context = self.context(torch.cat([graph.users.flatten(1), *alike], 1))[:, None]
        state = nn.functional.silu(self.embed(probes) + context)
        for layer in self.layers:
            state = nn.functional.silu(layer(state))
        values: Tensor = 0.1 * self.head(state).flatten(1)
        return values


class DuellingNetwork(nn.Module):
    """With storage. A choice is worth the state's value, plus an advantage for each user's price
    (Tavakoli et al., 2018) and one for the safety margin."""

    def __init__(self, codec: Any, width: int, rounds: int) -> None:
        super().__init__()
        self._users, self._named = codec.users, min(codec.users, codec.most_named)
        self._margins, self._form = 1 + codec.form.safety, codec.form
        picks = codec.menu[:: self._margins, : self._named, None] == codec.prices
        self._picks = torch.from_numpy(picks).flatten(1).float()
        self.trunk = Trunk(codec, 2 * width, rounds)
        self.head = nn.Linear(2 * width, len(codec.prices) + self._margins + 1)
        quieten(self.head)

    def forward(self, observations: Tensor) -> Tensor:
        seen = parts_of(observations.float(), self._users, self._form)
        return self.of(user_features(seen))

    def of(self, features: Tensor) -> Tensor:
        sizes = [1, self._margins, self.head.out_features - 1 - self._margins]
        value, margins, prices = self.head(self.trunk(features)).split(sizes, 2)
        if self._named < self._users:
            order = levels_in(features).round(decimals=2).argsort(dim=1, stable=True)
            prices = prices.take_along_dim(order[:, : self._named, None].sort(1).values, 1)
        prices, margins = (0.1 * (x - x.amax(2, keepdim=True)) for x in (prices, margins))
        utility = value.sum(1) + prices.flatten(1) @ self._picks.to(prices.device).T
        return (utility[:, :, None] + margins.mean(1)[:, None]).flatten(1)
