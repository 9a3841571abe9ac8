"""An environment's `spec`, which can be written as JSON although it holds our objects."""

import dataclasses
import enum
import inspect
import os
from typing import Any, Self

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..base import checks as check
from ..channels.geometry import Link
from ..channels.replay import Replay
from ..scenarios.derived import penalty_of
from ..scenarios.penalty import RelativePenalty
from ..scenarios.scenario import Scenario
from ..schemes.interface import Scheme, SchemeLike
from ..systems.records import record_of


def _plain(value: object) -> Any:
    """As JSON values that the environment takes in its place."""
    if isinstance(value, Scheme):
        if "code" in (record := record_of(value)):
            raise ValueError(
                "A spec with a scheme of your own is JSON only if that is MODULE:NAME."
            )
        return record
    if isinstance(value, Link) and value.channels:
        return vars(value) | {"channels": check.plain(value.channels.responses)}
    if isinstance(value, Replay) and value.has_phases:
        options = {name: getattr(value, name) for name in ("shuffle", "test_share", "normalise")}
        return options | {"gains": check.plain(value.responses)}
    if isinstance(value, Scenario) and isinstance(value.penalty, RelativePenalty):
        return _plain(value.replace(penalty=penalty_of(value)))
    if dataclasses.is_dataclass(value):
        return {name: _plain(item) for name, item in vars(value).items() if name[0] != "_"}
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    if isinstance(value, np.ndarray | np.generic):
        return check.plain(value)
    if isinstance(value, enum.Enum):
        return value.value
    if callable(value):
        raise ValueError(
            "A spec whose channels or objective are a function cannot be written as JSON."
        )
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _fields(spec: EnvSpec) -> dict[str, Any]:
    return {f.name: getattr(spec, f.name) for f in dataclasses.fields(spec) if f.init}


class _Spec(EnvSpec):
    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and _fields(self) == _fields(other)

    def to_json(self) -> str:
        return EnvSpec(**_fields(self) | {"kwargs": _plain(self.kwargs)}).to_json()


def arguments_for(
    scenario: object, action_mode: str, penalty: float | None, part: str, forecast: bool
) -> dict[str, Any]:
    """An environment's arguments, as its spec holds them."""
    arguments = {"scenario": scenario, "action_mode": action_mode, "penalty": penalty, "part": part}
    return arguments | {"forecast": True} if forecast else arguments


def id_for(scheme: SchemeLike) -> str:
    """A scheme whose public form is its name has an id of its own."""
    return f"SWIPT-{scheme.upper()}-v0" if isinstance(scheme, str) else "SWIPT-v0"


def spec_for(scheme: SchemeLike, arguments: dict[str, Any]) -> EnvSpec:
    """That of a `SwiptEnv` with these arguments."""
    return _Spec(
        id_for(scheme),
        "swipt_env:SwiptEnv",
        kwargs={"scheme": scheme} | arguments,
        vector_entry_point="swipt_env:SwiptVectorEnv",
    )


class HasSpec:
    """Gives an environment a spec that can be saved, and that makes its own class again."""

    _spec: EnvSpec | None = None
    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: object, **named: object) -> Self:
        env = super().__new__(cls)
        env._arguments = arguments, named
        return env

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and _Spec(**_fields(spec))

    def _spec_of_subclass(self) -> EnvSpec | None:
        """None if its arguments cannot all be given by name, as a spec gives them."""
        kind = type(self)
        positional, named = self._arguments
        _, *parameters = inspect.signature(kind.__init__).parameters.values()
        names = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
        if len(positional) > len(names):
            return None
        is_importable = kind.__qualname__.isidentifier()
        entry_point: Any = f"{kind.__module__}:{kind.__qualname__}" if is_importable else kind
        arguments = dict(zip(names, positional, strict=False)) | named
        return EnvSpec(f"{kind.__name__}-v0", entry_point, kwargs=arguments)
