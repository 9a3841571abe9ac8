"""Fixed layers from a few figures to the default mode's action for TS."""

import torch
from torch import Tensor

from .carrier_layers import MARGIN, Block, entries, mean

_BALANCINGS = 6
_SPREAD = 0.5  # of the generous and the frugal schedule, about the steepness that is asked for


def _total(values: Tensor) -> Tensor:
    return values.sum(-2, keepdim=True)


class Slots:
    """K data slots, water-filled as in (18), and a power slot that is as long as the power left
    allows. `shares` divide the rest of the time among the users."""

    def __init__(self, block: Block, prices: Tensor, edge: Tensor, steepness: Tensor) -> None:
        """All are logarithms, or like them. `edge` sets the price of power, and `steepness` how
        little power the data gets where its energy is of little use."""
        graph, utility = block.graph, torch.softmax(prices, -2) * block.utility
        utility = 15 * steepness.exp() * utility / mean(_total(utility)).clamp_min(1e-20)
        self._gain = _total(utility) - mean(_total(utility)) * (1 + 0.1 * edge)
        self._price = utility - self._gain  # A user harvests nothing in its own slot.
        dearness = self._price.relu() / graph.weight.clamp_min(1e-3)
        self._data = torch.rsqrt(block.cap**-2 + dearness.square())
        self._burst = block.cap * torch.sigmoid(2 * self._gain)
        self._graph, load = graph, graph.load.clamp_min(1e-3)
        users, carriers = graph.gain.shape[-2:]
        self._heard = (
            graph.gain
            @ self._data.mT
            / carriers
            / load
            * (1 - torch.eye(users, device=load.device))
        )
        self._forgone = self._heard.sum(-1, keepdim=True) / max(users - 1, 1)
        self._from_burst = block.received(self._burst) / load
        self._power, self.burst_power = mean(self._data), mean(self._burst)

    def lengths(self, shares: Tensor) -> tuple[Tensor, Tensor]:
        """The power slot's time, and the factor that keeps all the energy within the budget."""
        power = _total(shares * self._power)
        left = (1 - power).clamp_min(0)
        lasts = left / (left + (self.burst_power - 1).clamp_min(0.2))
        return lasts, 1 / torch.lerp(power, self.burst_power, lasts).clamp_min(1)

    def harvest(self, shares: Tensor) -> tuple[Tensor, Tensor]:
        """Each user's harvest over its demand, and what a share for its own slot takes from that:
        what it would have harvested in another's."""
        lasts, scale = self.lengths(shares)
        got = torch.lerp(self._heard @ shares, self._from_burst, lasts)
        return scale * got, scale * (1 - lasts) * self._forgone

    def profits(self) -> tuple[Tensor, Tensor]:
        """Of each data slot and of the power slot, for a unit of time at these prices."""
        graph = self._graph
        rate = graph.weight * torch.log1p(graph.snr * graph.gain * self._data)
        return mean(rate - self._price * self._data), mean(self._gain * self._burst)

    def allocation(self, shares: Tensor) -> tuple[Tensor, Tensor]:
        lasts, scale = self.lengths(shares)
        time = torch.cat([shares * (1 - lasts), lasts], -2)
        return time, scale * time * torch.cat([self._data, self._burst], -2)


def balanced(shares: Tensor, got: Tensor, cost: Tensor) -> Tensor:
    """A user with energy to spare takes time from one without."""
    got = got.clamp_max(3)
    spare = got - _total((shares + 0.02) * got) / _total(shares + 0.02)
    shares = (shares + 0.9 * spare / cost.clamp_min(1e-3)).clamp_min(1e-6)
    return shares / _total(shares)


def in_slots(block: Block, own: Tensor, shared: Tensor) -> Tensor:
    """A generous and a frugal schedule, mixed to meet the demands; the beam as a last resort.

    Args:
        own: For each user: its price, its price of time, and the beam's prices.
        shared: The beam's sharpness, the edge and the steepness.
    """
    edge, steepness = shared[..., 1:2], shared[..., 2:3]
    choices = [Slots(block, own[..., :1], edge, steepness + by) for by in (-_SPREAD, _SPREAD)]
    shares = torch.softmax(own[..., 1:2], -2)
    for turn in range(_BALANCINGS + 1):
        (ample, cost), (lean, lean_cost) = (choice.harvest(shares) for choice in choices)
        missing = (MARGIN - ample).clamp_min(0)
        mix = (missing / torch.maximum(lean - ample, missing).clamp_min(1e-20)).amax(-2, True)
        if turn < _BALANCINGS:
            moved = balanced(shares, torch.lerp(ample, lean, mix), torch.lerp(cost, lean_cost, mix))
            shares = torch.where(mix > 0, moved, shares)
    time, energy = (
        torch.lerp(a, b, mix) for a, b in zip(*(c.allocation(shares) for c in choices), strict=True)
    )
    beam = block.mean_beam(own, shared)
    share = block.beam_share(block.received(_total(energy) - energy[..., :-1, :]), beam)
    is_last = torch.arange(time.shape[-2], device=time.device)[:, None] == time.shape[-2] - 1
    time = time * (1 - share) + is_last * share * beam.amax(-1, keepdim=True) / block.cap
    energy = energy * (1 - share) + is_last * share * beam
    most = (time / block.graph.peak.clamp_min(1e-30)).clamp(1e-20, energy.shape[-1])
    return torch.cat([entries(time), entries(energy / most)], -1)
