"""Running a scheme's `physics` in NumPy, and checking what it returns."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..base.arrays import Array, Arrays, FloatArray
from ..base.jit import kernel
from ..model.blocks import Blocks
from ..model.problem import Size
from ..model.receivers import by_role
from .errors import SchemeError, called
from .interface import Flows, Scheme
from .state import State, States, start_of
from .view import BlockView

# A result may be so far below zero by rounding: a rate in bit/s/Hz, and any other as a share of
# its largest entry.
_ROUNDING = 1e-12
_AXES = {"transmit_power": "blocks,", "slack": "blocks, constraints"}


def read_only(arrays: Arrays) -> Arrays:
    views = {name: values.view() for name, values in arrays.items()}
    for view in views.values():
        view.setflags(write=False)
    return views


@kernel(allocates=False)
def _least_if_finite(values: FloatArray) -> float:
    """The least value, or NaN unless all are finite."""
    least = np.inf
    are_finite = True
    for value in values:
        least = min(least, value)
        are_finite &= abs(value) < np.inf
    return least if are_finite else np.nan


def _checked(scheme: Scheme, name: str, result: Array, shape: tuple[int, ...]) -> FloatArray:
    """A float64 copy of one of the flows."""
    array = np.asarray(result)
    if name == "slack" and array.ndim == 2:  # It may have any number of columns.
        shape = shape[0], array.shape[1]
    if array.dtype.kind not in "fiu":
        raise SchemeError(scheme, f"physics must give real {name}, got {array.dtype}.")
    if array.shape != shape:
        axes = _AXES.get(name, "blocks, users")
        rule = f"physics must give {name} of shape ({axes}), here {shape}"
        raise SchemeError(scheme, f"{rule}, but gave {array.shape}.")
    array = np.array(array, np.float64, order="C")
    least = _least_if_finite(array.ravel())
    if math.isnan(least):
        fault = "NaN" if np.isnan(array).any() else "an infinity"
        rule = f"{name} must be finite for every allocation, at zero power and zero time too"
        raise SchemeError(scheme, f"{rule}, but physics gave {fault}.")
    if name == "slack" or least >= 0:
        return array
    unit = 1 if name == "rates" else array.max()
    if least < -_ROUNDING * unit:
        raise SchemeError(scheme, f"{name} must not be negative, but physics gave {least:.3g}.")
    return array.clip(0)


def may_have_state(scheme: Scheme) -> bool:
    """A quick test that most schemes fail, and which needs no size."""
    return type(scheme).state is not Scheme.state


def states_of(scheme: Scheme, size: Size) -> States:
    states = called(scheme, "state", scheme.state, size)
    if not isinstance(states, Mapping) or not all(isinstance(s, State) for s in states.values()):
        rule = "state must give a dict of names and States, such as State(size.users)"
        raise SchemeError(scheme, f"{rule}; got {states!r:.80}.")
    return states


def _require_names(
    scheme: Scheme, what: str, given: object, declared: Mapping[str, object]
) -> None:
    if not isinstance(given, Mapping) or given.keys() != declared.keys():
        got = [*given] if isinstance(given, Mapping) else type(given).__name__
        rule = f"{what} must be a dict of the names that it declares, {[*declared]}; got {got}."
        raise SchemeError(scheme, rule)


def checked_state(
    scheme: Scheme, what: str, given: Mapping[str, Array] | None, states: States, batch: int
) -> Arrays:
    """A copy, if it keeps the declared shapes and ranges. `what` says whose state it is."""
    _require_names(scheme, what, given or {}, states)
    checked = {}
    for name, values in (given or {}).items():
        state = states[name]
        array = np.asarray(values)
        shape = batch, *state.shape
        if array.shape != shape:
            rule = f"{name!r} must have shape {shape}, with the blocks first, but has {array.shape}"
            raise SchemeError(scheme, f"in {what}, {rule}.")
        if fault := state.fault_in(array):
            raise SchemeError(scheme, f"in {what}, {name!r} {fault}.")
        checked[name] = array.astype(state.dtype)
    return checked


def _checked_metrics(scheme: Scheme, given: Mapping[str, Array] | None, batch: int) -> Arrays:
    _require_names(scheme, "the metrics that physics gives", given or {}, scheme.metrics)
    checked = {}
    for name, values in (given or {}).items():
        array = np.asarray(values)
        if array.shape != (batch,) or array.dtype.kind not in "fiub":
            rule = f"the metric {name!r} must be one real number for each block, shape ({batch},)"
            raise SchemeError(scheme, f"{rule}, but is {array.dtype} of shape {array.shape}.")
        if not np.isfinite(array).all():
            raise SchemeError(scheme, f"the metric {name!r} must be finite for every allocation.")
        checked[name] = array.astype(np.float64)
    return checked


def physics_of(scheme: Scheme, blocks: BlockView, arrays: Arrays) -> Flows:
    """The scheme's flows, checked, and without what a user has no receiver for."""
    states = states_of(scheme, blocks.size) if may_have_state(scheme) else {}
    if states and not blocks.state:
        blocks = blocks.replace(state=start_of(states, len(blocks)))
    flows = called(scheme, "physics", scheme.physics, blocks, **read_only(arrays))
    if not isinstance(flows, Flows):
        raise SchemeError(scheme, f"physics must return Flows, got {type(flows).__name__}.")
    batch = len(blocks)
    per_user = batch, blocks.users
    rates = _checked(scheme, "rates", flows.rates, per_user)
    harvested = _checked(scheme, "harvested", flows.harvested, per_user)
    rates, harvested = by_role(blocks.receivers, rates, harvested)
    transmit_power = _checked(scheme, "transmit_power", flows.transmit_power, (batch,))
    spent = None if flows.spent is None else _checked(scheme, "spent", flows.spent, per_user)
    slack = None if flows.slack is None else _checked(scheme, "slack", flows.slack, (batch, 1))
    state = None
    if states or flows.state is not None:
        state = checked_state(scheme, "the state that physics gives", flows.state, states, batch)
    metrics = None
    if scheme.metrics or flows.metrics is not None:
        metrics = _checked_metrics(scheme, flows.metrics, batch)
    return Flows(rates, harvested, transmit_power, spent, slack, state, metrics)


def with_state(scheme: Scheme, blocks: Blocks) -> Blocks:
    """Blocks that a user made, with their state checked. Where they have none, it is the start."""
    states = states_of(scheme, blocks.size) if may_have_state(scheme) else {}
    if not states:
        return blocks
    batch = len(blocks.gains)
    given = blocks.state or start_of(states, batch)
    return replace(blocks, state=checked_state(scheme, "the problem's state", given, states, batch))
