"""An environment's `spec`, kept so that Gymnasium's tools can use it."""

import dataclasses
import os
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec


def _plain(value: Any) -> Any:
    """As JSON values that the environment takes in its place."""
    if dataclasses.is_dataclass(value):
        return {name: _plain(item) for name, item in vars(value).items()}
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    if isinstance(value, np.ndarray | np.generic):
        return (np.abs(value) ** 2 if np.iscomplexobj(value) else value).tolist()
    if callable(value):
        raise ValueError("A spec whose channels are a function cannot be written as JSON.")
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class _SpecWithObjects(EnvSpec):
    def to_json(self) -> str:
        return _copy(EnvSpec, self, kwargs=_plain(self.kwargs)).to_json()


def _copy(kind: type[EnvSpec], spec: EnvSpec, **changes: Any) -> EnvSpec:
    own = {f.name: getattr(spec, f.name) for f in dataclasses.fields(spec) if f.init}
    return kind(**own | changes)


def completed(spec: EnvSpec | None, episode_length: int) -> EnvSpec | None:
    """With the episode's length, which wrappers read, and with JSON for objects it holds."""
    if spec is None:
        return None
    simple = all(isinstance(v, str | int | float | None) for v in spec.kwargs.values())
    steps = min(spec.max_episode_steps or episode_length, episode_length)
    return _copy(EnvSpec if simple else _SpecWithObjects, spec, max_episode_steps=steps)


def spec_for(scheme: str, arguments: dict[str, Any]) -> EnvSpec:
    """For an environment that was built without `gymnasium.make`."""
    return EnvSpec(
        f"SWIPT-{scheme.upper()}-v0",
        "swipt_env:SwiptEnv",
        kwargs={"scheme": scheme} | arguments,
        vector_entry_point="swipt_env:SwiptVectorEnv",
    )
