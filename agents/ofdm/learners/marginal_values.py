"""Measuring what one more unit of energy or data would have earned in a block.

In a store that ends the block neither empty nor full, the unit is still there, and is worth what
the critic says. In any other, a copy plays the block again with that unit, and the reward tells.
Arrays have shape (B, 2, K): energy in blocks of spending, then data.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from swipt_env.base.arrays import BoolArray, Float32Array, FloatArray, IntArray
from swipt_env.dynamics import stepping
from swipt_env.envs.simulator import Simulator
from swipt_env.model.blocks import Blocks
from swipt_env.model.storage import BACKLOG, CAPACITY, DROPPED, LEFT, LEVEL

_UNIT = np.array([0.1, 0.3])  # that a copy adds
_EDGE = 0.1 * _UNIT[0]  # nearer than this, a store counts as empty or full
_CHANCE = np.array([[1.0], [0.7]])  # of a copy; empty queues are common


class Played(NamedTuple):
    """A block of each environment, as its actor played it."""

    actions: Float32Array
    step: stepping.Step
    utilities: FloatArray  # of the stores that it leaves, by the critic


def play(
    simulator: Simulator, rows: IntArray, stores: FloatArray, actions: Float32Array
) -> stepping.Step:
    """The present blocks of these environments, from these stores. Changes nothing."""
    codec, (known, true) = simulator.codec, simulator.draw[:2]
    told = replace(known.view(rows), stores=stores)
    arrays = codec.decode(told, codec.check(actions, (len(rows),)))
    return stepping.step(codec.scheme, told if true is known else true.view(rows), arrays, stores)


def amounts(stores: FloatArray, spending: FloatArray) -> FloatArray:
    """Energy that the episode is too short to spend is left out."""
    levels = np.minimum(stores[:, LEVEL] / spending.clip(1e-100), stores[:, LEFT] - 1)
    return np.stack([levels, np.nan_to_num(stores[:, BACKLOG], posinf=0)], 1)


def in_use(blocks: Blocks) -> BoolArray:
    """The stores that there are, and that count for the reward."""
    stores = blocks.stored
    batteries = (stores[:, CAPACITY] > 0) & (blocks.demands > 0)
    return np.stack([batteries, np.isfinite(stores[:, BACKLOG])], 1)


def lasting(blocks: Blocks) -> BoolArray:
    """Those of them that outlast this block."""
    return in_use(blocks) & (blocks.stored[:, None, LEFT] > 1)


def gain_over(
    played: Played, rows: IntArray, other: stepping.Step, spending: FloatArray
) -> FloatArray:
    """What other plays of these rows' blocks gain, in reward and in the stores that they leave."""
    own, spending = played.step, spending[rows]
    more = amounts(other.stored, spending) - amounts(own.stored[rows], spending)
    return np.asarray(other.reward - own.reward[rows] + (more * played.utilities[rows]).sum((1, 2)))


def measure(
    simulator: Simulator, played: Played, expected: FloatArray
) -> tuple[FloatArray, BoolArray, int]:
    """The worths of the stores that the block before this one left; where they were only handed
    on; and the number of copies.

    Args:
        expected: A guess of those worths. It lowers their variance, and adds no bias.
    """
    known = simulator.draw.known
    stores, spending, used = known.stored, known.demands, in_use(known)
    left = amounts(played.step.stored, spending)
    most = np.minimum(stores[:, CAPACITY] / spending.clip(1e-100), stores[:, LEFT] - 1)
    full, edge = left[:, 0] > most - _EDGE, left < _EDGE
    edge[:, 0] |= full
    used[:, 1] &= stores[:, DROPPED] == 0  # One more unit would have been dropped too.
    utilities = np.where(edge, expected, played.utilities) * used

    rows, kinds, users = np.nonzero(edge & used & (torch.rand(edge.shape).numpy() < _CHANCE))
    if len(rows):
        copies, each = stores[rows], np.arange(len(rows))
        scale = np.where(kinds, 1.0, spending[rows, users])
        less = (kinds == 0) & full[rows, users] & (copies[each, LEVEL, users] > _UNIT[0] * scale)
        added = np.where(less, -1, 1) * _UNIT[kinds]
        copies[each, np.where(kinds, BACKLOG, LEVEL), users] += added * scale
        other = play(simulator, rows, copies, played.actions[rows])
        slopes = gain_over(played, rows, other, spending) / added
        # An allocation is found only roughly, which now and then gives a slope that cannot be.
        top = np.where(kinds, known.weights[rows, users], simulator.penalty)
        slopes = slopes.clip(-0.3 * top, 1.3 * top)
        utilities[rows, kinds, users] += (slopes - expected[rows, kinds, users]) / _CHANCE[kinds, 0]
    return utilities, used & ~edge, len(rows)
