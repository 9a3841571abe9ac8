"""A field that a sweep varies, in the unit in which the user gave it."""

import math
from typing import Any, NamedTuple

from swipt_env.base.text import printable
from swipt_env.base.units import PREFIXES, number_and_unit, power_of
from swipt_env.scenarios.labels import shown

from .settings import label_of_field


class Varied(NamedTuple):
    field: str
    name: str
    unit: str
    texts: list[str]  # of its values, without the unit
    numbers: list[float] | None  # unless they are of no common scale

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def setting(self, at: int) -> str:
        return f"{self.name} = {self.texts[at]} {self.unit}".strip()


class Shown(NamedTuple):
    """What a sweep's figure or table is made of. `frame` has the columns y, low and high, in the
    unit of `label`; and each varied field's column holds the place of its value."""

    frame: Any
    fields: list[Varied]
    label: str
    kinds: dict[str, str]
    names: dict[str, str]  # of the policies
    chosen: bool  # whether the user picked them
    notes: list[str]  # on how the figures were averaged


def varied(field: str, values: list[Any], given: list[Any]) -> Varied:
    """`values` are the scenarios' own, in SI units."""
    name, unit = label_of_field(field)
    said = [number_and_unit(own) if isinstance(own, str) else None for own in given]
    numbers = values
    if len(units := {own and own[1] for own in said}) == 1 and all(units):
        numbers, unit = [own[0] for own in said if own], str(units.pop()).replace("uW", "µW")
        name = "SINR target" if (field, unit.lower()) == ("min_rate", "db") else name
    elif not all(type(v) in (int, float) and math.isfinite(v) for v in values):
        texts = [
            printable(_listed(own) if isinstance(own, list | tuple) else shown(field, v))
            for v, own in zip(values, given, strict=True)
        ]
        return Varied(
            field, name, unit * all(isinstance(own, list | tuple) for own in given), texts, None
        )
    elif (unit := "W × blocks" if unit == "J" else unit).startswith(("Hz", "W", "s")):
        power = power_of(max(map(abs, values)))
        numbers, unit = [value / 1000.0**power for value in values], PREFIXES[power] + unit
    finite = all(map(math.isfinite, numbers))
    return Varied(
        field, name, unit, [f"{number:g}" for number in numbers], numbers if finite else None
    )


def _listed(values: Any) -> str:
    each = (_listed(v) if isinstance(v, list | tuple) else shown("", v) for v in values)
    return f"[{', '.join(each)}]"
