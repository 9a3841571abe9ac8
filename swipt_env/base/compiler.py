"""How Numba puts kernels together.

By default Numba optimises every function and turns it into machine code, and then does both again
inside each caller, all the way up. Here each kernel that Python calls is an *entry*. The kernels
that it calls are *parts*: they are only lowered, and optimised once, inside the entry. A large
kernel with several callers stays an entry, and they call its machine code.
"""

import gc
from functools import cached_property, partial
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler, registry, targetconfig, types
from numba.core.types.misc import unliteral


class _PartLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        # The passes over the whole entry do all that these would.
        ll_module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _EntryLibrary(codegen.JITCodeLibrary):
    _linking_libraries: list[Any]
    _optimize_functions = _PartLibrary._optimize_functions

    def finalize(self) -> None:
        self._own = {f.name for f in self._final_module.functions if not f.is_declaration}
        needed = list(dict.fromkeys(self._linking_libraries))
        for library in needed:  # Grows as it goes.
            if isinstance(library, _PartLibrary):
                needed += [x for x in dict.fromkeys(library._linking_libraries) if x not in needed]
        # Of Numba's own libraries the linker keeps only what is already called, so they go last.
        self._linking_libraries = sorted(needed, key=lambda x: not isinstance(x, _PartLibrary))
        super().finalize()

    def _optimize_final_module(self) -> None:
        # Private functions can lose the many fields of a named tuple that they do not read.
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self._own:
                function.linkage = binding.Linkage.internal
        # Numba would first run a cheaper pipeline, which gains nothing here.
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


_FLAGS: dict[bool, Any] = {}


def _under_shared_flags(run: Any, state: Any) -> None:
    """Numba compiles its own `np.zeros` or `min` again for each set of flags that it meets, and
    compares the sets field by field at every look-up unless they are one object."""
    flags = _FLAGS.setdefault(state.flags.nrt, state.flags.copy())
    with targetconfig.ConfigStack().enter(flags):
        run(state)


class _EntryCompiler(compiler.Compiler):
    library_class: Any = _EntryLibrary
    depth = 0  # of the kernels that are being compiled

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (passes,) = super().define_pipelines()
        passes.run = partial(_under_shared_flags, passes.run)
        return [passes]

    def compile_extra(self, func: Any) -> Any:
        # The compiler makes millions of objects and frees few, so collecting only slows it.
        collecting = gc.isenabled()
        gc.disable()
        _EntryCompiler.depth += 1
        try:
            return super().compile_extra(func)
        finally:
            _EntryCompiler.depth -= 1
            if collecting:
                gc.enable()


class _PartCompiler(_EntryCompiler):
    library_class = _PartLibrary

    def define_pipelines(self) -> Any:
        self.state.flags.no_compile = True
        return super().define_pipelines()


class _Part(registry.CPUDispatcher):
    """A kernel as other kernels see it."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise each constant argument would compile the kernel again.
        return super().get_call_template(tuple(map(unliteral, args)), kws)

    def add_overload(self, cres: Any) -> None:
        self._column(cres, [cres.library])

    def _column(self, cres: Any, libraries: list[Any]) -> None:
        # Callers look the code up by its entry point, so a key stands in for one.
        cres = cres._replace(entry_point=object())
        self.targetctx.insert_user_function(cres.entry_point, cres.fndesc, libraries)
        self.overloads[tuple(cres.signature.args)] = cres


# For each symbol by which one entry calls another: that entry, and the types of its arguments.
LINKS: dict[str, tuple["Entry", tuple[Any, ...]]] = {}


class _Link(_Part):
    """A part with no code of its own: callers get the name of the entry's machine code."""

    entry: "Entry"

    def compile(self, sig: Any) -> None:
        if tuple(sig) not in self.overloads:
            cres = self.entry.compiled_for(tuple(sig))
            self.entry.publish(cres.fndesc.llvm_func_name, tuple(sig))
            self._column(cres, [])


class Entry(registry.CPUDispatcher):
    """A kernel as Python sees it. `separate` keeps its machine code out of its callers'."""

    def __init__(
        self, function: Any, public: dict[str, Any], own: dict[str, Any], separate: bool
    ) -> None:
        self._public = public
        options = public | own | {"nopython": True, "no_cfunc_wrapper": True}
        super().__init__(function, {}, options, _EntryCompiler)
        self.options = options | {"separate": separate}
        inner = options | {"no_cpython_wrapper": True}
        self._part = (_Link if separate else _Part)(function, {}, inner, _PartCompiler)
        self._part.entry = self

    @cached_property
    def _plain(self) -> Any:
        return numba.njit(**self._public)(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        # Only an entry can link a part, so a user's own function gets an ordinary one.
        return types.Dispatcher(self._part if _EntryCompiler.depth else self._plain)

    def __reduce__(self) -> str:
        return str(self.__qualname__)

    def compiled_for(self, arguments: tuple[Any, ...]) -> Any:
        self.compile(arguments)
        return self.overloads[arguments]

    def publish(self, symbol: str, arguments: tuple[Any, ...]) -> None:
        """Let callers reach this kernel by a name, which another process may have chosen."""
        cres = self.compiled_for(arguments)
        binding.add_symbol(symbol, cres.library.get_pointer_to_function(cres.fndesc.llvm_func_name))
        LINKS[symbol] = self, arguments


class InnerEntry(Entry):
    """An entry whose machine code only other kernels can call. Python gets an ordinary kernel."""

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._plain(*arguments, **named)
