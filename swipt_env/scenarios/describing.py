"""A scenario as plain JSON, for a stored run or result."""

import hashlib
import math
from dataclasses import fields
from typing import Any

import numpy as np

from ..channels.replay import Replay
from ..model.harvester import record_of
from ..model.objective import objective_from
from ..model.objective import record_of as objective_record
from ..schemes.engine import engine_of
from ..systems import records
from . import placing, storing
from .derived import as_played, fading_of, penalty_of, trace_test_share
from .penalty import DEFAULT_PENALTY
from .scenario import Scenario, states_in

# A record leaves out these defaults.
LEFT_OUT = {"fading": "jakes", "objective": "sum-rate", "antennas": 1}
_UNSET = (
    *storing.FIELDS,
    *placing.FIELDS,
    "harvester",
    "min_rate",
    "scheme",
    "noise_power",
    "receivers",
    "min_energy_range",
    "tightness_range",
)


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [*map(_plain, value)]
    return "inf" if value == math.inf else float(value) if isinstance(value, float) else value


def has_episodes(record: dict[str, Any]) -> bool:
    """As `Scenario.sequential`, from the record."""
    return bool(record.keys() & {"battery_capacity", "arrivals", "state"})


def describe(scenario: Scenario) -> dict[str, Any]:
    """The fields as plain JSON, for a stored run or result. Own channels appear as a digest."""
    record = {
        name: _plain(value)
        for name, value in vars(scenario).items()
        if name != "channels" and (value is not None or name not in _UNSET)
    }
    record |= {name: placing.record_of(record[name]) for name in placing.FIELDS if name in record}
    if drawn_for := engine_of(scenario.scheme).drawn_for:
        record["scheme"] = records.record_of(drawn_for)
    else:  # TS, PS and UB share their scenarios, and so their records.
        record.pop("scheme", None)
    objective = objective_from(scenario.objective)
    record["objective"] = objective_record(objective, scenario.users)
    if objective.metric:  # Tables name it, even where the scheme's code is not at hand.
        record["metric"] = scenario.scheme.metrics[objective.metric]._asdict()
    if states := states_in(scenario):
        record["state"] = [*states]
    # A record holds what each default came to, so that it keeps its meaning.
    record["normalise"] = fading_of(scenario).normalise
    penalty = penalty_of(scenario)
    if "penalty" in record or (scenario.sequential and penalty != DEFAULT_PENALTY):
        record["penalty"] = penalty
    record.pop("arrivals_test_share", None)
    if held_out := trace_test_share(scenario):
        record["arrivals_test_share"] = held_out
    for name, default in LEFT_OUT.items():
        if record[name] == default:
            del record[name]
    if scenario.harvester:
        record["harvester"] = record_of(scenario.harvester)
    if isinstance(scenario.arrivals, tuple):
        digest = hashlib.sha256(np.array(scenario.arrivals).tobytes()).hexdigest()[:16]
        record["arrivals"] = {"trace": digest, "blocks": len(scenario.arrivals)}
    channels = scenario.channels
    if isinstance(channels, Replay):
        channels = as_played(scenario, channels)
        digest = hashlib.sha256(channels.gains.tobytes()).hexdigest()[:16]
        options = {own.name: getattr(channels, own.name) for own in fields(channels)}
        record["channels"] = options | {"gains": digest, "shape": [*channels.gains.shape]}
    elif channels is not None:
        record["channels"] = {"sampler": getattr(channels, "__qualname__", type(channels).__name__)}
    return record
