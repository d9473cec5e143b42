"""The files that a command is to write, checked before it does any work and written after."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..files.atomic_write import check_writable, write_atomically
from ..files.decoding import as_path
from ..files.endings import ending_of
from ..files.nets import write_net
from .flags.output import OutputFlags
from .terminal import Terminal

if TYPE_CHECKING:
    from ..grid.data.columns import Net
    from ..model.results.dispatch import DispatchResult
    from ..model.results.schedule import ScheduleResult


def check_destinations(
    flags: OutputFlags, inputs: Sequence[Path], save_net: Path | None = None
) -> None:
    wanted = [
        *(("results", path) for path in flags.output or ()),
        ("a report", flags.report),
        ("a net", save_net),
    ]
    taken: list[Path] = []
    for content, path in ((content, as_path(path)) for content, path in wanted if path):
        if _is_among(path, inputs) and not flags.overwrite_input:
            raise InputError(f"{path} is an input; choose another name, or add --overwrite-input")
        if _is_among(path, taken):
            raise InputError(f"two outputs would be written to {path}")
        ending_of(path, content)
        check_writable(path)
        taken.append(path)


def write_files(
    terminal: Terminal,
    result: DispatchResult | ScheduleResult,
    flags: OutputFlags,
    page: Callable[[], bytes],
    net: Net = None,
    save_net: Path | None = None,
) -> None:
    """`page` makes the report."""
    from ..files.results import write_results

    writers: dict[Path, Callable[[Path], None]] = {
        path: partial(write_results, result) for path in flags.output or ()
    }
    if flags.report:
        writers[flags.report] = lambda path: write_atomically(path, page())
    if save_net:
        writers[save_net] = partial(write_net, net)
    for path, write in writers.items():
        terminal.doing(f"Writing {path.name}")
        write(as_path(path))
    if writers:
        terminal.note(f"Wrote {', '.join(map(str, writers))}.")
    terminal.doing("Preparing the results")


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    """Links and other spellings of a path count as the same file."""
    return any(
        os.path.samefile(path, other)
        if os.path.exists(path) and os.path.exists(other)
        else os.path.realpath(path) == os.path.realpath(other)
        for other in others
    )
