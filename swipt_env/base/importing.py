"""A user's code, by its name, and never as it was before an edit."""

import contextlib
import hashlib
import importlib
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

_OURS = ("swipt_env", "baselines", "agents", "swipt_bench")
_loaded: set[str] = set()  # the user's modules that came in under `fresh_modules`


@cache
def _is_users(file: str) -> bool:
    installed = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    installed += [str(Path(__file__).parents[2] / package) for package in _OURS]
    path = Path(file).resolve()
    return path.suffix == ".py" and not any(
        path.is_relative_to(Path(p).resolve()) for p in installed
    )


def users_file(module: Any) -> str | None:
    """Its source, unless it is ours, an installed package's, or the running script."""
    spec = getattr(module, "__dict__", {}).get("__spec__")
    file = getattr(spec, "origin", None) if getattr(spec, "has_location", False) else None
    return file if file and module.__name__ == spec.name and _is_users(file) else None  # type: ignore[union-attr]


def _on_disk(file: str) -> str:
    with contextlib.suppress(OSError):
        return hashlib.sha256(
            "".join(Path(file).read_text("latin-1").splitlines()).encode()
        ).hexdigest()
    return ""


def version_of(module: Any) -> str:
    """A digest of a user's module's source, as it was when we first met it. Reloading renews it."""
    return str(vars(module.__spec__).setdefault("swipt_source", _on_disk(module.__spec__.origin)))


def _forget(edited: list[Any]) -> None:
    """All go together, since they hold one another's functions."""
    for module in edited:  # Python would miss an edit of equal length in the same second.
        with contextlib.suppress(OSError, TypeError):
            os.unlink(module.__spec__.cached)
    while edited and _loaded:
        name = _loaded.pop()
        parent, _, child = name.rpartition(".")
        getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)
        sys.modules.pop(name, None)


def _edited() -> list[Any]:
    modules: list[Any] = [sys.modules.get(name) for name in _loaded]
    return [m for m in modules if (file := users_file(m)) and version_of(m) != _on_disk(file)]


def _prefer(file: Path) -> None:
    """To a module of the same name in another folder."""
    with contextlib.suppress(ImportError, ValueError):
        other = getattr(importlib.util.find_spec(file.stem), "origin", None)
        if file.exists() and other and _is_users(other) and Path(other).resolve() != file:
            _loaded.add(file.stem)
            _forget([sys.modules[file.stem]] if file.stem in sys.modules else [])
            sys.path.insert(0, str(file.parent))


@contextlib.contextmanager
def fresh_modules(*names: str) -> Iterator[None]:
    """The user's modules that the body imports, and these, are imported anew after an edit."""
    _forget(_edited())
    importlib.invalidate_caches()
    before = set(sys.modules).difference(names)
    try:
        yield
    finally:
        for name in set(sys.modules) - before:
            if users_file(module := sys.modules.get(name)):
                version_of(module)
                _loaded.add(name)


def imported(spec: str, what: str = "policy") -> Any:
    module, _, attribute = spec.rpartition(":")
    folders = [os.getcwd()]  # A console script does not look in the current folder.
    if module.endswith(".py"):
        folders.append(str(Path(module).resolve().parent))
        _prefer(Path(module).resolve())
        module = Path(module).stem
    sys.path += [folder for folder in folders if folder not in sys.path]
    try:
        with fresh_modules(module):
            return getattr(importlib.import_module(module), attribute)
    except (Exception, SystemExit) as error:
        raise ValueError(
            f"Cannot load the {what} {spec!r}: {type(error).__name__}: {error}"
        ) from None
