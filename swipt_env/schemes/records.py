"""A scheme's parameters: as they are recorded, and as a user changes them."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base import checks as check
from ..base.identity import digest_of
from ..base.units import parse_quantity
from . import BUILT_IN, get_scheme
from .interface import DEFINED, Scheme


def parameters_of(scheme: Scheme) -> dict[str, Any]:
    return {field.name: getattr(scheme, field.name) for field in dataclasses.fields(scheme)}


def _plain(value: Any) -> Any:
    if isinstance(value, Scheme):
        return record_of(value)
    if (
        isinstance(value, tuple | list | np.ndarray | np.generic)
        and np.size(np.array(value, object)) <= 16
    ):
        value = value.tolist() if hasattr(value, "tolist") else value
        return [*map(_plain, value)] if isinstance(value, tuple | list) else _plain(value)
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return value if isinstance(value, str | int | float | None) else f"#{digest_of(value)[:6]}"


def record_of(scheme: Scheme) -> dict[str, Any]:
    """As JSON. A user's scheme is known by a digest of its code too."""
    record = {name: _plain(own) for name, own in parameters_of(scheme).items()}
    is_ours = type(scheme) is type(BUILT_IN.get(scheme.name))
    return {"name": scheme.name} | record | ({} if is_ours else {"code": digest_of(type(scheme))})


def changed(scheme: Scheme | None, given: Any) -> Scheme:
    """From what `get_scheme` takes; or from a table of parameters, which may name the scheme."""
    if not isinstance(given, Mapping):
        same = scheme and isinstance(given, str) and given.lower() == scheme.name
        return scheme if scheme and same else get_scheme(given)
    table = dict(given)
    if "name" in table:
        scheme = changed(scheme, table.pop("name"))
    if scheme is None:
        raise ValueError(f"scheme.{next(iter(table), 'KEY')} needs a scheme: name one (--scheme).")
    own = parameters_of(scheme)
    if table and not own:
        raise ValueError(f"Scheme {scheme.name!r} has no parameters, so none called {[*table]}.")
    for name, value in table.items():
        check.one_of(f"parameter of scheme {scheme.name}", name, own)
        if isinstance(own[name], Scheme):
            table[name] = changed(own[name], value)
        elif isinstance(value, str) and isinstance(own[name], float):
            table[name] = parse_quantity(name, value, "" if value.lower().endswith("db") else "W")
    return dataclasses.replace(scheme, **table)


def rebuilt(record: dict[str, Any]) -> Scheme | None:
    """The scheme of this record, if it is built in or its class is defined. No code is loaded."""
    kinds = [kind for kind in reversed(DEFINED.values()) if kind.name == record["name"]]
    table = {name: own for name, own in record.items() if name not in ("name", "code")}
    for name, own in table.items():
        table[name] = (
            rebuilt(own) if isinstance(own, dict) else (*own,) if isinstance(own, list) else own
        )
    for kind in kinds:
        try:
            if record_of(scheme := kind(**table)) == record:
                return scheme
        except (TypeError, ValueError):
            continue
    return None
