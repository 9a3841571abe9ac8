"""Compiled kernels on disk.

Numba's own cache looks only at a kernel's own file, and trusts whatever it finds. Here an entry
is named after a digest of all the code and constants that went into it, and carries a checksum.
"""

import contextlib
import hashlib
import pickle
import pkgutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from importlib import resources
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.compiler import CompileResult

from .compiler import LINKS, Entry, InnerEntry
from .files import atomic, cache_home

_SUFFIX = ".nbc"
_CHECKSUM = hashlib.sha256().digest_size
_LIBRARIES = ("math", "numpy", "numba")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _checksum(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def _constant(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.tolist()))
    if isinstance(value, type):
        return repr((value.__module__, value.__qualname__, getattr(value, "_fields", ())))
    if isinstance(value, CodeType):
        return repr((value.co_code, value.co_names, *map(_constant, value.co_consts)))
    return digest_of(value) if hasattr(value, "py_func") else repr(value)


def _names_in(code: CodeType) -> tuple[str, ...]:
    nested = (item for item in code.co_consts if isinstance(item, CodeType))
    return sum(map(_names_in, nested), code.co_names)


def _referenced(namespace: dict[str, Any], names: tuple[str, ...]) -> Iterator[str]:
    """The globals among these names, and the attributes of our own modules among them."""
    for name in filter(namespace.__contains__, names):
        value = namespace[name]
        if not isinstance(value, ModuleType):
            yield f"{name}={_constant(value)}"
        elif value.__name__.partition(".")[0] in _LIBRARIES:
            yield f"{name}={value.__name__}"
        else:
            yield from _referenced(vars(value), tuple(other for other in names if other != name))


@cache
def digest_of(kernel: Any) -> str:
    """Of the code that is loaded, so that a file that changes meanwhile cannot mislead it."""
    function = kernel.py_func
    options = sorted((k, sorted(v) if isinstance(v, set) else v) for k, v in kernel.options.items())
    used = _referenced(function.__globals__, _names_in(function.__code__))
    return _digest(repr((_constant(function.__code__), function.__defaults__, options, *used)))


def _described(kind: Any) -> Any:
    """An argument's type, with the names of a named tuple's fields."""
    if isinstance(kind, numba.types.BaseTuple):
        return getattr(kind, "fields", ()), [_described(item) for item in kind.types]
    return str(kind)


# Read at import, while they are still the files that were loaded.
_MACHINERY = _digest(
    repr([pkgutil.get_data(__name__, n) for n in ("compiler.py", "kernel_cache.py")])
    + f"{numba.__version__} {llvmlite.__version__} {np.__version__}"
)


def folders(package: str) -> list[Path]:
    """Where a package's entries are stored: in the first that takes them. In a place that several
    installs share, each has a folder of its own, and so clears out only its own entries."""
    own, module = f"{package}-{sys.implementation.cache_tag}", sys.modules[package]
    home = Path(getattr(module, "__file__", None) or ".").parent
    if chosen := numba.config.CACHE_DIR:
        return [Path(chosen, own, _digest(str(home)))]
    try:
        return [home / "__pycache__" / own, cache_home() / "kernels" / own / _digest(str(home))]
    except RuntimeError:  # A container's user may have no home.
        return [home / "__pycache__" / own]


def _places(package: str, name: str) -> Iterator[Path]:
    """An entry's name tells all that it was made from, so another install's serves as well."""
    own = folders(package)
    yield from (folder / name for folder in own)
    with contextlib.suppress(OSError):
        yield from own[-1].parent.glob(f"*/{name}")


def writable_folder(package: str) -> Path:
    for folder in folders(package):
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise PermissionError(
        f"Compiled kernels cannot be stored in {' or '.join(map(str, folders(package)))}. "
        "Set NUMBA_CACHE_DIR to a folder that can be written."
    )


def _name_of(kernel: Any) -> str:
    """The start of its entries' names: the module, the function, and what they were made from."""
    function = kernel.py_func
    module = function.__module__.partition(".")[2] or "__init__"
    return f"{module}-{function.__name__}-{_digest(digest_of(kernel) + _MACHINERY)}"


def _is_current(entry: Path, package: str) -> bool:
    if entry.suffix != _SUFFIX or entry.name.count("-") != 3:
        return False
    module, function, _, _ = entry.name.split("-")
    if (loaded := sys.modules.get(f"{package}.{module}".removesuffix(".__init__"))) is None:
        return resources.files(package).joinpath(module.replace(".", "/") + ".py").is_file()
    kernel = getattr(loaded, function, None)
    return hasattr(kernel, "py_func") and entry.name.startswith(_name_of(kernel))


def _sweep(folder: Path, package: str) -> None:
    """Remove the entries of kernels that have changed or gone, and writes that were cut off."""
    newest = max(entry.stat().st_mtime for entry in folder.iterdir())
    for entry in folder.iterdir():
        being_written = entry.name.startswith(".") and entry.stat().st_mtime > newest - 600
        if not being_written and not _is_current(entry, package):
            entry.unlink(missing_ok=True)


class KernelCache(caching.NullCache):
    def __init__(self, kernel: Any, on_miss: Callable[[Any], None]) -> None:
        self._kernel, self._on_miss = kernel, on_miss
        self._package = kernel.py_func.__module__.partition(".")[0]

    def _name(self, arguments: Any, codegen: Any) -> str:
        settings = numba.config.OPT, numba.config.BOUNDSCHECK, numba.config.LOOP_VECTORIZE
        use = _digest(repr(([*map(_described, arguments)], codegen.magic_tuple(), settings)))
        return f"{_name_of(self._kernel)}-{use}{_SUFFIX}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self._name(sig, target_context.codegen())
        for path in _places(self._package, name):
            # Whatever keeps an entry from loading, compiling again mends it.
            with contextlib.suppress(Exception):
                content = path.read_bytes()
                checksum, payload = content[:_CHECKSUM], content[_CHECKSUM:]
                if checksum == _checksum(name, payload):
                    links, fields = pickle.loads(payload)
                    for symbol, (callee, arguments) in links.items():
                        callee.publish(symbol, arguments)
                    if path.parent not in folders(self._package):
                        self._store(name, content)
                    return CompileResult._rebuild(target_context, *fields)
        self._on_miss(self._kernel.py_func)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            return
        called = [f.name for f in cres.library._final_module.functions if f.is_declaration]
        links = {symbol: LINKS[symbol] for symbol in called if symbol in LINKS}
        payload = serialize.dumps((links, cres._reduce()))
        name = self._name(sig, cres.codegen)
        self._store(name, _checksum(name, payload) + payload)

    def _store(self, name: str, content: bytes) -> None:
        with contextlib.suppress(OSError):  # Without a cache, each process compiles for itself.
            folder = writable_folder(self._package)
            with atomic(folder / name) as scratch:
                scratch.write_bytes(content)
            _sweep(folder, self._package)


def cached_entry(
    function: Any,
    public: dict[str, Any],
    own: dict[str, Any],
    separate: bool,
    on_miss: Callable[[Any], None],
) -> Entry:
    kind = InnerEntry if own["no_cpython_wrapper"] else Entry
    entry = kind(function, public, own, separate)
    entry._cache = KernelCache(entry, on_miss)
    return entry
