"""A harvester's curve from a user's table."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray, IntArray
from ..model.harvester import Harvester
from .content import Content, Reading, read_file
from .files.table import Column, ColumnName, Table, selections
from .names import is_row_number, is_scaled, says, words_of
from .questions import Answer, FileOptions, Unclear

NOISE = 0.02  # A dip of up to this share of the peak is taken for an error of measurement.
_WATTS = {"W": 1.0, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12}
_DECIBELS_OF = {"dBm": 1e-3, "dBW": 1.0}
_POWER_UNITS = ("dBm", *_WATTS, "dBW")
_SPELLINGS = {unit.lower(): unit for unit in _POWER_UNITS} | {"μw": "uW", "watts": "W", "watt": "W"}
_INPUT = r"p?in(put)?|p?rf|incident|received|pr|level|source|available"
_OUTPUT = r"p?out(put)?|p?dc|harvested|pload"
_EFFICIENCY = r"eff(iciency|iciencies)?|pce|eta|η"
_CONDITION = r"f|freq(uency)?|[kmg]?hz|band|load|rl?|rload|resistance|k?ohms?|k?ω|temp(erature)?"
_DENSITY = re.compile(r"density|(?<![a-z])[cm]?m\W{0,2}2|/\s*c?m\b|\bsq", re.IGNORECASE)
_VOLTS_OR_AMPERES = re.compile(r"volt|(?<![a-z])[mu]?[va](?![a-z])|^v", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class HarvesterOptions(FileOptions):
    """The options of `load_harvester`."""

    input_unit: str | None = None
    output_unit: str | None = None
    input_column: ColumnName | None = None
    output_column: ColumnName | None = None
    on_fall: str = "refuse"


def _unit_in(name: str) -> str | None:
    if "%" in name or says(name, "percent|percentage|pct"):
        return "%"
    # A prefix may stand apart from its unit, as in "u W" or "dB m".
    text = re.sub(r"\b([munpμ]|db) (?=[wm]\b)", r"\1", " ".join(words_of(name)))
    units = {_SPELLINGS[word] for word in text.split() if word in _SPELLINGS}
    has_prefix_word = says(name, "milli|micro|nano")
    return min(units) if len(units) == 1 and not (is_scaled(name) or has_prefix_word) else None


def _is_efficiency(column: Column) -> bool:
    return says(column.name, _EFFICIENCY) or _unit_in(column.name) == "%"


def _is_output(column: Column) -> bool:
    return says(column.name, _OUTPUT) or _is_efficiency(column)


def _the_one(table: Table, what: str, likely: list[Column], others: list[Column]) -> Column:
    if len(likely) == 1:
        return likely[0]
    answers = [Answer(**{f"{what}_column": table.key_of(column)}) for column in likely or others]
    raise Unclear(f"No column is clearly the {what}.", answers)


def _input_column(table: Table, columns: list[Column], has_output: bool) -> Column:
    """`columns` are without the output, if an option names that."""
    rest = [column for column in columns if not _is_output(column)]
    if not table.has_header and len(columns) + has_output == 2:
        return columns[0]
    powers = [c for c in rest if _unit_in(c.name) or _DENSITY.search(c.name)]
    named = [column for column in powers or rest if says(column.name, _INPUT)]
    # Beside a clear output, the only other power can only be the input.
    if not named and (has_output or len(rest) < len(columns)):
        named = powers or [column for column in rest if not says(column.name, _CONDITION)]
    return _the_one(table, "input", named, columns)


def _output_column(table: Table, columns: list[Column]) -> Column:
    """`columns` are without the input."""
    efficiencies = [column for column in columns if _is_efficiency(column)]
    outputs = [column for column in columns if _is_output(column) and column not in efficiencies]
    powers = [column for column in outputs if _unit_in(column.name)]
    only = columns if len(columns) == 1 else []
    return _the_one(table, "output", powers or efficiencies or outputs or only, columns)


def _curve_columns(table: Table, options: HarvesterOptions) -> tuple[Column, Column]:
    columns = [column for column in table.columns if not (column.is_text or column.is_empty)]
    if len(columns) > 2 and table.has_header:
        columns = [column for column in columns if not is_row_number(column.name)]
    if len(columns) < 2:
        raise ValueError(f"it needs a column of inputs and one of outputs. {table.described()}")
    output_name = table.wanted if options.output_column is None else options.output_column
    output = None if output_name is None else table.column("output_column", output_name)
    if options.input_column is None:
        others = [column for column in columns if column is not output]
        source = _input_column(table, others, has_output=output is not None)
    else:
        source = table.column("input_column", options.input_column)
    output = output or _output_column(table, [column for column in columns if column is not source])
    for column in (source, output):
        if _DENSITY.search(column.name):
            raise ValueError(
                f"{column.name!r} is a power density, not a power. Multiply it by the antenna's "
                "effective area."
            )
    return source, output


def _check_one_sweep(table: Table, source: Column, output: Column, options: FileOptions) -> None:
    """A setting, such as the frequency, stays the same through a sweep of the input."""
    others = [column for column in table.columns if column not in (source, output) and column.name]
    for column in sorted(others, key=lambda column: not says(column.name, _CONDITION)):
        points = set(zip(column.labels.tolist(), source.labels.tolist(), strict=True))
        tells_inputs_apart = len(points) > len(source.distinct())
        is_steady = 1 < len(column.distinct()) <= len(column.cells) / 2
        if is_steady and (tells_inputs_apart or says(column.name, _CONDITION)):
            doubt = f"It holds sweeps for several values of {column.name!r}."
            raise Unclear(doubt, selections(column, options.select))


def _input_unit(column: Column, given: str | None) -> str:
    if unit := given or _unit_in(column.name):
        return check.one_of("input_unit", unit, _POWER_UNITS)
    units = ["dBm", "dBW"] if (column.numbers() < 0).any() else ["dBm", "W", "mW", "uW"]
    raise Unclear("Its input has no unit.", [Answer(input_unit=unit) for unit in units])


def _output_unit(column: Column, given: str | None) -> str:
    if unit := given or _unit_in(column.name):
        return check.one_of("output_unit", unit, (*_POWER_UNITS, "%", "fraction"))
    units = ["%", "fraction", "dBm", "W", "mW", "uW"]
    if _is_efficiency(column):
        if column.numbers().max() > 1:  # No harvester gives more than it takes.
            return "%"
        units = ["fraction", "%"]
    elif _VOLTS_OR_AMPERES.search(column.name):
        raise ValueError(f"{column.name!r} is no power or efficiency. Add a column that is.")
    raise Unclear("Its output has no unit.", [Answer(output_unit=unit) for unit in units])


def _watts(values: FloatArray, unit: str) -> FloatArray:
    if unit in _WATTS:
        return values * _WATTS[unit]
    with np.errstate(over="ignore"):  # The harvester refuses what is not finite.
        return _DECIBELS_OF[unit] * 10 ** (values / 10)


def _points_before_fall(outputs: FloatArray, lines: IntArray, on_fall: str) -> int:
    """How many of the points to keep."""
    has_fallen = np.maximum.accumulate(outputs) - outputs > NOISE * outputs.max()
    if not has_fallen.any() or on_fall == "level":
        return len(outputs)
    fall = int(has_fallen.argmax())
    top = int(outputs[:fall].argmax())
    if on_fall == "end":
        return top + 1
    raise Unclear(
        f"A harvester's output must not fall, but at line {lines[fall]} it falls from "
        f"{outputs[top]:.3g} W to {outputs[fall]:.3g} W.",
        [
            Answer(f"to keep it flat from line {lines[top]} on", on_fall="end"),
            Answer("to lower what is before the fall", on_fall="level"),
        ],
    )


def _rising_curve(
    inputs: FloatArray, outputs: FloatArray, lines: IntArray, on_fall: str
) -> tuple[Harvester, str]:
    """The curve, and a caution if any point was moved. No point is raised, except to zero."""
    order = np.lexsort((-outputs, inputs))
    inputs, outputs, lines = inputs[order], outputs[order], lines[order]
    peak = outputs.max()
    if (is_below := outputs < -NOISE * np.minimum(peak, inputs)).any():
        row = is_below.argmax()
        raise ValueError(
            f"line {lines[row]} has an output of {outputs[row]:.3g} W, well below zero."
        )
    kept = _points_before_fall(outputs, lines, on_fall)
    inputs, outputs = inputs[:kept], outputs[:kept]
    levelled = np.minimum.accumulate(outputs[::-1])[::-1].clip(0)
    caution = ""
    if moved := np.count_nonzero(levelled != outputs):
        caution = (
            f"{moved} of its points lie above a later one or below zero, and are levelled, by at "
            f"most {abs(levelled - outputs).max():.2g} W; its peak is {peak:.2g} W."
        )
    is_lowest = np.append(np.diff(inputs) > 0, True)  # of the points at one input
    return Harvester.table(inputs[is_lowest], levelled[is_lowest]), caution


def _interpret(content: Content, options: HarvesterOptions) -> Reading[Harvester]:
    check.one_of("on_fall", options.on_fall, ("refuse", "end", "level"))
    table = content.table(options)
    source, output = _curve_columns(table, options)
    _check_one_sweep(table, source, output, options)
    input_unit = _input_unit(source, options.input_unit)
    output_unit = _output_unit(output, options.output_unit)
    inputs = _watts(source.numbers(), input_unit)
    if output_unit in _POWER_UNITS:
        outputs = _watts(output.numbers(), output_unit)
    else:
        outputs = inputs * output.numbers() / (100 if output_unit == "%" else 1)
    curve, caution = _rising_curve(inputs, outputs, source.lines, options.on_fall)
    account = (
        f"a harvester's curve of {len(inputs)} points from columns {source.key!r} and "
        f"{output.key!r}, in {input_unit} and {output_unit}"
    )
    return Reading(curve, account, caution)


def read_harvester(path: Path, options: HarvesterOptions) -> Harvester:
    return read_file(path, _interpret, options, "harvester")


def load_harvester(
    path: str | os.PathLike[str],
    *,
    input_unit: str | None = None,
    output_unit: str | None = None,
    input_column: str | int | None = None,
    output_column: str | int | None = None,
    select: Mapping[str, object] | None = None,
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
    keywords = {name: value for name, value in locals().items() if name != "path"}
    return read_harvester(Path(path), HarvesterOptions(**keywords))
