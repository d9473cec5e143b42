import importlib.util
import sys

import numba
import pytest

SOURCE = """
from ed_plugin.runtime.compile import inner_kernel

@inner_kernel
def square(x):
    return x * x

@inner_kernel
def hypotenuse(a, b):
    return (square(a) + square(x=b)) ** 0.5
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    numba.config.reload_config()
    yield tmp_path / "cache"
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.fixture
def load_kernels(tmp_path, cache, monkeypatch):
    """Gives a module of kernels as a new process would find it."""
    (tmp_path / "squares.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)

    def load(name="squares"):
        spec = importlib.util.spec_from_file_location(name, tmp_path / "squares.py")
        monkeypatch.setitem(sys.modules, name, importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules[name])
        return sys.modules[name]

    return load
