"""The gradient learner for batteries, queues and a scheme's state: backpropagation through time.

It plays a batch of episodes, and follows the gradient of their total reward through the physics,
through what each block hands to the next, and through what the network sees of that.
"""

import torch
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from swipt_env.actions import Codec
from swipt_env.actions.direct import Direct
from swipt_env.actions.observation import LARGEST_AMOUNT
from swipt_env.envs.preview import Carried, smooth_step
from swipt_env.envs.simulator import Simulator
from swipt_env.model.blocks import Blocks
from swipt_env.model.storage import BACKLOG, BUFFER, CAPACITY, LEVEL

from ..networks.policy import mean_actions
from ..sb3.vec_env import simulator_in
from .gradient import Gradient
from .learner import Algorithm, Job, Learner

_LONGEST_WINDOW = 200  # blocks. The gradient of a longer episode is cut after so many.
_LONGEST_GRADIENT = 0.2
_TINY = 1e-30  # It stands for a divisor of zero.


def _amount(values: Tensor) -> Tensor:
    return torch.log10(1 + values.clamp(0, LARGEST_AMOUNT))


def _observed(codec: Codec, known: Blocks, plain: Tensor, carried: Carried) -> Tensor:
    """The environment's observation, with a gradient in the parts that earlier actions set."""
    stores = torch.from_numpy(known.stored)
    unit = torch.from_numpy(codec.engine.energy_unit(known)).clamp_min(_TINY)
    parts = {
        "levels": _amount(carried.levels / unit),
        "battery_room": _amount((stores[:, CAPACITY] - carried.levels) / unit),
    }
    if carried.backlogs.isfinite().all():
        parts["backlogs"] = _amount(carried.backlogs)
        parts["buffer_room"] = _amount(stores[:, BUFFER] - carried.backlogs)
    for name, state in codec.states.items():
        parts[f"state.{name}"] = torch.as_tensor(state.observed(carried.state[name]))
    observation = plain.clone()
    for name, part in parts.items():
        # The value stays the environment's own, and only the gradient is added.
        observation[:, codec.slices[name]] += (part - part.detach()).float()
    return observation


def _carried_by(known: Blocks) -> Carried:
    stores = torch.tensor(known.stored)
    state = {name: torch.tensor(values) for name, values in (known.state or {}).items()}
    return Carried(stores[:, LEVEL], stores[:, BACKLOG], state)


def _with_arrivals(carried: Carried, simulator: Simulator) -> Carried:
    """As the next block begins."""
    offered = carried.backlogs + torch.from_numpy(simulator.draw.arrivals)
    buffer = torch.from_numpy(simulator.draw.known.stored[:, BUFFER])
    return carried._replace(backlogs=torch.minimum(offered, buffer))


class ThroughTime(Learner):
    @staticmethod
    def check(job: Job) -> None:
        Gradient.check(job)

    def make_env(self) -> VecEnv:
        env = self.episodes(self.algorithm.blocks)
        self.simulators.append(simulator_in(env))
        return env

    def start(self) -> None:
        self.env.reset()

    def turn(self) -> int:
        (simulator,) = self.simulators
        codec = simulator.codec
        assert isinstance(codec, Direct)
        carried = _carried_by(simulator.draw.known)
        rewards: list[Tensor] = []
        values = []
        while len(rewards) < _LONGEST_WINDOW and not simulator.ended.any():
            known, true = simulator.draw[:2]
            seen = _observed(codec, known, torch.from_numpy(simulator.observe()), carried)
            actions = mean_actions(self.model.policy, seen, codec)
            # The gradient passes the clipping, so that an action can come back from its limit.
            entries = actions.double() - (actions - actions.clamp(-1, 1)).detach().double()
            earned, carried = smooth_step(codec, known, true, self.job.penalty, entries, carried)
            rewards.append(earned.reward)
            values.append(earned.value.detach())

            _, step = simulator.score(actions.detach().numpy(), (simulator.size,))
            simulator.advance(step.stores, step.state)
            carried = _with_arrivals(carried, simulator)
        # In units of the mean value, whatever the objective's are.
        unit = torch.stack(values).abs().mean().clamp_min(_TINY)
        self.descend(-torch.stack(rewards).mean() / unit, _LONGEST_GRADIENT)
        if simulator.ended.any():
            simulator.reset(None)
        return len(rewards) * simulator.size


ROW = Algorithm(
    name="gradient", storage=True, summary="Not RL: it climbs the gradient through whole episodes.",
    learner=ThroughTime, network="equivariant", modes=("direct",), reward="none", steps=3_000_000,
    learning_rate=1e-2, blocks=64, general=True, soap=True,
)  # fmt: skip
