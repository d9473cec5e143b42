"""What the package is doing at this moment, for a progress bar or the command's status line.

Code that does long work tells of it here. Unless someone is `watching`, that has no effect.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

Item = TypeVar("Item")


class News(NamedTuple):
    """How the work stands.

    Attributes:
        activity: What goes on besides a search, such as a load flow.
        stage, cost, lower_bound: What the search reported last. NaN stands for "none yet".
        hours: What turns these costs per hour into the costs to show.
        done, total, noun: How many steps, scenarios or trials are finished, and of how many.
    """

    activity: str = ""
    stage: str = ""
    cost: float = math.nan
    lower_bound: float = math.nan
    hours: float = 1.0
    done: int = 0
    total: int = 0
    noun: str = ""


@dataclass
class _Watcher:
    show: Callable[[News], None]
    news: News


_watcher: ContextVar[_Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(show: Callable[[News], None]) -> Iterator[None]:
    """Have `show` called whenever there is news of the enclosed work."""
    token = _watcher.set(_Watcher(show, News()))
    try:
        yield
    finally:
        _watcher.reset(token)


def latest() -> News:
    return watcher.news if (watcher := _watcher.get()) else News()


def tell(**changes: Any) -> None:
    """Change these fields of the news."""
    if watcher := _watcher.get():
        watcher.news = watcher.news._replace(**changes)
        watcher.show(watcher.news)


@contextmanager
def activity(name: str) -> Iterator[None]:
    """Name the enclosed work, or that of the decorated function."""
    outer = latest().activity
    tell(activity=name)
    try:
        yield
    finally:
        tell(activity=outer)


def tell_done(count: int) -> None:
    """The search that led here is over, and its figures say nothing about the next."""
    tell(done=count, stage="", cost=math.nan, lower_bound=math.nan)


def counted(items: Iterable[Item]) -> Iterator[Item]:
    """The items, each of which counts as done when the next one is asked for."""
    for item in items:
        yield item
        tell_done(latest().done + 1)
