"""An actor-critic whose critic learns marginal values: what one more unit of a store is worth.

It is RL: every utility traces back to rewards that `marginal_values` measures. The actor learns to
name, at the point where its block ends, just what the critic says of the stores there. Learning
marginal values is from dual heuristic programming (Werbos, 1992).

That is best only if the dual variables describe the value exactly, and the search is exact.
Neither quite holds. With `refine`, the critic is frozen for the second half of a run, and judges
the tries of a policy gradient that learns to allow for that.
"""

import math
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from swipt_env.actions import Form
from swipt_env.base.arrays import BoolArray, FloatArray
from swipt_env.envs.simulator import Simulator
from swipt_env.model.blocks import Blocks
from swipt_env.model.storage import BACKLOG, LEFT, LEVEL
from swipt_env.systems.ofdm.modes import storage

from ...learners.learner import Algorithm, Learner
from ...learners.place import kept_as
from ...networks.features import channel_features, parts_of
from ...sb3.vec_env import simulator_in
from ..networks.gated import gated_features
from . import marginal_values
from .rollouts import Returns, seen_of, stagger

_NOISE, _MARGIN_NOISE = 0.03, 0.15  # of the actions at first; and of a try of safety margins
_STRETCH, _LAMBDA = 12, 0.85  # the blocks of a return, and the weight of later ones
_LONG_RUN = 3_000_000  # steps, from which a larger batch saves time and loses nothing
_TYPICAL = torch.tensor([[0.2], [0.5]])  # relative dual variables, for energy and for data
_ACTOR, _ACTOR_ON_DATA = 0.3, 3.0  # weights in the loss
# For refining:
_SHIFTS = torch.tensor([0.025, 0.008, 0.04, 0.05])  # of prices, weights, falls and safety margins
_PAIRS = 2  # of tries on each block
_RATE, _WARM_UP = 0.16, 0.01  # as shares of the first half's learning rate, and of the second half
_SOFT = 0.005  # Gains beyond this share of the highest price count by their logarithm.


def _floats(array: np.ndarray) -> Tensor:
    return torch.from_numpy(array).float()


@kept_as("units")
class _Units:
    """Between utilities and relative dual variables. Waiting data lowers its weight by its
    utility."""

    def __init__(self, blocks: Blocks) -> None:
        dearest, weights = storage.dearest_price(blocks), blocks.weights
        self._zero = np.stack([0 * weights, weights], 1)
        self._slope = np.stack([dearest.clip(1e-9), -weights.clip(1e-9)], 1)

    def utilities(self, duals: FloatArray) -> FloatArray:
        return np.asarray(self._zero + self._slope * duals)

    def duals(self, utilities: FloatArray) -> Tensor:
        return _floats((utilities - self._zero) / self._slope)


def _beyond_range(mean: Tensor, users: int) -> Tensor:
    """A loss on falls and margins where the mode clips them, since nothing else pulls back."""
    return 0.01 * (mean[:, 2 * users :].abs() - 1).relu().square().mean()


def _actor_loss(mean: Tensor, known: Blocks, played: marginal_values.Played) -> Tensor:
    """The distance between its dual variables, after they have fallen, and the critic's."""
    users, step = known.weights.shape[1], played.step
    duals = (
        _Units(known)
        .duals(played.utilities)
        .clamp(torch.tensor([[0.002], [0.05]]), torch.tensor(2))
    )
    stored = (step.stored[:, LEVEL] - known.stored[:, LEVEL]) / known.demands.clip(1e-100)
    stored *= known.demands > 0
    falls = mean[:, 2 * users : 2 * users + 2, None]
    fall = torch.tensor(storage.STEEPEST)[:, None] * (0.5 + 0.5 * falls).square()
    logs = duals.log() + fall * _floats(np.stack([stored, step.delivered], 1))
    wanted = (logs / storage.RANGE + torch.tensor([[1.0], [0.0]])).clamp(-1, 1.1)
    errors = (mean[:, : 2 * users].unflatten(1, (2, users)) - wanted).square()
    # An error costs more in a high price, and nothing in the weight of an empty queue.
    energy, data = (duals / _TYPICAL).unbind(1)
    waiting = _floats(known.stored[:, BACKLOG] > 0.05)
    costs = torch.stack([energy.sqrt(), _ACTOR_ON_DATA * data * waiting], 1)
    return _ACTOR * (costs * errors).sum((1, 2)).mean() + _beyond_range(mean, users)


