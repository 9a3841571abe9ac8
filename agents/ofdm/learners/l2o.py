"""Learning to optimise, which is not RL: gradient ascent on the logarithm of the decoded rate."""

import math

import torch
from torch import Tensor

from swipt_env.model.blocks import Blocks
from swipt_env.systems import ofdm_scheme
from swipt_env.systems.ofdm.modes.assisted import POWER_RANGE
from swipt_env.systems.ofdm.pricing.margin import margins_of

from ...learners.fresh_blocks import OnFreshBlocks
from ...learners.learner import Algorithm, Job
from ...sb3.tries import TriesVecEnv

_CLIPPING_PASSES = 8


def assisted_rate(blocks: Blocks, actions: Tensor) -> Tensor:
    """The weighted sum-rate of each block's action, shape (B,).

    This repeats the assisted PS mode only to have its gradient. A test holds the two together, and
    every score comes from the environment's own equations.
    """
    link = ofdm_scheme("ps").link(blocks.radio)
    gains, demands, weights, max_min = (
        torch.from_numpy(array)
        for array in (blocks.gains, blocks.needs, blocks.weights, margins_of(blocks).power)
    )
    peak = min(link.peak, 1.0)
    power = torch.softmax(POWER_RANGE * actions.double().clamp(-1, 1), dim=1).clamp_max(peak)
    for _ in range(_CLIPPING_PASSES):
        free = power < peak
        left = 1 - (power * ~free).sum(1, keepdim=True)
        growth = left / (power * free).sum(1, keepdim=True).clamp_min(1e-30)
        power = torch.where(free, power * growth, power).clamp_max(peak)

    def received(shares: Tensor) -> Tensor:
        return link.total_power * link.efficiency * (gains * shares[:, None]).sum(2)

    missing = (demands - received(power)).clamp_min(0)
    room = torch.maximum(received(max_min) - received(power), missing).clamp_min(1e-100)
    blend = (missing / room).amax(1, keepdim=True)
    power = (1 - blend) * power + blend * max_min
    decoded = (1 - demands / received(power).clamp_min(1e-100)).clamp_min(0)
    snr = link.total_power * link.snr_per_watt * decoded[:, :, None] * gains * power[:, None]
    return (weights[:, :, None] * torch.log1p(snr)).amax(1).mean(1) / math.log(2)


class LearningToOptimise(OnFreshBlocks):
    @staticmethod
    def check(job: Job) -> None:
        known = job.scenarios[0].perfect_knowledge
        if (job.scheme.name, job.action_mode, known) != ("ps", "assisted", True):
            raise ValueError(
                "l2o needs scheme ps, the assisted mode and perfect channel knowledge."
            )

    def loss(self, env: TriesVecEnv, observations: Tensor) -> Tensor:
        actions, _ = self.model.policy.network(observations, env.users)
        parts = zip(env.simulators, actions.chunk(len(env.simulators)), strict=True)
        rates = [assisted_rate(simulator.draw.known, part) for simulator, part in parts]
        gain = torch.cat([torch.log(r + 0.1 * r.detach().mean() + 1e-30) for r in rates])
        env.draw_again()
        # Clipped actions have no gradient of their own to bring them back.
        return (0.1 * (actions.abs() - 1).clamp_min(0).square().mean(1) - gain).sum()


ROW = Algorithm(
    name="l2o", summary="Not RL: it climbs the gradient of the PS rate.",
    learner=LearningToOptimise, network="equivariant", modes=("assisted", "direct", "prices"),
    reward="none", steps=1_000_000, learning_rate=3e-3, blocks=64, mixes_sizes=True,
)  # fmt: skip
