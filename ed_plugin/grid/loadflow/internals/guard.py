"""The clear error for a private name that pandapower no longer has."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandapower as pp

from ....errors import DispatchError

# How it shows that a name is gone, or that a function or an array has another shape.
SIGNS_OF_CHANGE = (ImportError, LookupError, AttributeError, TypeError, ValueError)


def _unsupported(error: Exception) -> DispatchError:
    return DispatchError(
        f"pandapower {pp.__version__} lacks something that ed_plugin reads from its load flow "
        f"({type(error).__name__}: {error}). Upgrade ed_plugin, or install an earlier pandapower."
    )


@contextmanager
def needing_private_names() -> Iterator[None]:
    try:
        yield
    except SIGNS_OF_CHANGE as error:
        raise _unsupported(error) from error


class PrivateDict(dict[str, Any]):
    """Entries of pandapower's that other modules look up."""

    def __missing__(self, key: str) -> Any:
        raise _unsupported(KeyError(key))
