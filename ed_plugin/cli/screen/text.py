"""Text and tables for Rich. No text is taken for markup, and none can move the cursor."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.table import Table
from rich.text import Text

from ...model.results.text import encodable

if TYPE_CHECKING:
    from ...report.dispatch_views import View

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    return _CONTROL.sub(" ", encodable(text))


def as_text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def as_table(view: View, rows: Sequence[Sequence[str]], width: int) -> Table:
    """Text wraps where there is too little room. Numbers are never cut; the table grows instead."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    columns = list(zip(view.headings, view.is_number, zip(*rows, strict=True), strict=True))
    is_tight = sum(2 + max(map(len, [heading, *cells])) for heading, _, cells in columns) > width
    least = 0
    for heading, is_number, cells in columns:
        longest = max(map(len, [*cells, *heading.split()]))
        least += 2 + (longest if is_number else min(longest, 10))
        if is_number:
            lines = textwrap.fill(heading, longest) if is_tight else heading
            table.add_column(as_text(lines), justify="right", no_wrap=True)
        else:
            table.add_column(as_text(heading), overflow="fold")
    for row in rows:
        table.add_row(*map(as_text, row))
    if least > width:
        table.width = least
    return table
