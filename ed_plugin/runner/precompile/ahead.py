"""Which warm-ups run where. The branch and bound takes about as long as all the others together."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager, nullcontext

from ...errors import InputError
from ...model.curves import snap_to_allowed
from ...runtime.activity import counted, tell
from ...runtime.call_graph import loaded_kernels
from ...runtime.compile import stored_in
from ...runtime.second_core import compiled_on_second_core
from ...solvers.branch_and_bound.tree import explore
from . import warm_ups


def head_start() -> AbstractContextManager[None]:
    """On the very first run, begin with the branch and bound while the input is still being read.

    Later runs do not guess: those with convex costs would begin it every time, and never need it.
    """
    if stored_in(snap_to_allowed):  # Every dispatch calls this one.
        return nullcontext()
    return compiled_on_second_core(explore, warm_ups.branch_and_bound, warm_ups.OTHERS)


def compile_everything() -> str:
    """Put every kernel on disk. Returns the folder under which they are."""
    in_turn = (*warm_ups.OTHERS, warm_ups.branch_and_bound)
    tell(total=len(in_turn), noun="solver")
    with compiled_on_second_core(explore, warm_ups.branch_and_bound):
        for warm_up in counted(in_turn):
            warm_up()
            folder = _folder_of_compiled_code()
    return folder


def _folder_of_compiled_code() -> str:
    folders = [stored_in(kernel) for kernel in loaded_kernels() if kernel.signatures]
    if not all(folders):
        raise InputError(
            "the compiled solvers could not be saved; set the environment variable "
            "NUMBA_CACHE_DIR to a folder that can be written to and has room"
        )
    return os.path.commonpath(list(filter(None, folders)))
