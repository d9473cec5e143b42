"""How much memory a benchmark takes."""

import sys


def peak_memory() -> str:
    """The most that this process has held so far, interpreter and libraries included."""
    if sys.platform == "win32":
        return "not measured"
    import resource

    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6:.0f} MB"
