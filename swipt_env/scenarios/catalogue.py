"""The named scenarios, and scenarios from TOML files."""

import inspect
import os
import tomllib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any

from ..base import checks as check
from ..base.files import check_version
from ..base.units import parse_quantity
from ..channels.replay import Replay
from ..model.harvester import Harvester
from ..readers.channels import load_channels
from ..readers.formats import advising
from ..readers.harvesters import load_harvester
from ..readers.text import read_text
from ..readers.traces import load_trace
from . import storing
from .scenario import Scenario

ScenarioLike = Scenario | str | os.PathLike[str]
FORMAT_VERSION = 1

_TIGHT = Scenario("tight", tightness=0.9)
_NEAR_FAR = Scenario(
    "near-far",
    distance_range=(1, 5),
    normalise=False,
    weight_range=(0.5, 1.5),
    tightness=0.8,
    demand_shape="proportional",
)
_BATTERY = Scenario(
    "battery",
    normalise=False,
    doppler=50.0,
    min_energy=180e-6,
    battery_capacity=1.8e-3,
    penalty=10.0,
)
_RECTENNA = Scenario("rectenna", distance=2.0, tightness=0.6, harvester=Harvester.named("P2110B"))
SCENARIOS: Mapping[str, Scenario] = MappingProxyType(
    {
        scenario.name: scenario
        for scenario in (
            Scenario("paper"),
            _TIGHT,
            _NEAR_FAR,
            _NEAR_FAR.replace(name="low-snr", distance_range=(8, 15)),
            _TIGHT.replace(name="large", users=16, subcarriers=256),
            Scenario("stale-csi", tightness=0.8, doppler=50.0, csi_delay=1),
            _BATTERY,
            _BATTERY.replace(
                name="traffic",
                min_energy=160e-6,
                battery_capacity=1.6e-3,
                arrivals="bursts",
                arrival_rate=2.2,
                buffer=20.0,
            ),
            _RECTENNA,
            _BATTERY.replace(name="markov", fading="gauss-markov"),
            _NEAR_FAR.replace(name="fair", tightness=0.5, objective="max-min"),
            Scenario("efficient", min_energy=100e-6, min_rate=1.0, objective="energy-efficiency"),
            _NEAR_FAR.replace(
                name="low-power", tightness=0.5, min_rate=0.25, objective="min-power"
            ),
            Scenario("antennas", antennas=4, normalise=False, min_energy=300e-6),
        )
    }
)
"""The named scenarios. `swipt list scenarios` says what each is."""

UNITS = {
    "bandwidth": "Hz", "doppler": "Hz", "total_power": "W", "min_energy": "W",
    "delay_spread": "s", "block_duration": "s", "distance": "m", "distance_range": "m",
    **dict.fromkeys(("input_power", "output_power", "saturation", "midpoint", "a", "c"), "W"),
    "circuit_power": "W",
}  # fmt: skip
_REPLAYING = ("shuffle", "test_share", "normalise")


def _options(field: str, table: dict[str, Any], reader: Any, *others: str) -> dict[str, Any]:
    """Those of a table's keys that are the reader's own arguments."""
    parameters = inspect.signature(reader).parameters.values()
    own = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    for key in table:
        check.one_of(f"[{field}] key", key, ("file", *own, *others))
    if not isinstance(table.get("file"), str | os.PathLike):
        raise ValueError(f'{field} needs the key file = "...".')
    return {key: table[key] for key in own if key in table}


def _in_si(name: str, value: Any) -> Any:
    if name in UNITS and isinstance(value, str):
        return parse_quantity(name, value, UNITS[name])
    if name in UNITS and isinstance(value, list | tuple):
        return [_in_si(name, item) for item in value]
    return value


def _replay_from(table: dict[str, Any], folder: Path) -> Replay:
    if set(table) == {"gains", *_REPLAYING}:
        return Replay(**table)
    if set(table) == {"real", "imag"}:
        return Replay(table)
    options = _options("channels", table, load_channels, *_REPLAYING)
    with advising("channels"):
        gains = load_channels(folder / table["file"], **options)
    return Replay(gains, **{k: table[k] for k in _REPLAYING if k in table})


def _harvester_from(given: Any, folder: Path) -> Any:
    if isinstance(given, str | os.PathLike) and Path(given).suffix:
        given = {"file": given}
    if not isinstance(given, dict):
        return given
    if "file" not in given:
        return {key: _in_si(key, value) for key, value in given.items()}
    return load_harvester(folder / given["file"], **_options("harvester", given, load_harvester))


def _trace_from(table: dict[str, Any], radio: Scenario, folder: Path) -> dict[str, Any]:
    """The scenario's fields. Without a file, the table is about the trace that it has."""
    fields = {f"arrivals_{key}": table[key] for key in _REPLAYING[:2] if key in table}
    if len(fields) == len(table):
        return fields
    options = _options("arrivals", table, load_trace, *_REPLAYING[:2])
    read = partial(load_trace, (folder / table["file"]).absolute(), **options)
    units = radio.bandwidth, radio.block_duration
    rows = load_trace(folder / table["file"], *units, **options)
    return fields | {"arrivals": storing.Trace(read, units, rows)}


def _changed(base: Scenario, changes: dict[str, Any], folder: Path) -> Scenario:
    changes = {name: _in_si(name, value) for name, value in changes.items()}
    if isinstance(changes.get("channels"), dict):
        changes["channels"] = _replay_from(changes["channels"], folder)
    if isinstance(table := changes.get("objective"), dict):
        # A table that names no objective changes the one that there is.
        kept = {} if {"name", "function"} & {*table} else vars(base.objective)
        changes["objective"] = kept | {key: _in_si(key, value) for key, value in table.items()}
    if "harvester" in changes:
        changes["harvester"] = _harvester_from(changes["harvester"], folder)
    if isinstance(file := changes.get("arrivals"), str | os.PathLike) and Path(file).suffix:
        changes["arrivals"] = {"file": file}
    if isinstance(changes.get("arrivals"), dict):
        units = {
            name: changes.get(name, getattr(base, name)) for name in ("bandwidth", "block_duration")
        }
        changes |= _trace_from(changes.pop("arrivals"), Scenario(**units), folder)
    return base.replace(**changes)


def _from_file(path: Path) -> Scenario:
    text = read_text(path)
    try:
        table = tomllib.loads(text)
        if not table:
            raise ValueError("it sets nothing. It needs at least one key, such as base.")
        check_version("It", table.pop("format_version", 1), FORMAT_VERSION)
        base = SCENARIOS[check.one_of("base", table.pop("base", "paper"), SCENARIOS)]
        return _changed(base, {"name": path.stem} | table, path.parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def get_scenario(scenario: ScenarioLike = "paper", /, **changes: Any) -> Scenario:
    """A scenario by name, from a TOML file, or as given, with any fields changed.

    Quantities may carry units: `get_scenario("paper", min_energy="100uW")`. `channels`,
    `arrivals` and `harvester` may be dicts with the keys of a TOML file's tables of those names.
    """
    if isinstance(scenario, Scenario):
        base = scenario
    elif isinstance(scenario, dict):  # Its fields, as a spec's JSON holds them.
        base = _changed(Scenario(), scenario, Path())
    elif isinstance(scenario, os.PathLike) or str(scenario).lower().endswith(".toml"):
        base = _from_file(Path(scenario))
    else:
        base = SCENARIOS[check.one_of("scenario", scenario, SCENARIOS)]
    return _changed(base, changes, Path()) if changes else base
