"""A network for beams, which sees the channels through their Gram matrix.

What beams can do depends on the angles between the users' channels, and not on the antennas'
basis. So the network is invariant to that basis and to each user's phase, and it is equivariant
to the order of the users. No weight depends on K, N or M, unless a variable is not a user's.
"""

import torch
from torch import Tensor, nn

from swipt_env.actions import Codec
from swipt_env.actions.observation import observation_slices
from swipt_env.model.problem import Size

from .features import STORAGE_FEATURES, USER_FEATURES, Parts, graph_of, storage_features
from .network import Network, mlp, quieten

_LOADINGS = 1e-3, 0.1  # of the inverse: near zero-forcing, and well short of it
_PAIRS, _OWN = 2 + len(_LOADINGS), 6 + 2 * len(_LOADINGS)


def _square(values: Tensor) -> Tensor:
    return values.real.square() + values.imag.square()


def gram_features(parts: Parts, antennas: int) -> tuple[Tensor, Tensor]:
    """Each user's, shape (B, K, F), and each pair's, shape (B, P, K, K): means over subcarriers."""
    snr, users = parts["snr"], parts["snr"].shape[1]
    # With one antenna TS and PS observe no phases: all the users' channels are parallel.
    pairs = parts.get("channel", snr.new_ones(len(snr), 2 * users))
    pairs = pairs.reshape(len(snr), users, -1, antennas, 2)
    rows = torch.complex(*pairs.unbind(-1)).swapaxes(1, 2)
    rows = rows / _square(rows).sum(3, keepdim=True).sqrt().clamp_min(1e-6)
    gram, identity = rows @ rows.mH, torch.eye(users, device=rows.device)
    # The share of the power that a user would need for its demand, were it alone.
    load = (10 ** (parts["load"] / 3) - 1).clamp(1e-3, 10)
    weights = 10 ** (parts["weights"] / 3) - 1
    own = [
        2 * snr.clamp(-2, 3) - 1,
        6 * (snr - snr.mean(1, keepdim=True)).clamp(-1, 1),
        load.log() / 2 + 1,
        load.clamp_max(2) * 3,
        2 * weights / weights.amax(1, keepdim=True).clamp_min(1e-9) - 2,
        2 * parts.get("min_rate", 0 * snr),
    ]
    relative = (3 * (snr[:, None, None] - snr[:, None, :, None])).clamp(-1, 1)
    links = [_square(gram), _square(gram) * 10**relative]
    for loading in _LOADINGS:
        inverse = torch.linalg.inv(gram + loading * identity)
        loss = inverse.diagonal(0, 2, 3).real  # of gain, for nulling the others
        own += [loss.log().mean(1) - 1, (load[:, None] * loss).log().mean(1) / 2]
        links.append(_square(inverse) / (loss[..., None] * loss[..., None, :]))
    return torch.stack(own, 2), torch.stack(links, 1).mean(2) * (1 - identity)


class GramNetwork(Network):
    """Users pass messages along each kind of pair's feature."""

    def __init__(self, codec: Codec, width: int, rounds: int) -> None:
        super().__init__(codec, width, rounds)
        self.size, width, form = codec.size, 2 * width, codec.form
        # A scheme's variable with an entry for each user is taken for the users' own.
        self.layout = [("user" if k == codec.users else k, rows) for k, rows in codec.layout]
        more = form.hints * (USER_FEATURES + form.goal) + form.storage * STORAGE_FEATURES
        self.embed = mlp(_OWN + more, width, width)
        self.rounds = nn.ModuleList(
            mlp((3 + _PAIRS) * width, 2 * width, width) for _ in range(rounds)
        )
        self.heads = nn.ModuleList(
            nn.Linear(width, rows * (1 if isinstance(kind, str) else kind))
            for kind, rows in self.layout
        )
        self.value = mlp(width, width, 1)
        quieten(self.heads, self.value[-1])

    def forward(
        self, observation: Tensor, users: int, size: Size | None = None
    ) -> tuple[Tensor, Tensor]:
        size = size or self.size
        parts = {n: observation[:, at] for n, at in observation_slices(size, self.form).items()}
        own, pairs = gram_features(parts, size.antennas)
        more = [graph_of(parts).users] if self.form.hints else []
        more += [storage_features(parts)] if self.form.storage else []
        state = self.embed(torch.cat([own, *more], 2))
        for layer in self.rounds:
            heard = (pairs @ state[:, None]).swapaxes(1, 2).flatten(2)
            pooled = (
                pool(state, 1, keepdim=True).expand_as(state) for pool in (torch.mean, torch.amax)
            )
            state = state + layer(torch.cat([state, heard, *pooled], 2))
        outputs = [
            head(state if kind == "user" else state.mean(1, keepdim=True)).mT.flatten(1)
            for (kind, _), head in zip(self.layout, self.heads, strict=True)
        ]
        return torch.cat(outputs, 1).tanh(), self.value(state.mean(1))
