"""A harvester's curve from a user's table."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..base import checks as check
from ..base.arrays import BoolArray, FloatArray
from ..model.harvester import Harvester
from .formats import LOG, advising
from .series import Series, Sheet, read_series
from .tables import TableOptions

_WATTS = {"W": 1.0, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12}
_POWERS = ("dBm", *_WATTS, "dBW")
_UNITS = {unit.lower(): unit for unit in _POWERS} | {"μw": "uW", "watts": "W", "watt": "W"}
_INPUT = r"p?in(put)?|p?rf|incident|received|pr|level|source|available"
_OUTPUT = r"p?out(put)?|p?dc|harvested|pload"
_EFFICIENCY = r"eff(iciency|iciencies)?|pce|eta|η"
_CONDITION = r"f|freq(uency)?|[kmg]?hz|band|load|rl?|rload|resistance|k?ohms?|k?ω|temp(erature)?"
_DENSITY = re.compile(r"density|(?<![a-z])[cm]?m\W{0,2}2|/\s*c?m\b|\bsq", re.IGNORECASE)
NOISE = 0.02  # A dip of up to this share of the peak is taken for an error of measurement.


def _unit_of(column: Series) -> str | None:
    if "%" in column.name + "".join(column.cells) or re.search("(?i)percent|pct", column.name):
        return "%"
    words = re.findall(
        r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=dBm|[munpμ]W)", " ", column.name).lower()
    )
    return next((_UNITS[word] for word in reversed(words) if word in _UNITS), None)


def _is_efficiency(column: Series) -> bool:
    return column.says(_EFFICIENCY) or _unit_of(column) == "%"


def _only(sheet: Sheet, what: str, *choices: list[Series]) -> Series:
    """From the first of the choices that has any."""
    found = next(filter(None, choices), [])
    if len(found) != 1:
        names = ", ".join(repr(one.name) for one in found)
        said = f"no column is clearly the {what} among {names or sheet.listed}"
        raise ValueError(f"{said}. Name one: {what}_column (--{what}-column).")
    return found[0]


def _columns(
    sheet: Sheet, first: str | int | None, second: str | int | None
) -> tuple[Series, Series]:
    figures = [one for one in sheet.series if not one.is_text]
    output = sheet.column if second is None else sheet.named("output_column", second)
    others = [one for one in figures if one is not output and not _is_efficiency(one)]
    powers = [one for one in others if _unit_of(one) or _DENSITY.search(one.name)]
    inputs = (
        [one for one in powers if one.says(_INPUT) and not one.says(_OUTPUT)],
        [one for one in others if not one.says(_OUTPUT)][:1] * (len(figures) == 2),
        [one for one in powers if not one.says(_OUTPUT)],
        [one for one in others if one.says(_INPUT)],
    )
    given = _only(sheet, "input", *inputs) if first is None else sheet.named("input_column", first)
    rest = [one for one in figures if one is not given]
    said = [one for one in rest if _unit_of(one) in _POWERS and one.says(_OUTPUT)]
    outputs = (
        [one for one in said if not _is_efficiency(one)],
        [one for one in rest if _is_efficiency(one)],
        [one for one in rest if _unit_of(one) or len(rest) == 1],
    )
    return given, output or _only(sheet, "output", *outputs)


def _one_sweep(sheet: Sheet, curve: tuple[Series, Series], select: Mapping[str, Any]) -> BoolArray:
    """The rows of the chosen frequency, load or the like. Asks if several are left."""
    inputs = curve[0].labels()
    rows = np.ones(len(inputs), bool)
    for name, wanted in select.items():
        labels = sheet.named("column to select by", name).labels()
        same = labels == str(wanted)
        if labels.dtype.kind != "U":
            same = np.isclose(labels, check.number(name, wanted, check.FINITE), 1e-9, 0)
        if not (rows := rows & same).any():
            raise ValueError(
                f"no row has {name} = {wanted!r}. It has {np.unique(labels).tolist()[:20]}."
            )
    distinct = len(np.unique(inputs[rows]))
    asked = [
        one for one in sheet.series if one is not curve[0] and one is not curve[1] and one.name
    ]
    for column in sorted(asked, key=lambda one: not one.says(_CONDITION)):
        labels = column.labels()[rows].tolist()
        values, pairs = sorted(set(labels)), len({*zip(labels, inputs[rows].tolist(), strict=True)})
        # A setting stays the same through a sweep, and tells repeated inputs apart.
        if 1 < len(values) <= len(labels) / 2 and (pairs > distinct or column.says(_CONDITION)):
            shown = [f"{value:g}" if isinstance(value, float) else value for value in values]
            key = re.sub(r"\s*[(\[].*", "", column.name) or column.name
            raise ValueError(
                f"it holds sweeps for several values of {column.name!r}: {', '.join(shown[:20])}. "
                f"Say which: select={{{key!r}: {values[0]!r}}} (--select {key}={shown[0]})."
            )
    return rows


def _watts(values: FloatArray, unit: str) -> FloatArray:
    return values * _WATTS[unit] if unit in _WATTS else 10 ** (values / 10 - 3 * (unit == "dBm"))


def _outputs(
    column: Series, unit: str | None, inputs: FloatArray, rows: BoolArray
) -> tuple[FloatArray, str]:
    values = column.numbers()[rows]
    if unit is None and column.says(_EFFICIENCY):
        unit = "%" if values.max() > 1 else "fraction"
        if unit == "fraction":
            warnings.warn(
                "Its efficiency has no unit, and is read as a fraction. If it is in percent, "
                "say so: output_unit='%' (--output-unit %).",
                stacklevel=2,
            )
    unit = check.one_of("output_unit", unit, (*_POWERS, "%", "fraction"))
    if unit in _POWERS:
        return _watts(values, unit), unit
    # A cell such as 54% has been read as 0.54 already.
    marked = np.char.endswith(column.cells, "%")[rows] if column.cells else False
    return inputs * values / np.where(marked | (unit != "%"), 1, 100), unit


def _rising(
    inputs: FloatArray, outputs: FloatArray, places: list[str], on_fall: str
) -> tuple[FloatArray, FloatArray]:
    """No point is ever raised, except to zero."""
    order = np.lexsort((-outputs, inputs))
    x, y, peak = inputs[order], outputs[order], outputs.max()
    if (below := np.flatnonzero(y < -NOISE * np.minimum(peak, x))).size:
        raise ValueError(
            f"{places[order[below[0]]]} has an output of {y[below[0]]:.3g} W, well below zero."
        )
    if (falls := np.flatnonzero(np.maximum.accumulate(y) - y > NOISE * peak)).size:
        at, top = falls[0], int(y[: falls[0]].argmax())
        if on_fall == "refuse":
            raise ValueError(
                f"a harvester's output must not fall, but at {places[order[at]]} it falls from "
                f"{y[top]:.3g} W to {y[at]:.3g} W. Pass on_fall='end' to keep it flat from "
                f"{places[order[top]]} on, or 'level' to lower what is before the fall (--on-fall)."
            )
        x, y = (x[: top + 1], y[: top + 1]) if on_fall == "end" else (x, y)
    level = np.minimum.accumulate(y[::-1])[::-1].clip(0)
    if moved := np.count_nonzero(level != y):
        warnings.warn(
            f"{moved} of its points lie above a later one or below zero, and are levelled, by at "
            f"most {abs(level - y).max():.2g} W; its peak is {peak:.2g} W.",
            stacklevel=2,
        )
    last = np.append(np.diff(x) > 0, True)  # Of the points at one input, that is the lowest.
    return x[last], level[last]


def load_harvester(
    path: str | os.PathLike[str],
    *,
    input_unit: str | None = None,
    output_unit: str | None = None,
    input_column: str | int | None = None,
    output_column: str | int | None = None,
    select: Mapping[str, Any] | None = None,
    on_fall: str = "refuse",
    variable: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
) -> Harvester:
    """Read the input power, and the efficiency or the output power, from columns or two vectors.

    Their names give the units, as in "input (dBm), efficiency (%)" or "Pin_W, Pout_W". Dips of up
    to 2% of the peak are levelled downwards, with a warning.

    Args:
        input_unit: "dBm", "dBW", "W", "mW", "uW", "nW" or "pW", where the name does not say.
        output_unit: One of those; or, for an efficiency, "%" or "fraction".
        input_column, output_column: A name or a number from 0, where the names leave it open.
        select: The sweep to take, where there are several: {"frequency": 915}.
        on_fall: At a larger fall, "refuse"; "end" the curve at the peak before it; or "level" it.
        variable, header, decimal: As for `load_channels`.
    """
    with advising("harvester", path):
        check.one_of("on_fall", on_fall, ("refuse", "end", "level"))
        if not isinstance(select or {}, Mapping):
            raise ValueError(
                f"select must map columns to values, such as {{'load': 50}}, got {select!r}."
            )
        sheet = read_series(Path(path), variable, TableOptions(header, None, decimal))
        first, second = _columns(sheet, input_column, output_column)
        if dense := [one.name for one in (first, second) if _DENSITY.search(one.name)]:
            raise ValueError(
                f"{dense[0]!r} is a power density, not a power. Multiply it by the antenna's "
                "effective area."
            )
        rows = _one_sweep(sheet, (first, second), select or {})
        unit, other = input_unit or _unit_of(first), output_unit or _unit_of(second)
        if other is None and re.search(r"(?i)volt|(?<![a-z])[mu]?[va](?![a-z])|^v", second.name):
            raise ValueError(f"{second.name!r} is no power or efficiency. Add a column that is.")
        if unit is None or (other is None and not second.says(_EFFICIENCY)):
            raise ValueError(
                "its header does not give both units. Name them, as in 'input (dBm),efficiency "
                "(%)'; or pass input_unit (--input-unit) and output_unit (--output-unit)."
            )
        inputs = _watts(first.numbers()[rows], check.one_of("input_unit", unit, _POWERS))
        outputs, other = _outputs(second, other, inputs, rows)
        places = [*map(sheet.places, np.flatnonzero(rows).tolist())]
        curve = Harvester.table(*_rising(inputs, outputs, places, on_fall))
    named = f" from {first.name!r} and {second.name!r}" if first.name else ""
    LOG.info(
        f"Read {path}: a harvester's curve of {len(inputs)} points{named}, in {unit} and {other}"
    )
    return curve
