"""The manual's page on the command shows what it prints, and names every flag."""

import re
from pathlib import Path

import typer

from ed_plugin.cli import app

PAGE = (Path(__file__).parents[2] / "docs" / "command.md").read_text(encoding="utf-8")


def test_the_examples_print_what_the_page_shows(command):
    for name, content in re.findall(r"^```csv (\S+)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL):
        Path(name).write_text(content)
    examples = re.findall(r"^```console\n\$ ed-plugin (.*?)\n(.*?)^```", PAGE, re.M | re.DOTALL)
    assert examples
    for line, shown in examples:
        printed = [*map(str.rstrip, command(line).out.splitlines())]
        assert [row for row in shown.splitlines() if row not in printed] == []


def test_the_page_names_every_flag():
    named = set(re.findall(r"--[\w-]+", PAGE))
    flags = [one for each in typer.main.get_command(app).commands.values() for one in each.params]
    options = [one.opts for one in flags if one.param_type_name == "option"]
    assert [spellings for spellings in options if not named & set(spellings)] == []
