"""A clock for time limits, which stands still while Numba compiles."""

import time

from .compile_watch import seconds_compiling


def clock() -> float:
    """Seconds on a clock that stands still while Numba compiles."""
    return time.perf_counter() - seconds_compiling()
