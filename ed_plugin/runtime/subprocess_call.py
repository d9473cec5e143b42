"""Call a function in a process of its own, which can be ended at any moment.

Compiled code that holds Python's global lock can be stopped in no other way, not even by Ctrl-C.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import TypeVar

Result = TypeVar("Result")

_CHILD = "import pickle, sys; pickle.dump(pickle.load(sys.stdin.buffer)(), sys.stdout.buffer)"
_POLL_S = 0.05


def call_in_subprocess(task: Callable[[], Result], check: Callable[[], None]) -> Result:
    """What `task` returns. `check` is called while it runs, and ends it by raising an exception.

    Where no process can be had, or it fails, the task runs in this one.
    """
    if can_start_python():
        with suppress(OSError, subprocess.CalledProcessError, pickle.UnpicklingError):
            return _call(task, check)
    return task()


def can_start_python() -> bool:
    """In a frozen or embedding program, `sys.executable` would start that program again."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and not getattr(sys, "frozen", False)


def _call(task: Callable[[], Result], check: Callable[[], None]) -> Result:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    with TemporaryFile() as question, TemporaryFile() as answer:
        pickle.dump(task, question)
        question.seek(0)
        command = [sys.executable, "-c", _CHILD]
        child = subprocess.Popen(
            command, stdin=question, stdout=answer, stderr=subprocess.DEVNULL, env=environment
        )
        try:
            while child.returncode is None:
                check()
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_POLL_S)
        finally:
            child.kill()
            child.wait()
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, sys.executable)
        answer.seek(0)
        return pickle.load(answer)
