"""An actor-critic that compares near twins. It is RL: it learns from rewards alone.

Each environment has a twin, and the critic learns the difference between the two. Each also tries
two opposite changes of the actor's action. A try is judged by its reward plus the critic's value of
the batteries and queues that it leaves.
"""

from typing import Any, ClassVar, cast

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import update_learning_rate
from torch import Tensor

from swipt_env.envs.simulator import Simulator
from swipt_env.model.storage import LEFT
from swipt_env.model.valued.worth import BID_ROWS, PRICE, PRICE_FALL, WEIGHT, WEIGHT_FALL

from ..user_network import channel_features, split, storage_features
from .learner import Report
from .sequential import Episodic
from .twins import Returns, features_of, shaken, twin_simulator

# The first and last noise of a try. Queues make the reward rough, which wide noise smooths.
_NOISE, _NOISE_WITH_QUEUES = (0.02, 0.005), (0.05, 0.02)
_FIRST_TRUST, _LAST_TRUST = 0.3, 0.005
_STRETCH, _LAMBDA = 12, 0.9  # the steps for which a twin runs on, and the weight of later ones
_SHAKE = 0.3  # small, so that the twins' difference is the critic's slope
# Of the error in their difference, against that in their value, on which no action depends. The
# error is squared: a robust loss would overlook the rare misses that give stored energy its worth.
_TWINS_WEIGHT = 2000.0


