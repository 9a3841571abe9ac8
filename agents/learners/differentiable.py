"""The assisted PS decoder and its rate in PyTorch, for learning to optimise.

This repeats `swipt_env.completion` only to have its gradient. A test holds the two together, and
every score comes from the environment's own equations.
"""

import math

import torch
from torch import Tensor

from swipt_env.actions.assisted import POWER_RANGE
from swipt_env.model.blocks import Blocks
from swipt_env.model.margin import margins_of
from swipt_env.model.schemes import get_scheme

_CLIPPING_PASSES = 8


def assisted_rate(blocks: Blocks, actions: Tensor) -> Tensor:
    """The weighted sum-rate of each block's action, shape (B,)."""
    link = get_scheme("ps").link(blocks.radio)
    gains, demands, weights, anchor = (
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
    room = torch.maximum(received(anchor) - received(power), missing).clamp_min(1e-100)
    blend = (missing / room).amax(1, keepdim=True)
    power = (1 - blend) * power + blend * anchor
    decoded = (1 - demands / received(power).clamp_min(1e-100)).clamp_min(0)
    snr = link.total_power * link.snr_per_watt * decoded[:, :, None] * gains * power[:, None]
    return (weights[:, :, None] * torch.log1p(snr)).amax(1).mean(1) / math.log(2)
