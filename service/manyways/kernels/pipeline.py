"""Numba's compiler, without the work that a helper of a kernel does not need.

Numba optimises every function and makes machine code of it, and then does both again in each caller
that links it in. Python never calls a helper, so here a helper stays LLVM code until a kernel has
it. This leans on Numba's libraries of code, so `pyproject.toml` allows only the tested version.
"""

from collections.abc import Callable
from typing import Any

from llvmlite.binding import Linkage
from numba import _dynfunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags

_OUR_SYMBOLS = "_ZN8manyways"


class HelperCompiler(Compiler):
    """Compiles a function that only other compiled functions call."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        """Translate the function to LLVM code, and tell callers where to find it."""
        context = self.state.targetctx
        self.state.library = _HelperLibrary(context.codegen(), func.__qualname__)
        self.state.flags = _QuickFlags(self.state.flags)
        self.state.flags.no_compile = True
        result = super().compile_extra(func)
        # Callers look a function up by its entry point, so it has one, though without an address.
        entry_point = _dynfunc.make_function(
            result.fndesc.lookup_module(), func.__name__, "", 0, result.environment, ()
        )
        context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


class KernelCompiler(Compiler):
    """Compiles a function that Python calls, together with its helpers."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        """Make machine code that the disk cache can keep."""
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        self.state.flags = _QuickFlags(self.state.flags)
        return super().compile_extra(func)


class _QuickFlags(Flags):
    """Numba looks up each operator by the flags, and would list all the options to compare them."""

    def __hash__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Flags) and self._values == other._values


class _HelperLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Make the helpers private, so that LLVM may drop the arguments that they never read."""
        for function in self._final_module.functions:
            if function.name.startswith(_OUR_SYMBOLS) and function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()
