"""Controllers that see no future. Each says what energy and data are worth in the present block.

They share one solver, which turns those dual variables into the block's allocation. A rule's
parameters are near zero at sensible values, and of about one scale, so that one search can tune any
of them.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from swipt_env.base.arrays import FloatArray
from swipt_env.model.blocks import Blocks
from swipt_env.model.storage import (
    ARRIVED,
    BACKLOG,
    BUFFER,
    CAPACITY,
    LEFT,
    LEVEL,
    MEAN_GAIN,
    PENALTY,
)
from swipt_env.systems.ofdm.downlink import OFDM
from swipt_env.systems.ofdm.pricing.utility import (
    DUAL_ROWS,
    PRICE,
    PRICE_FALL,
    RESERVE,
    WEIGHT,
    WEIGHT_FALL,
)

from .forecast import growth_of

Parameters = Mapping[str, float]
DualsRule = Callable[[OFDM, Blocks, Parameters], FloatArray]


class Seen(NamedTuple):
    """A batch's state, free of units. Each has shape (B, K)."""

    level: FloatArray  # in blocks of spending
    capacity: FloatArray
    fill: FloatArray  # the level over the capacity
    backlog: FloatArray  # over the buffer; 1 without a queue
    buffer: FloatArray
    arriving: FloatArray  # 1 where data came in this block
    supply: FloatArray  # the logarithm of what uniform power delivers over the spending
    trend: FloatArray  # the last change in the logarithm of the mean gain
    bend: FloatArray  # and the change in that
    left: FloatArray  # the blocks after this one
    dearest: FloatArray  # the scale of the prices of energy


def seen_in(blocks: Blocks) -> Seen:
    stores, spending = blocks.stored, np.maximum(blocks.demands, 1e-100)
    now, before, earlier = np.log(
        np.maximum(stores[:, MEAN_GAIN : MEAN_GAIN + 3], 1e-100)
    ).swapaxes(0, 1)
    capacity = np.minimum(stores[:, CAPACITY] / spending, 1e9)
    level = np.minimum(stores[:, LEVEL] / spending, capacity)
    # An endless buffer is reckoned as a long one.
    buffer = np.clip(stores[:, BUFFER], 1e-9, 200)
    radio = blocks.radio
    supply = now + np.log(radio.total_power * radio.efficiency / np.maximum(blocks.needs, 1e-100))
    return Seen(
        level,
        capacity,
        level / np.maximum(capacity, 1e-9),
        np.minimum(stores[:, BACKLOG] / buffer, 1),
        buffer,
        np.sign(stores[:, ARRIVED]),
        supply.clip(-3, 3),
        (now - before).clip(-1, 1),
        (now - 2 * before + earlier).clip(-0.5, 0.5),
        stores[:, LEFT] - 1,
        np.minimum(stores[:, PENALTY], 20 * blocks.weights.max(axis=1, keepdims=True)),
    )


def forecast(blocks: Blocks, parameters: Parameters) -> FloatArray:
    pace, doubt = 0.05 * np.exp(0.5 * parameters["pace"]), 1e-4 * np.exp(2 * parameters["doubt"])
    return growth_of(blocks.stored, pace, doubt)


def _plain_duals(blocks: Blocks, parameters: Parameters) -> FloatArray:
    """Data at its weight, and stored energy at next to nothing, so that none is thrown away."""
    duals = np.zeros((len(blocks.gains), DUAL_ROWS, blocks.gains.shape[1]))
    duals[:, WEIGHT], duals[:, PRICE] = blocks.weights, 1e-4 * blocks.weights.max()
    if "reserve" in parameters:  # Against an outdated channel.
        duals[:, RESERVE] = min(0.1 * np.exp(parameters["reserve"]), 0.4)
    return duals


def greedy(scheme: OFDM, blocks: Blocks, parameters: Parameters) -> FloatArray:
    """The best reward for this block."""
    return _plain_duals(blocks, parameters)


def block_oracle(scheme: OFDM, blocks: Blocks, parameters: Parameters) -> FloatArray:
    """The optimum without a battery: harvest the spending in every block, or pay the penalty."""
    duals = _plain_duals(blocks, parameters)
    duals[:, RESERVE] += seen_in(blocks).level
    return duals


def drift_plus_penalty(scheme: OFDM, blocks: Blocks, parameters: Parameters) -> FloatArray:
    """Lyapunov's rule: the price grows with the battery's lack, the weight with the backlog."""
    duals, seen, p = _plain_duals(blocks, parameters), seen_in(blocks), parameters
    lack = np.maximum(np.exp(0.3 * p["target"]) - seen.fill, 0)
    duals[:, PRICE] += 0.3 * np.exp(p["price"]) * seen.dearest * lack
    patience = 1 / (1 + np.exp(-2 * p.get("patience", 0)))
    duals[:, WEIGHT] *= 1 - patience * (1 - seen.backlog)
    return duals


def concave_value(scheme: OFDM, blocks: Blocks, parameters: Parameters) -> FloatArray:
    """The reward plus a concave value of the level and the backlog after the block. The value
    also reads each user's mean gain and its forecast, since a fade is worth preparing for."""
    duals, seen, p = _plain_duals(blocks, parameters), seen_in(blocks), parameters
    steepness = 2.5 * np.exp(0.5 * p["steepness"])
    outlook = 0.3 * p["supply"] * seen.supply + p["trend"] * seen.trend + p["bend"] * seen.bend
    _, _, soon, _, _, later = np.log(forecast(blocks, p)).swapaxes(0, 1)
    outlook += 0.3 * (p["soon"] * soon + p["later"] * later)
    ending = np.minimum(seen.left / (seen.level + 3 * np.exp(p["ending"])), 1)
    price = 0.4 * np.exp(0.5 * p["price"] - steepness * seen.fill + outlook) * ending
    duals[:, PRICE] += seen.dearest * np.minimum(price, 1)
    duals[:, PRICE_FALL] = np.minimum(
        steepness * np.exp(0.5 * p["fall"]) / np.maximum(seen.capacity, 1), 2
    )
    if "patience" in p:
        # Data that can wait is worth less now, unless the episode is ending.
        patience = np.exp(0.5 * p["patience"]) * np.minimum(seen.left / (5 * np.exp(p["hurry"])), 1)
        outlook = 0.2 * p["arriving"] * seen.arriving + 0.5 * p["fading"] * seen.trend
        outlook += 0.2 * p["strength"] * seen.supply + 0.3 * p["charge"] * (seen.fill - 0.5)
        outlook += 0.2 * (p["waning"] * soon + p["waned"] * later)
        duals[:, WEIGHT] *= np.exp(outlook - patience * (1 - seen.backlog))
        duals[:, WEIGHT_FALL] = np.minimum(
            patience * np.exp(0.5 * p["weight_fall"]) / seen.buffer, 0.4
        )
    return duals