def _margin_loss(mean: Tensor, simulator: Simulator, played: marginal_values.Played) -> Tensor:
    """The critic says nothing of safety margins, so each block tries other ones."""
    known = simulator.draw.known
    rows, users = np.arange(len(mean)), known.weights.shape[1]
    noise, actions = torch.randn(len(mean), users), played.actions.copy()
    actions[:, -users:] += _MARGIN_NOISE * noise.numpy()
    other = marginal_values.play(simulator, rows, known.stored, actions)
    gains = marginal_values.gain_over(played, rows, other, known.demands)
    gains /= storage.dearest_price(known)[:, 0].clip(1e-9) * _MARGIN_NOISE
    return -0.1 * (_floats(gains)[:, None] * noise * mean[:, -users:]).sum(1).mean()


def _critic_loss(logs: Tensor, targets: Tensor, valid: Tensor) -> Tensor:
    """Least where each output is its targets' mean. A robust loss would overlook the rare misses
    that give stored energy its utility."""
    duals = logs.detach().exp() / _TYPICAL
    errors = (duals - targets / _TYPICAL) * duals / (duals + 0.05) ** 1.25
    return (valid * errors * logs).sum((1, 2)).mean()


class ActorCritic(Learner):
    @property
    def critic_steps(self) -> int:
        """The steps of a run in which the critic learns."""
        return math.ceil(self.job.steps / 2) if self.algorithm.refine else self.job.steps

    def make_env(self) -> VecEnv:
        count = self.algorithm.blocks * (2 if self.critic_steps >= _LONG_RUN else 1)
        envs = [self.episodes(count, which) for which in range(len(self.job.scenarios))]
        self.simulators += map(simulator_in, envs)
        return envs[0]

    @property
    def simulator(self) -> Simulator:
        """The scenarios take turns."""
        return self.simulators[self.memory.at]

    @property
    def _trail(self) -> Any:
        """What is kept of that scenario's last turns."""
        return self.memory.trails[self.memory.at]

    def learning_rate(self, progress: float) -> float:
        progress *= self.job.steps / self.critic_steps
        if progress < 1 or not self.algorithm.refine:
            return super().learning_rate(progress)
        rate = min((progress - 1) / _WARM_UP, 1) * (0.5 - 0.5 * math.cos(math.pi * progress))
        return _RATE * self.job.learning_rate * rate

    def start(self) -> None:
        self.memory.at, self.memory.trails = 0, []
        for simulator in self.simulators:
            trail = SimpleNamespace(restarts=stagger(simulator), turn=0, before=None)
            # The first episodes end at their restarts, so that even a short run holds some ends.
            simulator.draw.known.stored[:, LEFT] = trail.restarts[:, None] + 1
            each = simulator.size * self.algorithm.tries * len(self.simulators)
            trail.returns = Returns(
                self.job.discount * _LAMBDA, _STRETCH, self.critic_steps // each
            )
            trail.linked = np.zeros((simulator.size, 2, self.blueprint.users), bool)
            self.memory.trails.append(trail)

    def turn(self) -> int:
        self.memory.at = (self.memory.at + 1) % len(self.simulators)
        observations = torch.from_numpy(self.simulator.observe())
        seen = parts_of(
            observations, self.blueprint.users, Form(storage=True, forecast=self.job.forecast)
        )
        channels = channel_features(seen)
        mean = self.model.policy.network.mean(seen, channels)
        refining = self.model.num_timesteps >= self.critic_steps
        return (self._refine if refining else self._follow_the_critic)(mean, channels)

    @torch.no_grad()
    def _judge(self, channels: Tensor, stores: FloatArray) -> tuple[FloatArray, Tensor]:
        """The critic's worths of stores that the present blocks leave, and its input."""
        known = self.simulator.draw.known
        features = gated_features(channels, seen_of(stores, known.demands))
        duals = self.model.policy.network.log_duals(features).exp().numpy()
        return _Units(known).utilities(duals), features

    def _advance(self, stores: FloatArray) -> BoolArray:
        """On to the next blocks. Gives the rows that start a new episode."""
        self.simulator.advance(stores)
        fresh: BoolArray = self.simulator.ended | (self._trail.restarts == self._trail.turn)
        self.simulator.reset(None, fresh)
        self._trail.turn += 1
        return fresh

    def _follow_the_critic(self, mean: Tensor, channels: Tensor) -> int:
        simulator, memory, known = self.simulator, self._trail, self.simulator.draw.known
        spread = _NOISE * (1 - self.model.num_timesteps / self.critic_steps)
        actions, tried = (mean.detach() + spread * torch.randn_like(mean)).numpy(), len(mean)
        step = marginal_values.play(simulator, np.arange(tried), known.stored, actions)
        utilities, features = self._judge(channels, step.stored)
        lasting, units = marginal_values.lasting(known), _Units(known)
        played = marginal_values.Played(actions, step, self.job.discount * lasting * utilities)
        loss = _actor_loss(mean, known, played)
        if self.blueprint.safety:
            loss, tried = loss + _margin_loss(mean, simulator, played), 2 * tried
        if memory.before is not None:
            expected, valid, *case = memory.before
            targets, handed_on, copies = marginal_values.measure(simulator, played, expected)
            parts = map(_floats, (targets, targets - expected, memory.linked & valid, valid))
            memory.returns.add(*parts, *case)
            memory.linked, tried = handed_on & valid, tried + copies
        if ready := memory.returns.ready():
            target, counted, earlier, its_units = ready
            logs = self.model.policy.network.log_duals(earlier)
            loss = loss + _critic_loss(logs, its_units.duals(target.numpy()), counted)
        self.descend(loss)
        fresh = self._advance(step.stored)
        memory.before = utilities, lasting & ~fresh[:, None, None], features, units
        return tried

    def gains(self, mean: Tensor, shifts: Tensor, channels: Tensor) -> tuple[Tensor, FloatArray]:
        """What each block gains from `mean + shifts` over `mean - shifts`, and the stores after the
        former. The critic, halfway between the two outcomes, values the stores."""
        known, rows = self.simulator.draw.known, np.arange(len(mean))
        lower, upper = (mean - shifts).numpy(), (mean + shifts).numpy()
        down, up = (
            marginal_values.play(self.simulator, rows, known.stored, a) for a in (lower, upper)
        )
        utilities = self._judge(channels, (up.stored + down.stored) / 2)[0]
        utilities *= self.job.discount * marginal_values.lasting(known)
        played = marginal_values.Played(lower, down, utilities)
        gain = marginal_values.gain_over(played, rows, up, known.demands)
        return _floats(gain / storage.dearest_price(known)[:, 0].clip(1e-9)), up.stored

    def _refine(self, mean: Tensor, channels: Tensor) -> int:
        users, uphill = self.blueprint.users, torch.zeros_like(mean)
        counts = torch.tensor([users, users, 2, users * self.blueprint.safety])
        for _ in range(_PAIRS):
            shifts = _SHIFTS.repeat_interleave(counts) * (2 * torch.randint_like(mean, 2) - 1)
            gain, stores = self.gains(mean.detach(), shifts, channels)
            # A rare jump to another allocation would drown all that the other blocks say.
            uphill += _SOFT * torch.asinh(gain / _SOFT)[:, None] / shifts
        self.descend(_beyond_range(mean, users) - (uphill * mean).sum(1).mean() / _PAIRS)
        self._advance(stores)
        return 2 * _PAIRS * len(mean)


# fmt: off
ROW = Algorithm(
    name="actor-critic", storage=True, learner=ActorCritic, mixes=True,
    summary="Strong with storage: its critic learns what energy and data are worth.",
    network="gated", modes=("prices",), steps=2_000_000, learning_rate=5e-3, discount=1.0,
    blocks=128, tries=3, soap=True,  # The tries vary, with the stores that are empty or full.
)
REFINED = replace(
    ROW, name="actor-critic-refined", refine=True, network="advised", steps=4_000_000,
    summary="actor-critic --refine: for long runs, a policy gradient that its critic judges.",
)
# fmt: on
