"""Input checks whose errors name the field, the rule and the value."""

import contextlib
import difflib
import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .arrays import ComplexArray, FloatArray


class Rule(NamedTuple):
    text: str
    holds: Callable[[Any], Any]


FINITE = Rule("finite", lambda x: abs(x) < math.inf)
POSITIVE = Rule("positive and finite", lambda x: (x > 0) & (x < math.inf))
POSITIVE_OR_INF = Rule("positive (inf for no limit)", lambda x: x > 0)
NON_NEGATIVE = Rule("finite and not negative", lambda x: (x >= 0) & (x < math.inf))
ROOM = Rule("not negative (inf for no limit)", lambda x: x >= 0)
AT_LEAST_ONE = Rule("finite and at least 1 (a ratio, not dB)", lambda x: (x >= 1) & (x < math.inf))
FRACTION = Rule("in (0, 1]", lambda x: (x > 0) & (x <= 1))
UNIT = Rule("in [0, 1]", lambda x: (x >= 0) & (x <= 1))


# The largest value of each size. All are far above real use.
LIMITS = {
    "blocks": 10**6, "count": 10**7, "draws": 10**5, "starts": 10**6, "steps": 10**12,
    "num_envs": 2**16, "jobs": 1024, "threads": 1024, "taps": 4096, "csi_delay": 10**9,
    "episode_length": 10**15, "max_episode_steps": 10**15, "max_boxes": 10**15,
    "width": 1024, "rounds": 64, "checkpoints": 10**4, "antennas": 256,
}  # fmt: skip
# For the arrays that several sizes make together: 8 GiB.
MAX_VALUES = 2**30


def number(name: str, value: Any, rule: Rule) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{name} must be a number, got {value!r}.")
    if (isinstance(value, int) and value.bit_length() > 1023) or not rule.holds(float(value)):
        raise ValueError(f"{name} must be {rule.text}, got {value!s:.60}.")
    return float(value)


def whole(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}.")
    if int(value) > LIMITS.get(name, math.inf):
        raise ValueError(f"{name} must be at most {LIMITS[name]:,}, got {value!s:.60}.")
    return int(value)


def together(most: int = MAX_VALUES, **sizes: int) -> None:
    if math.prod(sizes.values()) > most:
        raise ValueError(
            f"{' x '.join(sizes)} must be at most {most:,}, got "
            f"{' x '.join(map(str, sizes.values()))}."
        )


def array(name: str, value: Any, rule: Rule) -> FloatArray:
    """A checked float64 copy in C order."""
    try:
        raw = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array; its rows differ.") from None
    if raw.dtype.kind == "c":
        raise ValueError(f"{name} must be real. For a complex response h, pass abs(h) ** 2.")
    if raw.dtype.kind not in "fiu":
        raise ValueError(f"{name} must hold real numbers, got {value!r:.60}.")
    result = np.array(raw, dtype=np.float64, order="C")
    good = rule.holds(result)
    if not good.all():
        where = [int(i) for i in np.argwhere(~good)[0]] if result.ndim else []
        place = f" at index {where}" if where else ""
        raise ValueError(f"{name} must be {rule.text}, got {result[tuple(where)]}{place}.")
    return result


def complex_array(name: str, value: Any) -> ComplexArray:
    """A checked complex128 copy in C order. It also takes what `plain` gives."""
    if isinstance(value, dict) and set(value) == {"real", "imag"}:
        value = array(name, value["real"], FINITE) + 1j * array(name, value["imag"], FINITE)
    with contextlib.suppress(ValueError):  # Ragged; `array` says so.
        value = np.asarray(value) if np.iscomplexobj(value) else value
    if not (isinstance(value, np.ndarray) and value.dtype.kind == "c"):
        return array(name, value, FINITE).astype(np.complex128)
    return np.asarray(array(name, value.real, FINITE) + 1j * array(name, value.imag, FINITE))


def plain(value: Any) -> Any:
    """An array as JSON, which has no complex numbers."""
    if np.iscomplexobj(value):
        return {"real": value.real.tolist(), "imag": value.imag.tolist()}
    return np.asarray(value).tolist()


def per_user(name: str, value: Any, users: int, rule: Rule = NON_NEGATIVE) -> FloatArray:
    result = array(name, value, rule)
    if result.ndim == 0:
        return np.full(users, result)
    if result.shape != (users,):
        raise ValueError(
            f"{name} must be one number or one for each of the {users} users, "
            f"got shape {result.shape}."
        )
    return result


def shape(name: str, value: np.ndarray, expected: tuple[int, ...]) -> None:
    if value.shape != expected:
        raise ValueError(f"{name} must have shape {expected}, got {value.shape}.")


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        close = difflib.get_close_matches(str(value), known, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"Unknown {name} {value!r}: it must be one of {', '.join(known)}.{hint}")
    return value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, got {value!r}.")
    return bool(value)
