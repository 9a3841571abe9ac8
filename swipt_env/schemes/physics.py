"""Running a scheme's `physics` in NumPy, and checking what it returns."""

import math

import numpy as np

from ..base.arrays import Array, Arrays, FloatArray
from ..base.jit import kernel
from ..model.receivers import by_role
from .errors import SchemeError, called
from .interface import Flows, Scheme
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


def physics_of(scheme: Scheme, blocks: BlockView, arrays: Arrays) -> Flows:
    """The scheme's flows, checked, and without what a user has no receiver for."""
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
    return Flows(rates, harvested, transmit_power, spent, slack)
