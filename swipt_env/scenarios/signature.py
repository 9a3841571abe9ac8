"""Figures by which blocks can be told apart, whatever their rounding."""

import math

import numpy as np

from ..base.arrays import FloatArray
from ..model.beams import unit_length
from .stream import Draw


def signature(draw: Draw, block: int) -> FloatArray:
    """Two weighted sums of the logarithms of all that defines a block."""
    true = draw.true
    parts = [true.gains, draw.known.gains, true.demands, true.weights, np.array(true.radio[:-2])]
    parts += [true.radio.harvester(np.geomspace(1e-7, 1, 43))] if true.radio.harvester else []
    parts += [1 + draw.arrivals] if draw.arrivals.any() else []
    for own in (true, draw.known) if true.channel is not None else ():
        parts += [np.exp(unit_length(own.channel).view(np.float64))]
    if goal := true.radio.goal:  # Results tell users' functions apart by their records.
        aim = goal.objective
        figures = *aim.name.encode(), aim.circuit_power or 1, aim.amplifier_efficiency or 1
        parts += [1 + np.array(goal.min_rate), np.array(figures)]
    logs = np.log(np.clip(np.concatenate([part.ravel() for part in parts]), 1e-40, 1e40))
    phase = np.arange(len(logs)) * math.sqrt(2) + block * math.sqrt(3)
    return np.array([logs @ np.cos(phase), logs @ np.sin(phase)])
