"""The status line, on a real pseudo-terminal."""

import json
import os
import re
import select
import signal
import subprocess
import sys

import pytest

pty = pytest.importorskip("pty")

# Stands in for `cases`, and works as compiled code does: without letting go of Python's lock.
# It ends when the test closes its stdin.
BUSY = """
import ctypes, sys
from ed_plugin import cli
from ed_plugin.cli.commands import cases
from ed_plugin.errors import warn
from ed_plugin.model.options import Progress
from ed_plugin.runner.progress import tell_of_search

def busy():
    tell_of_search(Progress("branch and bound", 1, 2000.0, 1990.0, 0.0))
    warn("Raise time_limit_s.")
    ctypes.PyDLL(None).read(0, ctypes.create_string_buffer(1), 1)
    return ["valve3"]

cases.list_cases = busy
sys.exit(cli.main(sys.argv[1:]))
"""
FRAME = r"\r[|/\\-] \d+:\d\d  [^\r]*branch and bound, cost 2,000\.00, gap 0\.50%"


class Session:
    """The command with its stderr on a terminal, and its stdout in a pipe."""

    def __init__(self, *arguments):
        self.terminal, other_end = pty.openpty()
        self.process = subprocess.Popen(
            [sys.executable, "-c", BUSY, "cases", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=other_end,
            env=os.environ | {"COLUMNS": "100", "NO_COLOR": "1"},
            start_new_session=True,
        )
        os.close(other_end)
        self.shown = ""

    def read(self):
        assert select.select([self.terminal], [], [], 120)[0], "the terminal stays silent"
        try:
            received = os.read(self.terminal, 4096).decode()
        except OSError:  # Linux says so when nobody has the terminal open any more.
            received = ""
        self.shown += received
        return received

    def wait_for_frames(self, count):
        while len(re.findall(FRAME, self.shown)) < count:
            assert self.read(), self.shown

    def finish(self):
        """The exit code, stdout, and the lines that stay on the terminal."""
        out, _ = self.process.communicate()
        while self.read():
            pass
        os.close(self.terminal)
        lines = []
        for line in self.shown.split("\r\n"):
            lines.append("")
            for overprint in line.split("\r"):
                lines[-1] = overprint + lines[-1][len(overprint) :]
        return self.process.returncode, out, [line.rstrip() for line in lines]


def test_the_line_moves_while_compiled_code_holds_the_lock_and_leaves_no_trace():
    session = Session("--json")
    session.wait_for_frames(4)
    code, out, lines = session.finish()
    assert (code, json.loads(out)["status"]) == (0, "ok")
    assert lines == ["warning: Raise --time-limit.", ""]


def test_ctrl_c_wipes_the_line():
    session = Session()
    session.wait_for_frames(2)
    os.killpg(session.process.pid, signal.SIGINT)
    assert session.finish() == (130, b"", ["warning: Raise --time-limit.", "Interrupted.", ""])


def test_the_line_ends_with_a_command_that_is_killed():
    session = Session()
    session.wait_for_frames(2)
    session.process.kill()
    assert session.finish()[2] == ["warning: Raise --time-limit.", ""]


def test_quiet_shows_nothing():
    session = Session("--quiet", "--json")
    assert session.finish()[0] == 0
    assert session.shown == ""
