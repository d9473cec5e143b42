"""The examples and every Python block of the manual run, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest

import ed_plugin as ed

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.name
)
def test_python_blocks_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for code, shown in BLOCK.findall(text_of(page)):
        exec(compile(code, page.name, "exec"), names)
        # How far below the requested gap a search ends depends on round-off.
        printed, shown = (
            re.sub(r"Lower bound .*\)", "", t) for t in (capsys.readouterr().out, shown)
        )
        assert " ".join(shown.split()) in " ".join(printed.split())


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples_run(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(example), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", text_of(page)):
        assert (page.parent / target).exists(), target


def test_the_api_page_lists_every_public_name():
    page = text_of(ROOT / "docs" / "api.md")
    assert [name for name in ed.__all__ if f"`{name}" not in page] == []
