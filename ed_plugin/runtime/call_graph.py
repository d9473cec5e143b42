"""Which kernels there are, and which of them a kernel calls."""

from __future__ import annotations

import sys
from functools import cache
from typing import Any

from numba.extending import is_jitted


def is_kernel(value: object) -> bool:
    return is_jitted(value) and value.__module__.startswith("ed_plugin.")


def loaded_kernels() -> set[Any]:
    """The kernels of all modules that are imported so far."""
    modules = [
        module for name, module in list(sys.modules.items()) if name.startswith("ed_plugin.")
    ]
    return {value for module in modules for value in vars(module).values() if is_kernel(value)}


@cache
def kernels_under(kernel: Any) -> frozenset[Any]:
    """The kernel, those that it calls, those that they call, and so on."""
    function = kernel.py_func
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    callees = (value for value in named if is_kernel(value) and value is not kernel)
    return frozenset([kernel]).union(*map(kernels_under, callees))
