"""The times of a profile file, in the many ways that they are written. Start at `read`."""

from .clock_changes import is_change_day
from .column import TimeColumn, usual_step
from .read import read_times
from .roles import role_of

__all__ = ["TimeColumn", "is_change_day", "read_times", "role_of", "usual_step"]
