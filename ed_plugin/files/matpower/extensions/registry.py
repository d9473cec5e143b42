"""Every extension. To add one, write its module in this folder and list it here."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from ....errors import InputError, raise_errors
from ....grid.data.columns import Net
from ....model.options import unknown_option
from ..case import Elements, MatpowerCase
from .dc_lines import add_dc_lines
from .interfaces import add_interfaces
from .reserves import add_reserves


class Extension(NamedTuple):
    """The `fields` that it reads. `add` yields what differs from MATPOWER."""

    meaning: str
    fields: tuple[str, ...]
    add: Callable[[Net, MatpowerCase, Elements], Iterable[str]]


_RESERVE_FIELDS = ("reserves.zones", "reserves.req", "reserves.cost", "reserves.qty")
EXTENSIONS = {
    "reserves": Extension("reserve requirements", _RESERVE_FIELDS, add_reserves),
    "iflims": Extension("interface limits", ("if.map", "if.lims"), add_interfaces),
    "dcline": Extension("DC lines", ("dcline", "dclinecost"), add_dc_lines),
}


def chosen_extensions(names: Any) -> list[Extension]:
    if not isinstance(names, Iterable):
        raise InputError(f"extensions must be a list such as {[*EXTENSIONS]}, not {names!r}")
    names, known = [names] if isinstance(names, str) else list(names), list(EXTENSIONS)
    raise_errors(unknown_option(name, known, "extension") for name in names if name not in known)
    return [extension for name, extension in EXTENSIONS.items() if name in names]


def add_extensions(
    net: Net, case: MatpowerCase, elements: Elements, extensions: Iterable[Extension]
) -> Iterator[str]:
    """Add those that the case has data for, and yield what differs from MATPOWER."""
    for extension in extensions:
        if any(map(case.has, extension.fields)):
            yield from extension.add(net, case, elements)
