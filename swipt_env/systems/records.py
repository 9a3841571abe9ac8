"""A scheme's parameters: as they are recorded, and as a user changes them."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base import checks as check
from ..base.identity import digest_of
from ..base.units import parse_quantity
from ..schemes.interface import DEFINED, Scheme
from . import get_scheme, is_built_in

_LONGEST_LIST = 16  # A longer parameter is recorded by its digest.


def parameters_of(scheme: Scheme) -> dict[str, Any]:
    return {field.name: getattr(scheme, field.name) for field in dataclasses.fields(scheme)}


def _as_json(value: object) -> object:
    if isinstance(value, Scheme):
        return record_of(value)
    is_array = isinstance(value, tuple | list | np.ndarray | np.generic)
    if is_array and np.size(np.array(value, object)) <= _LONGEST_LIST:
        items = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        return [*map(_as_json, items)] if isinstance(items, tuple | list) else _as_json(items)
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return value if isinstance(value, str | int | float | None) else f"#{digest_of(value)[:6]}"


def _from_json(value: object) -> object:
    if isinstance(value, dict):
        return rebuilt(value)
    return tuple(value) if isinstance(value, list) else value


def record_of(scheme: Scheme) -> dict[str, Any]:
    """As JSON. A user's scheme is known by a digest of its code too."""
    record: dict[str, Any] = {"name": scheme.name}
    record |= {name: _as_json(value) for name, value in parameters_of(scheme).items()}
    if not is_built_in(scheme):
        record["code"] = digest_of(type(scheme))
    return record


def changed(scheme: Scheme | None, given: object) -> Scheme:
    """From what `get_scheme` takes; or from a table of parameters, which may name the scheme."""
    if not isinstance(given, Mapping):
        if scheme and isinstance(given, str) and given.lower() == scheme.name:
            return scheme  # Its own name keeps its parameters.
        return get_scheme(given)
    table = dict(given)
    if "name" in table:
        scheme = changed(scheme, table.pop("name"))
    if scheme is None:
        raise ValueError(f"scheme.{next(iter(table), 'KEY')} needs a scheme: name one (--scheme).")
    parameters = parameters_of(scheme)
    if table and not parameters:
        raise ValueError(f"Scheme {scheme.name!r} has no parameters, so none called {[*table]}.")
    for name, value in table.items():
        check.one_of(f"parameter of scheme {scheme.name}", name, parameters)
        if isinstance(parameters[name], Scheme):
            table[name] = changed(parameters[name], value)
        elif isinstance(value, str) and isinstance(parameters[name], float):
            unit = "" if value.lower().endswith("db") else "W"
            table[name] = parse_quantity(name, value, unit)
    return dataclasses.replace(scheme, **table)


def rebuilt(record: dict[str, Any]) -> Scheme | None:
    """The scheme of this record, if it is built in or its class is defined. No code is loaded."""
    parameters = {name: _from_json(record[name]) for name in record.keys() - {"name", "code"}}
    for kind in reversed(DEFINED.values()):
        if kind.name != record["name"]:
            continue
        try:
            scheme = kind(**parameters)
            if record_of(scheme) == record:
                return scheme
        except (TypeError, ValueError):
            continue
    return None
