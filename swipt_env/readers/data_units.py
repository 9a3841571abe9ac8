"""Units of traffic, such as bytes or Mbit/s, in a name or an option."""

import re
from typing import NamedTuple

from .names import SLOT, is_scaled

_UNIT = re.compile(
    r"(?<![a-z])(?:tx|rx|dl|ul|num)?"
    r"(?P<unit>(?P<prefix>[kmg]i?|kilo|mega|giga)?(?P<what>bits?|bytes?|octets?|b)"
    rf"(?:(?:p|[ _]?/ ?|[ _]per[ _]|_)(?P<per>s|sec|second|ms|min|minute|h|hour|{SLOT}))?"
    r"(?P<band>(?:/|_|[ _]per[ _])hz)?)"
    # Any other divisor, as in bits/symbol, makes it no unit of traffic.
    r"(?![a-z]|\s*/|[ _]per[ _])",
    re.IGNORECASE,
)
_PER_SECONDS = {
    "s": 1, "sec": 1, "second": 1, "ms": 1e-3, "min": 60, "minute": 60, "h": 3600, "hour": 3600,
}  # fmt: skip
_PREFIX_POWERS = {"": 0, "k": 1, "m": 2, "g": 3}


class DataUnit(NamedTuple):
    text: str
    bits: float  # in one of it; for a rate, in each second
    is_rate: bool
    is_per_hertz: bool = False


def _bits_in(match: re.Match[str]) -> int | None:
    """In one bit or byte. None where a lone b may have lost its case, as in kb or MB/S."""
    what, unit = match["what"], match["unit"]
    if len(what) > 1:
        return 1 if what.lower().startswith("bit") else 8
    if unit.lower().endswith("bps") and (unit.isupper() or unit.islower()):
        return 1
    if re.fullmatch(r"[kmg]b|[mg]b/s|[KMG]?B/S", unit):
        return None
    return 8 if what == "B" else 1


def _unit_of(match: re.Match[str]) -> DataUnit | None:
    if match["band"]:
        return DataUnit("bit/s/Hz", 1.0, is_rate=True, is_per_hertz=True)
    bits = _bits_in(match)
    if bits is None:
        return None
    prefix = (match["prefix"] or "").lower()
    size = bits * (1024.0 if prefix.endswith("i") else 1000.0) ** _PREFIX_POWERS[prefix[:1]]
    seconds = _PER_SECONDS.get((match["per"] or "").lower())
    return DataUnit(match["unit"], size / (seconds or 1), is_rate=seconds is not None)


def unit_in(name: str) -> DataUnit | None:
    """The unit that a name such as "ue1 (Mbit/s)" or "TxBytes" gives, if it gives just one."""
    name = re.sub(r"(?<=[a-z]{2})(?=[KMG]i?[bB]|Bytes|Bits|Per)|(?<=Per)(?=[A-Z])", " ", name)
    name = re.sub(r"(?i)(?<![a-z])([kmg]i?|kilo|mega|giga)[ _-](?=b)", r"\1", name)
    # A lone letter is a unit only in brackets, because it may name a user.
    matches = [
        match
        for match in _UNIT.finditer(name)
        if len(match["unit"]) > 1 or re.search(rf"[(\[]{match['unit']}[)\]]", name)
    ]
    # In "bytes (kB)", the brackets hold the unit, and the word before them only names the column.
    bracketed = [match for match in matches if name[: match.start()].endswith(("(", "["))]
    units = [_unit_of(match) for match in bracketed or matches]
    sizes = {unit and unit[1:] for unit in units}
    return units[0] if len(sizes) == 1 and not is_scaled(name) else None


def unit_in_title(title: str) -> DataUnit | None:
    """Only where it stands as a unit: "Traffic in Mbit/s", and not "a 10 Mbit/s link"."""
    said = re.findall(r"(?i)(?:[(\[]|\bin |\bunits?\W+)([a-z][\w/]*)", title)
    return unit_in(" ".join(f"({text})" for text in said))


def given_unit(text: str) -> DataUnit:
    """The option `unit`, which may have a number before it: "1500 bytes"."""
    count, name = re.findall(r"^\s*(\d+\.?\d*)?\s*(.*?)\s*$", str(text), re.DOTALL)[0]
    match = _UNIT.fullmatch(name)
    unit = _unit_of(match) if match else None
    if unit is None or (count and (unit.is_per_hertz or not float(count))):
        raise ValueError(
            "unit must be such as 'Mbit/s', 'bit/s/Hz', 'bits', 'bytes' or, for packets, "
            f"'1500 bytes'; got {text!r}."
        )
    return unit._replace(text=text, bits=unit.bits * float(count or 1))
