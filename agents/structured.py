"""A network for the default mode, in which the agent must meet the demands by itself.

It learns a few figures for each user: what its energy is worth, and its share of the time. Fixed
layers turn those into every power, bid and split, as the optimum's own formulas suggest. They use
only the observation: no oracle and no LP. Powers here are in units of the uniform one.
"""

import torch
from torch import Tensor, nn

from .network import USER_FEATURES, Graph, mlp, unpack

# The beam is the mean of those of the last rounds, since each alone overshoots to one side.
_BEAMS = 3
_PER_USER, _SHARED = 3 + _BEAMS, 7
_BALANCINGS = 4
# A beam is so sensitive to its prices that their figures count for less than the others.
_PRICE = 0.2
# Above the rounding of float32 observations and actions.
_MARGIN = 1 + 1e-4


def _mean(values: Tensor) -> Tensor:
    return values.mean(-1, keepdim=True)


def _standing(merit: Tensor, count: int) -> Tensor:
    """Each subcarrier's merit above that of the `count`-th dearest."""
    edge = merit.topk(min(count + 1, merit.shape[-1])).values[..., -2:]
    return merit - _mean(edge)


def _spend(power: Tensor, time: Tensor | float, cap: Tensor) -> Tensor:
    """Scale the powers of all slots, within the cap, towards an average of 1 and never above."""
    for _ in range(3):
        used = (time * _mean(power)).sum(-2, keepdim=True)
        power = torch.minimum(power / used.clamp_min(1e-20), cap)
    return power


class _Block:
    """What the fixed layers need of an observation. Users are the last axis but one."""

    def __init__(self, graph: Graph) -> None:
        carriers = graph.gain.shape[-1]
        self.graph, self.cap = graph, 1 / graph.peak.clamp_min(1 / carriers)
        self.count = int((carriers / self.cap.min()).round().clamp(1, carriers))
        self.worth = graph.gain / graph.load.clamp_min(0.1)

    def received(self, power: Tensor) -> Tensor:
        return _mean(self.graph.gain * power)

    def beam(self, prices: Tensor, sharpness: Tensor) -> Tensor:
        """Nearly all the power on the subcarriers that these prices make dearest."""
        merit = (torch.softmax(_PRICE * prices, -2) * self.worth).sum(-2, keepdim=True)
        shape = torch.sigmoid(sharpness * _standing(merit, self.count))
        return _spend(shape, 1.0, self.cap)

    def mean_beam(self, own: Tensor, shared: Tensor) -> tuple[Tensor, Tensor]:
        """The beam, and the prices for the data."""
        prices = own[..., -_BEAMS:]
        beam = self.beam(prices.movedim(-1, 0)[..., None], 40 * shared[..., :1].exp()).mean(0)
        return beam, torch.softmax(_PRICE * _mean(prices) + own[..., :1], -2)

    def water(self, merit: Tensor, steepness: Tensor, edge: Tensor) -> Tensor:
        """Water-filling: a power falls as 1 / (its price), which the merit lowers."""
        price = torch.relu(edge - 4 * _standing(merit, self.count))
        return 1 / (1 + steepness * price)

    def beam_share(self, got: Tensor, beam: Tensor) -> Tensor:
        """The least share of the energy that must go to the beam, if any share is enough."""
        missing = (_MARGIN * self.graph.load - got).clamp_min(0)
        room = torch.maximum(self.received(beam) - got, missing).clamp_min(1e-20)
        return (missing / room).amax(-2, keepdim=True)


def _entries(shares: Tensor) -> Tensor:
    return (2 * shares.clamp(0, 1).sqrt() - 1).flatten(-2)


