"""A gated network whose actor is told what the critic bids, and what those bids would lead to."""

import torch
from torch import Tensor

from .gated import GatedNetwork
from .per_user import log_gains

_SHARP = torch.tensor([[3.0], [20.0]])  # how far power gathers on the best subcarriers
_SNR = 20.0  # any typical one serves, since the actor also sees the true one


def _outcomes(gain: Tensor, merit: Tensor) -> Tensor:
    """Each user's energy and rate, as logarithms around 0, if power went where the merit is."""
    heard = gain * merit.softmax(-1) * gain.shape[-1]
    return torch.stack([2 * heard.mean(-1).log(), (_SNR * heard).log1p().mean(-1) - 2.5], -1)


class AdvisedNetwork(GatedNetwork):
    hints = 9

    def actor_features(self, observation: Tensor, channels: Tensor) -> Tensor:
        features = super().actor_features(observation, channels)
        with torch.no_grad():
            price, weight = self.log_bids(features).unbind(1)
            gain = 10 ** log_gains(observation, features.shape[1])
            # Each user's share of what energy earns. The first feature is its supply.
            share = (price + features[:, :, 0]).softmax(1)[:, :, None]
            merit = (share * gain).sum(1, keepdim=True)
            hints = [
                torch.stack([price + 1.6, 2 * weight + 1], 2),
                4 * share - 1,
                _outcomes(gain[:, :, None], _SHARP.to(merit) * merit[:, :, None]).flatten(2),
                # A user that decodes leaves the choice of subcarriers to the others.
                _outcomes(gain, 5 * (merit - share * gain) / (1 - share).clamp_min(1e-4)),
            ]
        return torch.cat([features, *hints], 2)
