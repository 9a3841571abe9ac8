"""The named scenarios, and scenarios from TOML files."""

import dataclasses
import os
import tomllib
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from ..base import checks as check
from ..base.files import check_version
from ..base.importing import imported, named_by_a_file
from ..base.units import parse_quantity
from ..channels.geometry import Disc, Link, Node
from ..channels.replay import Replay
from ..model.harvester import Harvester
from ..model.objective import DIRECTIONS, objective_from
from ..readers.channels import ChannelOptions, read_channels
from ..readers.files.text import read_text
from ..readers.harvesters import HarvesterOptions, read_harvester
from ..readers.positions import PositionOptions, read_positions
from ..readers.questions import Options
from ..readers.traces import TraceOptions, load_trace
from ..schemes.engine import engine_of
from ..schemes.interface import DEFINED, Scheme, SchemeLike
from ..systems import BUILT_IN, get_scheme
from ..systems.ofdm import OFDM_SCHEMES
from ..systems.records import changed
from . import storing
from .penalty import RelativePenalty
from .scenario import Scenario, chosen_scheme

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
    penalty=RelativePenalty(10.0),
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
    "circuit_power": "W", "noise_power": "W", "radius": "m", "min_energy_range": "W",
}  # fmt: skip
# Labels show these without a unit.
_READ_IN = UNITS | {
    "reference_gain": "", "rician_factor": "", "noise_density_dbm_hz": "dBm/Hz",
    **dict.fromkeys(("snr_gap_db", "switch_loss_db", "splitter_loss_db"), "dB"),
}  # fmt: skip
_REPLAYING = ("shuffle", "test_share", "normalise")


def _reader_options(
    field: str, table: dict[str, Any], kind: type[Options], *others: str
) -> Options:
    """The reader's options among a table's keys. Its other keys must be "file" or `others`."""
    names = [option.name for option in dataclasses.fields(kind)]
    for key in table:
        check.one_of(f"[{field}] key", key, ("file", *names, *others))
    if not isinstance(table.get("file"), str | os.PathLike):
        raise ValueError(f'{field} needs the key file = "...".')
    return kind(**{name: table[name] for name in names if name in table})


def _in_si(name: str, value: Any) -> Any:
    if name in _READ_IN and isinstance(value, str):
        return parse_quantity(name, value, _READ_IN[name])
    if name in _READ_IN and isinstance(value, list | tuple):
        return [_in_si(name, item) for item in value]
    return value


def _replay_from(table: dict[str, Any], folder: Path) -> Replay:
    if set(table) == {"gains", *_REPLAYING}:
        return Replay(**table)
    if set(table) == {"real", "imag"}:
        return Replay(table)
    read = _read("channels", table, folder, *_REPLAYING)
    return Replay(read, **{k: table[k] for k in _REPLAYING if k in table})


def _read(field: str, table: dict[str, Any], folder: Path, *others: str) -> np.ndarray:
    options = _reader_options(field, table, ChannelOptions, *others)
    return read_channels(folder / table["file"], options, field)


def _nested(table: dict[str, Any]) -> dict[str, Any]:
    """With each key "a.b" as a table a that holds b."""
    found: dict[str, Any] = {}
    for key, value in table.items():
        first, dot, rest = key.partition(".")
        found[first] = _nested(found.get(first, {}) | {rest: value}) if dot else value
    return found


def _merged(field: str, known: Any, given: Any, folder: Path) -> Any:
    """A table changes the keys that it names of the disc, node or link that is there."""
    if not isinstance(given, dict):
        return given
    if field.startswith("links.") and "file" in given:
        keys = "source", "target", "from", "to"
        if (read := _read(field, given, folder, *keys)).ndim < 4:
            raise ValueError(f"{field} needs complex responses, and its file has real values.")
        return {key: given[key] for key in keys if key in given} | {"channels": read}
    kept = vars(known) if isinstance(known, Disc | Node | Link) else {}
    return kept | {key: _in_si(key, value) for key, value in given.items()}


def _placed(base: Scenario, changes: dict[str, Any], folder: Path) -> dict[str, Any]:
    found: dict[str, Any] = {}
    positions = changes.get("positions")
    if isinstance(positions, str | os.PathLike):
        positions = {"file": positions}
    if isinstance(positions, dict) and "file" in positions:
        options = _reader_options("positions", positions, PositionOptions)
        found["positions"] = read_positions(folder / positions["file"], options)
        found["users"] = changes.get("users", len(found["positions"]))
    elif "positions" in changes:
        found["positions"] = _merged("positions", base.positions, positions, folder)
    for field in ("nodes", "links"):
        table = changes.get(field)
        if isinstance(table, dict) and not all(isinstance(v, Node | Link) for v in table.values()):
            known = getattr(base, field) or {}
            own = {
                n: _merged(f"{field}.{n}", known.get(n), v, folder)
                for n, v in _nested(table).items()
            }
            found[field] = {name: v for name, v in (known | own).items() if v is not None}
    return found


