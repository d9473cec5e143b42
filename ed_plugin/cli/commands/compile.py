"""`ed-plugin compile`, and the head start that other commands give the compiler."""

from __future__ import annotations

from contextlib import AbstractContextManager

from ..command import Exit
from ..help import own_help
from ..terminal import Terminal


@own_help(show_all=None)
def compile(terminal: Terminal) -> Exit:
    """Compile the solvers now, for an image or a cluster."""
    from ...runner.precompile.ahead import compile_everything

    terminal.doing("Preparing")
    folder = compile_everything()
    if terminal.as_json:
        terminal.print_json({"status": "ok", "folder": folder})
    else:
        terminal.print(f"All solvers are compiled, and kept under {folder}")
    return Exit.DONE


def compiling_ahead() -> AbstractContextManager[None]:
    """For a command to read and solve in. A first run then compiles on two cores."""
    from ...runner.precompile.ahead import head_start

    return head_start()
