"""What every command has in common: groups of flags, tidy messages, and exit codes."""

from __future__ import annotations

import dataclasses
import inspect
import shlex
from collections.abc import Callable
from enum import IntEnum
from typing import Any, get_type_hints

import typer

from ..errors import DispatchError, InfeasibleError, InputError
from .flags.output import TerminalFlags
from .help import with_own_help
from .terminal import Terminal


class Exit(IntEnum):
    """Code 1 is left to Python, for a fault of the program itself."""

    DONE = 0
    BAD_INPUT = 2
    INFEASIBLE = 3
    VIOLATED = 4
    NOT_CONVERGED = 5
    INTERRUPTED = 130


def as_command(function: Callable[..., Exit]) -> Callable[..., None]:
    """Make a Typer command of a function whose first parameter is the `Terminal`.

    A parameter whose type is a dataclass stands for one flag for each of its fields.
    """
    parameters = _parameters(function)[1:]
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if dataclasses.is_dataclass(p.annotation)
    }

    def command(context: typer.Context, **flags: Any) -> None:
        for name, group in (groups | {"shown": TerminalFlags}).items():
            flags[name] = group(**{f.name: flags.pop(f.name) for f in dataclasses.fields(group)})
        words = context.obj or ()
        terminal = Terminal(flags.pop("shown"), shlex.join(["ed-plugin", *words]))
        terminal.wording.keep(words)
        raise typer.Exit(_guarded(function, terminal, flags))

    flat = [_parameters(command)[0]]
    for parameter in parameters:
        flat += _parameters(parameter.annotation) if parameter.name in groups else [parameter]
    flat = [with_own_help(one, function) for one in (*flat, *_parameters(TerminalFlags))]
    command.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    command.__name__, command.__doc__ = function.__name__, function.__doc__
    return command


def error_record(error: DispatchError) -> dict[str, Any]:
    """A failure as `--json` prints it."""
    return {
        "status": _exit_code(error).name.lower(),
        "error": str(error),
        "findings": getattr(error, "findings", ()),
        "amount_mw": getattr(error, "amount_mw", None),
    }


def _parameters(of: Any) -> list[inspect.Parameter]:
    if isinstance(of, type):
        hints = get_type_hints(of, include_extras=True)
    else:  # On Python 3.10, the above would wrap a flag whose default is None in an Optional.
        hints = inspect.get_annotations(of, eval_str=True)
    return [
        parameter.replace(annotation=hints[name], kind=parameter.KEYWORD_ONLY)
        for name, parameter in inspect.signature(of).parameters.items()
    ]


def _guarded(function: Callable[..., Exit], terminal: Terminal, flags: dict[str, Any]) -> Exit:
    try:
        with terminal.session():
            try:
                return function(terminal, **flags)
            except DispatchError as error:
                return _fail(terminal, terminal.wording.error(error))
    except KeyboardInterrupt:
        terminal.note("Interrupted.")
        return Exit.INTERRUPTED


def _fail(terminal: Terminal, error: DispatchError) -> Exit:
    terminal.fail(error)
    if terminal.as_json:
        terminal.print_json(error_record(error))
    return _exit_code(error)


def _exit_code(error: DispatchError) -> Exit:
    if isinstance(error, InputError):
        return Exit.BAD_INPUT
    return Exit.INFEASIBLE if isinstance(error, InfeasibleError) else Exit.NOT_CONVERGED
