"""Results on stdout; progress, warnings and errors on stderr."""

from __future__ import annotations

import io
import logging
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from rich.console import Console, RenderableType
from rich.segment import Segment, Segments
from rich.text import Text

from ..errors import DispatchError, DispatchWarning, Finding, InputError
from ..runner.progress import telling_of_compiling
from ..runtime.activity import News, tell, watching
from .flags.output import TerminalFlags
from .screen.cuts import Cut
from .screen.status_line import StatusLine
from .screen.text import as_table, as_text
from .wording import Result, Wording

MOST_FINDINGS = 25
_COLOURS = {
    "ok": "bold green",
    "optimal": "bold green",
    "feasible": "bold yellow",
    "violated": "bold red",
}


class Terminal:
    """One call of the command as its user sees it. `warnings` keeps what was warned about.

    What is printed reaches stdout when the `session` ends, so the status line is never in its way.
    """

    def __init__(self, flags: TerminalFlags, command_line: str) -> None:
        self.as_json, self.shows_all, self.quiet = flags.as_json, flags.show_all, flags.quiet
        self.shows_warnings = True
        self.command_line = command_line
        self.warnings: list[str] = []
        self.wording = Wording()
        self._out = Console()
        self._err = Console(stderr=True)
        self._line = StatusLine(self._err)
        self._printed: list[Segment] = []
        self._json = io.StringIO()

    @contextmanager
    def session(self) -> Iterator[None]:
        with ExitStack() as stack:
            if not self.quiet and sys.stderr.isatty():
                self._line.open()
                stack.callback(self._line.close)
                stack.enter_context(watching(self._line.show))
                self.doing("Loading the libraries")
                stack.enter_context(telling_of_compiling())
            stack.enter_context(self._catching_messages())
            yield
        self._out.print(Segments(self._printed), crop=False, end="")
        sys.stdout.write(self._json.getvalue())
        sys.stdout.flush()

    def doing(self, task: str) -> None:
        """Say on the status line what the command does from now on."""
        self._line.task = task
        tell(**News()._asdict())

    def print(self, *lines: str, status: str = "") -> None:
        for line in lines:
            self._print(as_text(line, _COLOURS.get(status, "")))

    def print_figures(self, figures: Mapping[str, str]) -> None:
        width = max(map(len, figures)) + 2
        self.print(*(f"  {caption:<{width}}{value}" for caption, value in figures.items()))

    def print_tables(self, *tables: Cut) -> None:
        for view, places, chosen, others in (table for table in tables if table.view.rows):
            rows = view.rows if self.shows_all else [view.rows[place] for place in places]
            left_out = len(view.rows) - len(rows)
            title = f"{view.title}: {chosen}" if rows and left_out and chosen else view.title
            self._print(as_text(title, "bold"))
            if rows:
                self._print(as_table(view, rows, self._out.width))
            if left_out:
                self.print(more(left_out, "row", others))
            self.print("")

    def print_json(self, record: Mapping[str, Any]) -> None:
        from ..files.results import dump_json

        dump_json(record, self._json)

    def note(self, message: str, label: str = "", style: str = "") -> None:
        if not self.quiet:
            self._tell(message, label, style)

    def warn(self, message: str) -> None:
        if (message := self.wording.text(message)) not in self.warnings:
            self.warnings.append(message)
            if self.shows_warnings and not self._too_many(self.warnings):
                self.note(message, "warning: ", "yellow")

    def fail(self, error: DispatchError) -> None:
        findings = error.findings if isinstance(error, InputError) else [Finding(str(error))]
        left_out = self._too_many(findings)
        for finding in findings[: len(findings) - left_out]:
            self._tell(str(finding), "error: ", "bold red")
        if left_out:
            self._tell(more(left_out, "error"))

    def as_told(self, result: Result) -> Result:
        """The result in the command's words, with what was warned about while reading too."""
        result = self.wording.result(result)
        known = set(map(str, result.findings))
        earlier = (text for text in self.warnings if text not in known)
        findings: list[Finding] = [Finding(text, severity="warning") for text in earlier]
        return replace(result, findings=(*findings, *result.findings))

    def _too_many(self, messages: Sequence[object]) -> int:
        return 0 if self.shows_all else max(len(messages) - MOST_FINDINGS, 0)

    @contextmanager
    def _catching_messages(self) -> Iterator[None]:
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
            if self.shows_warnings and (left_out := self._too_many(self.warnings)):
                self.note(more(left_out, "warning"))

    def _show_warning(self, message: object, category: type, *_: Any, **__: Any) -> None:
        if issubclass(category, DispatchWarning):
            self.warn(str(message))

    def _tell(self, message: str, label: str = "", style: str = "") -> None:
        # In a log file, a message on one line is easier to search for.
        line = Text.assemble((label, style), as_text(message))
        with self._line.wiped():
            self._err.print(line, soft_wrap=not self._err.is_terminal)

    def _print(self, renderable: RenderableType) -> None:
        self._printed += self._out.render(renderable)


def more(count: int, noun: str, details: str = "") -> str:
    """The line that stands for what is left out."""
    counted = f"{count:,} {noun}{'s' if count > 1 else ''}"
    return f"Not shown: {counted}{f' ({details})' if details else ''}. See --all."


class _OwnLog(logging.Handler):
    def __init__(self, terminal: Terminal) -> None:
        super().__init__(logging.WARNING)
        self.addFilter(logging.Filter("ed_plugin"))
        self._terminal = terminal

    def emit(self, record: logging.LogRecord) -> None:
        self._terminal.note(record.getMessage())
