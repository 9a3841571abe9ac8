"""A user's code, by its name, and never as it was before an edit."""

import contextlib
import contextvars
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
_in_a_file = contextvars.ContextVar("in_a_file", default=False)


@cache
def _is_users(file: str) -> bool:
    installed = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    installed += [str(Path(__file__).parents[2] / package) for package in _OURS]
    path = Path(file).resolve()
    return path.suffix == ".py" and not any(
        path.is_relative_to(Path(p).resolve()) for p in installed
    )


def is_users_code(file: str) -> bool:
    """Whether code that was compiled from this file or notebook cell is the user's."""
    return not file.startswith("<frozen") and (file.startswith("<") or _is_users(file))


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


@contextlib.contextmanager
def named_by_a_file() -> Iterator[None]:
    """Within it, `imported` loads no new module: opening a file of data must not run code."""
    token = _in_a_file.set(True)
    try:
        yield
    finally:
        _in_a_file.reset(token)


def _require_imported(module: str, spec: str, what: str) -> None:
    is_path = module.endswith(".py")
    name = Path(module).stem if is_path else module
    if name.partition(".")[0] in sys.stdlib_module_names:
        raise ValueError(f"its {what} {spec!r} is a part of Python, and no code of yours.")
    file = getattr(sys.modules.get(name), "__file__", None)
    is_another = is_path and not (file and Path(file).resolve() == Path(module).resolve())
    if name not in sys.modules or is_another:
        raise ValueError(
            f"its {what} {spec!r} is code that you have not imported, and a file may not run code "
            f"by itself. If you trust it, `import {name}` first, or on the command line use "
            f"`swipt --import {module} COMMAND ...`."
        )


def imported(spec: str, what: str = "policy") -> Any:
    """The object that MODULE:NAME or FILE.py:NAME stands for."""
    module, _, attribute = spec.rpartition(":")
    if _in_a_file.get():
        _require_imported(module, spec, what)
    folders = [os.getcwd()]  # A console script does not look in the current folder.
    if module.endswith(".py"):
        folders.append(str(Path(module).resolve().parent))
        _prefer(Path(module).resolve())
        module = Path(module).stem
    sys.path += [folder for folder in folders if folder not in sys.path]
    try:
        with fresh_modules(module):
            token = _in_a_file.set(False)  # The module's own code is the user's, not the file's.
            try:
                return getattr(importlib.import_module(module), attribute)
            finally:
                _in_a_file.reset(token)
    except (Exception, SystemExit) as error:
        raise ValueError(
            f"Cannot load the {what} {spec!r}: {type(error).__name__}: {error}"
        ) from None
