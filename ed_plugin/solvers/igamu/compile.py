"""How the functions of the inner loop are compiled."""

from __future__ import annotations

from typing import Any

from ...model.compile import Function, kernel


def inner_kernel(function: Function) -> Function:
    """A `kernel` that cannot allocate arrays, and so need not count references to them.

    In a loop of small calls, the counting takes about as long as the work.
    """
    compiled: Any = kernel(function)
    getattr(compiled, "targetoptions", {})["_nrt"] = False  # Absent under NUMBA_DISABLE_JIT.
    return compiled
