"""The table of simulation settings that a paper needs, from a scenario's record."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from swipt_env import Harvester
from swipt_env.base.units import PREFIXES, power_of
from swipt_env.channels.fading import FadingModel, k_factor
from swipt_env.model.harvester import record_of
from swipt_env.scenarios.catalogue import UNITS
from swipt_env.scenarios.describing import has_episodes

from ..scoring.objectives import name_in
from ..tables import ResultTable

# Each field's row: its name, its unit, and the value at which it goes without saying.
ROWS: dict[str, tuple[str, str, Any]] = {
    "scheme": ("Scheme", "", None),
    "users": ("Users K", "", None),
    "receivers": ("Receivers", "", None),
    "subcarriers": ("Subcarriers N", "", None),
    "antennas": ("Antennas M", "", None),
    "bandwidth": ("Bandwidth", "Hz", None),
    "total_power": ("Transmit power P", "W", None),
    "peak_to_average": ("Peak power of a subcarrier", "P/N", None),
    "noise_density_dbm_hz": ("Noise density", "dBm/Hz", None),
    "noise_power": ("Noise power", "W", None),
    "snr_gap_db": ("SNR gap", "dB", None),
    "efficiency": ("Harvester efficiency", "", None),
    "harvester": ("Harvester", "", None),
    "switch_loss_db": ("Loss of the switch", "dB", 0),
    "splitter_loss_db": ("Loss of the splitter", "dB", 0),
    "distance": ("Distance", "m", None),
    "distance_range": ("Distance, uniform", "m", None),
    "positions": ("Users' positions", "", None),
    "reference_gain": ("Path gain at 1 m", "", None),
    "path_loss_exponent": ("Path loss exponent", "", None),
    "channels": ("Own channels", "", None),
    "profile": ("Delay profile", "", None),
    "taps": ("Taps", "", None),
    "tap_decay": ("Decay from tap to tap", "nepers", None),
    "delay_spread": ("Delay spread", "s", None),
    "rician_factor": ("Rician factor of the first tap", "", None),
    "normalise": ("Gains normalised in each block", "", None),
    "doppler": ("Doppler shift", "Hz", None),
    "fading": ("Fading in time", "", None),
    "block_duration": ("Block duration", "s", None),
    "csi_delay": ("Age of the channel estimate", "blocks", 0),
    "csi_error": ("Error of the channel estimate", "", 0),
    "objective": ("Objective", "", None),
    "weights": ("Rate weights", "", None),
    "weight_range": ("Rate weights, uniform", "", None),
    "min_rate": ("Minimum rate", "bit/s/Hz", None),
    "min_energy": ("Energy demand", "W", None),
    "min_energy_range": ("Energy demand, uniform", "W", None),
    "tightness_range": ("Energy demand, of each draw's limit, uniform", "", None),
    "tightness": ("Energy demand, of each draw's limit", "", None),
    "demand_shape": ("Demands among the users", "", None),
    "on_infeasible": ("Infeasible draws", "", None),
    "episode_length": ("Episode", "blocks", None),
    "battery_capacity": ("Battery capacity", "J", None),
    "battery_start": ("Battery at the start", "J", None),
    "arrivals": ("Arrivals", "", None),
    "arrival_rate": ("Mean arrival rate", "bit/s/Hz", None),
    "burst_share": ("Share of the time in bursts", "", None),
    "burst_length": ("Mean burst", "blocks", None),
    "packet_size": ("Packet size", "bit/s/Hz × blocks", None),
    "buffer": ("Buffer", "bit/s/Hz × blocks", None),
    "arrivals_shuffle": ("Trace shuffled", "", None),
    "arrivals_test_share": ("Share of the trace held out", "", None),
    "penalty": ("Penalty for a missed demand", "", None),
}


def _decibels(value: Any, unit: str) -> str:
    offset = 30 * (unit == "dBm")
    return f"{10 * math.log10(value) + offset:.{3 + (unit == 'dBm')}g} {unit}" if value else "0"


def _text(value: Any, unit: str = "", joint: str = ", ") -> str:
    if isinstance(value, dict):
        short = {k: v for k, v in value.items() if not isinstance(v, list) or len(v) < 4}
        return ", ".join(
            f"{key.replace('_', ' ')} {_text(own, 'W' * key.endswith(('_power', '_noise')), ' × ')}"
            for key, own in short.items()
        )
    if isinstance(value, list):
        return joint.join(_text(own, unit) for own in value)
    if isinstance(value, bool | str | None):
        return {True: "yes", False: "no", "inf": "no limit"}.get(value or False, str(value))
    if unit in ("Hz", "W", "s", "J") and value:
        power = power_of(value)
        value, unit = value / 1000.0**power, PREFIXES[power] + unit
    return (
        f"{value:.4g} {unit}".strip()
        if isinstance(value, float) and abs(value) < 1e4
        else f"{value:g} {unit}".strip()
    )


def _harvester(own: dict[str, Any]) -> str:
    if own["kind"] == "logistic":
        steep = f"a = {own['steepness']:g} /W, b = {_text(own['midpoint'], 'W')}"
        return f"logistic, {_text(own['saturation'], 'W')} ({steep})"
    if own["kind"] == "rational":
        a, c = (_text(own[key], "W") for key in "ac")
        return f"rational (a = {a}, b = {own['b']:g} W², c = {c})"
    name = "Powercast P2110B" if own == record_of(Harvester.named("P2110B")) else "measured curve"
    return f"{name}, up to {_text(own['output_power'][-1], 'W')}"


def _named(own: Any, capitals: bool = False) -> str:
    """An objective or a scheme, and its parameters."""
    if isinstance(own, str):
        return own.replace("min-power", "least power").replace("-power", " power")
    name, hidden = own.get("own") or own["name"], ("name", "own", "code", "values", "concave")
    inner = [f"around {_named(v, True)}" for v in own.values() if isinstance(v, dict)]
    rest = _text(
        {k: v for k, v in own.items() if k not in hidden and v and not isinstance(v, dict)}
    )
    name = name.upper() if capitals else _named(name).replace("-efficiency", " efficiency")
    return ", ".join(filter(None, (name, rest, *inner)))


def _point(point: list[float]) -> str:
    return f"({point[0]:g}, {point[1]:g}) m"


def _positions(own: Any) -> str:
    if isinstance(own, dict):
        return f"uniform within {own['radius']:g} m of {_point(own['centre'])}"
    return ", ".join(map(_point, own))


def _link(own: dict[str, Any]) -> str:
    if "channels" in own:
        return "recorded"
    exponent, factor = own.get("path_loss_exponent"), own["rician_factor"]
    fading = f"Rician, K = {_decibels(factor, 'dB')}" if factor else "Rayleigh"
    path = f"{own['source']} to {own['target']}, {fading}".replace("ap to", "AP to", 1)
    return path + ("" if exponent is None else f", exponent {exponent:g}")


def _recording(own: dict[str, Any]) -> str:
    if "shape" not in own:
        return f"drawn by {own['sampler']}"
    scaled = f", normalised over each {own['normalise']}" * (
        own.get("normalise") in ("block", "user")
    )
    scaled += ", normalised" * (own.get("normalise") == "all")
    return f"{own['shape'][0]} snapshots, {own.get('test_share', 0):.0%} held out{scaled}"


_IN_WORDS: dict[str, Callable[[Any], str]] = {
    "scheme": partial(_named, capitals=True),
    "objective": _named,
    "harvester": _harvester,
    "positions": _positions,
    "channels": _recording,
    "total_power": lambda own: f"{_text(own, 'W')} ({_decibels(own, 'dBm')})",
    "noise_power": partial(_decibels, unit="dBm"),
    "reference_gain": partial(_decibels, unit="dB"),
    "rician_factor": lambda own: f"{own:.3g} ({_decibels(own, 'dB')})" if own else "0 (Rayleigh)",
    "efficiency": lambda own: f"{100 * own:g}%",
    "on_infeasible": {
        "redraw": "drawn again",
        "scale": "demands lowered",
        "keep": "kept",
    }.__getitem__,
}


def _unused(record: dict[str, Any], has_peak_limit: bool) -> set[str]:
    """Fields that have a value but no effect."""
    stored = has_episodes(record)
    profile = record["profile"]
    unused = {"on_infeasible"} if stored else {"episode_length", "penalty"}
    unused |= {"delay_spread"} if not profile.startswith("TDL") else set()
    unused |= {"taps", "tap_decay"} if profile != "exponential" else set()
    unused |= (
        {"demand_shape"} if not (record["tightness"] or record.get("tightness_range")) else set()
    )
    unused |= {"block_duration"} if record["doppler"] is None and not stored else set()
    unused |= {"noise_density_dbm_hz"} if "noise_power" in record else set()
    unused |= (
        {"profile", "taps", "tap_decay"} if record["subcarriers"] == record["taps"] == 1 else set()
    )
    if "scheme" in record and not has_peak_limit:
        unused.add("peak_to_average")
    if own := record.get("channels"):
        unused |= {"profile", "taps", "tap_decay", "delay_spread", "rician_factor", "normalise"}
        if own.get("normalise", "none") == "none":
            unused |= {"distance", "distance_range", "reference_gain", "path_loss_exponent"}
    return unused


def _fading_in(record: dict[str, Any]) -> FadingModel:
    return FadingModel(**{name: record[name] for name in FadingModel._fields if name in record})


def settings_rows(table: ResultTable, varied: Mapping[str, str] = {}) -> list[tuple[str, str]]:
    """`varied` holds the text for each field that a sweep varies."""
    record = table.about["scenario"]
    usual: dict[str, Any] = {
        "objective": "sum-rate",
        "fading": None if record["doppler"] is None else "jakes",
    }
    unused = _unused(record, table.about.get("peak_limit", False))
    record = usual | record
    if "metric" in record:
        record["objective"] = f"{name_in(record)}: {record['metric']['label']}"
    rows = []
    for field, (name, unit, unsaid) in ROWS.items():
        if field in varied:
            rows.append((name, varied[field]))
        elif (value := record.get(field)) is not None and value != unsaid and field not in unused:
            if field == "rician_factor":  # A paper's is of the whole channel.
                name, value = "Rician K-factor", float(f"{k_factor(_fading_in(record)):.3g}")
            if unit == "J":  # Batteries are counted in watts × blocks.
                each = value if isinstance(value, list) else [value]
                value = [v if v == "inf" else v * record["block_duration"] for v in each]
            joint = " to " if field.endswith("_range") else ", "
            rows.append((name, _IN_WORDS.get(field, partial(_text, unit=unit, joint=joint))(value)))
    for name, node in record.get("nodes", {}).items():
        count = f", {node['antennas']} elements" * (node["antennas"] > 1)
        rows.append((f"Node {name}", f"at {_point(node['position'])}{count}"))
    rows += [(f"Link {name}", _link(own)) for name, own in record.get("links", {}).items()]
    rows += [(f"Varied: {label_of_field(f)[0]}", own) for f, own in varied.items() if f not in ROWS]
    return [*rows, ("Blocks scored", str(table.about["blocks"]))]


def label_of_field(field: str) -> tuple[str, str]:
    """Its name and its SI unit, also for a key such as "nodes.surface.antennas"."""
    *tables, last = field.split(".")
    if not tables:
        return ROWS.get(field, (field, ""))[:2]
    unit = UNITS.get(last, "W" * last.endswith(("_power", "_noise")))
    if tables[0] == "nodes" and last == "antennas":
        return f"Elements of the {tables[-1]}", ""
    owner = {"links": f" of the {tables[-1]} link", "nodes": f" of the {tables[-1]}"}
    return last.replace("_", " ").capitalize() + owner.get(tables[0], ""), unit


def by_scenario(tables: list[ResultTable]) -> list[ResultTable]:
    return [*{table.scenario: table for table in tables}.values()]