def _harvester_from(given: Any, folder: Path) -> Any:
    if isinstance(given, str | os.PathLike) and Path(given).suffix:
        given = {"file": given}
    if not isinstance(given, dict):
        return given
    if "file" not in given:
        return {key: _in_si(key, value) for key, value in given.items()}
    options = _reader_options("harvester", given, HarvesterOptions)
    return read_harvester(folder / given["file"], options)


def _trace_from(table: dict[str, Any], radio: Scenario, folder: Path) -> dict[str, Any]:
    """The scenario's fields. Without a file, the table is about the trace that it has."""
    fields = {f"arrivals_{key}": table[key] for key in _REPLAYING[:2] if key in table}
    if len(fields) == len(table):
        return fields
    options = _reader_options("arrivals", table, TraceOptions, *_REPLAYING[:2])
    read = partial(load_trace, (folder / table["file"]).absolute(), options)
    units = radio.bandwidth, radio.block_duration
    rows = load_trace(folder / table["file"], options, *units)
    return fields | {"arrivals": storing.Trace(read, units, rows)}


def _changed(base: Scenario, changes: dict[str, Any], folder: Path) -> Scenario:
    changes = {name: _in_si(name, value) for name, value in changes.items()}
    changes |= _placed(base, changes, folder)
    if isinstance(changes.get("scheme"), dict):
        changes["scheme"] = _nested(changes["scheme"])
    if isinstance(changes.get("channels"), dict):
        changes["channels"] = _replay_from(changes["channels"], folder)
    if isinstance(table := changes.get("objective"), dict):
        # A table that names no objective changes the one that there is.
        names_one = {"name", "function", *DIRECTIONS} & {*table}
        kept = {} if names_one or objective_from(base.objective).metric else vars(base.objective)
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


def _owners(name: str) -> list[type[Scheme]]:
    """The classes that have a scenario of this name. Of several with one name, the newest."""
    kinds = {kind.name: kind for kind in DEFINED.values()}
    return [kind for kind in kinds.values() if name in vars(kind).get("scenarios", ())]


def scenario_names() -> list[str]:
    """Those of the schemes that are defined, but for the names of `SCENARIOS`."""
    names = (name for kind in DEFINED.values() for name in vars(kind).get("scenarios", ()))
    return [name for name in dict.fromkeys(names) if name not in SCENARIOS]


def _of_scheme(scheme: Scheme, name: str) -> Scenario:
    table = {"name": name} | dict(scheme.scenarios[name])
    base_name = table.pop("base", "paper")
    base = _named("base", base_name, None if base_name == name else scheme)
    return _changed(base, table | {"scheme": changed(scheme, table.get("scheme", {}))}, Path())


def _named(what: str, name: Any, scheme: Scheme | None = None) -> Scenario:
    """A scheme's own scenario comes first. Without a scheme, no user's can take one of ours."""
    if scheme is not None and isinstance(name, str) and name in scheme.scenarios:
        return _of_scheme(scheme, name)
    if check.one_of(what, name, [*SCENARIOS, *scenario_names()]) in SCENARIOS:
        return SCENARIOS[name]
    ours = [built_in for built_in in BUILT_IN.values() if name in built_in.scenarios]
    if ours:
        return _of_scheme(ours[0], name)
    owners = _owners(name) or [kind for kind in DEFINED.values() if name in kind.scenarios][-1:]
    if len(owners) > 1:
        raise ValueError(
            f"The schemes {' and '.join(kind.name for kind in owners)} each have a scenario called "
            f"{name!r}. Say which scheme it is for."
        )
    return _of_scheme(owners[0](), name)


def named_scenario(name: str, scheme_name: str | None = None) -> Scenario | None:
    """None unless the name tells of one scenario, by itself or with the name of its scheme."""
    kinds = [k for k in DEFINED.values() if k.name == scheme_name and name in k.scenarios]
    try:
        return _named("scenario", name, kinds[-1]() if kinds else None)
    except (TypeError, ValueError):
        return None


