"""How quickly profile files are read, beside pandas.

    python benchmarks/reading.py

The profiles are synthetic: hourly values for the 99 loads of case118, with a time column.
"""

import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandapower.networks as pn
import pandas as pd
from memory import peak_memory

import ed_plugin as ed

HOURS = 8760
GERMAN = {"sep": ";", "decimal": ","}


def loads(net: Any, years: int) -> pd.DataFrame:
    times = pd.date_range("2025-01-01", periods=years * HOURS, freq="h", name="time")
    scaling = np.random.default_rng(0).uniform(0.6, 1.0, (len(times), len(net.load)))
    headings = [f"load {index} p_mw" for index in net.load.index]
    return pd.DataFrame(scaling * net.load.p_mw.to_numpy(), times, headings)


def cpu_seconds(read: Callable[[], object]) -> float:
    start = time.process_time()
    read()
    return time.process_time() - start


def compare(name: str, path: Path, net: Any, peer: Callable[[Path], object], runs: int = 5) -> None:
    readers = (partial(ed.read_profiles, path, net), partial(peer, path))
    times = [[cpu_seconds(read) for read in readers] for _ in range(runs)]
    ours, theirs = map(median, zip(*times, strict=True))
    print(f"{name:32} {ours:6.2f} s   pandas {theirs:6.2f} s   ratio {ours / theirs:.2f}")


def measure_memory(text: Path) -> None:
    """A process inherits its parent's peak, so this runs first and leaves all work to others."""
    for name, decimals in {"3 decimals": "3", "all digits": "17"}.items():
        subprocess.run([sys.executable, __file__, "write", text, decimals], check=True)
        print(f"Ten years, {name}: ", end="", flush=True)
        subprocess.run([sys.executable, __file__, "read", text], check=True)


def measure_speed(folder: Path) -> None:
    net, text, book = pn.case118(), folder / "loads.csv", folder / "loads.xlsx"
    year = loads(net, 1)
    for name, frame in {"3 decimals": year.round(3), "all digits": year}.items():
        frame.to_csv(text)
        compare(f"A year, {name}", text, net, pd.read_csv)
    year.round(3).to_csv(text, date_format="%d.%m.%Y %H:%M", **GERMAN)
    compare("A year, decimal commas", text, net, partial(pd.read_csv, **GERMAN))
    times = year.index
    parts = {"Year": times.year, "Month": times.month, "Day": times.day, "Hour": times.hour + 1}
    year.round(3).set_index(list(parts.values())).to_csv(text, index_label=list(parts))
    compare("A year, times in four columns", text, net, pd.read_csv)
    year.round(3).to_excel(book)
    compare("A year, as a workbook", book, net, pd.read_excel, runs=1)


def read_alone(path: Path) -> None:
    net = pn.case118()
    before = peak_memory()
    seconds = cpu_seconds(partial(ed.read_profiles, path, net))
    size = f"{path.stat().st_size / 1e6:.0f} MB"
    print(f"{size} in {seconds:.1f} s; the process grows from {before} to {peak_memory()}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", path, decimals]:
            loads(pn.case118(), 10).round(int(decimals)).to_csv(path)
        case ["read", path]:
            read_alone(Path(path))
        case _:
            with TemporaryDirectory() as temporary:
                measure_memory(Path(temporary) / "loads.csv")
                measure_speed(Path(temporary))
