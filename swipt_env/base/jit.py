"""The decorator that every compiled kernel uses."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, overload

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise; infinities and NaN keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_kernels: set[Any] = set()


class _CompileNotice(event.Listener):
    """Explains the wait, once, when a kernel is not in the cache."""

    shown = False

    def on_start(self, started: Any) -> None:
        if not self.shown and started.data["dispatcher"] in _kernels:
            self.shown = True
            print("swipt-env: compiling kernels on first use (under a minute)", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, allocates: bool = True, inner: bool = False) -> Callable[[F], F]: ...


def kernel(function: Any = None, /, *, allocates: bool = True, inner: bool = False) -> Any:
    """Compile on first call, without the GIL, cached on disk where there is a place to write.

    Args:
        allocates: False for a kernel that makes and returns no array. It is then compiled
            without reference counting, which otherwise dominates calls on small arrays.
        inner: True for a kernel that only other kernels may call. It gets no Python entry
            point, which for nested tuples of arrays takes longer to compile than its body.
    """
    if function is None:
        return partial(kernel, allocates=allocates, inner=inner)
    options = _OPTIONS | {"_nrt": allocates, "no_cpython_wrapper": inner, "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Numba found no writable cache folder.
        compiled = numba.njit(**options)(function)
    _kernels.add(compiled)
    return compiled
