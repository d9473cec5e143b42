"""From a search's callback to the news, and from the news to words and a progress bar."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial

from ..model.options import Callback, Options, Progress
from ..model.results.summary import format_amount
from ..runtime.activity import News, latest, tell, watching

# The stages whose own names would tell an analyst little.
_STAGES = {
    "network": "solving on the grid",
    "steps": "each step alone",
    "horizon": "all steps together",
    "milp": "mixed-integer search",
    "igamu": "genetic search",
    "voltages": "optimising voltages",
    "outages": "securing against outages",
    "certificate": "certifying the bound",
}
_COMPILING = "compiling once"
_WITHOUT_BAR = "[{elapsed}{postfix}]"


def tell_of_search(progress: Progress) -> None:
    """A callback. A stage that has no cost or no bound of its own leaves the last ones standing."""
    last = latest()
    cost = progress.cost if math.isfinite(progress.cost) else last.cost
    if progress.lower_bound is not None and math.isfinite(progress.lower_bound):
        bound = progress.lower_bound
    else:  # A bound above the cost was that of another problem.
        bound = math.nan if last.lower_bound > cost else last.lower_bound
    tell(stage=progress.stage, cost=cost, lower_bound=bound)


def telling(options: Options) -> Options:
    """The options with a callback that also tells the news, and that can be sent to a worker."""
    return replace(options, callback=partial(_tell_and_call, options.callback))


def _tell_and_call(callback: Callback | None, progress: Progress) -> object:
    tell_of_search(progress)
    return callback(progress) if callback else False


def telling_of_compiling() -> AbstractContextManager[None]:
    """While Numba compiles, that is the activity."""
    from ..runtime.compile_watch import watch_compiling

    interrupted = ""

    def listen(done: int, needed: int) -> None:
        nonlocal interrupted
        if not latest().activity.startswith(_COMPILING):
            interrupted = latest().activity
        tell(activity=f"{_COMPILING} ({done} of {needed})" if done < needed else interrupted)

    return watch_compiling(listen)


def in_words(news: News) -> str:
    """The stage, and as far as they are known, the best cost and the gap."""
    words = [news.activity or _STAGES.get(news.stage, news.stage)]
    has_cost, has_bound = math.isfinite(news.cost), math.isfinite(news.lower_bound)
    if has_cost:
        words.append(f"cost {format_amount(news.cost * news.hours)}")
    if has_cost and has_bound:
        words.append(_gap(news))
    elif has_bound:
        words.append(f"bound {format_amount(news.lower_bound * news.hours)}")
    return ", ".join(filter(None, words))


def _gap(news: News) -> str:
    size = max(abs(news.cost), abs(news.lower_bound))
    share = max(news.cost - news.lower_bound, 0.0) / size if size else 0.0
    return f"gap {share:.4%}" if share < 1e-3 else f"gap {share:.2%}"


@contextmanager
def progress_bar(total: int, noun: str) -> Iterator[None]:
    """Show the news of the enclosed work on stderr."""
    from tqdm import tqdm

    seen: set[str] = set()

    def show(news: News) -> None:
        bar.bar_format = None if news.done else _WITHOUT_BAR
        bar.set_postfix_str(in_words(news), refresh=False)
        bar.update(news.done - bar.n)  # tqdm draws at most ten times a second.
        if (stage := news.activity or news.stage) not in seen:
            seen.add(stage)
            bar.refresh()

    with tqdm(total=total, unit=noun, leave=False, miniters=0, smoothing=0) as bar, watching(show):
        yield
