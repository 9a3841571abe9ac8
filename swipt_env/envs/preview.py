"""What a step would give, with gradients: the step's sums again, for NumPy or torch.

The physics is the scheme's own. A test holds the result to `step`.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..actions import Codec
from ..actions.direct import Direct
from ..base.arrays import namespace_of
from ..model.blocks import Blocks
from ..model.objective import SUM_RATE, Goal
from ..model.receivers import by_role
from ..schemes.allocations import SchemeError
from ..schemes.flows import called
from ..schemes.spelling import torch_advice
from ..schemes.view import BlockView


class Preview(NamedTuple):
    """As a step's reward and `info`, each with a batch axis."""

    reward: Any
    value: Any
    cost: Any
    rates: Any
    harvested: Any
    transmit_power: Any


def _entries(codec: Codec, actions: Any, rows: int) -> Any:
    """Clipped, and in float64 wherever the device has it: noise powers are too small for less."""
    xp = namespace_of(actions)
    wanted = "any number" if rows == 1 else rows
    if actions.ndim != 2 or actions.shape[1] != codec.length or rows not in (1, len(actions)):
        raise ValueError(
            f"actions must have shape ({wanted}, {codec.length}), got {tuple(actions.shape)}."
        )
    if not xp.isdtype(actions.dtype, "real floating") or not xp.all(xp.isfinite(actions)):
        raise ValueError("actions must be finite floating-point numbers.")
    wide = xp.float32 if "mps" in str(actions.device) else xp.float64
    return xp.astype(actions, wide).clip(-1, 1)


def preview(codec: Codec, known: Blocks, true: Blocks, penalty: float, actions: Any) -> Preview:
    if not isinstance(codec, Direct):
        raise ValueError(
            "preview needs action_mode 'direct', or a scheme's own prices mode. The other modes of "
            "TS, PS and UB search for their allocations, and so have no gradient."
        )
    actions = actions if hasattr(actions, "dtype") else np.asarray(actions, np.float64)
    entries = _entries(codec, actions, len(known.gains))
    if len(entries) != len(known.gains):
        known, true = known.copies(len(entries)), true.copies(len(entries))
    xp = namespace_of(actions)
    sums = partial(_sums, codec, known, true, penalty, entries)
    try:
        figures = sums()
    except Exception as error:
        if xp is np:
            raise
        cause = error.__cause__ or error
        rule = f"it fails on torch tensors, with {type(cause).__name__}: {cause!s:.200}"
        raise SchemeError(codec.scheme, f"{rule.rstrip('.')}. {torch_advice(sums)}") from error
    return Preview._make(xp.astype(figure, actions.dtype) for figure in figures)


def _sums(codec: Direct, known: Blocks, true: Blocks, penalty: float, entries: Any) -> Preview:
    xp = namespace_of(entries)
    radio = true.radio
    like, scheme = None if xp is np else entries, codec.scheme
    arrays = codec.smooth(BlockView(known, like=like), radio, entries)
    blocks = BlockView(true, known.stores, like)
    rates, harvested, power, spent, slack = called(
        scheme, "physics", scheme.physics, blocks, **arrays
    )
    rates, harvested = by_role(radio.receivers, rates, harvested)
    delivered, least = xp.minimum(rates, blocks.backlogs), blocks.min_rate
    spending = blocks.min_energy if spent is None else blocks.min_energy + spent
    left = blocks.levels + harvested - spending
    cost = ((-left).clip(0) / xp.where(spending > 0, spending, 1.0)).sum(1)
    short = (xp.minimum(least, blocks.backlogs) - delivered).clip(0)
    cost = cost + (short / xp.where(least > 0, least, 1.0)).sum(1)
    cost = cost if slack is None else cost + (-slack).clip(0).sum(1)
    goal = radio.goal or Goal(SUM_RATE, ())
    value = goal.values(delivered, harvested, power, blocks.weights, radio.total_power)
    value = xp.where(value > -math.inf, value, goal.floor(radio.total_power))
    for figure in (rates, harvested, power):
        xp.isfinite(figure)  # It refuses what is no array, such as the pair that `x.max(1)` gives.
    return Preview(value - penalty * cost, value, cost, rates, harvested, power)
