"""The table of simulation settings that a paper needs, from a scenario's record."""

import math
from typing import Any

from swipt_env.channels.fading import FadingModel, k_factor

from ..tables import ResultTable

PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
# Each field's row: its name, its unit, and the value at which it goes without saying.
ROWS: dict[str, tuple[str, str, Any]] = {
    "users": ("Users K", "", None),
    "subcarriers": ("Subcarriers N", "", None),
    "antennas": ("Antennas M", "", None),
    "bandwidth": ("Bandwidth", "Hz", None),
    "total_power": ("Transmit power P", "W", None),
    "peak_to_average": ("Peak power of a subcarrier", "P/N", None),
    "noise_density_dbm_hz": ("Noise density", "dBm/Hz", None),
    "snr_gap_db": ("SNR gap", "dB", None),
    "efficiency": ("Harvester efficiency", "", None),
    "harvester": ("Harvester", "", None),
    "switch_loss_db": ("Loss of the switch", "dB", 0),
    "splitter_loss_db": ("Loss of the splitter", "dB", 0),
    "distance": ("Distance", "m", None),
    "distance_range": ("Distance, uniform", "m", None),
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


def power_of(value: float) -> int:
    """Of 1000, for a unit's prefix."""
    return min(max(math.floor(math.log10(abs(value) or 1) / 3 + 1e-9), -3), 3)


def _text(value: Any, unit: str, joint: str = ", ") -> str:
    if isinstance(value, dict):
        short = {k: v for k, v in value.items() if not isinstance(v, list) or len(v) < 4}
        return ", ".join(
            f"{key.replace('_', ' ')} {_text(own, '', ' × ')}" for key, own in short.items()
        )
    if isinstance(value, list):
        return joint.join(_text(own, unit) for own in value)
    if isinstance(value, bool | str):
        return {True: "yes", False: "no", "inf": "no limit"}.get(value, str(value))
    if unit in ("Hz", "W", "s", "J") and value:
        power = power_of(value)
        value, unit = value / 1000.0**power, PREFIXES[power] + unit
    return f"{value:.6g} {unit}".strip()


def _unused(record: dict[str, Any]) -> set[str]:
    """Fields that have a value but no effect."""
    stored, profile = "battery_capacity" in record or "arrivals" in record, record["profile"]
    unused = {"on_infeasible"} if stored else {"episode_length", "penalty"}
    unused |= {"delay_spread"} if not profile.startswith("TDL") else set()
    unused |= {"taps", "tap_decay"} if profile != "exponential" else set()
    unused |= {"demand_shape"} if record["tightness"] is None else set()
    unused |= {"block_duration"} if record["doppler"] is None and not stored else set()
    if own := record.get("channels"):
        unused |= {"profile", "taps", "tap_decay", "delay_spread", "rician_factor", "normalise"}
        if own.get("normalise", "none") == "none":
            unused |= {"distance", "distance_range", "reference_gain", "path_loss_exponent"}
    return unused


def _fading_in(record: dict[str, Any]) -> FadingModel:
    return FadingModel(**{name: record[name] for name in FadingModel._fields if name in record})


def settings_rows(table: ResultTable) -> list[tuple[str, str]]:
    record = table.about["scenario"]
    usual: dict[str, Any] = {
        "objective": "sum-rate",
        "fading": None if record["doppler"] is None else "jakes",
    }
    rows, record, unused = [], usual | record, _unused(record)
    for field, (name, unit, unsaid) in ROWS.items():
        if (value := record.get(field)) is not None and value != unsaid and field not in unused:
            if field == "rician_factor":  # A paper's is of the whole channel.
                name, value = "Rician K-factor", float(f"{k_factor(_fading_in(record)):.3g}")
            if unit == "J":  # Batteries are counted in watts × blocks.
                each = value if isinstance(value, list) else [value]
                value = [v if v == "inf" else v * record["block_duration"] for v in each]
            rows.append((name, _text(value, unit, " to " if field.endswith("_range") else ", ")))
    return [*rows, ("Blocks scored", str(table.about["blocks"]))]


def by_scenario(tables: list[ResultTable]) -> list[ResultTable]:
    return [*{table.scenario: table for table in tables}.values()]
