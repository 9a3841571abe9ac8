"""The points of a sweep: from the fields that are varied to a scenario for each."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from swipt_env import Scenario, get_scenario
from swipt_env.base.identity import digest_of
from swipt_env.scenarios.catalogue import ScenarioLike, implied_scenario, with_scheme
from swipt_env.scenarios.describing import describe
from swipt_env.scenarios.labels import label_of, shown


class Point(NamedTuple):
    scenario: Scenario
    values: dict[str, Any]  # of what is varied
    given: dict[str, Any]  # the same, as the user gave them


Points = dict[str, Point]
MAX_POINTS = 10_000


def combined(choices: Sequence[Sequence[Any]]) -> Iterator[tuple[Any, ...]]:
    if (count := math.prod(map(len, choices))) > MAX_POINTS:
        raise ValueError(
            f"vary gives {count:,} points, and a sweep may have {MAX_POINTS:,}. Each is a "
            "benchmark: vary fewer fields, or give fewer values."
        )
    return itertools.product(*choices)


def _flat(changes: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for field, given in changes.items():
        single = isinstance(given, dict) and len(given) == 1 and "file" not in given
        if isinstance(given, Keys) or single:
            flat |= {f"{field}.{key}": own for key, own in _flat(given).items()}
        else:
            flat[field] = given
    return flat


def _value_of(scenario: Scenario, field: str, given: Any) -> Any:
    """What a table shows for a field that is varied."""
    value: Any = scenario
    for key in field.split("."):
        value = value.get(key, given) if isinstance(value, dict) else getattr(value, key, given)
    if isinstance(value, int | float):
        return float(value) if isinstance(value, float) else value
    if "." in field:
        return given if isinstance(given, str) else shown(field, np.array(given, object).tolist())
    record: Any = describe(scenario).get(field)
    if field == "channels" and callable(value):
        return f"{record['sampler'].rpartition('.')[2]}#{digest_of(value)[:6]}"
    return given if isinstance(given, str) else shown(field, record)


class Keys(dict[str, Any]):
    """Some keys of a field's table, each of which is varied by itself."""


def points_of(base: Scenario, varied: Iterable[dict[str, Any]]) -> Points:
    """`varied` holds each point's changes, as `get_scenario` takes them."""
    points: Points = {}
    stem = label_of(describe(base))
    for changes in varied:
        # No draw is thrown away, so that every point has the same ones.
        scenario = get_scenario(base, **{"on_infeasible": "keep"} | changes)
        values = {f: _value_of(scenario, f, own) for f, own in _flat(changes).items()}
        label = ", ".join(f"{field}={shown(field, value)}" for field, value in values.items())
        if (name := f"{stem} at {label}") in points:
            raise ValueError(f"vary gives the point {label} twice.")
        points[name] = Point(scenario.replace(name=name), values, _flat(changes))
    if not points or not values:
        raise ValueError("vary must give a field and its values, such as {'users': [2, 4]}.")
    return points


def changes_of(names: Iterable[str], values: Sequence[Any]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for name, value in zip(names, values, strict=True):
        field, _, key = name.partition(".")
        if field in changes and not (key and isinstance(changes[field], Keys)):
            raise ValueError(f"vary sets {field} both as a whole and by its keys: do only one.")
        changes[field] = Keys(changes.get(field, {}) | {key: value}) if key else value
    return changes


def base_for(scenario: ScenarioLike, schemes: Any) -> Scenario:
    """With its scheme, if there is one only, so that its parameters can be varied."""
    listed = schemes if isinstance(schemes, list | tuple) else [schemes]
    if len(listed) != 1 or listed[0] is None:
        return get_scenario(str.__str__(scenario) if isinstance(scenario, str) else scenario)
    return with_scheme(listed[0], implied_scenario(listed[0], scenario))
