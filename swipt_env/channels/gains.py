"""From responses or decibels to linear power gains, and their normalising."""

from typing import Any

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray

KINDS = ("auto", "power", "amplitude", "db")
NORMALISINGS = {"none": None, "block": (2,), "user": (0, 2), "all": (0, 1, 2)}
_DECIBELS = check.Rule("finite, or -inf for no signal", lambda x: x < 300)


def to_gains(name: str, values: Any, kind: str = "auto") -> FloatArray:
    """Linear power gains. "auto" reads complex values as responses and real ones as gains."""
    check.one_of("kind", kind, KINDS)
    try:
        is_complex = np.iscomplexobj(values)
    except ValueError:  # Ragged; the check below says so.
        is_complex = False
    if is_complex:
        if kind not in ("auto", "amplitude"):
            raise ValueError(f"{name} are complex responses, so kind cannot be {kind!r}.")
        values, kind = np.abs(np.asarray(values, dtype=np.complex128)), "amplitude"
    if kind == "db":
        return 10 ** (check.array(name, values, _DECIBELS) / 10)
    if kind == "amplitude":
        return check.array(name, values, check.FINITE) ** 2
    return check.array(name, values, check.NON_NEGATIVE)


def to_drawn(name: str, values: Any, axes: int) -> np.ndarray:
    """Power gains; or, if the values have so many axes and the last is antennas, a channel."""
    if isinstance(values, dict):
        values = check.complex_array(name, values)
    try:
        shape = np.shape(values)
    except ValueError:  # Ragged; `to_gains` says so.
        shape = ()
    if len(shape) != axes:
        return to_gains(name, values)
    if shape[-1] == 1:
        return to_gains(name, np.asarray(values)[..., 0])
    if not np.iscomplexobj(values):
        raise ValueError(
            f"{name} have shape {shape}, whose last axis is antennas, so they must be complex "
            "responses: beams need the phases."
        )
    return check.complex_array(name, values)


def normalised(gains: np.ndarray, how: str, known: int) -> np.ndarray:
    """Scale snapshots to a mean gain of 1. A link that is all zeros stays so.

    A mean over snapshots takes only the first `known`, so that later ones cannot leak into it.
    """
    axes = NORMALISINGS[check.one_of("normalise", how, NORMALISINGS)]
    if axes is None:
        return gains
    powers = gains if gains.ndim == 3 else (abs(gains) ** 2).mean(axis=3)
    mean = (powers[:known] if 0 in axes else powers).mean(axis=axes, keepdims=True)
    mean = np.where(mean > 0, mean, 1.0)
    return np.asarray(gains / (mean if gains.ndim == 3 else np.sqrt(mean)[..., None]))
