import os
import subprocess
import sys
from contextlib import suppress

import pytest

pty = pytest.importorskip("pty")


def on_a_terminal(*arguments):
    """A command's standard output, and what a terminal on its standard error receives."""
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "jcurve.cli", *map(str, arguments)]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as job:
        os.close(terminal)
        seen = b""
        # Linux raises an error when the other end has closed.
        with os.fdopen(screen, "rb", buffering=0) as reader, suppress(OSError):
            while part := reader.read(4096):
                seen += part
        return job.stdout.read().decode(), seen.decode()


def test_a_terminal_sees_each_step_and_the_results_stay_on_standard_output(tmp_path):
    job = "simulate", "funds", "preset:funds-2026", "--paths", 2000, "--no-report"
    printed, seen = on_a_terminal(*job, "--out", tmp_path)
    assert all(label in seen for label in ("Working", "Simulating", "Writing"))
    assert "Wrote" in printed and "Wrote" not in seen and "\x1b" not in printed
    assert seen.rfind("\x1b[?25h") > seen.rfind("\x1b[?25l"), "the cursor stays hidden"


@pytest.mark.parametrize("quiet", [[], ["--quiet"]])
def test_an_error_is_the_last_thing_on_the_terminal(tmp_path, quiet):
    _, seen = on_a_terminal("check", "funds", tmp_path / "absent.csv", *quiet)
    assert "\x1b" not in seen[seen.index("jcurve: error") :]
    assert ("Working" in seen) != bool(quiet)
