"""An environment's `spec`, kept so that Gymnasium's tools can use it."""

import dataclasses
import os
import sys
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..base import checks as check
from ..channels.geometry import Link
from ..schemes.interface import Scheme
from ..schemes.records import record_of


def _plain(value: Any) -> Any:
    """As JSON values that the environment takes in its place."""
    if isinstance(value, Scheme):
        if "code" in (record := record_of(value)):
            raise ValueError(
                "A spec with a scheme of your own is JSON only if that is MODULE:NAME."
            )
        return record
    if isinstance(value, Link) and value.channels:
        return vars(value) | {"channels": check.plain(value.channels.responses)}
    if dataclasses.is_dataclass(value):
        return {name: _plain(item) for name, item in vars(value).items() if name[0] != "_"}
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    if isinstance(value, np.ndarray | np.generic):
        return check.plain(
            np.abs(value) ** 2 if np.iscomplexobj(value) and value.ndim < 4 else value
        )
    if callable(value):
        raise ValueError(
            "A spec whose channels or objective are a function cannot be written as JSON."
        )
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class _Spec(EnvSpec):
    """Wrappers read the episode's length from `max_episode_steps`. But `gymnasium.make` would turn
    it into a time limit, and cut short a longer episode that it is asked for. So that function
    sees only a limit that the user has set."""

    limit: int | None
    length: int | None = None

    @property
    def max_episode_steps(self) -> int | None:
        making = sys._getframe(1).f_code in (gymnasium.make.__code__, gymnasium.make_vec.__code__)
        return self.limit if making or self.limit else self.length

    @max_episode_steps.setter
    def max_episode_steps(self, steps: int | None) -> None:
        self.limit = steps

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and _fields(self) == _fields(other)

    def to_json(self) -> str:
        return EnvSpec(**_fields(self) | {"kwargs": _plain(self.kwargs)}).to_json()


def _fields(spec: EnvSpec) -> dict[str, Any]:
    return {f.name: getattr(spec, f.name) for f in dataclasses.fields(spec) if f.init}


def completed(spec: EnvSpec | None, episode_length: int) -> EnvSpec | None:
    """With the episode's length, which wrappers read, and with JSON for objects it holds."""
    if spec is None:
        return None
    own, limit = _Spec(**_fields(spec)), getattr(spec, "limit", spec.max_episode_steps)
    own.limit, own.length = limit and min(limit, episode_length), episode_length
    return own


_SpecWithObjects = EnvSpec  # Pickled environments of earlier releases name it.


def spec_for(scheme: Any, arguments: dict[str, Any]) -> EnvSpec:
    """For an environment that was built without `gymnasium.make`."""
    return EnvSpec(
        f"SWIPT-{scheme.upper()}-v0" if isinstance(scheme, str) else "SWIPT-v0",
        "swipt_env:SwiptEnv",
        kwargs={"scheme": scheme} | arguments,
        vector_entry_point="swipt_env:SwiptVectorEnv",
    )
