"""Between the allocations that users see, and batches of their arrays by name."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..base import checks as check
from ..base.arrays import Arrays
from ..model.problem import Radio, Size
from .engine import engine_of, variables_of
from .interface import Scheme

# Relative. It leaves room for an allocation that was computed in float32.
_LIMIT_TOLERANCE = 1e-6


def allocation_in(answer: object) -> Any:
    """A policy may return an oracle's solution in place of its allocation."""
    return getattr(answer, "allocation", answer)


def batch(scheme: Scheme, allocation: object, size: Size) -> Arrays:
    """A checked copy, as a batch of one."""
    engine = engine_of(scheme)
    variables = engine.variables(size)
    arrays = engine.arrays_in(allocation, size)
    for name, variable in variables.items():
        check.shape(name, arrays[name], variable.shape)
    return {name: arrays[name][None].copy() for name in variables}


def joined(batches: Iterable[Arrays]) -> Arrays:
    parts = list(batches)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def stack(scheme: Scheme, allocations: Iterable[object], size: Size) -> Arrays:
    return joined(batch(scheme, allocation, size) for allocation in allocations)


def unbatch(scheme: Scheme, arrays: Arrays, row: int = 0) -> Any:
    """A copy of one row, as the scheme's allocation."""
    copies = {name: np.array(values[row]) for name, values in arrays.items()}
    return engine_of(scheme).allocation_of(copies)


def idle(scheme: Scheme, size: Size, radio: Radio) -> Arrays:
    """A batch of one allocation that sends nothing."""
    arrays: Arrays = {}
    for name, variable in variables_of(scheme, size).items():
        arrays[name] = variable.of(np.full((1, variable.entries), -1.0), radio, arrays)
    return arrays


def within_limits(scheme: Scheme, arrays: Arrays, size: Size, radio: Radio) -> bool:
    """Whether a batch of one allocation obeys every limit on power and time."""
    for name, variable in variables_of(scheme, size).items():
        load = variable.load(arrays[name], radio, arrays)
        if variable.has_peak(radio):
            load = max(load, 1 - variable.peak_room(arrays[name], radio, arrays).min())
        if not load <= 1 + _LIMIT_TOLERANCE:
            return False
    return True
