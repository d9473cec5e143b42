"""One line on the terminal that says what the command is doing, and for how long it has run."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.cells import cell_len, set_cell_size
from rich.console import Console

from ...runner.progress import in_words
from ...runtime.activity import News
from ...runtime.subprocess_call import can_start_python
from . import ticker
from .text import printable


class StatusLine:
    """It shows nothing until it is opened, nor where no process can be had to draw it."""

    def __init__(self, console: Console) -> None:
        self.task = ""
        self._console = console
        self._text = ""
        self._ticker: subprocess.Popen[bytes] | None = None

    def open(self) -> None:
        with suppress(OSError):
            if can_start_python():
                self._ticker = subprocess.Popen(
                    [sys.executable, "-I", "-S", ticker.__file__],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=sys.stderr,
                    stderr=subprocess.PIPE,
                )

    def close(self) -> None:
        self._wipe()
        if self._ticker:
            with self._ticker:
                self._ticker.kill()  # Workers may still hold its input open.
        self._ticker = None

    def show(self, news: News) -> None:
        """Where the terminal is narrow, the task gives way to the figures."""
        count = f"{news.done:,} of {news.total:,} {news.noun}s" if news.done else ""
        state = ", ".join(filter(None, (count, in_words(news))))
        text = printable(f"{self.task}: {state}" if state else self.task).replace("\n", " ")
        if cell_len(text) > (room := max(self._console.width - ticker.CLOCK_WIDTH - 1, 1)):
            text = set_cell_size(state or text, room).rstrip()
        self._text = text
        self._resume()

    @contextmanager
    def wiped(self) -> Iterator[None]:
        """Make way for a message."""
        self._wipe()
        yield
        self._resume()

    def _resume(self) -> None:
        if self._text:
            self._send(self._text)

    def _wipe(self) -> None:
        self._send("")
        if self._ticker and self._ticker.stderr:
            self._ticker.stderr.read(1)

    def _send(self, text: str) -> None:
        if self._ticker and self._ticker.stdin:
            with suppress(OSError):  # The work goes on without the line.
                self._ticker.stdin.write(f"{text}\n".encode())
