"""`ed-plugin compile` leaves nothing for a later run to compile."""

import ast
import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import ed_plugin
from ed_plugin.cli import main
from ed_plugin.runner.precompile import ahead
from ed_plugin.runtime.call_graph import is_kernel, kernels_under

PACKAGE = Path(ed_plugin.__file__).parent
COMPILE_AND_LIST = """
from ed_plugin.cli import main
from ed_plugin.runtime.call_graph import loaded_kernels

assert main(["compile"]) == 0
print(*(f"{k.__module__}.{k.__name__}" for k in loaded_kernels() if k.signatures))
"""


def module_of(path):
    return import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))


def kernels_and_those_that_python_calls():
    sources = {path: path.read_text("utf-8") for path in PACKAGE.rglob("[!_]*.py")}
    defining = [module_of(path) for path, text in sources.items() if "kernel\ndef " in text]
    kernels = {value for module in defining for value in vars(module).values() if is_kernel(value)}
    called = set()
    for path, text in sources.items():
        if any(kernel.__name__ in text for kernel in kernels):
            names = vars(module_of(path))
            for statement in ast.parse(text).body:
                if not is_kernel(names.get(getattr(statement, "name", None))):
                    used = (node.id for node in ast.walk(statement) if isinstance(node, ast.Name))
                    called.update(filter(is_kernel, map(names.get, used)))
    return kernels, called


def test_no_kernel_is_forgotten():
    kernels, called = kernels_and_those_that_python_calls()
    assert kernels == set().union(*map(kernels_under, called))
    command = [sys.executable, "-c", COMPILE_AND_LIST]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    compiled = set(output.splitlines()[-1].split())
    assert {f"{kernel.__module__}.{kernel.__name__}" for kernel in called} - compiled == set()


def test_the_command_names_the_folder(capsys):
    # After this, conftest.py finds any kernel that real problems call with other types.
    assert main(["compile", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["status"] == "ok"
    assert any(Path(record["folder"]).rglob("tree.explore*.nbc"))


def test_code_that_cannot_be_saved_is_an_error(capsys, monkeypatch):
    monkeypatch.setattr(ahead, "stored_in", lambda kernel: None)
    assert main(["compile"]) == 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err
