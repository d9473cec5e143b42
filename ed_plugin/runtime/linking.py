"""Kernels that are optimised once, however deep their calls go.

Numba makes a finished program of every function: it optimises it together with all that it calls,
makes machine code of that, and adds an entry for Python. A function at the end of ten calls goes
through this eleven times. Here, a kernel that another one calls is only translated to LLVM's
language. The kernel that Python calls links all those under it, and is finished alone.

This builds on Numba's private names; `compile.py` does without this module where they are missing.
"""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AbstractTemplate

from .compile_watch import counted_as_compiling


class Kernel(CPUDispatcher):
    """What `kernel` makes of a function. Python calls it as it would any function of Numba's."""

    # Called before the machine code is looked for, so that it can wait for another process.
    before_loading: Callable[[], None] | None = None

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        options = {"nopython": True, **options}
        super().__init__(function, targetoptions=options, pipeline_class=_EntryCompiler)
        self._callee_signatures: dict[tuple[Any, ...], Any] = {}

    def compile(self, signature: Any) -> Any:
        if self.before_loading:
            self.before_loading()
        with _garbage_left_alone():
            return super().compile(signature)

    @cached_property
    def _numba_type_(self) -> Any:
        """What another kernel sees. Unlike Numba's own type, it compiles no copy for a constant."""
        translate, by_position = self._translate, self._compiler.fold_argument_types

        class Call(AbstractTemplate):
            key = self.py_func

            def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
                parameters, arguments = by_position(arguments, keywords)
                return translate(tuple(arguments)).replace(pysig=parameters)

        return types.Function(Call)

    def _translate(self, arguments: tuple[Any, ...]) -> Any:
        """Make the kernel available to others for these types, and return its signature."""
        if arguments not in self._callee_signatures:
            flags = compiler.Flags()
            self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            library = _CalleeLibrary(self.targetctx.codegen(), self.py_func.__qualname__)
            contexts = self.typingctx, self.targetctx
            with counted_as_compiling(self, arguments):
                callee = compiler.compile_extra(
                    *contexts, self.py_func, arguments, None, flags, {}, library
                )
            self.targetctx.insert_user_function(self.py_func, callee.fndesc, [library])
            self._callee_signatures[arguments] = callee.signature
        return self._callee_signatures[arguments]


class _Library(JITCodeLibrary):
    """One kernel's code, and the libraries that it `needs`, each after one that calls it."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.needs: dict[Any, None] = {}

    def add_linking_library(self, library: Any) -> None:
        self.needs |= {library: None, **getattr(library, "needs", {})}

    def _optimize_functions(self, module: Any) -> None:
        """Left to the one pass over the whole."""


class _CalleeLibrary(_Library):
    def finalize(self) -> None:
        self._finalized = True


class _EntryLibrary(_Library):
    def finalize(self) -> None:
        # The linker takes only what is called so far, so Numba's own libraries come last.
        for library in sorted(self.needs, key=lambda library: not isinstance(library, _Library)):
            JITCodeLibrary.add_linking_library(self, library)
        super().finalize()

    def _optimize_final_module(self) -> None:
        # LLVM drops the unused arguments of a function that nothing outside can call.
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN"):
                function.linkage = "internal"
        super()._optimize_final_module()


class _EntryCompiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


@contextmanager
def _garbage_left_alone() -> Iterator[None]:
    """Compiling makes millions of objects, which Python's collector would search over and over."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
