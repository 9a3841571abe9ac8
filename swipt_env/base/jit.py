"""The decorator that every compiled kernel uses."""

import multiprocessing
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, overload

import numba
from numba.core import event

from .compiler import Entry
from .kernel_cache import KernelCache

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise; infinities and NaN keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_announced = False


def _announce(compiled: Any) -> None:
    """Explain the wait, once. A run's worker processes leave that to the one that started them."""
    global _announced
    if not _announced and multiprocessing.parent_process() is None:
        _announced, function = True, compiled.py_func
        print(
            "swipt-env: compiling the environments' and oracles' kernels as they are first needed "
            f"(now {function.__module__}). Later runs load them from a cache, which "
            "`swipt compile` can fill ahead of time.",
            file=sys.stderr,
        )


class _Busy(event.Listener):
    depth = starts = 0

    def on_start(self, started: Any) -> None:
        self.depth, self.starts = self.depth + 1, self.starts + 1

    def on_end(self, ended: Any) -> None:
        self.depth -= 1


_busy = _Busy()
event.register("numba:compiler_lock", _busy)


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
        inner: True for a separate kernel that Python must never call. It gets no Python entry
            point, which for nested tuples of arrays takes longer to compile than its body.
    """
    if function is None:
        return partial(kernel, allocates=allocates, separate=separate, inner=inner)
    if numba.config.DISABLE_JIT:
        return function
    entry = Entry(function, _OPTIONS | {"_nrt": allocates, "no_cpython_wrapper": inner}, separate)
    entry._cache = KernelCache(entry, _announce)
    return entry
