"""The decorator that every compiled kernel uses.

`compiler` and `kernel_cache` halve the time that compiling takes, but build on Numba's private
names. With a Numba that they were not tested with, kernels use its public interface alone.
"""

import hashlib
import logging
import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib import resources
from typing import Any, TypeVar, overload

import numba

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

TESTED = ("0.62", "0.68")
# Sums may be reordered so that loops vectorise; infinities and NaN keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_announced, _named = False, set[str]()
# Says what slow preparation is under way. `swipt` and progress=True print it.
PREPARING = logging.getLogger("swipt_env.preparing")

own_cache: Any = None
if ".".join(numba.__version__.split(".")[:2]) in TESTED:
    with suppress(ImportError, AttributeError):
        from . import kernel_cache as own_cache


def _announce(function: Any) -> None:
    """Explain the wait, once. A run's worker processes leave that to the one that started them."""
    global _announced
    if function.__module__ not in _named:
        _named.add(function.__module__)
        PREPARING.info(f"Compiling {function.__module__}")
    if not _announced and multiprocessing.parent_process() is None:
        _announced = True
        print(
            "swipt-env: compiling the environments' and oracles' kernels as they are first needed "
            f"(now {function.__module__}). Later runs load them from a cache, which "
            "`swipt compile` can fill ahead of time.",
            file=sys.stderr,
        )


class _Busy:
    """Listens to Numba's events."""

    depth = starts = 0

    def notify(self, event: Any) -> None:
        if event.kind == "numba:compiler_lock":
            self.depth += 1 if event.is_start else -1
            self.starts += event.is_start
        elif getattr(function := event.data["dispatcher"].py_func, "is_kernel", False):
            _announce(function)


_busy = _Busy()
with suppress(ImportError, AttributeError):
    from numba.core import event

    event.Listener.register(_Busy)
    for _kind in ("numba:compiler_lock", "numba:compile"):
        event.register(_kind, _busy)


def is_compiling() -> bool:
    """Whether any thread is compiling or loading a kernel."""
    return _busy.depth > 0


def timed_warm(call: Callable[[], T]) -> tuple[T, float]:
    """The result and the seconds of a call, which is made again if it had to wait for a kernel."""
    for _ in range(2):
        starts, began = _busy.starts, time.perf_counter()
        result, seconds = call(), time.perf_counter() - began
        if _busy.starts == starts:
            break
    return result, seconds


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(
    *, allocates: bool = True, separate: bool = False, inner: bool = False
) -> Callable[[F], F]: ...
def kernel(
    function: Any = None, /, *, allocates: bool = True, separate: bool = False, inner: bool = False
) -> Any:
    """Compile on first call, without the GIL, cached on disk where there is a place to write.

    Args:
        allocates: False for a kernel that makes and returns no array. It is then compiled
            without reference counting, which otherwise dominates calls on small arrays.
        separate: True for a large kernel with several callers. It is compiled once for them all,
            and never inlined.
        inner: True for a separate kernel that only kernels need to call. It gets no Python entry
            point, which for nested tuples of arrays takes longer to compile than its body. A call
            from Python compiles it again, with no cache.
    """
    if function is None:
        return partial(kernel, allocates=allocates, separate=separate, inner=inner)
    if numba.config.DISABLE_JIT:
        return function
    if own_cache is None:
        return _plain(function)
    own = {"_nrt": allocates, "no_cpython_wrapper": inner}
    return own_cache.cached_entry(function, _OPTIONS, own, separate, _announce)


def _sources(folder: Any) -> Iterator[bytes]:
    for path in sorted(folder.iterdir(), key=lambda path: path.name):
        if path.name.endswith(".py"):
            yield path.read_bytes()
        elif path.is_dir() and path.name != "__pycache__":
            yield from _sources(path)


@cache
def _digest(package: str) -> str:
    sources = (b"".join(_sources(resources.files(name))) for name in (package, "swipt_env"))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


def _plain(function: Any) -> Any:
    """Numba's cache looks only at a kernel's own file. But it names its entries after the
    function, so a digest of all the sources in that name keeps them from going stale."""
    function.is_kernel = True
    with suppress(RuntimeError, OSError, TypeError):  # There is no place for a cache.
        function.__qualname__ += f"_{_digest(function.__module__.partition('.')[0])}"
        return numba.njit(cache=True, **_OPTIONS)(function)
    return numba.njit(**_OPTIONS)(function)
