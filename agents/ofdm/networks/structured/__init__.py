"""A network for the default mode, in which the agent must meet the demands by itself.

It learns a few figures for each user, such as what its energy is worth. Fixed layers turn those
into every power, time and split, as the optimum's own formulas suggest: with no oracle and no LP.
"""

import torch
from torch import Tensor, nn

from swipt_env.actions import Codec, Form

from ....networks.features import USER_FEATURES, graph_of, parts_of
from ....networks.network import Network, mlp, quieten
from .carrier_layers import BEAMS, PRICE, Block, mean, on_carriers
from .slot_layers import Slots, balanced, in_slots

_PER_USER, _SHARED = 2 + BEAMS, 3
# The range of a beam's step, as a logarithm. Longer steps overshoot, and training does not recover.
_REACH = 1.4
_BEAM_STEPS = 250_000


def _calmed(gradient: Tensor) -> Tensor:
    """Where the rounds overshoot, a block's gradient explodes, and would drown all the others."""
    size = gradient.norm(dim=1, keepdim=True)
    return gradient * (
        2 * size.mean(0).minimum(2 * size.median()) / size.clamp_min(1e-30)
    ).clamp_max(1)


class _BeamRounds(nn.Module):
    """Each round tries the beam of its present prices, sees whom it fails, and moves them."""

    def __init__(self, width: int, rounds: int) -> None:
        super().__init__()
        self.embed = nn.Linear(USER_FEATURES, width)
        self.sense, self.recall = nn.Linear(4, width), nn.Linear(width, width)
        self.gates = nn.Linear(width, 2)
        self.sharpness = nn.Parameter(torch.zeros(rounds))
        self.pace = nn.Parameter(torch.zeros(rounds))
        quieten(self.gates)

    def forward(self, block: Block) -> tuple[Tensor, Tensor]:
        """Each user's state, and its last prices."""
        graph, context = block.graph, self.embed(block.graph.users)
        users = context.shape[1]
        prices = move = before = torch.zeros_like(graph.load)
        state, tried = torch.zeros_like(context), []
        for sharpness, pace in zip(self.sharpness, self.pace, strict=True):
            got = block.received(block.beam(prices, 25 * (3 * sharpness).exp()))
            lack = torch.log(graph.load.clamp_min(0.1) / got.clamp_min(1e-3))
            weights = torch.softmax(PRICE * prices, 1)
            lack = (5 * (lack - (weights * lack).sum(1, keepdim=True))).clamp(-3, 3)
            seen = torch.cat([2 * lack, 2 * before, 2 * move, users * weights - 1], 2)
            state = torch.tanh(context + self.sense(seen) + self.recall(state))
            step, momentum = self.gates(state).chunk(2, dim=2)
            length = 0.2 * (_REACH * torch.tanh((step + 3 * pace) / _REACH)).exp()
            move = length * lack + torch.tanh(momentum) * move
            prices, before = (prices + move).clamp(-30, 30), lack
            tried.append(prices)
            if prices.requires_grad:
                prices.register_hook(_calmed)
        return state, torch.cat(tried[-BEAMS:], 2)


