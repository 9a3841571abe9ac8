"""Where a training stands between two turns, and its file, which holds only arrays and JSON."""

import json
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch

from swipt_env.base.files import check_version
from swipt_env.envs.simulator import Position
from swipt_env.model.forecast import Forecaster, Memory

T = TypeVar("T")

PLACE_FILE, _FORMAT_VERSION = "place.npz", 1
_SEQUENCES: dict[str, type] = {"list": list, "tuple": tuple, "deque": deque}
# The objects that a place may hold, by the names that its file gives them.
KINDS: dict[str, type] = {"namespace": SimpleNamespace, "memory": Memory}


class Place(NamedTuple):
    positions: list[Position]  # of the simulators
    memory: SimpleNamespace  # what the learner keeps from turn to turn
    generators: list[Any] | None  # the states of Python's, NumPy's and torch's


def kept_as(name: str) -> Callable[[type[T]], type[T]]:
    """Lets a class's objects be part of a place. The file has this name and their attributes, so
    the class can move or be renamed."""

    def register(kind: type[T]) -> type[T]:
        KINDS[name] = kind
        return kind

    return register


def _packed(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """JSON for a value. Its arrays are added to `arrays`, and named in the JSON."""
    if isinstance(value, np.ndarray | torch.Tensor):
        is_tensor = isinstance(value, torch.Tensor)
        arrays[key := str(len(arrays))] = np.asarray(value)
        return ["tensor" if is_tensor else "array", key]
    if isinstance(value, dict):
        return ["dict", {key: _packed(item, arrays) for key, item in value.items()}]
    if isinstance(value, Forecaster):
        return ["forecaster", [_packed(item, arrays) for item in value]]
    for name, kind in _SEQUENCES.items():
        if isinstance(value, kind):
            return [name, [_packed(item, arrays) for item in value]]  # type: ignore[attr-defined]
    for name, kind in KINDS.items():
        if isinstance(value, kind):
            return [name, {key: _packed(item, arrays) for key, item in vars(value).items()}]
    return value.item() if isinstance(value, np.generic) else value


def _unpacked(packed: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    if not isinstance(packed, list):
        return packed
    name, content = packed
    if name == "array":
        return arrays[content]
    if name == "tensor":
        return torch.from_numpy(arrays[content])
    if name == "dict":
        return {key: _unpacked(item, arrays) for key, item in content.items()}
    if name == "forecaster":
        return Forecaster(*(_unpacked(item, arrays) for item in content))
    if name in _SEQUENCES:
        return _SEQUENCES[name](_unpacked(item, arrays) for item in content)
    kind: Any = KINDS[name]
    value = kind.__new__(kind)
    vars(value).update({key: _unpacked(item, arrays) for key, item in content.items()})
    return value


def write_place(folder: Path, place: Place) -> None:
    arrays: dict[str, Any] = {}
    header = {"format_version": _FORMAT_VERSION, "place": _packed(place, arrays)}
    np.savez(folder / PLACE_FILE, header=json.dumps(header), **arrays)


def read_place(folder: Path) -> Place:
    with np.load(folder / PLACE_FILE, allow_pickle=False) as arrays:
        header = json.loads(arrays["header"].item())
        check_version(folder / PLACE_FILE, header["format_version"], _FORMAT_VERSION)
        return Place(*_unpacked(header["place"], arrays))