def scenario_for(scheme: Any, scenario: ScenarioLike) -> Scenario:
    """As `get_scenario`, but a name is first looked up among this scheme's own scenarios."""
    is_name = isinstance(scenario, str) and not scenario.lower().endswith(".toml")
    may_be_the_scenarios = isinstance(scheme, str) and ":" not in scheme
    if not is_name or scheme is None:
        return get_scenario(scenario)
    if may_be_the_scenarios:
        return named_scenario(str(scenario), scheme.lower()) or get_scenario(scenario)
    return _named("scenario", scenario, get_scheme(scheme))


def default_scenario(scheme: Any) -> str:
    """The first of a scheme's own, or else the paper's."""
    return "paper" if scheme is None else next(iter(get_scheme(scheme).scenarios), "paper")


class Default(str):
    """An argument's default, which gives way to what the other arguments imply."""


def implied_scenario(scheme: Any, scenario: Any) -> Any:
    """A `Default` has demands that rest on screened draws. Any other scheme has its own."""
    if not isinstance(scenario, Default):
        return scenario
    is_suited = scheme is None or engine_of(get_scheme(scheme)).screens_draws
    return str.__str__(scenario) if is_suited else default_scenario(scheme)


def with_scheme(
    scheme: SchemeLike | None, scenario: ScenarioLike | None, /, **changes: Any
) -> Scenario:
    """The scenario, holding the scheme. Each implies the other where it is None. A scheme's name
    keeps the parameters that the scenario has for it."""
    if isinstance(scheme, str) and ":" in scheme:
        scheme = get_scheme(scheme)  # Its module may define the scenario.
        if isinstance(scenario, Scenario) and type(scenario.scheme) is type(scheme):
            scheme = scheme.name
    import_named_in(changes)
    base = scenario_for(scheme, default_scenario(scheme) if scenario is None else scenario)
    held = chosen_scheme(base)
    if scheme is None and held is None:
        raise ValueError(
            f"Scenario {base.name!r} implies no scheme, since it suits several alike. Name one: "
            f"{', '.join(BUILT_IN)}, or your own."
        )
    wanted = changed(held, held if scheme is None else scheme)
    if "scheme" in changes:
        given = changes.pop("scheme")
        wanted = changed(wanted, _nested(given) if isinstance(given, dict) else given)
    if wanted is not held:
        changes["scheme"] = wanted
    return get_scenario(base, **changes)


def schemes_for(scenario: Scenario, otherwise: Iterable[str] = OFDM_SCHEMES) -> list[Scheme]:
    """Its scheme; or, while none is chosen, those of TS, PS and UB that are named."""
    chosen = chosen_scheme(scenario)
    return [chosen] if chosen else [get_scheme(name) for name in otherwise]


def open_to_all(scenario: Scenario) -> Scenario:
    """Without the choice among TS, PS and UB, which changes nothing that is drawn."""
    return scenario.replace(scheme=engine_of(scenario.scheme).drawn_for)


def import_named_in(changes: Mapping[str, Any]) -> None:
    """Load the code that the user names beside a scenario's file, which may then refer to it."""
    for field, key in (("scheme", "name"), ("objective", "function")):
        given = changes.get(field)
        spec = given.get(key) if isinstance(given, dict) else given
        if isinstance(spec, str) and ":" in spec:
            imported(spec, field)


def _from_file(path: Path) -> Scenario:
    text = read_text(path)
    try:
        table = tomllib.loads(text)
        if not table:
            raise ValueError("it sets nothing. It needs at least one key, such as base.")
        check_version("It", table.pop("format_version", 1), FORMAT_VERSION)
        scheme = table.get("scheme")
        scheme = scheme.get("name") if isinstance(scheme, dict) else scheme
        if isinstance(scheme, str) and ":" in scheme:
            with named_by_a_file():
                scheme = get_scheme(scheme)
        base_name = table.pop("base", "paper")
        base = _named("base", base_name, scheme if isinstance(scheme, Scheme) else None)
        with named_by_a_file():
            return _changed(base, {"name": path.stem} | table, path.parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def get_scenario(scenario: ScenarioLike = "paper", /, **changes: Any) -> Scenario:
    """A scenario by name, from a TOML file, or as given, with any fields changed.

    Quantities may carry units: `get_scenario("paper", min_energy="100uW")`. `channels`,
    `arrivals` and `harvester` may be dicts with the keys of a TOML file's tables of those names.
    """
    import_named_in(changes)
    if isinstance(scenario, Scenario):
        base = scenario
    elif isinstance(scenario, dict):  # Its fields, as a spec's JSON holds them.
        base = _changed(Scenario(), scenario, Path())
    elif isinstance(scenario, os.PathLike) or str(scenario).lower().endswith(".toml"):
        base = _from_file(Path(scenario))
    else:
        base = _named("scenario", scenario)
    return _changed(base, changes, Path()) if changes else base
