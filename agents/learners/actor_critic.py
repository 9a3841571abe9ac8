"""An actor-critic whose critic learns the slopes of the value: what one more unit is worth.

It is RL: every worth traces back to rewards that `slopes` measures. The actor learns to bid, at the
point where its block ends, just what the critic says of the stores there. Learning slopes in place
of values is from dual heuristic programming (Werbos, 1992).
"""

from typing import Any, ClassVar

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import update_learning_rate
from torch import Tensor

from swipt_env.actions import bidding
from swipt_env.base.arrays import FloatArray
from swipt_env.envs.simulator import Simulator
from swipt_env.model.blocks import Blocks
from swipt_env.model.storage import BACKLOG, LEFT, LEVEL

from ..networks.gated import gated_features
from ..networks.per_user import channel_features
from . import marginal_values
from .learner import Report
from .rollouts import Returns, advance, staggered, storage_of
from .sequential import Episodic

_NOISE, _MARGIN_NOISE = 0.03, 0.15  # of the actions at first; and of a try of safety margins
_STRETCH, _LAMBDA = 12, 0.85  # the blocks of a return, and the weight of later ones
_LONG_RUN = 3_000_000  # steps, from which a larger batch saves time and loses nothing
_TYPICAL = torch.tensor([[0.2], [0.5]])  # relative bids, for energy and for data
_ACTOR, _ACTOR_ON_DATA = 0.3, 3.0  # weights in the loss


def _floats(array: np.ndarray) -> Tensor:
    return torch.from_numpy(array).float()


class _Units:
    """Between worths and relative bids. Data that waits lowers its bid by what it is worth."""

    def __init__(self, blocks: Blocks) -> None:
        dearest, weights = bidding.dearest_price(blocks), blocks.weights
        self._zero = np.stack([0 * weights, weights], 1)
        self._slope = np.stack([dearest.clip(1e-9), -weights.clip(1e-9)], 1)

    def worths(self, bids: FloatArray) -> FloatArray:
        return np.asarray(self._zero + self._slope * bids)

    def bids(self, worths: FloatArray) -> Tensor:
        return _floats((worths - self._zero) / self._slope)


def beyond_range(mean: Tensor, users: int) -> Tensor:
    """A loss on falls and margins where the mode clips them, since nothing else pulls back."""
    return 0.01 * (mean[:, 2 * users :].abs() - 1).relu().square().mean()


def _actor_loss(mean: Tensor, known: Blocks, played: marginal_values.Played) -> Tensor:
    """The distance between its bids, after they have fallen, and the critic's."""
    users, step = known.weights.shape[1], played.step
    bids = _Units(known).bids(played.worths).clamp(torch.tensor([[0.002], [0.05]]), torch.tensor(2))
    stored = (step.stores[:, LEVEL] - known.stored[:, LEVEL]) / known.demands.clip(1e-100)
    stored *= known.demands > 0
    falls = mean[:, 2 * users : 2 * users + 2, None]
    fall = torch.tensor(bidding.STEEPEST)[:, None] * (0.5 + 0.5 * falls).square()
    logs = bids.log() + fall * _floats(np.stack([stored, step.delivered], 1))
    wanted = (logs / bidding.RANGE + torch.tensor([[1.0], [0.0]])).clamp(-1, 1.1)
    errors = (mean[:, : 2 * users].unflatten(1, (2, users)) - wanted).square()
    # An error costs more in a high bid, and nothing in the weight of an empty queue.
    energy, data = (bids / _TYPICAL).unbind(1)
    waiting = _floats(known.stored[:, BACKLOG] > 0.05)
    costs = torch.stack([energy.sqrt(), _ACTOR_ON_DATA * data * waiting], 1)
    return _ACTOR * (costs * errors).sum((1, 2)).mean() + beyond_range(mean, users)


def _margin_loss(mean: Tensor, simulator: Simulator, played: marginal_values.Played) -> Tensor:
    """The critic says nothing of safety margins, so each block tries other ones."""
    known = simulator.draw.known
    rows, users = np.arange(len(mean)), known.weights.shape[1]
    noise, actions = torch.randn(len(mean), users), played.actions.copy()
    actions[:, -users:] += _MARGIN_NOISE * noise.numpy()
    other = marginal_values.play(simulator, rows, known.stored, actions)
    gains = marginal_values.gain_over(played, rows, other, known.demands)
    gains /= bidding.dearest_price(known)[:, 0].clip(1e-9) * _MARGIN_NOISE
    return -0.1 * (_floats(gains)[:, None] * noise * mean[:, -users:]).sum(1).mean()


