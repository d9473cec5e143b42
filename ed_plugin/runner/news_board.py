"""Memory in which worker processes leave the news of their tasks, for their parent to read.

Unlike a queue it has no lock and cannot fill up, so a worker that dies or is not heard blocks none.
"""

from __future__ import annotations

import ctypes
import multiprocessing
from typing import Any

from ..runtime.activity import News, tell, tell_done

_LONGEST_NAME = 63


class _Note(ctypes.Structure):
    _fields_ = (
        ("activity", ctypes.c_char * _LONGEST_NAME),
        ("stage", ctypes.c_char * _LONGEST_NAME),
        ("cost", ctypes.c_double),
        ("lower_bound", ctypes.c_double),
        ("done", ctypes.c_int64),
    )


class NewsBoard:
    """Has a place for each task. A worker must be given it when it starts."""

    def __init__(self, task_count: int, done_before: int) -> None:
        self._notes: Any = multiprocessing.RawArray(_Note, task_count)
        self._done_before = done_before

    def post(self, place: int, news: News) -> None:
        names = (name.encode()[:_LONGEST_NAME] for name in (news.activity, news.stage))
        self._notes[place] = _Note(*names, news.cost, news.lower_bound, news.done)

    def pass_on(self) -> None:
        """Tell what all tasks have done, and how the first one that is at work stands."""
        done = self._done_before + sum(note.done for note in self._notes)
        note = next((note for note in self._notes if note.activity or note.stage), None)
        if note is None:
            tell(activity="")
            tell_done(done)
            return
        activity, stage = (name.decode(errors="ignore") for name in (note.activity, note.stage))
        tell(
            activity=activity, stage=stage, cost=note.cost, lower_bound=note.lower_bound, done=done
        )
