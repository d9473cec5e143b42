"""The decorator that compiles a function with Numba, once per installation.

To show how far compiling is, use `watch_compiling` of `compile_watch.py`.
"""

from __future__ import annotations

import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .call_graph import is_kernel

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on its first call and keep the machine code on disk."""
    return _compiled(function, allocates=True)


def inner_kernel(function: Function) -> Function:
    """A `kernel` that cannot allocate arrays, and so need not count references to them.

    In a loop of small calls, the counting takes about as long as the work.
    """
    return _compiled(function, allocates=False)


def _compiled(function: Function, allocates: bool) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    # Numba renews its cache when a kernel's own file changes, but not when a kernel that it
    # calls does. The name keys the cache, so it carries a checksum of those files and ours.
    function.__qualname__ += f"_{_checksum(function.__module__):08x}"
    options = {"error_model": "numpy", **_known(no_cfunc_wrapper=True, _nrt=allocates)}
    dispatcher = _dispatcher(function, options)
    _keep_on_disk(dispatcher)
    return cast(Function, dispatcher)


def _dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    with suppress(ImportError):
        from .linking import Kernel

        return Kernel(function, options)
    return numba.njit(**options)(function)


def _known(**options: bool) -> dict[str, bool]:
    """Those of these undocumented options that this Numba has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _keep_on_disk(dispatcher: Any) -> None:
    with suppress(ImportError):
        from .kernel_cache import KernelCache

        if hasattr(dispatcher, "_cache"):
            dispatcher._cache = KernelCache(dispatcher)
            return
    # This Numba lacks the private names that our cache builds on.
    with suppress(RuntimeError):  # No folder can be written to: compile in every process.
        dispatcher.enable_caching()


def stored_in(kernel: Any) -> str | None:
    """The folder that has this kernel's machine code, if any has."""
    if not numba.extending.is_jitted(kernel):
        return None
    if hasattr(getattr(kernel, "_cache", None), "folder_with_code"):
        return kernel._cache.folder_with_code()
    return kernel.stats.cache_path if kernel.signatures else None


@cache
def _checksum(module_name: str) -> int:
    module = sys.modules[module_name]
    called = {value.__module__ for value in vars(module).values() if is_kernel(value)}
    checksum = zlib.crc32(Path(str(module.__file__)).read_bytes())
    for name in ("compile.py", "linking.py"):
        checksum = zlib.crc32(Path(__file__).with_name(name).read_bytes(), checksum)
    for name in sorted(called - {module_name}):
        checksum = zlib.crc32(_checksum(name).to_bytes(4, "big"), checksum)
    return checksum