def _critic_loss(logs: Tensor, targets: Tensor, valid: Tensor) -> Tensor:
    """Least where each bid is its targets' mean. A robust loss would overlook the rare misses that
    give stored energy its worth."""
    bids = logs.detach().exp() / _TYPICAL
    errors = (bids - targets / _TYPICAL) * bids / (bids + 0.05) ** 1.25
    return (valid * errors * logs).sum((1, 2)).mean()


class ActorCritic(Episodic):
    """PPO's model only holds the network, so that a run's files are the same as any other's."""

    summary = "Strong with storage: its critic learns what energy and data are worth."
    family, network, blocks, tries = PPO, "gated", 128, 3  # The tries vary, with the twins.
    modes, shaped, soap = ("prices",), False, True
    defaults: ClassVar = {
        "action_mode": "prices", "steps": 2_000_000, "learning_rate": 5e-3, "discount": 1.0
    }  # fmt: skip

    def arguments(self) -> dict[str, Any]:
        return {"gamma": self.job.discount, "n_steps": 1, "batch_size": self.blocks}

    @property
    def critic_steps(self) -> int:
        """The steps of a run in which the critic learns."""
        return self.job.steps

    @property
    def batch(self) -> int:
        return self.blocks * (2 if self.critic_steps >= _LONG_RUN else 1)

    @torch.no_grad()
    def _judge(
        self, known: Blocks, channels: Tensor, stores: FloatArray
    ) -> tuple[FloatArray, Tensor]:
        """The critic's worths of stores that these blocks leave, and its input."""
        policy: Any = self.model.policy
        features = gated_features(channels, storage_of(stores, known.demands))
        return _Units(known).worths(policy.network.log_bids(features).exp().numpy()), features

    def worths(self, known: Blocks, channels: Tensor, stores: FloatArray) -> FloatArray:
        """What a unit more in these stores adds to the return of the block that leaves them."""
        return (
            self.job.discount
            * marginal_values.lasting(known)
            * self._judge(known, channels, stores)[0]
        )

    def step_until(self, until: int, report: Report) -> None:
        job, model, users = self.job, self.model, self.blueprint.users
        policy: Any = model.policy
        blocks = self.batch
        network, rows = policy.network, np.arange(blocks)
        update_learning_rate(policy.optimizer, model.lr_schedule(0))
        simulator, restarts = staggered(job, blocks)
        # The first episodes end at their restarts, so that even a short stretch holds some ends.
        simulator.draw.known.stored[:, LEFT] = restarts[:, None] + 1
        turns = (until - model.num_timesteps) // (blocks * self.tries)
        turn, returns = 0, Returns(job.discount * _LAMBDA, _STRETCH, turns)
        before: Any = None
        linked = np.zeros((blocks, 2, users), bool)
        while model.num_timesteps < until:
            known, seen = simulator.draw.known, torch.from_numpy(simulator.observe())
            channels, units = channel_features(seen, users), _Units(known)
            mean = network.mean(seen, channels)
            with torch.no_grad():
                spread = _NOISE * (1 - model.num_timesteps / self.critic_steps)
                actions = (mean + spread * torch.randn_like(mean)).numpy()
            step = marginal_values.play(simulator, rows, known.stored, actions)
            worths, features = self._judge(known, channels, step.stores)
            lasting = marginal_values.lasting(known)
            played = marginal_values.Played(actions, step, job.discount * lasting * worths)
            loss, tried = _actor_loss(mean, known, played), blocks
            if self.blueprint.safety:
                loss, tried = loss + _margin_loss(mean, simulator, played), 2 * tried
            if before is not None:
                expected, valid, *case = before
                targets, handed_on, twins = marginal_values.measure(simulator, played, expected)
                parts = map(_floats, (targets, targets - expected, linked & valid, valid))
                returns.add(*parts, *case)
                linked, tried = handed_on & valid, tried + twins
            if ready := returns.ready():
                target, counted, earlier, its_units = ready
                bids = its_units.bids(target.numpy())
                loss = loss + _critic_loss(network.log_bids(earlier), bids, counted)
            policy.optimizer.zero_grad()
            loss.backward()
            policy.optimizer.step()
            fresh, turn = advance(simulator, step.stores, restarts == turn), turn + 1
            before = worths, lasting & ~fresh[:, None, None], features, units
            model.num_timesteps += tried
            report(model.num_timesteps)
