"""Quantities as people type them: 150uW, -8.2 dBm, 10MHz."""

import math
import re
import unicodedata

PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_PREFIXES = {
    "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0,
    "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9,
}  # fmt: skip
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|inf)\s*([^\d\s.,]*)")
# No radio has millibits or megaseconds, so these are mistakes of case, not quantities.
_NEVER: dict[str, tuple[str, ...]]
_NEVER = dict.fromkeys(("Hz", "bit", "bit/s", "blocks"), ("m", "p", "n", "u", "μ"))
_NEVER |= dict.fromkeys(("s", "m", "J", "W"), ("M", "G"))
_EXAMPLES = {
    "W": "150uW or -8.2dBm",
    "Hz": "10MHz",
    "s": "100ns",
    "m": "2.5m",
    "J": "1.8uJ",
    "blocks": "10 blocks",
    "bit": "200 kbit",
    "bit/s": "22 Mbit/s",
    "": "-30dB",
}


def number_and_unit(text: str) -> tuple[float, str] | None:
    # NFKC turns the micro sign into Greek mu, and no-break spaces into plain ones.
    match = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-").strip())
    return (float(match[1]), match[2]) if match else None


def parse_quantity(name: str, text: str, unit: str) -> float:
    """The value in `unit`, such as W or Hz, or "" for a ratio. A bare number is in that unit."""
    if parts := number_and_unit(text):
        value, suffix = parts
        if not suffix or (unit.startswith("dB") and suffix.lower() == unit.lower()):
            return value
        if (unit, suffix.lower()) in (("W", "dbm"), ("W", "dbw"), ("", "db")):
            decibels = value - 30 * (suffix.lower() == "dbm")
            return 10 ** (decibels / 10) if decibels < 3000 else math.inf
        prefix = suffix[: -len(unit)]
        if unit in _NEVER and suffix.lower().endswith(unit.lower()) and prefix in _PREFIXES:
            quantity = float(f"{value * _PREFIXES[prefix]:.15g}")
            if prefix not in _NEVER[unit] or suffix in ("MW", "GW"):
                return quantity
            raise ValueError(
                f"{name} must be a number with a unit such as {_EXAMPLES[unit]}. {text!r} would be "
                f"{quantity:g} {unit}: m is milli and M is mega. Check the case."
            )
    raise ValueError(
        f"{name} must be a number with a decimal point and a unit such as "
        f"{_EXAMPLES.get(unit, unit)}, "
        f"got {text!r}."
    )


def power_of(value: float) -> int:
    """Of 1000, for a unit's prefix."""
    return min(max(math.floor(math.log10(abs(value) or 1) / 3 + 1e-9), -3), 3)