class ActorCritic(Episodic):
    """PPO's model only holds the network, so that a run's files are the same as any other's."""

    summary = "The strongest with storage: its critic learns from twin environments."
    family, network, blocks, tries = PPO, "users", 128, 4
    modes, shaped, soap = ("prices",), False, True
    defaults: ClassVar = {
        "action_mode": "prices", "steps": 6_000_000, "learning_rate": 3e-3, "discount": 1.0
    }  # fmt: skip

    def arguments(self) -> dict[str, Any]:
        return {"gamma": self.job.discount, "n_steps": 1, "batch_size": self.blocks}

    def _worths(
        self, simulator: Simulator, channels: Tensor, actions: Tensor
    ) -> tuple[Tensor, Any]:
        """Of each try; and the stores that the first one leaves."""
        policy: Any = self.model.policy
        scaling: Any = self.env
        known, scored = (
            simulator.draw.known,
            [simulator.score(a, (len(a),)) for a in actions.numpy()],
        )
        left: list[Any] = [one.stores for one in scored]
        later = policy.network.value(
            torch.cat([features_of(channels, s, known.demands) for s in left])
        )
        rewards = torch.from_numpy(scaling.scaled(np.array([one.reward for one in scored]))).float()
        going_on = torch.from_numpy(known.stored[:, LEFT, 0] > 1)
        return rewards + self.job.discount * going_on * later.view(2, -1), left[0]

    def _advice(self, simulator: Simulator, channels: Tensor, storage: Tensor) -> Tensor:
        """The action whose prices are the critic's slopes, fitted at two points that a block may
        reach. It is a far steadier guide than the tries, though only they can correct its fit."""
        policy, scaling, codec = cast(Any, (self.model.policy, self.env, simulator.codec))
        known, users = simulator.draw.known, channels.shape[1]
        level, room, backlog, free = (
            10 ** storage[:, : 4 * users].unflatten(1, (4, users)) - 1
        ).unbind(1)
        gained = torch.stack([-level.clamp_max(0.5), room.clamp_max(0.7)]).requires_grad_()
        sent = (
            torch.tensor([0.1, 0.7])[:, None, None] * backlog.clamp_max(scaling.unit)
        ).requires_grad_()
        queued = backlog < 900
        amounts = [level + gained, room - gained, backlog - sent * queued, free + sent * queued]
        seen = torch.cat(
            [torch.log10(1 + torch.cat(amounts, 2)), storage[:, 4 * users :].expand(2, -1, -1)], 2
        )
        features = torch.cat(
            [channels.repeat(2, 1, 1), storage_features(seen.flatten(0, 1), users)], 2
        )
        slopes = torch.autograd.grad(policy.network.value(features).sum(), [gained, sent])
        later = self.job.discount * scaling.unit * (known.stored[:, LEFT] > 1)
        price = np.maximum(later * slopes[0].numpy(), 0.003 * scaling.unit)
        weight = np.maximum(known.weights + later * slopes[1].numpy(), 0.05 * known.weights + 1e-9)
        bids = np.zeros((len(level), BID_ROWS, users))
        for row, fall, worths, at in (
            (PRICE, PRICE_FALL, price, gained),
            (WEIGHT, WEIGHT_FALL, weight, sent),
        ):
            logs, points = np.log(worths), at.detach().numpy()
            rise, run = (
                (logs[0] - logs[1]) * worths.mean(0),
                (points[1] - points[0]) * worths.mean(0),
            )
            bids[:, fall] = (rise.sum(1) / (run.sum(1) + 1e-9)).clip(0, 2)[:, None]
            bids[:, row] = np.exp(logs.mean(0) + np.minimum(bids[:, fall] * points.mean(0), 3))
        return torch.from_numpy(codec.entries_for(known, bids)).float()

    def step_until(self, until: int, report: Report) -> None:
        job, model, users = self.job, self.model, self.blueprint.users
        policy: Any = model.policy
        update_learning_rate(policy.optimizer, model.lr_schedule(0))
        simulator, restarts = twin_simulator(job, self.blocks)
        first, last = _NOISE if job.scenarios[0].arrivals is None else _NOISE_WITH_QUEUES
        turns = (until - model.num_timesteps) // (self.blocks * self.tries)
        before, turn, returns = None, 0, Returns(job.discount * _LAMBDA, _STRETCH, turns)
        continued = unshaken = torch.zeros((), dtype=torch.bool)
        while model.num_timesteps < until:
            seen = torch.from_numpy(simulator.observe())
            storage = split(seen, users)[1]
            channels = channel_features(seen[: self.blocks], users).repeat(2, 1, 1)
            mean = policy.network.mean(torch.cat([channels, storage_features(storage, users)], 2))
            progress = model.num_timesteps / job.steps
            spread = first * (last / first) ** progress
            with torch.no_grad():
                noise = torch.randn(self.blocks, mean.shape[1]).repeat(2, 1)
                tries = torch.stack([mean + spread * noise, mean - spread * noise])
                worths, stores = self._worths(simulator, channels, tries)
                slopes = ((worths[0] - worths[1]) / (2 * spread)).clamp(-0.5, 0.5)
            loss = -(slopes[:, None] * noise * mean).sum(1).mean()
            chosen = 2 * users + 2  # The critic has no advice on safety margins.
            advice = (mean - self._advice(simulator, channels, storage))[:, :chosen]
            loss = (
                loss
                + _FIRST_TRUST
                * (_LAST_TRUST / _FIRST_TRUST) ** progress
                * advice.square().sum(1).mean()
            )
            if before is not None:
                with torch.no_grad():
                    value = policy.network.value(before)[:, 0]
                target = worths.mean(0)
                returns.add(target, target - value, continued & unshaken, before, continued)
            if ready := returns.ready():
                target, features, valid = ready
                own, twin = (valid * (policy.network.value(features)[:, 0] - target)).chunk(2)
                loss = loss + (own.square() + _TWINS_WEIGHT * (own - twin).square()).mean()
            policy.optimizer.zero_grad()
            loss.backward()
            policy.optimizer.step()
            spending = simulator.draw.known.demands
            due = (restarts[: self.blocks] + turn) % _STRETCH == 0
            own, twins = np.split(stores, 2)
            twins[due] = shaken(own, spending[: self.blocks], _SHAKE)[due]
            unshaken = torch.from_numpy(~due).repeat(2)
            before = features_of(channels, stores, spending)
            simulator.advance(stores)
            fresh, turn = simulator.ended | (restarts == turn), turn + 1
            simulator.reset(None, fresh)
            continued = torch.from_numpy(~fresh)
            model.num_timesteps += self.blocks * self.tries
            report(model.num_timesteps)
