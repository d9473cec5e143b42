"""A subcommand's `--help`: in sections, and with only what works for it."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, get_args

from typer.core import TyperCommand

Function = TypeVar("Function", bound=Callable[..., Any])


def own_help(**texts: str | None) -> Callable[[Function], Function]:
    """Give shared flags another help text in this subcommand, by their parameters' names.

    None leaves a flag out of the help. It is still parsed, so that its refusal can say why.
    """

    def decorate(function: Function) -> Function:
        vars(function)["own_help"] = texts
        return function

    return decorate


def with_own_help(parameter: inspect.Parameter, function: Callable[..., Any]) -> inspect.Parameter:
    texts = vars(function).get("own_help", {})
    if parameter.name not in texts:
        return parameter
    kind, shared = get_args(parameter.annotation)
    flag = copy.copy(shared)
    flag.help, flag.hidden = texts[parameter.name], texts[parameter.name] is None
    return parameter.replace(annotation=Annotated[kind, flag])


class SectionedCommand(TyperCommand):
    """Typer has sections only in its help with boxes, which is slower and cuts long flags short."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(argument.metavar for argument in self._of_kind(ctx, "argument")), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        # An old Typer on a new Click loses the arguments' help.
        arguments = [(one.metavar, one.help or "") for one in self._of_kind(ctx, "argument")]
        sections = {"Arguments": arguments}
        for option in self._of_kind(ctx, "option"):
            if record := option.get_help_record(ctx):
                title = getattr(option, "rich_help_panel", None) or "Other options"
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)

    def _of_kind(self, ctx: Any, kind: str) -> list[Any]:
        return [one for one in self.get_params(ctx) if one.param_type_name == kind]
