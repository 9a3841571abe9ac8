"""A user's function or object, known by its code and by all that it refers to.

Its place in a file, its comments and the rest of that file do not count. What is installed, or
ours, counts by its name.
"""

import contextlib
import dis
import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .importing import fresh_modules, users_file, version_of

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
# What Python and dataclasses add to a class. A subclass's methods stand for the rest.
_BOOKKEEPING = ("__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl")
_GENERATED = ("__dataclass_fields__", "__dataclass_params__", "__annotations__", "__repr__")


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _is_installed(module: ModuleType) -> bool:
    """A script, a notebook and a plain folder of modules have no origin, and are not."""
    origin = getattr(vars(module).get("__spec__"), "origin", None)
    return bool(origin) and module.__name__ != "__main__" and not users_file(module)


def _is_library(name: str | None) -> bool:
    return name in sys.modules and _is_installed(sys.modules[name])


def _imported_inside(function: FunctionType, name: str, level: int) -> Any:
    """The module of an import in a function's body, if it is the user's."""
    with contextlib.suppress(Exception), fresh_modules():
        name = importlib.util.resolve_name("." * level + name, function.__globals__["__package__"])
        spec: Any = importlib.util.find_spec(name.partition(".")[0])
        stand_in = ModuleType(spec.name)
        stand_in.__spec__ = spec
        if users_file(stand_in) or not spec.origin:
            return importlib.import_module(name)


class Identity:
    """Walks from some values to all that they hold.

    Args:
        state: Whether a module's lists, dicts and sets count, though they may only be caches.

    Attributes:
        modules: The version of each module of the user's that was met.
    """

    def __init__(self, *values: Any, state: bool = True) -> None:
        self._hash, self._state = hashlib.sha256(), state
        self._seen: dict[int, tuple[int, Any]] = {}
        self._read: set[tuple[str, str]] = set()
        self.modules: dict[str, str] = {}
        waiting = [*values]
        while waiting:  # Not by recursion, which a long chain of objects would overflow.
            waiting += self._parts(waiting.pop())

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()[:16]

    def _parts(self, value: Any) -> list[Any]:
        """Takes in what the value is by itself, and gives what it holds."""
        kind = type(value)
        if kind in _PLAIN:
            self._hash.update(f"{value!r};".encode(errors="replace"))
            return []
        if kind is tuple:
            return [*value, len(value)]
        if id(value) in self._seen:
            return ["again", self._seen[id(value)][0]]
        self._seen[id(value)] = len(self._seen), value
        if isinstance(value, FunctionType | type):
            if _is_library(value.__module__) and "<" not in value.__qualname__:
                # A decorator of a library's may hold a user's function.
                return [value.__module__, value.__qualname__, vars(value).get("__wrapped__")]
            self._note(sys.modules.get(value.__module__))
            return self._of_class(value) if isinstance(value, type) else self._of_function(value)
        return self._of_data(value)

    def _note(self, module: Any) -> None:
        if users_file(module):
            self.modules[module.__name__] = version_of(module)

    def _of_class(self, kind: type) -> list[Any]:
        members = vars(kind).items()
        return [*kind.__bases__, *(m for m in members if m[0] not in _BOOKKEEPING + _GENERATED)]

    def _of_function(self, function: FunctionType) -> list[Any]:
        codes = [*_codes(function.__code__)]
        steps = [step for code in codes for step in dis.get_instructions(code)]
        parts: list[Any] = [function.__defaults__, function.__kwdefaults__]
        for step in steps:
            value = None if isinstance(step.argval, CodeType) else step.argval
            parts += [step.opname, value]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # It is still empty.
                parts.append(cell.cell_contents)
        if _is_library(function.__globals__.get("__name__")):
            return parts
        written = {step.argval for step in steps if step.opname == "STORE_GLOBAL"}
        read = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} - written
        parts += self._named(function.__globals__, sorted(read))
        parts += [
            _imported_inside(function, step.argval, steps[at - 2].argval)
            for at, step in enumerate(steps)
            if step.opname == "IMPORT_NAME"
        ]
        # Of a module of the user's, whatever the function could take from it.
        names = sorted({name for code in codes for name in code.co_names})
        for part in parts:  # Grows as it goes.
            if isinstance(part, ModuleType) and not _is_installed(part):
                self._note(part)
                new = [name for name in names if (part.__name__, name) not in self._read]
                self._read |= {(part.__name__, name) for name in new}
                parts += self._named(vars(part), new)
        return parts

    def _named(self, namespace: dict[str, Any], names: list[str]) -> list[Any]:
        values = (namespace[name] for name in names if name in namespace)
        return [v for v in values if self._state or not isinstance(v, list | dict | set)]

    def _of_data(self, value: Any) -> list[Any]:
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, set | frozenset):
            return sorted(Identity(item).digest for item in value)
        if type(value) in (list, dict):
            return [*(value.items() if isinstance(value, dict) else value), len(value)]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        with contextlib.suppress(Exception):
            if hasattr(type(value), "detach") and hasattr(value, "cpu"):  # A tensor.
                return [value.detach().cpu().numpy()]
            if isinstance(value, np.ndarray) and not value.dtype.hasobject:
                self._hash.update(value.tobytes())
                return [value.dtype.str, value.shape]
            if wrapped := getattr(value, "__dict__", {}).get("__wrapped__"):
                return [wrapped]  # Such as a cache or a compiler around a function.
            if hasattr(value, "__func__"):
                return [value.__func__, value.__self__]
            # What a pickle would hold: a name, or a recipe whose last parts are iterators.
            recipe = value.__reduce_ex__(4)
            if isinstance(recipe, str):
                return [recipe]
            return [type(value), *recipe[:3], *(list(more or ()) for more in recipe[3:5])]
        return [type(value)]


def digest_of(value: Any, state: bool = True) -> str:
    return Identity(value, state=state).digest
