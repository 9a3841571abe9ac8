"""Figures by which blocks can be told apart, whatever their rounding."""

import math

import numpy as np

from ..base.arrays import FloatArray
from ..model.beams import unit_length
from ..model.blocks import Blocks
from .stream import Draw


def signature(draw: Draw, block: int) -> FloatArray:
    """Two weighted sums of the logarithms of all that defines a block."""
    true = draw.true
    parts = [true.gains, draw.known.gains, true.demands, true.weights, np.array(true.radio[:7])]
    parts += [true.radio.harvester(np.geomspace(1e-7, 1, 43))] if true.radio.harvester else []
    parts += [1 + draw.arrivals] if draw.arrivals.any() else []
    for own in (true, draw.known) if true.channel is not None else ():
        parts += [np.exp(unit_length(own.channel).view(np.float64))]
    for own in (true, draw.known) if true.size.links else ():
        for _, link in sorted(own.links.items()):
            parts += [abs(link) ** 2, np.exp(np.cos(1 + np.angle(link)))]
    if true.state and true.placement and true.placement.positions is not None:
        parts += [np.exp(np.arcsinh(true.placement.positions))]
    if goal := true.radio.goal:  # Results tell users' functions apart by their records.
        aim = goal.objective
        figures = *aim.name.encode(), aim.circuit_power or 1, aim.amplifier_efficiency or 1
        figures += tuple(1 + weight for weight in aim.weights or ())
        parts += [1 + np.array(goal.min_rate), np.array(figures)]
    logs = np.log(np.clip(np.concatenate([part.ravel() for part in parts]), 1e-40, 1e40))
    phase = np.arange(len(logs)) * math.sqrt(2) + block * math.sqrt(3)
    return np.array([logs @ np.cos(phase), logs @ np.sin(phase)])


def own_values(blocks: Blocks) -> float:
    """A weighted sum of a user's objective, from next to nothing up to what one block allows. It
    tells apart functions that look alike, such as those that read a file."""
    radio, (users, carriers, *_) = blocks.radio, blocks.size
    if not (radio.goal and radio.goal.objective.function):
        return 0.0
    heard = blocks.gains[0].mean(axis=1) * radio.total_power
    most = np.log2(1 + heard / (carriers * radio.noise_power * radio.snr_gap))
    shares = 0.5 + 0.49 * np.cos(np.arange(16 * (2 * users + 1)) ** 1.5).reshape(16, -1)
    figures = most * shares[:, :users] ** 2, heard * radio.efficiency * shares[:, users:-1]
    values = radio.goal.values(*figures, radio.total_power * shares[:, -1], blocks.weights, 1.0)
    return float(np.where(values > -np.inf, values, 0) @ np.sqrt(1 + np.arange(16)))
