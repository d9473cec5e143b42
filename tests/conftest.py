import gc
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The libraries' objects live to the end, so the garbage collector may skip them."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


@pytest.fixture(scope="session", autouse=True)
def _each_kernel_is_compiled_once():
    """A second signature costs a first run time, and is one that `ed-plugin compile` lacks."""
    yield
    if call_graph := sys.modules.get("ed_plugin.runtime.call_graph"):
        kernels = call_graph.loaded_kernels()
        assert not {k.__name__: k.signatures for k in kernels if len(k.signatures) > 1}
