"""A program that was written against a release keeps working: the surface may only grow."""

import json
from pathlib import Path

import pytest
from released.surface import surface

RELEASED = json.loads((Path(__file__).parent / "format_1" / "surface.json").read_text())
PRESENT = surface()


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_name_keeps_its_arguments_defaults_and_members(name):
    released, present = RELEASED["names"][name], PRESENT["names"][name]
    assert set(released.get("members", ())) <= set(present.get("members", ()))
    assert set(released.get("bases", ())) <= set(present.get("bases", ()))
    # An argument that was required may have gained a default.
    required = [one[:2] for one in released["arguments"] if one[2] is None]
    arguments = [[*one[:2], None] if one[:2] in required else one for one in present["arguments"]]
    assert [one for one in released["arguments"] if one not in arguments] == []
    by_position = [one for one in released["arguments"] if "POSITIONAL" in one[1]]
    assert arguments[: len(by_position)] == by_position
    added = [one for one in arguments if one not in released["arguments"]]
    assert [name for name, kind, default in added if default is None and "VAR" not in kind] == []


@pytest.mark.parametrize("option", RELEASED["choices"])
def test_an_option_keeps_its_values(option):
    assert set(RELEASED["choices"][option]) <= set(PRESENT["choices"][option])


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_keeps_its_flags(command):
    released, present = RELEASED["commands"][command], PRESENT["commands"][command]
    assert {flag: present.get(flag) for flag in released} == released
    assert [flag for flag in present.keys() - released if present[flag]["required"]] == []