class _SlotRounds(nn.Module):
    """Each round tries the TS schedule of its present figures, sees what each user harvests and
    what each slot earns, and moves them. How to move them is all learned."""

    def __init__(self, width: int, rounds: int) -> None:
        super().__init__()
        self.embed, self.sense = nn.Linear(USER_FEATURES, width), nn.Linear(11, width)
        self.recall, self.others = nn.Linear(width, width), nn.Linear(width, width, bias=False)
        self.think, self.move = nn.Linear(width, width), nn.Linear(width, 3)
        self.pace = nn.Parameter(torch.zeros(rounds, 3))
        quieten(self.move)

    def forward(self, block: Block, beam_prices: Tensor) -> tuple[Tensor, Tensor]:
        """Each user's price, and the edge and the steepness."""
        context, users = self.embed(block.graph.users), beam_prices.shape[1]
        start = torch.softmax(PRICE * mean(beam_prices.detach()), 1)
        prices, shares = torch.log(start + 1 / users), torch.full_like(start, 1 / users)
        state, shared = torch.zeros_like(context), start.new_zeros(len(start), 1, 2)
        for pace in self.pace:
            slots = Slots(block, prices, *shared.chunk(2, 2))
            for _ in range(2):
                shares = balanced(shares, *slots.harvest(shares))
            got, (profit, from_power) = slots.harvest(shares)[0].clamp_max(3), slots.profits()
            usual, usual_profit = ((shares * x).sum(1, keepdim=True) for x in (got, profit))
            errors = 30 * (got - usual), 30 * (usual - 1), profit - usual_profit
            seen = [
                *map(torch.asinh, (*errors, usual_profit - from_power)),
                *(users * x - 1 for x in (shares, torch.softmax(prices, 1), start)),
                5 * slots.lengths(shares)[0] - 1,
                slots.burst_power.clamp_max(5) - 2,
                *shared.chunk(2, 2),
            ]
            sensed = self.sense(torch.cat(torch.broadcast_tensors(*seen), 2))
            recalled = self.recall(state) + self.others(state.mean(1, keepdim=True))
            state = torch.tanh(context + sensed + recalled)
            move = 0.3 * (2 * pace).exp() * self.move(state + nn.functional.silu(self.think(state)))
            prices = prices + move[..., :1]
            shared = (shared + move[..., 1:].mean(1, keepdim=True)).clamp(-5, 5)
            if prices.requires_grad:
                prices.register_hook(_calmed)
        return prices, shared[:, 0]


class StructuredNetwork(Network):
    def __init__(self, codec: Codec, width: int, rounds: int) -> None:
        super().__init__(codec, width, rounds)
        self.scheme, self.beams = codec.scheme.name, _BeamRounds(width, 5 * rounds)
        self.own, self.shared = mlp(2 * width, width, 2), mlp(width, width, _SHARED)
        quieten(self.own[-1], self.shared[-1])
        self.slots = _SlotRounds(width, 3 * rounds) if self.scheme == "ts" else None

    def freeze_beam(self, steps: int) -> None:
        """Fix the TS beam once it is learned. The slots soon need it so seldom that its gradient
        is mostly noise, which would train it out of shape."""
        self.beams.requires_grad_(self.slots is None or steps < _BEAM_STEPS)

    def forward(self, observation: Tensor, users: int) -> tuple[Tensor, Tensor]:
        """The learned figures, flat, and no value."""
        block = Block(graph_of(parts_of(observation, users, Form())))
        state, beam_prices = self.beams(block)
        pooled = state.mean(1, keepdim=True)
        own = 4 * torch.tanh(self.own(torch.cat([state, pooled.expand_as(state)], 2)) / 4)
        shared = 3 * torch.tanh(self.shared(pooled[:, 0]) / 3)
        if self.slots is not None:
            prices, levels = self.slots(block, beam_prices)
            own, shared = (
                torch.cat([prices, own[..., 1:]], 2),
                torch.cat([shared[:, :1], levels], 1),
            )
        figures = torch.cat([torch.cat([own, beam_prices], 2).flatten(1), shared], 1)
        return figures, figures.new_zeros(len(figures), 1)

    def actions(self, observation: Tensor, users: int, figures: Tensor) -> Tensor:
        """The default mode's actions. `figures` may have a first axis of tries."""
        block = Block(graph_of(parts_of(observation, users, Form())))
        own = figures[..., :-_SHARED].unflatten(-1, (users, _PER_USER))
        shared = figures[..., None, -_SHARED:]
        if self.scheme == "ts":
            return in_slots(block, own, shared)
        return on_carriers(block, own, shared, splits=self.scheme == "ps")
