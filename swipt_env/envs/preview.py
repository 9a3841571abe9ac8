"""What a step would give, in NumPy or torch and with gradients. A test holds it to `step`."""

from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ..actions import Codec
from ..actions.direct import Direct
from ..base.arrays import Array, Arrays, namespace_of
from ..dynamics import sums
from ..model.blocks import Blocks
from ..model.receivers import by_role
from ..schemes.errors import SchemeError, called
from ..schemes.spelling import torch_advice
from ..schemes.view import BlockView


class Preview(NamedTuple):
    """As a step's reward and `info`, with a batch axis. Each is an array or a tensor, as the
    actions are."""

    reward: Any
    value: Any
    cost: Any
    rates: Any
    harvested: Any
    transmit_power: Any


class Carried(NamedTuple):
    """What one block hands to the next, under the names that `BlockView` has. Each is
    made of arrays or of tensors, as the actions are."""

    levels: Any
    backlogs: Any
    state: Arrays


def _entries(codec: Codec, actions: Array, rows: int) -> Array:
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


def preview(
    codec: Codec, known: Blocks, true: Blocks, penalty: float, actions: ArrayLike
) -> Preview:
    if not isinstance(codec, Direct):
        raise ValueError(
            "preview needs action_mode 'direct', or a scheme's own prices mode. The other modes "
            "search or pick from a menu, and so have no gradient."
        )
    given = cast(Array, actions if hasattr(actions, "dtype") else np.asarray(actions, np.float64))
    entries = _entries(codec, given, len(known.gains))
    if len(entries) != len(known.gains):  # Several actions are tried on one block.
        known = known.copies(len(entries))
        true = true.copies(len(entries))
    xp = namespace_of(given)
    run = partial(_run, codec, known, true, penalty, entries)
    try:
        figures = run()
    except Exception as error:
        if xp is np:
            raise
        cause = error.__cause__ or error
        rule = f"it fails on torch tensors, with {type(cause).__name__}: {cause!s:.200}"
        raise SchemeError(codec.scheme, f"{rule.rstrip('.')}. {torch_advice(run)}") from error
    return Preview._make(xp.astype(figure, given.dtype) for figure in figures)


def _run(codec: Direct, known: Blocks, true: Blocks, penalty: float, entries: Array) -> Preview:
    return smooth_step(codec, known, true, penalty, entries)[0]


def smooth_step(
    codec: Direct,
    known: Blocks,
    true: Blocks,
    penalty: float,
    entries: Any,
    carried: Carried | None = None,
) -> tuple[Preview, Carried]:
    """From an action's entries through the physics to the reward, and to what the block leaves.

    Args:
        carried: In place of what the blocks hold, so that gradients reach earlier blocks.
    """
    xp = namespace_of(entries)
    radio = true.radio
    like = None if xp is np else entries
    told = BlockView(known, like=like)
    blocks = BlockView(true, known.stores, like)
    if carried:
        told = told.replace(**carried._asdict())
        blocks = blocks.replace(**carried._asdict())
    arrays = codec.smooth(told, radio, entries)
    flows = called(codec.scheme, "physics", codec.scheme.physics, blocks, **arrays)
    for result in (flows.rates, flows.harvested, flows.transmit_power):
        xp.isfinite(result)  # It refuses what is no array, such as the pair that `x.max(1)` gives.
    rates, harvested = by_role(radio.receivers, flows.rates, flows.harvested)
    flows = flows._replace(rates=rates, harvested=harvested)

    balance = sums.balance_of(blocks, flows)
    cost = sums.cost_of(blocks, flows, balance)
    objective = sums.objective_of(radio, blocks.weights, flows, balance.delivered)
    value = sums.with_floor(objective, sums.floor_of(radio))
    earned = Preview(value - penalty * cost, value, cost, rates, harvested, flows.transmit_power)
    levels = xp.minimum((balance.available - balance.spending).clip(0), blocks.capacity)
    return earned, Carried(levels, blocks.backlogs - balance.delivered, flows.state or {})
