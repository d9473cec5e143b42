"""Results on stdout; progress, warnings and errors on stderr. No text is taken for markup."""

from __future__ import annotations

import logging
import math
import re
import sys
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..errors import DispatchError, DispatchWarning, Finding, InputError
from ..model.options import Callback, Progress
from ..model.results.text import encodable

if TYPE_CHECKING:
    from ..report.dispatch_views import View

_MOST_FINDINGS = 25
_COLOURS = {
    "ok": "bold green",
    "optimal": "bold green",
    "feasible": "bold yellow",
    "violated": "bold red",
}
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


class Terminal:
    """One call of the command as its user sees it. `warnings` keeps what was warned about."""

    def __init__(self, as_json: bool, quiet: bool, command_line: str) -> None:
        self.as_json = as_json
        self.quiet = quiet
        self.command_line = command_line
        self.warnings: list[str] = []
        self._out = Console()
        self._err = Console(stderr=True)

    def print(self, *lines: str, status: str = "") -> None:
        for line in lines:
            self._out.print(_text(line, _COLOURS.get(status, "")))

    def print_figures(self, figures: Mapping[str, str]) -> None:
        width = max(map(len, figures)) + 2
        self.print(*(f"  {caption:<{width}}{value}" for caption, value in figures.items()))

    def print_views(self, views: Iterable[View], most: int | None = None) -> None:
        for view in filter(lambda view: view.rows, views):
            self._out.print(_text(view.title, "bold"))
            self._out.print(_as_table(view, most, self._out.width), crop=False)
            if most and len(view.rows) > most:
                self.print(f"and {len(view.rows) - most} more; --json lists all")
            self.print("")

    def print_json(self, record: Mapping[str, Any]) -> None:
        from ..files.results import dump_json

        dump_json(record, sys.stdout)
        sys.stdout.flush()

    def note(self, message: str, label: str = "", style: str = "") -> None:
        if not self.quiet:
            self._tell(message, label, style)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            if len(self.warnings) <= _MOST_FINDINGS:
                self.note(message, "warning: ", "yellow")

    def fail(self, error: DispatchError) -> None:
        findings = error.findings if isinstance(error, InputError) else [Finding(str(error))]
        for finding in findings[:_MOST_FINDINGS]:
            self._tell(str(finding), "error: ", "bold red")
        if len(findings) > _MOST_FINDINGS:
            self._tell(f"and {len(findings) - _MOST_FINDINGS} more errors; --json lists all")

    @contextmanager
    def progress(self, doing: str) -> Iterator[Callback | None]:
        """A line that follows the search, if someone is watching. Yields the callback for it."""
        if self.quiet or not self._err.is_terminal:
            yield None
            return
        with self._err.status(_text(doing)) as line:
            yield lambda progress: line.update(_text(f"{doing}: {_state(progress)}"))

    @contextmanager
    def catching_messages(self) -> Iterator[None]:
        """Show this package's warnings and log, and keep those of the libraries out of sight."""
        handler = _OwnLog(self)
        logging.getLogger().addHandler(handler)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", DispatchWarning)
                warnings.showwarning = self._show_warning
                yield
        finally:
            logging.getLogger().removeHandler(handler)
            if len(self.warnings) > _MOST_FINDINGS:
                self.note(f"and {len(self.warnings) - _MOST_FINDINGS} more warnings")

    def _show_warning(self, message: object, category: type, *_: Any, **__: Any) -> None:
        if issubclass(category, DispatchWarning):
            self.warn(str(message))

    def _tell(self, message: str, label: str = "", style: str = "") -> None:
        # In a log file, a message on one line is easier to search for.
        line = Text.assemble((label, style), _text(message))
        self._err.print(line, soft_wrap=not self._err.is_terminal)


class _OwnLog(logging.Handler):
    def __init__(self, terminal: Terminal) -> None:
        super().__init__(logging.WARNING)
        self.addFilter(logging.Filter("ed_plugin"))
        self._terminal = terminal

    def emit(self, record: logging.LogRecord) -> None:
        self._terminal.note(record.getMessage())


def _text(text: str, style: str = "") -> Text:
    return Text(_CONTROL.sub(" ", encodable(text)), style)


def _state(progress: Progress) -> str:
    bound = "" if progress.lower_bound is None else f", bound {progress.lower_bound:,.2f}"
    cost = f", cost {progress.cost:,.2f}" if math.isfinite(progress.cost) else ""
    return f"{progress.stage}{cost}{bound}, {progress.time_s:.0f} s"


def _as_table(view: View, most: int | None, width: int) -> Table:
    """Text wraps where there is too little room. Numbers are never cut; the table grows instead."""
    rows = view.rows[:most]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    columns = list(zip(view.headings, view.is_number, zip(*rows, strict=True), strict=True))
    is_tight = sum(2 + max(map(len, [heading, *cells])) for heading, _, cells in columns) > width
    least = 0
    for heading, is_number, cells in columns:
        longest = max(map(len, [*cells, *heading.split()]))
        least += 2 + (longest if is_number else min(longest, 10))
        if is_number:
            lines = textwrap.fill(heading, longest) if is_tight else heading
            table.add_column(_text(lines), justify="right", no_wrap=True)
        else:
            table.add_column(_text(heading), overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    if least > width:
        table.width = least
    return table