def _on_carriers(block: _Block, own: Tensor, shared: Tensor, splits: bool) -> Tensor:
    graph, (beam, prices) = block.graph, block.mean_beam(own, shared)
    merit = (prices * block.worth).sum(-2, keepdim=True)
    power = block.water(merit, (1 + 2 * shared[..., 1:2]).exp(), 1 + shared[..., 2:3])
    power = _spend(power, 1.0, block.cap)
    power = power + block.beam_share(block.received(power), beam) * (beam - power)
    split = (_MARGIN * graph.load / block.received(power).clamp_min(1e-20)).clamp_max(1)
    rate = graph.weight * torch.log1p((1 - splits * split) * graph.snr * graph.gain * power)
    bids = 2 * rate / rate.amax(-2, keepdim=True).clamp_min(1e-20) - 1
    parts = [_entries(power / block.cap), bids.flatten(-2), (2 * split - 1).flatten(-2)]
    return torch.cat(parts[: 2 + splits], -1)


class _Slots:
    """K data slots and a power slot at the peak, which is as long as the power left allows."""

    def __init__(self, block: _Block, data: Tensor, burst: Tensor) -> None:
        self.data, self.burst, load = data, burst, block.graph.load.clamp_min(1e-3)
        heard = block.graph.gain @ data.mT / data.shape[-1] / load
        self.own = heard.diagonal(dim1=-2, dim2=-1)[..., None]
        self.others, self.from_burst = (
            heard - self.own.mT * torch.eye(len(load[0])),
            block.received(burst) / load,
        )
        self.power, self.burst_power = _mean(data), _mean(burst)

    def lengths(self, shares: Tensor) -> tuple[Tensor, Tensor]:
        """The power slot's time, and the factor on the data slots' energy."""
        power = (shares * self.power).sum(-2, keepdim=True)
        left, dearer = (1 - power).clamp_min(0), self.burst_power - power
        lasts = torch.where(self.burst_power > 1, left / dearer.clamp_min(1e-9), 0.0)
        return lasts, (1 - lasts) / power.clamp_min(1)

    def harvest(self, shares: Tensor) -> tuple[Tensor, Tensor]:
        """Each user's harvest over its demand, and what a share of its own slot takes from that."""
        lasts, scale = self.lengths(shares)
        return scale * (self.others @ shares) + lasts * self.from_burst, scale * self.own

    def allocation(self, shares: Tensor) -> tuple[Tensor, Tensor]:
        lasts, scale = self.lengths(shares)
        time = torch.cat([shares * (1 - lasts), lasts], -2)
        return time, torch.cat([scale * shares * self.data, lasts * self.burst], -2)


def _in_slots(block: _Block, own: Tensor, shared: Tensor) -> Tensor:
    """A generous and a frugal schedule, mixed to meet the demands; the beam as a last resort."""
    cap, (beam, prices) = block.cap, block.mean_beam(own, shared)
    worth = prices * block.worth
    merit = worth.sum(-2, keepdim=True)
    standing, choices = _standing(merit, block.count), []
    for factor, width in ((1.0, 0.0), (12.0, -1.0)):
        steepness = factor * (1.5 + shared[..., 1:2] + own[..., 2:3]).exp()
        # A user harvests nothing in its own slot.
        price = (
            0.1 * (shared[..., 2:3] - width)
            - standing
            + worth
            - worth.mean(-2, True) * (1 + shared[..., 5:6])
        )
        data = cap / (1 + steepness * torch.relu(4 * price))
        reach = 0.05 * (shared[..., 3:4] + width * (1 + shared[..., 4:5]) * 0.5).exp()
        choices.append(
            _Slots(
                block, data, cap * torch.sigmoid(40 * shared[..., 6:7].exp() * (standing + reach))
            )
        )
    shares = torch.softmax(own[..., 1:2], -2)
    for turn in range(_BALANCINGS + 1):
        (ample, cost), (lean, lean_cost) = (choice.harvest(shares) for choice in choices)
        missing = (_MARGIN - ample).clamp_min(0)
        mix = (missing / torch.maximum(lean - ample, missing).clamp_min(1e-20)).amax(-2, True)
        if turn < _BALANCINGS:
            # A user with energy to spare takes time from one without.
            spare, cost = torch.lerp(ample, lean, mix), torch.lerp(cost, lean_cost, mix)
            spare = spare - ((shares + 0.02) * spare).sum(-2, True) / (shares + 0.02).sum(-2, True)
            shares = (shares + (mix > 0) * 0.8 * spare / cost.clamp_min(1e-3)).clamp_min(1e-6)
            shares = shares / shares.sum(-2, keepdim=True)
    time, energy = (
        torch.lerp(a, b, mix) for a, b in zip(*(c.allocation(shares) for c in choices), strict=True)
    )
    share = block.beam_share(block.received(energy.sum(-2, True) - energy[..., :-1, :]), beam)
    is_last = torch.arange(time.shape[-2])[:, None] == time.shape[-2] - 1
    time = time * (1 - share) + is_last * share * beam.amax(-1, keepdim=True) / cap
    energy = energy * (1 - share) + is_last * share * beam
    most = (time / block.graph.peak.clamp_min(1e-30)).clamp(1e-20, energy.shape[-1])
    return torch.cat([_entries(time), _entries(energy / most)], -1)


