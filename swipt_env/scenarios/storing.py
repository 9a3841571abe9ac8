"""A scenario's batteries and queues: the rules for their fields, their units, and their start."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray
from ..base.units import parse_quantity
from ..channels.arrivals import KINDS, MOST_PACKETS
from ..model.episode import checked_start
from .penalty import RelativePenalty

# Fields that suite 1's scenarios lack. They are None unless a scenario sets them.
FIELDS = (
    "battery_capacity", "battery_start", "arrivals", "arrival_rate", "burst_share", "burst_length",
    "packet_size", "buffer", "penalty", "arrivals_shuffle", "arrivals_test_share",
)  # fmt: skip
# The fields that each kind of arrivals takes, with their defaults.
_OF_KIND = {"bursts": {"burst_share": 0.25, "burst_length": 5.0}, "poisson": {"packet_size": 1.0}}
SHAPING = ("arrival_rate", *_OF_KIND["bursts"], *_OF_KIND["poisson"])
REPLAYING = ("arrivals_shuffle", "arrivals_test_share")
_RULES = {
    "burst_share": check.FRACTION,
    "burst_length": check.Rule("from 1 to 10,000 blocks", lambda x: 1 <= x <= 1e4),
    "packet_size": check.POSITIVE,
}


def _kept(values: FloatArray, given: Any) -> Any:
    return tuple(values.tolist()) if np.ndim(given) else float(values[0])


def _refuse(given: dict[str, Any], names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if given[name] is not None:
            raise ValueError(f"{name} {reason}.")


def _battery(given: dict[str, Any]) -> dict[str, Any]:
    capacity, start = given["battery_capacity"], given["battery_start"]
    if capacity is None:
        _refuse(given, ("battery_start",), "needs a battery: set battery_capacity")
        return {}
    for name in ("tightness", "tightness_range", "min_energy_range"):
        if given[name] is not None:
            raise ValueError(
                f"battery_capacity cannot go with {name}: a battery needs a fixed spending in each "
                "block. Set min_energy instead."
            )
    each = check.per_user("battery_capacity", capacity, given["users"])
    levels = checked_start(start, each)
    kept = {"battery_capacity": _kept(each, capacity)}
    return kept if start is None else kept | {"battery_start": _kept(levels, start)}


def _trace(given: dict[str, Any]) -> dict[str, Any]:
    trace = check.array("arrivals", given["arrivals"], check.NON_NEGATIVE)
    if trace.ndim != 2 or trace.shape[1] != given["users"] or not len(trace):
        raise ValueError(
            f"arrivals must be {' or '.join(KINDS)}, or a trace of shape (blocks, "
            f"{given['users']} users); got shape {trace.shape}."
        )
    check.together(2**22, blocks_of_arrivals=len(trace), users=given["users"])
    _refuse(given, SHAPING, "does not apply to a trace of arrivals")
    shuffle, share = (given[name] for name in REPLAYING)
    if share is not None:
        share = check.number("test_share", share, check.UNIT)
    if share and not 0 < round(share * len(trace)) < len(trace):
        raise ValueError(
            f"test_share must leave a block in each part, but {share} of {len(trace)} does not."
        )
    kept = (shuffle is not None and check.flag("shuffle", shuffle)) or None, share
    return {
        "arrivals": tuple(map(tuple, trace.tolist())),
        **dict(zip(REPLAYING, kept, strict=True)),
    }


def _drawn(given: dict[str, Any]) -> dict[str, Any]:
    kind, rate = check.one_of("arrivals", given["arrivals"], KINDS), given["arrival_rate"]
    if rate is None:
        raise ValueError(f"arrivals = {kind!r} needs arrival_rate, the mean for each block.")
    own = _OF_KIND[kind]
    _refuse(given, tuple(set(SHAPING[1:]) - set(own)), f"does not apply to {kind} arrivals")
    rates = check.per_user("arrival_rate", rate, given["users"])
    found = {
        name: check.number(name, default if given[name] is None else given[name], _RULES[name])
        for name, default in own.items()
    }
    share, length = found.get("burst_share", 1), found.get("burst_length", 1)
    if length * (1 - share) < share < 1:
        raise ValueError(
            f"burst_length must be at least {share / (1 - share):g} for this burst_share, or the "
            "pauses would be shorter than a block."
        )
    if rates.max() > MOST_PACKETS * found.get("packet_size", np.inf):
        raise ValueError(f"packet_size must be at least arrival_rate / {MOST_PACKETS}.")
    return found | {"arrival_rate": _kept(rates, rate)}


def checked(given: dict[str, Any]) -> dict[str, Any]:
    """The fields that need it, in the form in which a scenario keeps them."""
    found, buffer = _battery(given), given["buffer"]
    if given["penalty"] is not None:
        penalty = check.number("penalty", given["penalty"], check.NON_NEGATIVE)
        is_relative = isinstance(given["penalty"], RelativePenalty)
        found["penalty"] = RelativePenalty(penalty) if is_relative else penalty
    if given["arrivals"] is None or isinstance(given["arrivals"], str):
        _refuse(given, REPLAYING, "applies only to a trace of arrivals")
    if given["arrivals"] is None:
        _refuse(given, ("buffer", *SHAPING), "needs a queue: set arrivals")
    else:
        is_kind = isinstance(given["arrivals"], str)
        found |= _drawn(given) if is_kind else _trace(given)
        if buffer is None:
            raise ValueError("arrivals need a buffer: the most data that may wait, or inf.")
        found["buffer"] = _kept(
            check.per_user("buffer", buffer, given["users"], check.ROOM), buffer
        )
    stores = given["battery_capacity"] is not None or given["arrivals"] is not None
    if stores and given["on_infeasible"] == "scale":
        raise ValueError(
            "on_infeasible cannot be 'scale' with a battery or a queue: a miss is a cost."
        )
    return found


def _energy(name: str, text: str, scenario: Any, user: int) -> float:
    if match := re.fullmatch(r"(.+?)\s*(blocks?|%)", text.strip()):
        whole = scenario.battery_capacity if match[2] == "%" else scenario.min_energy
        if whole is None:
            raise ValueError(f"{name} cannot be {text!r} without min_energy and a capacity.")
        share = parse_quantity(name, match[1], "blocks") / (100 if match[2] == "%" else 1)
        return float(f"{share * np.broadcast_to(whole, scenario.users)[user]:.15g}")
    if text.strip().endswith("J"):
        return float(f"{parse_quantity(name, text, 'J') / scenario.block_duration:.15g}")
    return parse_quantity(name, text, "W")


def _data(name: str, text: str, scenario: Any, user: int) -> float:
    if name == "min_rate" and text.strip().lower().endswith("db"):  # An SINR target.
        snr_gap = 10 ** (scenario.snr_gap_db / 10)
        return math.log2(1 + parse_quantity(name, text, "") / snr_gap)
    unit = "bit/s" if name.endswith("_rate") else "bit"
    text = text.replace("bit/s/Hz", "") if unit == "bit/s" else text
    value = parse_quantity(name, text, unit)
    if not text.strip().lower().endswith(unit):
        return value
    seconds = scenario.block_duration if unit == "bit" else 1.0
    return float(f"{value / (scenario.bandwidth * seconds):.15g}")


# In the order in which they are read, since a start may be a share of the capacity.
WITH_UNITS = {
    "battery_capacity": _energy, "battery_start": _energy,
    "arrival_rate": _data, "packet_size": _data, "buffer": _data, "min_rate": _data,
}  # fmt: skip


class Trace(NamedTuple):
    """Arrivals in a file, which are counted in a scenario's blocks and bandwidth."""

    read: Callable[[float, float], FloatArray]
    units: tuple[float, float]
    rows: FloatArray


