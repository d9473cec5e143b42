"""The examples and every Python block of the manual run, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest

import ed_plugin as ed

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Each of these goes on from the files that those before it have saved.
TASKS = [
    ROOT / "docs" / f"{name}.md"
    for name in ("tutorial", "secure-your-net", "schedule-a-day", "commit-a-fleet")
]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def links_of(page):
    """The file and the anchor of each link within the project."""
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page))
    return [((page.parent / (name or page.name)).resolve(), anchor) for name, anchor in links]


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def run_blocks(page, capsys):
    names = {"__name__": "__main__"}
    for code, shown in BLOCK.findall(text_of(page)):
        exec(compile(code, page.name, "exec"), names)
        # How far below the requested gap a search ends depends on round-off.
        printed, shown = (
            re.sub(r"Lower bound .*\)", "", t) for t in (capsys.readouterr().out, shown)
        )
        assert " ".join(shown.split()) in " ".join(printed.split()), page.name


def test_the_tasks_run_in_their_order_and_print_what_they_show(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for page in TASKS:
        run_blocks(page, capsys)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p not in TASKS and BLOCK.search(text_of(p))], ids=lambda p: p.name
)
def test_python_blocks_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_blocks(page, capsys)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples_run(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(example), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in links_of(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors_of(target), (target.name, anchor)


@pytest.mark.parametrize("index", ["README.md", "docs/README.md"])
def test_both_tables_of_contents_list_every_page(index):
    listed = {target for target, _ in links_of(ROOT / index)}
    assert [p.name for p in PAGES if p.name != "README.md" and p.resolve() not in listed] == []


def test_the_api_page_lists_every_public_name():
    page = text_of(ROOT / "docs" / "api.md")
    assert [name for name in ed.__all__ if f"`{name}" not in page] == []
