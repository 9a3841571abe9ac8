"""A harvester's curve from a user's table."""

import os
import re
from pathlib import Path

import numpy as np

from ..base import checks as check
from ..base.arrays import FloatArray
from ..model.harvester import Harvester
from .channels import LOG
from .formats import read_content
from .tables import TableOptions

_WATTS = {"W": 1.0, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9}
_POWERS = ("dBm", *_WATTS)
_UNITS = {unit.lower(): unit for unit in _POWERS} | {"μw": "uW", "watts": "W", "watt": "W"}


def _unit_in(name: str) -> str | None:
    if "%" in name or re.search("percent|pct", name, re.IGNORECASE):
        return "%"
    words = re.findall(r"[^\W\d_]+", name.lower())
    return next((_UNITS[word] for word in reversed(words) if word in _UNITS), None)


def _watts(values: FloatArray, unit: str) -> FloatArray:
    return 10 ** (values / 10 - 3) if unit == "dBm" else values * _WATTS[unit]


def load_harvester(
    path: str | os.PathLike[str], *, input_unit: str | None = None, output_unit: str | None = None
) -> Harvester:
    """Read a table of two columns: the input power, and the efficiency or the output power.

    The header gives the units, as in "input (dBm), efficiency (%)" or "Pin_W, Pout_W".

    Args:
        input_unit: "dBm", "W", "mW", "uW" or "nW", where the header does not say.
        output_unit: One of those; or, for an efficiency, "%" or "fraction".
    """
    try:
        table = read_content(Path(path), None, TableOptions(label_column=False, keys=False)).table
        if table.values.shape[1:] != (2,) or np.iscomplexobj(table.values):
            raise ValueError(
                f"it must have two columns of real numbers, got shape {table.values.shape}."
            )
        said = [*map(_unit_in, table.columns or ("", ""))]
        values = table.values
        if said[0] == "%":  # The efficiency stands first.
            values, said = values[:, ::-1], said[::-1]
        units = input_unit or said[0], output_unit or said[1]
        if None in units:
            raise ValueError(
                "its header does not give both units. Name them, as in "
                "'input (dBm),efficiency (%)' or 'input (W),output (W)'; or pass input_unit "
                "and output_unit."
            )
        given, second = values[np.argsort(values[:, 0], kind="stable")].T
        inputs = _watts(given, check.one_of("input_unit", units[0], _POWERS))
        unit = check.one_of("output_unit", units[1], (*_POWERS, "%", "fraction"))
        LOG.info(
            f"Read {path}: a harvester's curve of {len(inputs)} points, in {units[0]} and {unit}"
        )
        if unit in _POWERS:
            return Harvester.table(inputs, _watts(second, unit))
        return Harvester.table(inputs, inputs * second / (100 if unit == "%" else 1))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
