"""Draws the status line, as a script in a process of its own. `status_line.py` starts it.

Compiled code may hold Python's global lock for many seconds, in which no thread could draw.

Each line on stdin is the text to show on stdout from then on. An empty one wipes the text, and is
answered with a byte on stderr. Only the standard library is imported, so that it starts at once.
"""

from __future__ import annotations

import signal
import sys
import time
import unicodedata
from itertools import cycle
from queue import Empty, SimpleQueue
from threading import Thread

_TICK_S = 0.2
# The room that the spinner and the clock take.
CLOCK_WIDTH = 11


class _Line:
    def __init__(self) -> None:
        self._width = 0

    def draw(self, text: str) -> None:
        """By padding and not by escape codes, which some terminals lack."""
        width = sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)
        if width or self._width:
            sys.stdout.write(f"\r{text}{' ' * (self._width - width)}\r")
            sys.stdout.flush()
        self._width = width


def _listen(heard: SimpleQueue[str | None]) -> None:
    for line in sys.stdin.buffer:
        heard.put(line.decode().rstrip("\n"))
    heard.put(None)


def _clock(seconds: int) -> str:
    hours, minutes = divmod(seconds // 60, 60)
    return f"{hours}:{minutes:02}:{seconds % 60:02}" if hours else f"{minutes}:{seconds % 60:02}"


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command handles Ctrl-C, and ends this.
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    heard: SimpleQueue[str | None] = SimpleQueue()
    Thread(target=_listen, args=(heard,), daemon=True).start()
    line, spinner, started = _Line(), cycle("|/-\\"), time.monotonic()
    text: str | None = ""
    due = started + _TICK_S
    while text is not None:
        if (now := time.monotonic()) >= due:
            due = now + _TICK_S
            line.draw(text and f"{next(spinner)} {_clock(int(now - started))}  {text}")
        try:
            text = heard.get(timeout=due - now)
        except Empty:
            continue
        if not text:
            line.draw("")
            print(end=".", file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
