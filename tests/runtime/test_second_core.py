"""A child process compiles a kernel, and nothing depends on its success."""

import os
import sys
import time
from contextlib import contextmanager, nullcontext
from functools import partial
from types import SimpleNamespace

import pytest
from numba.core import caching

from ed_plugin.runtime import second_core
from ed_plugin.runtime.second_core import compiled_on_second_core

WARM_UP = partial(exec, "import squares; squares.square(3)", {})


@pytest.fixture
def children(monkeypatch):
    """The processes that are started, on a machine with two cores."""
    started, in_subprocess = [], second_core.in_subprocess

    @contextmanager
    def recorded(task):
        with in_subprocess(task) as child:
            started.append(child)
            yield child

    monkeypatch.setattr(second_core, "in_subprocess", recorded)
    monkeypatch.setattr(second_core, "_cores", lambda: 2)
    return started


def test_the_kernel_is_loaded_from_the_child_while_another_is_compiled_here(load_kernels, children):
    kernels = load_kernels()
    with compiled_on_second_core(kernels.square, WARM_UP, [lambda: kernels.hypotenuse(3, 4)]):
        assert kernels.square(3) == 9
    assert kernels.square.stats.cache_hits
    assert kernels.hypotenuse.stats.cache_misses


@pytest.mark.parametrize("fault", ["the child fails", "frozen program"])
def test_without_the_child_the_kernel_is_compiled_here(load_kernels, children, monkeypatch, fault):
    monkeypatch.setattr(sys, "frozen", fault == "frozen program", raising=False)
    square = load_kernels().square
    with compiled_on_second_core(square, partial(os._exit, 1)):
        assert square(3) == 9
    assert len(children) == (fault == "the child fails")


def test_ctrl_c_while_waiting_ends_the_child(load_kernels, children):
    def ctrl_c():
        raise KeyboardInterrupt

    square, endless = load_kernels().square, partial(time.sleep, 1e6)
    with pytest.raises(KeyboardInterrupt), compiled_on_second_core(square, endless, [ctrl_c]):
        square(3)
    assert not children[0].is_running
    assert square(3) == 9


@pytest.mark.parametrize("reason", ["compiled before", "one core", "no folder"])
def test_no_child_is_started_in_vain(load_kernels, children, monkeypatch, reason):
    def refuse(*_, **__):
        raise PermissionError

    if reason == "compiled before":
        load_kernels().square(3)
    elif reason == "one core":
        monkeypatch.setattr(second_core, "_cores", lambda: 1)
    else:
        monkeypatch.setattr(caching.os, "makedirs", refuse)
    with compiled_on_second_core(load_kernels().square, WARM_UP):
        assert not children


def test_a_warm_up_is_broken_off_when_the_child_is_done(load_kernels, children, monkeypatch):
    child = SimpleNamespace(is_running=True, wait=lambda: None)
    monkeypatch.setattr(second_core, "in_subprocess", lambda task: nullcontext(child))
    kernels = load_kernels("ed_plugin.squares")

    def warm_up():
        child.is_running = False
        kernels.hypotenuse(3.0, 4.0)

    with compiled_on_second_core(kernels.square, WARM_UP, [warm_up]):
        assert kernels.square(3) == 9
    assert not kernels.hypotenuse.signatures
    assert kernels.hypotenuse(3.0, 4.0) == 5.0
