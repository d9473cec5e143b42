"""The only folder that touches pandapower's private names.

pandapower may drop any of them. The recycled load flow then gives way to a whole one, and whatever
else needs the name raises a `DispatchError`.
"""

from .copies import adopt, working_copy
from .last_load_flow import ac_matrices, dc_matrices, layout, options_used, solved_values
from .solver_calls import rerun, solve_ac_copies, solve_dc_copies

__all__ = [
    "ac_matrices",
    "adopt",
    "dc_matrices",
    "layout",
    "options_used",
    "rerun",
    "solve_ac_copies",
    "solve_dc_copies",
    "solved_values",
    "working_copy",
]
