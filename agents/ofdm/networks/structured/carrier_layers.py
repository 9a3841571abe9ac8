"""Fixed layers from a few figures to the default mode's action for PS and UB, and the beam that TS
also falls back on. They use only the observation. Powers are in units of the uniform one."""

import torch
from torch import Tensor

from ....networks.features import Graph

# The beam is the mean of those of the last rounds, since each alone overshoots to one side.
BEAMS = 3
# A beam is so sensitive to its prices that their figures count for less than the others.
PRICE = 0.2
# Above the rounding of float32 observations and actions.
MARGIN = 1 + 1e-4


def mean(values: Tensor) -> Tensor:
    return values.mean(-1, keepdim=True)


def _standing(merit: Tensor, count: int) -> Tensor:
    """Each subcarrier's merit above that of the `count`-th dearest."""
    edge = merit.topk(min(count + 1, merit.shape[-1])).values[..., -2:]
    return merit - mean(edge)


def _spend(power: Tensor, time: Tensor | float, cap: Tensor) -> Tensor:
    """Scale the powers of all slots, within the cap, towards an average of 1 and never above."""
    for _ in range(3):
        used = (time * mean(power)).sum(-2, keepdim=True)
        power = torch.minimum(power / used.clamp_min(1e-20), cap)
    return power


class Block:
    """What the fixed layers need of an observation. Users are the last axis but one."""

    def __init__(self, graph: Graph) -> None:
        carriers = graph.gain.shape[-1]
        self.graph, self.cap = graph, 1 / graph.peak.clamp_min(1 / carriers)
        self.count = int((carriers / self.cap.min()).round().clamp(1, carriers))
        self.utility = graph.gain / graph.load.clamp_min(0.1)

    def received(self, power: Tensor) -> Tensor:
        return mean(self.graph.gain * power)

    def beam(self, prices: Tensor, sharpness: Tensor) -> Tensor:
        """Nearly all the power on the subcarriers that these prices make dearest."""
        merit = (torch.softmax(PRICE * prices, -2) * self.utility).sum(-2, keepdim=True)
        shape = torch.sigmoid(sharpness * _standing(merit, self.count))
        return _spend(shape, 1.0, self.cap)

    def mean_beam(self, own: Tensor, shared: Tensor) -> Tensor:
        """Each user's figures end with its prices, and the shared ones start with the sharpness."""
        prices = own[..., -BEAMS:].movedim(-1, 0)[..., None]
        return self.beam(prices, 40 * shared[..., :1].exp()).mean(0)

    def water(self, merit: Tensor, steepness: Tensor, edge: Tensor) -> Tensor:
        """Water-filling: a power falls as 1 / (its price), which the merit lowers."""
        price = torch.relu(edge - 4 * _standing(merit, self.count))
        return 1 / (1 + steepness * price)

    def beam_share(self, got: Tensor, beam: Tensor) -> Tensor:
        """The least share of the energy that must go to the beam, if any share is enough."""
        missing = (MARGIN * self.graph.load - got).clamp_min(0)
        room = torch.maximum(self.received(beam) - got, missing).clamp_min(1e-20)
        return (missing / room).amax(-2, keepdim=True)


def entries(shares: Tensor) -> Tensor:
    return (2 * shares.clamp(0, 1).sqrt() - 1).flatten(-2)


def on_carriers(block: Block, own: Tensor, shared: Tensor, splits: bool) -> Tensor:
    graph, beam = block.graph, block.mean_beam(own, shared)
    prices = torch.softmax(PRICE * mean(own[..., -BEAMS:]) + own[..., :1], -2)
    merit = (prices * block.utility).sum(-2, keepdim=True)
    power = block.water(merit, (1 + 2 * shared[..., 1:2]).exp(), 1 + shared[..., 2:3])
    power = _spend(power, 1.0, block.cap)
    power = power + block.beam_share(block.received(power), beam) * (beam - power)
    split = (MARGIN * graph.load / block.received(power).clamp_min(1e-20)).clamp_max(1)
    rate = graph.weight * torch.log1p((1 - splits * split) * graph.snr * graph.gain * power)
    duals = 2 * rate / rate.amax(-2, keepdim=True).clamp_min(1e-20) - 1
    parts = [entries(power / block.cap), duals.flatten(-2), (2 * split - 1).flatten(-2)]
    return torch.cat(parts[: 2 + splits], -1)
