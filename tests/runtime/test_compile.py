"""Kernels work whatever has happened to their cache, and without Numba's private names."""

import gc
import shutil
import sys

import pytest
from numba.core import caching, codegen, cpu

from ed_plugin.runtime import compile_watch
from ed_plugin.runtime.compile import stored_in
from ed_plugin.runtime.compile_watch import watch_compiling


@pytest.fixture
def load(load_kernels):
    return lambda: load_kernels().square


def refuse(*_, **__):
    raise PermissionError


def is_compiled_anew(square):
    assert square(3) == 9
    return not square.stats.cache_hits


DAMAGES = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "garbage": lambda data: b"\xfe garbage" * 50,
    "with a hole": lambda data: data[:100] + bytes(len(data[100:900])) + data[900:],
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_file_is_compiled_again_once(load, cache, ending, damage):
    assert is_compiled_anew(load())
    (file,) = cache.rglob(f"*.{ending}")
    file.write_bytes(DAMAGES[damage](file.read_bytes()))
    assert is_compiled_anew(load())
    assert not is_compiled_anew(load())


def test_a_folder_may_become_unwritable_after_the_import(load, cache):
    square = load()
    assert square.stats.cache_path.startswith(str(cache))
    shutil.rmtree(cache)
    cache.touch()  # Unlike permissions, a file in the way stops an administrator too.
    assert is_compiled_anew(square)


def test_no_folder_needs_to_be_writable(load, monkeypatch):
    monkeypatch.setattr(caching.os, "makedirs", refuse)
    assert is_compiled_anew(load())
    assert is_compiled_anew(load())
    assert stored_in(load()) is None


def test_a_folder_that_cannot_be_written_to_is_still_read(load, cache, monkeypatch):
    assert is_compiled_anew(load())
    monkeypatch.setattr(caching.os, "makedirs", refuse)
    assert not is_compiled_anew(load())
    assert stored_in(load()).startswith(str(cache))


def test_code_for_another_processor_is_not_loaded(load, cache, monkeypatch):
    assert is_compiled_anew(load())
    (file,) = cache.rglob("*.nbc")
    own_code = file.read_bytes()
    monkeypatch.setattr(codegen.CPUCodegen, "magic_tuple", lambda self: ("another",))
    assert stored_in(load()) is None
    assert is_compiled_anew(load())
    for file in cache.rglob("*.nbc"):
        file.write_bytes(own_code)
    assert is_compiled_anew(load())


def test_only_the_kernel_that_python_calls_is_finished(load_kernels, cache):
    kernels = load_kernels()
    assert kernels.hypotenuse(3.0, 4) == 5.0
    assert [file.name.split("_")[0] for file in cache.rglob("*.nbc")] == ["squares.hypotenuse"]
    assert gc.isenabled()
    assert kernels.square(3) == 9
    assert load_kernels().hypotenuse(5.0, 12) == 13.0


def test_a_listener_hears_how_far_compiling_is_in_place_of_the_notice(
    load_kernels, monkeypatch, caplog
):
    def listened_to(kernels):
        heard = []
        with watch_compiling(lambda *counts: heard.append(counts)):
            kernels.hypotenuse(3.0, 4.0)
        return heard

    for name in ("_needed", "_done"):
        monkeypatch.setattr(compile_watch._watch, name, set())
    assert listened_to(load_kernels("ed_plugin.squares")) == [(0, 2), (0, 2), (1, 2), (2, 2)]
    assert listened_to(load_kernels("ed_plugin.squares")) == []
    assert not caplog.messages


def test_without_a_listener_there_is_one_notice(load_kernels, monkeypatch, caplog):
    for name in ("_needed", "_done"):
        monkeypatch.setattr(compile_watch._watch, name, set())
    load_kernels("ed_plugin.squares").hypotenuse(3.0, 4.0)
    assert ["compiling" in message for message in caplog.messages] == [True]


def test_numba_may_drop_the_classes_that_linking_builds_on(load_kernels, monkeypatch):
    monkeypatch.delitem(sys.modules, "ed_plugin.runtime.linking", raising=False)
    monkeypatch.delattr(codegen, "JITCodeLibrary")
    kernels = load_kernels()
    assert kernels.hypotenuse(3.0, 4.0) == 5.0
    assert kernels.square.signatures


def test_numba_may_drop_its_private_options(load, monkeypatch):
    assert load().targetoptions["_nrt"] is False
    for name in ("_nrt", "no_cfunc_wrapper"):
        owner = next(base for base in cpu.CPUTargetOptions.__mro__ if name in vars(base))
        monkeypatch.delattr(owner, name)
    assert is_compiled_anew(load())


def test_numba_may_drop_the_classes_of_its_cache(load, monkeypatch):
    monkeypatch.delitem(sys.modules, "ed_plugin.runtime.kernel_cache", raising=False)
    monkeypatch.delattr(caching, "CompileResultCacheImpl")
    assert is_compiled_anew(load())
    assert not is_compiled_anew(load())
