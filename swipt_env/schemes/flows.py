"""Running a scheme's physics, and holding it to the interface's rules."""

import math
from typing import Any

import numpy as np

from ..base.arrays import Arrays, FloatArray
from ..base.jit import kernel
from ..model.blocks import Blocks
from ..model.receivers import by_role
from .allocations import DeclinedError, SchemeError, variables_of
from .interface import Flows, Scheme
from .ofdm import OFDM
from .view import BlockView

# No other axis is likely to be as long, so a missing batch axis cannot pass by luck.
_TRIALS = 11


def called(scheme: Scheme, what: str, function: Any, *arguments: Any, **named: Any) -> Any:
    """A scheme's own code. Its errors name the scheme."""
    try:
        with np.errstate(all="ignore"):
            return function(*arguments, **named)
    except (SchemeError, DeclinedError):
        raise
    except Exception as error:
        raise SchemeError(scheme, f"{what} failed with {type(error).__name__}: {error}") from error


def read_only(arrays: Arrays) -> Arrays:
    views = {name: value.view() for name, value in arrays.items()}
    for view in views.values():
        view.setflags(write=False)
    return views


@kernel(allocates=False)
def _least(values: FloatArray) -> float:
    """NaN unless all are finite."""
    least, finite = np.inf, True
    for value in values:
        least, finite = min(least, value), finite & (abs(value) < np.inf)
    return least if finite else np.nan


def _checked(scheme: Scheme, name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = np.asarray(value)
    if name == "slack" and array.ndim == 2:
        shape = shape[0], array.shape[1]
    if array.dtype.kind not in "fiu":
        raise SchemeError(scheme, f"physics must give real {name}, got {array.dtype}.")
    if array.shape != shape:
        axes = {"transmit_power": "blocks,", "slack": "blocks, constraints"}.get(
            name, "blocks, users"
        )
        rule = f"physics must give {name} of shape ({axes}), here {shape}"
        raise SchemeError(scheme, f"{rule}, but gave {array.shape}.")
    array = np.array(array, np.float64, order="C")
    if math.isnan(least := _least(array.ravel())):
        found = "NaN" if np.isnan(array).any() else "an infinity"
        rule = f"{name} must be finite for every allocation, at zero power and zero time too"
        raise SchemeError(scheme, f"{rule}, but physics gave {found}.")
    if name != "slack" and least < 0:
        if least < -1e-12 * (1 if name == "rates" else array.max()):
            raise SchemeError(scheme, f"{name} must not be negative, but physics gave {least:.3g}.")
        array = array.clip(0)  # Rounding.
    return array


def physics_of(scheme: Scheme, view: BlockView, arrays: Arrays) -> Flows:
    found = called(scheme, "physics", scheme.physics, view, **read_only(arrays))
    if not isinstance(found, Flows):
        raise SchemeError(scheme, f"physics must return Flows, got {type(found).__name__}.")
    each = len(view), view.users
    rates = _checked(scheme, "rates", found.rates, each)
    return Flows(
        *by_role(view.receivers, rates, _checked(scheme, "harvested", found.harvested, each)),
        _checked(scheme, "transmit_power", found.transmit_power, each[:1]),
        None if found.spent is None else _checked(scheme, "spent", found.spent, each),
        None if found.slack is None else _checked(scheme, "slack", found.slack, (len(view), 1)),
    )


def flows_of(scheme: Scheme, blocks: Blocks, arrays: Arrays, stores: Any = None) -> Flows:
    if not isinstance(scheme, OFDM):
        return physics_of(scheme, BlockView(blocks, stores), arrays)
    found, roles = scheme.flows(blocks, arrays), blocks.radio.receivers
    return Flows(*by_role(roles, *found[:2]), found.transmit_power) if roles else found


def trial_allocations(scheme: Scheme, blocks: Blocks) -> tuple[Blocks, Arrays]:
    """A batch made of these blocks, with random allocations and some at the limits."""
    rng = np.random.default_rng(0)
    blocks = blocks.view(np.arange(_TRIALS) % len(blocks.gains))
    arrays = Arrays()
    for name, variable in variables_of(scheme, blocks.size).items():
        entries = rng.uniform(-1, 1, (_TRIALS, variable.entries))
        entries[2] = -1
        entries[3] = 1
        entries[4:6] = np.sign(entries[4:6])
        arrays[name] = variable.of(entries, blocks.radio, arrays)
    return blocks, arrays


def check_rules(scheme: Scheme, blocks: Blocks) -> None:
    """Try a scheme on these blocks, and raise a `SchemeError` if it breaks a rule."""
    if isinstance(scheme, OFDM):
        return
    blocks, arrays = trial_allocations(scheme, blocks)
    together = flows_of(scheme, blocks, arrays)
    for at in (slice(1), slice(_TRIALS - 2, _TRIALS)):
        alone = flows_of(scheme, blocks.view(at), {name: own[at] for name, own in arrays.items()})
        for name, whole, part in zip(Flows._fields, together, alone, strict=True):
            if whole is not None and not np.allclose(
                whole[at], part, 1e-7, 1e-9 * abs(whole).max()
            ):
                raise SchemeError(
                    scheme,
                    f"the rows of a batch must not affect one another, but a block's {name} "
                    "changed with the other rows. Sum over the users' axis, not over axis 0, and "
                    "draw no random numbers.",
                )
