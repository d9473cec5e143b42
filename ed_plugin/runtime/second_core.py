"""Compile a kernel on a second core: a child process puts it on disk, and this one loads it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, TypeAlias

from numba.core import event

from .call_graph import is_kernel
from .compile import stored_in
from .compile_watch import counted_as_compiling
from .subprocess_call import Child, in_subprocess

# A function that calls kernels on a tiny input, and so has them compiled.
WarmUp: TypeAlias = Callable[[], None]


@contextmanager
def compiled_on_second_core(
    kernel: Any, warm_up: WarmUp, meanwhile: Sequence[WarmUp] = ()
) -> Iterator[None]:
    """Have a child run the kernel's `warm_up`, if that can save time. It ends with the block.

    If the kernel is called before the child is done, this process runs the warm-ups `meanwhile`
    for as long as it has to wait. Should the child fail, the kernel is compiled here, as usual.
    """
    with ExitStack() as stack:
        if _is_worth_a_child(kernel):
            with suppress(OSError):
                child = stack.enter_context(in_subprocess(warm_up))
                kernel.before_loading = partial(_wait, kernel, child, meanwhile)
                stack.callback(setattr, kernel, "before_loading", None)
        yield


def _is_worth_a_child(kernel: Any) -> bool:
    if not hasattr(kernel, "before_loading") or kernel.signatures or stored_in(kernel):
        return False
    return _cores() > 1 and kernel.stats.cache_path is not None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _wait(kernel: Any, child: Child, meanwhile: Sequence[WarmUp]) -> None:
    kernel.before_loading = None
    with counted_as_compiling(kernel):
        with suppress(_WaitIsOver), event.install_listener("numba:compile", _EndOfWait(child)):
            for warm_up in meanwhile:
                if child.is_running:
                    warm_up()
        child.wait()


class _WaitIsOver(BaseException):
    """Like Ctrl-C, it must pass through Numba's handlers."""


class _EndOfWait(event.Listener):
    """Breaks off a warm-up between two kernels. Those that it has got through stay done."""

    def __init__(self, child: Child) -> None:
        self._child = child

    def on_start(self, compilation: Any) -> None:
        if is_kernel(compilation.data["dispatcher"]) and not self._child.is_running:
            raise _WaitIsOver

    def on_end(self, compilation: Any) -> None:
        pass
