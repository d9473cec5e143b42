"""Run a study's tasks here, in worker processes or on an executor, with the same results."""

from __future__ import annotations

import math
import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

from threadpoolctl import threadpool_limits

from ..errors import DispatchError, Finding, InputError, raise_errors
from ..model.options import Options, unmet_demands
from ..runtime.activity import latest, tell, tell_done, watching
from .checkpoint import Checkpoint
from .news_board import NewsBoard
from .packed_outcomes import Part
from .progress import progress_bar

Task: TypeAlias = Callable[[], Part]
Folder: TypeAlias = "str | os.PathLike[str]"
Gather: TypeAlias = Callable[[Mapping[int, Task]], list[Part]]
Item = TypeVar("Item")

_MOST_BATCHES = 256
_POLL_S = 0.2

_board_of_worker: NewsBoard


@dataclass(frozen=True)
class Runner:
    """The keyword arguments of a study that say where and how visibly it runs."""

    workers: int
    executor: Executor | None
    checkpoint: Folder | None
    progress: bool | None

    def __post_init__(self) -> None:
        is_count = isinstance(self.workers, Integral) and self.workers >= 1
        demands = {
            "workers": (is_count, "a whole number from 1"),
            "executor": (
                isinstance(self.executor, Executor | None),
                "a concurrent.futures.Executor, such as client.get_executor() of Dask",
            ),
            "checkpoint": (isinstance(self.checkpoint, str | os.PathLike | None), "a folder"),
            "progress": (self.progress in (True, False, None), "True, False or None"),
        }
        findings = [*unmet_demands(self, demands)]
        if self.executor is not None and self.workers != 1:
            findings.append(Finding("give workers or an executor, not both"))
        raise_errors(findings)

    @contextmanager
    def start(self, inputs: Any, options: Options, total: int, noun: str) -> Iterator[Gather]:
        """Gives a function from numbered tasks to their parts, which hold `total` rows in all."""
        if options.callback and (self.workers > 1 or self.executor):
            raise InputError("workers cannot call a callback; leave out one or the other")
        saved = None
        if self.checkpoint is not None:
            saved = Checkpoint(self.checkpoint, (noun, inputs, options))
        is_shown = _is_watched() if self.progress is None else self.progress
        bar = progress_bar(total, noun) if is_shown else nullcontext()
        with warnings.catch_warnings(), bar:  # Threads could leave filters behind.
            tell(done=0, total=total, noun=noun)
            yield partial(self._gather, saved)

    def _gather(self, saved: Checkpoint | None, tasks: Mapping[int, Task]) -> list[Part]:
        parts = {number: part for number in tasks if saved and (part := saved.load(number))}
        tell_done(latest().done + sum(map(_rows, parts.values())))
        pending = {number: task for number, task in tasks.items() if number not in parts}
        with closing(self._finished(pending)) as finished:
            for number, part in finished:
                parts[number] = part
                if saved:
                    saved.save(number, part)
        return [parts[number] for number in tasks]

    def _finished(self, tasks: Mapping[int, Task]) -> Generator[tuple[int, Part], None, None]:
        if self.executor is not None:
            yield from _on_executor(self.executor, tasks)
        elif (workers := min(self.workers, len(tasks))) > 1:
            yield from _in_processes(workers, tasks)
        else:
            yield from ((number, _perform(task)) for number, task in tasks.items())


def batches(items: Sequence[Item]) -> list[Sequence[Item]]:
    """Enough to keep many workers busy, but not a task and a file for each of thousands."""
    size = math.ceil(len(items) / _MOST_BATCHES)
    return [items[begin : begin + size] for begin in range(0, len(items), size)]


def _rows(part: Part) -> int:
    return len(part["status"])


def _perform(task: Task) -> Part:
    done_before = latest().done
    # The matrices are too small to gain from threads, whose number would also change round-off.
    with threadpool_limits(1):
        part = task()
    tell_done(done_before + _rows(part))
    return part


def _on_executor(executor: Executor, tasks: Mapping[int, Task]) -> Iterator[tuple[int, Part]]:
    """Nothing is heard of a task until it is finished."""
    calls = {number: partial(_perform_unwatched, task) for number, task in tasks.items()}
    with closing(_submit(executor, calls, meanwhile=tell)) as finished:
        for number, part in finished:
            tell_done(latest().done + _rows(part))
            yield number, part


def _perform_unwatched(task: Task) -> Part:
    with watching(lambda _: None):  # A forked process would draw a bar of its own.
        return _perform(task)


def _in_processes(workers: int, tasks: Mapping[int, Task]) -> Iterator[tuple[int, Part]]:
    board = NewsBoard(len(tasks), latest().done)
    calls = {
        number: partial(_perform_in_worker, place, task)
        for place, (number, task) in enumerate(tasks.items())
    }
    with ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(board,)) as pool:
        yield from _submit(pool, calls, meanwhile=board.pass_on)


def _perform_in_worker(place: int, task: Task) -> Part:
    with watching(partial(_board_of_worker.post, place)):
        return _perform(task)


def _submit(
    executor: Executor, tasks: Mapping[int, Task], meanwhile: Callable[[], None]
) -> Generator[tuple[int, Part], None, None]:
    futures = {}
    try:
        for number, task in tasks.items():
            futures[executor.submit(task)] = number
        pending = set(futures)
        while pending:
            ready, pending = wait(pending, _POLL_S, FIRST_COMPLETED)
            meanwhile()
            for future in sorted(ready, key=futures.__getitem__):
                yield futures[future], future.result()
    except Exception as error:
        if cause := _why_work_was_lost(error):
            raise DispatchError(cause) from error
        raise
    finally:
        for future in futures:
            future.cancel()


def _why_work_was_lost(error: Exception) -> str | None:
    """An executor's own failure in plain words; None for an error that a task raised."""
    if isinstance(error, BrokenProcessPool):
        return (
            "A worker process ended abruptly. It may have run out of memory; or the script lacks "
            'an `if __name__ == "__main__":` around the study, which Windows and macOS need.'
        )
    # Dask is optional and slow to import, and cannot have raised anything unless it is loaded.
    if isinstance(error, getattr(sys.modules.get("distributed"), "KilledWorker", ())):
        return (
            "Every Dask worker that took one of the tasks died, and Dask gave it up. The workers "
            "may have run out of memory, or been stopped by the cluster; their logs say which."
        )
    if isinstance(error, CancelledError):
        return "The executor cancelled a task. It may have been shut down, or lost its cluster."
    return None


def _start_worker(board: NewsBoard) -> None:
    global _board_of_worker
    _board_of_worker = board
    _end_with_parent()


def _end_with_parent() -> None:
    """A pool's workers would wait for ever if the study were killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _is_watched() -> bool:
    """Whether there is a terminal or a notebook to show progress on."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
