"""Hears what Numba compiles, to tell the user how far it is and to keep it off the clock."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeAlias

from numba.core import event

from .call_graph import is_kernel, kernels_under

# Hears how many kernels are compiled, and how many are known to be needed.
CompileListener: TypeAlias = Callable[[int, int], None]

logger = logging.getLogger("ed_plugin")


class _CompileWatch(event.Listener):
    def __init__(self) -> None:
        self.seconds = 0.0
        self.listeners: list[CompileListener] = []
        self._depth = 0
        self._started = 0.0
        self._needed: set[object] = set()
        self._done: set[object] = set()

    def on_start(self, compilation: Any) -> None:
        if self._depth == 0:
            self._started = time.perf_counter()
        self._depth += 1
        if is_kernel(kernel := compilation.data["dispatcher"]):
            if not (self._needed or self.listeners):
                logger.warning(
                    "ed_plugin is compiling its solvers; this happens once per installation"
                )
            self._needed |= kernels_under(kernel)
            self._done.discard(kernel)
            self._tell()

    def on_end(self, compilation: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._started
        if is_kernel(kernel := compilation.data["dispatcher"]):
            self._done |= kernels_under(kernel)
            self._tell()

    def _tell(self) -> None:
        for listener in self.listeners:
            listener(len(self._done), len(self._needed))


_watch = _CompileWatch()
event.register("numba:compile", _watch)


@contextmanager
def watch_compiling(listener: CompileListener) -> Iterator[None]:
    """Call `listener(done, needed)` whenever a kernel's compilation starts or ends.

    Compiling goes on while `done < needed`. It comes in bursts, and `needed` grows with each, as
    the work reaches other kernels. With a listener, the one-line notice is not logged.
    """
    _watch.listeners.append(listener)
    try:
        yield
    finally:
        _watch.listeners.remove(listener)


def counted_as_compiling(
    kernel: Any, arguments: tuple[Any, ...] = ()
) -> AbstractContextManager[None]:
    """Announce work on a kernel that Numba does not see, as Numba announces its own."""
    details = {"dispatcher": kernel, "args": arguments, "return_type": None}
    return event.trigger_event("numba:compile", data=details)


def seconds_compiling() -> float:
    return _watch.seconds
