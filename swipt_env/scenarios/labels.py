"""What tables and plots call a scenario, from its record as `describe` gives it."""

import hashlib
import json
from typing import Any

from ..model.objective import DIRECTIONS
from .catalogue import UNITS, named_scenario
from .describing import LEFT_OUT, describe
from .scenario import ALTERNATIVES

Record = dict[str, Any]


def shown(field: str, value: Any) -> str:
    if field == "objective" and isinstance(value, dict):
        if "own" in value:
            return f"{value['own']}#{str(value.get('code', value['values']))[:4]}"
        if direction := next(filter(value.get, DIRECTIONS), None):
            return f"{direction} {value[direction]}"
        if "weights" in value:
            return f"{value['name']}/{shown('', value['weights'])}"
        return f"{value['name']}/{value['circuit_power']:g}W/{value['amplifier_efficiency']:g}"
    if value is None and field in LEFT_OUT:
        return str(LEFT_OUT[field])
    if isinstance(value, dict):  # A curve, a recording or a trace.
        return "#" + hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:6]
    if isinstance(value, list):
        return "/".join(shown(field, item) for item in value)
    if isinstance(value, float):
        return f"{value:.6g}{UNITS.get(field.rpartition('.')[2], '')}"
    return value if isinstance(value, str) else str(value).lower()


def _flat(record: Record, tables: Any = ("scheme", "positions", "nodes", "links")) -> Record:
    """With the keys of those tables as fields, such as "nodes.surface.antennas"."""
    flat: Record = {}
    for field, value in record.items():
        if field in tables and isinstance(value, dict):
            flat |= {f"{field}.{key}": own for key, own in _flat(value, value).items()}
        else:
            flat[field] = value
    return flat


def changes(record: Record, *others: Record) -> str:
    """Its fields that differ from any of the others', as FIELD=VALUE."""
    record, *others = map(_flat, (record, *others))  # type: ignore[assignment]
    implied = "name", "metric", "state"
    fields = dict.fromkeys(f for keys in (record, *others) for f in keys if f not in implied)
    differing = [f for f in fields if any(record.get(f) != other.get(f) for other in others)]
    # That a field's alternative is set says that it is not.
    cleared = {f for pair in ALTERNATIVES if {*pair} <= {*differing} for f in pair}
    return ", ".join(
        f"{field}={shown(field, record.get(field))}"
        for field in differing
        if field not in cleared or record.get(field) is not None
    )


def label_of(record: Record) -> str:
    """Its name; but a variant of a named scenario never passes for that one."""
    base = record["name"].removesuffix("-changed")
    if (named := named_scenario(base, record.get("scheme", {}).get("name"))) is None:
        return str(record["name"])
    usual = describe(named)
    if (scheme := record.get("scheme", {}).get("name")) != usual.get("scheme", {}).get("name"):
        # A table names its scheme apart. That keeps every draw is no change of the user's.
        usual |= {"scheme": record.get("scheme")} | ({"on_infeasible": "keep"} if scheme else {})
    changed = changes(record, usual)
    return f"{base} ({changed})" if changed else str(base)


def mix_label(records: list[dict[str, Any]]) -> str:
    """For scenarios that are trained on together."""
    labels, names = (
        dict.fromkeys(own)
        for own in (map(label_of, records), (r["name"].removesuffix("-changed") for r in records))
    )
    if len(labels) > len(names) + 1:
        return f"{len(labels)} variants of {'+'.join(names)}"
    return "+".join(labels)
