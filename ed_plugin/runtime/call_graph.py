"""Which kernels a kernel calls."""

from __future__ import annotations

from functools import cache
from typing import Any

from numba.extending import is_jitted


def is_kernel(value: object) -> bool:
    return is_jitted(value) and value.__module__.startswith("ed_plugin.")


@cache
def kernels_under(kernel: Any) -> frozenset[Any]:
    """The kernel, those that it calls, those that they call, and so on."""
    function = kernel.py_func
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    callees = (value for value in named if is_kernel(value) and value is not kernel)
    return frozenset([kernel]).union(*map(kernels_under, callees))
