"""The times of a profile file, in the many ways that they are written. Start at `read`."""

from .column import TimeColumn
from .read import read_times
from .roles import role_of

__all__ = ["TimeColumn", "read_times", "role_of"]