class _Number(float):
    said: Any


class _Numbers(tuple[Any, ...]):
    said: Any


def remembering(value: Any, said: Any) -> Any:
    """The value, and what the user said: "3 Mbit/s" stays that in a copy with another bandwidth."""
    if value is not None:
        value = _Numbers(value) if isinstance(value, tuple) else _Number(value)
        value.said = said
    return value


def with_units(given: dict[str, Any]) -> dict[str, Any]:
    """The fields that were given in units which depend on other fields, as they were given."""
    said = {name: getattr(given[name], "said", given[name]) for name in (*WITH_UNITS, "arrivals")}
    trace = said.pop("arrivals")
    each = {name: own if isinstance(own, list | tuple) else [own] for name, own in said.items()}
    found = {name: said[name] for name in said if any(isinstance(v, str) for v in each[name])}
    return found | ({"arrivals": trace} if isinstance(trace, Trace) else {})


def in_own_units(name: str, value: Any, scenario: Any) -> Any:
    if isinstance(value, Trace):
        units = scenario.bandwidth, scenario.block_duration
        return value.rows if units == value.units else value.read(*units)
    read, users = WITH_UNITS[name], range(scenario.users)
    if isinstance(value, str):
        each = [read(name, value, scenario, user) for user in users]
        return each[0] if len(set(each)) == 1 else each
    if len(value) == len(users):
        return [
            read(name, v, scenario, k) if isinstance(v, str) else v for k, v in enumerate(value)
        ]
    return value
