"""CasADi brings its own OpenBLAS, under a name that threadpoolctl does not look for."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import threadpoolctl


class _CasadisBlas(threadpoolctl.LibController):
    user_api = internal_api = "casadi_blas"
    filename_prefixes = ("libcasadi-tp-openblas",)

    def get_num_threads(self) -> int:
        return self.dynlib.openblas_get_num_threads()

    def set_num_threads(self, num_threads: int) -> None:
        self.dynlib.openblas_set_num_threads(num_threads)

    def get_version(self) -> None:
        return None


def one_ipopt_thread() -> AbstractContextManager[Any]:
    """As for the other linear algebra. The library is loaded when the first solver is built."""
    return _controller().limit(limits=1)


@cache
def _controller() -> threadpoolctl.ThreadpoolController:
    threadpoolctl.register(_CasadisBlas)
    return threadpoolctl.ThreadpoolController().select(user_api=_CasadisBlas.user_api)
