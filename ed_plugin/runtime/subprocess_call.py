"""Call a function in a process of its own, which can be ended at any moment.

Compiled code that holds Python's global lock can be stopped in no other way, not even by Ctrl-C.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, TypeVar

Result = TypeVar("Result")

# The child imports nothing from the working folder, and ends without tidying up its memory.
_CHILD = """
import sys
sys.path[:] = filter(None, sys.path)
import os, pickle
pickle.dump(pickle.load(sys.stdin.buffer)(), sys.stdout.buffer)
sys.stdout.flush()
os._exit(0)
"""
_POLL_S = 0.05


@dataclass(frozen=True)
class Child:
    """A process that runs one task."""

    _process: subprocess.Popen[bytes]
    _answer: IO[bytes]

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def wait(self, check: Callable[[], None] = lambda: None) -> None:
        while self.is_running:
            check()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_POLL_S)

    def result(self) -> Any:
        if self._process.returncode:
            raise subprocess.CalledProcessError(self._process.returncode, sys.executable)
        self._answer.seek(0)
        return pickle.load(self._answer)


def call_in_subprocess(task: Callable[[], Result], check: Callable[[], None]) -> Result:
    """What `task` returns. `check` is called while it runs, and ends it by raising an exception.

    Where no process can be had, or it fails, the task runs in this one.
    """
    failures = OSError, subprocess.CalledProcessError, pickle.UnpicklingError
    with suppress(*failures), in_subprocess(task) as child:
        child.wait(check)
        return child.result()
    return task()


def can_start_python() -> bool:
    """In a frozen or embedding program, `sys.executable` would start that program again."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and not getattr(sys, "frozen", False)


@contextmanager
def in_subprocess(task: Callable[[], object]) -> Iterator[Child]:
    """Start `task`, and end it with the block. Raises `OSError` where no process can be had."""
    if not can_start_python():
        raise OSError("there is no Python to start")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    with TemporaryFile() as question, TemporaryFile() as answer:
        pickle.dump(task, question)
        question.seek(0)
        command = [sys.executable, "-c", _CHILD]
        process = subprocess.Popen(
            command, stdin=question, stdout=answer, stderr=subprocess.DEVNULL, env=environment
        )
        try:
            yield Child(process, answer)
        finally:
            process.kill()
            process.wait()
