"""How much longer the first run of the command takes than a later one.

    python benchmarks/first_run.py [--repeats N] [ARGUMENT ...]

The arguments are those of `ed-plugin`, by default `run case118_valve`. Each first run starts with
an empty folder for the compiled code. CPU times include the processes that the command starts.
"""

import argparse
import os
import subprocess
import sys
import time
from statistics import median
from tempfile import TemporaryDirectory


def timed(arguments: list[str], cache: str) -> tuple[float, float]:
    """The seconds on the clock, and on all cores together."""
    command = [sys.executable, "-m", "ed_plugin", *arguments]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    started, cpu_before = time.perf_counter(), children_cpu_s()
    subprocess.run(command, env=environment, capture_output=True, check=True)
    return time.perf_counter() - started, children_cpu_s() - cpu_before


def children_cpu_s() -> float:
    times = os.times()
    return times.children_user + times.children_system


def report(label: str, runs: list[tuple[float, float]]) -> float:
    clock_s, cpu_s = map(median, zip(*runs, strict=True))
    print(f"{label}: {clock_s:5.1f} s" + (f", with {cpu_s:.1f} s of CPU time" if cpu_s else ""))
    return clock_s


def main() -> None:
    parser = argparse.ArgumentParser(description="Time a first run against a later one.")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    arguments = options.arguments or ["run", "case118_valve"]
    first, later = [], []
    for _ in range(options.repeats):
        with TemporaryDirectory() as cache:
            first.append(timed(arguments, cache))
            later.append(timed(arguments, cache))
    print("ed-plugin", *arguments)
    print(f"Ratio: {report('First run', first) / report('Later run', later):.2f}")


if __name__ == "__main__":
    main()