def _calmed(gradient: Tensor) -> Tensor:
    """Where the rounds overshoot, a block's gradient explodes, and would drown all the others."""
    size = gradient.norm(dim=1, keepdim=True)
    return gradient * (
        2 * size.mean(0).minimum(2 * size.median()) / size.clamp_min(1e-30)
    ).clamp_max(1)


class StructuredNetwork(nn.Module):
    """Each round tries the beam of its present prices, sees whom it fails, and moves them."""

    def __init__(self, scheme: str, width: int, rounds: int) -> None:
        super().__init__()
        self.scheme, steps = scheme, 5 * rounds
        self.embed = nn.Linear(USER_FEATURES, width)
        self.sense, self.recall = nn.Linear(4, width), nn.Linear(width, width)
        self.gates = nn.Linear(width, 2)
        self.sharpness, self.pace = (
            nn.Parameter(torch.zeros(steps)),
            nn.Parameter(torch.zeros(steps)),
        )
        self.own, self.shared = mlp(2 * width, width, 3), mlp(width, width, _SHARED)
        for last in (self.gates, self.own[-1], self.shared[-1]):
            for parameter in last.parameters():
                parameter.data *= 0.01

    def forward(self, observation: Tensor, users: int) -> tuple[Tensor, Tensor]:
        """The learned figures, flat, and no value."""
        graph = unpack(observation, users, hints=False)
        block, context = _Block(graph), self.embed(graph.users)
        prices = move = before = torch.zeros_like(graph.load)
        state, tried = torch.zeros_like(context), []
        for sharpness, pace in zip(self.sharpness, self.pace, strict=True):
            got = block.received(block.beam(prices, 25 * (3 * sharpness).exp()))
            lack = torch.log(graph.load.clamp_min(0.1) / got.clamp_min(1e-3))
            weights = torch.softmax(_PRICE * prices, 1)
            lack = (5 * (lack - (weights * lack).sum(1, keepdim=True))).clamp(-3, 3)
            seen = torch.cat([2 * lack, 2 * before, 2 * move, users * weights - 1], 2)
            state = torch.tanh(context + self.sense(seen) + self.recall(state))
            step, momentum = self.gates(state).chunk(2, dim=2)
            move = 0.2 * (step + 3 * pace).clamp_max(3).exp() * lack + torch.tanh(momentum) * move
            prices, before = (prices + move).clamp(-30, 30), lack
            tried.append(prices)
            if prices.requires_grad:
                prices.register_hook(_calmed)
        pooled = state.mean(1, keepdim=True)
        own = self.own(torch.cat([state, pooled.expand_as(state)], 2))
        own = torch.cat([4 * torch.tanh(own / 4), *tried[-_BEAMS:]], 2)
        shared = 3 * torch.tanh(self.shared(pooled[:, 0]) / 3)
        return torch.cat([own.flatten(1), shared], 1), torch.zeros(len(observation), 1)

    def actions(self, observation: Tensor, users: int, figures: Tensor) -> Tensor:
        """The default mode's actions. `figures` may have a first axis of tries."""
        block = _Block(unpack(observation, users, hints=False))
        own = figures[..., :-_SHARED].unflatten(-1, (users, _PER_USER))
        shared = figures[..., None, -_SHARED:]
        if self.scheme == "ts":
            return _in_slots(block, own, shared)
        return _on_carriers(block, own, shared, splits=self.scheme == "ps")
