"""The time and memory that it takes to write a long schedule of case118.

python benchmarks/writing.py [--steps 8760] [--dispatched 168] [--no-peers]
"""

from __future__ import annotations

import argparse
import dataclasses
import multiprocessing
import pickle
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandapower.networks
import pandas as pd
from memory import peak_memory
from schedules import synthetic_loads

import ed_plugin as ed
from ed_plugin.files.schedule_tables import named_outputs, step_tables

Writer = Callable[[ed.ScheduleResult, Path], None]


def long_schedule(steps: int, dispatched: int) -> ed.ScheduleResult:
    """The dispatched steps, repeated up to the whole length."""
    net = pandapower.networks.case118()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ed.DispatchWarning)
        schedule = ed.run_schedule(net, synthetic_loads(net, dispatched), progress=False)
    hours = pd.date_range("2025-01-01", periods=steps, freq="h")
    tables = {
        name: table.iloc[np.arange(steps) % dispatched].set_axis(hours)
        for name, table in vars(schedule).items()
        if isinstance(table, pd.DataFrame) and table.index.equals(schedule.steps.index)
    }
    return dataclasses.replace(schedule, **tables)


def large_sheets(schedule: ed.ScheduleResult) -> dict[str, pd.DataFrame]:
    return step_tables(schedule) | {"outputs": named_outputs(schedule)}


def rows_of(table: pd.DataFrame) -> Iterator[Any]:
    yield list(table.columns)
    yield from table.itertuples(index=False, name=None)


def with_xlsxwriter(schedule: ed.ScheduleResult, path: Path) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(path, {"constant_memory": True}) as workbook:
        for name, table in large_sheets(schedule).items():
            sheet = workbook.add_worksheet(name)
            for row, cells in enumerate(rows_of(table)):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str):
                        sheet.write_string(row, column, cell)
                    elif not pd.isna(cell):
                        sheet.write_number(row, column, cell)


def with_openpyxl(schedule: ed.ScheduleResult, path: Path) -> None:
    import openpyxl

    workbook = openpyxl.Workbook(write_only=True)
    for name, table in large_sheets(schedule).items():
        sheet = workbook.create_sheet(name)
        for cells in rows_of(table):
            sheet.append(cells)
    workbook.save(path)


OWN = [
    (f"write_results, {ending}", ed.write_results, ending) for ending in (".xlsx", ".csv", ".json")
]
PEERS = [
    ("XlsxWriter, constant memory", with_xlsxwriter, ".xlsx"),
    ("openpyxl, write-only", with_openpyxl, ".xlsx"),
]


def store(steps: int, dispatched: int, path: Path) -> None:
    path.write_bytes(pickle.dumps(long_schedule(steps, dispatched)))


def measure(write: Writer, stored: Path, path: Path) -> str:
    with stored.open("rb") as file:
        schedule = pickle.load(file)
    before, started = peak_memory(), time.process_time()
    write(schedule, path)
    time_s, size_mb = time.process_time() - started, path.stat().st_size / 1e6
    return (
        f"{time_s:5.1f} s of CPU, {size_mb:3.0f} MB of file, peak {peak_memory()} ({before} before)"
    )


def in_a_new_process(work: Callable[..., Any], *arguments: Any) -> Any:
    """So that no peak of memory counts for the next writer."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=8760, help="that are written")
    parser.add_argument("--dispatched", type=int, default=168, help="steps; the rest repeat them")
    parser.add_argument("--no-peers", action="store_true", help="skips the other libraries")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        stored = Path(folder, "schedule.pickle")
        in_a_new_process(store, arguments.steps, arguments.dispatched, stored)
        for label, write, ending in OWN if arguments.no_peers else OWN + PEERS:
            figures = in_a_new_process(measure, write, stored, Path(folder, f"schedule{ending}"))
            print(f"{label:<30}{figures}", flush=True)


if __name__ == "__main__":
    main()
