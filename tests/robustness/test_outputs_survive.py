"""Real processes that are interrupted, or run out of disk, leave the earlier output whole."""

import signal
import subprocess
import sys

import pytest

import jcurve

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

COMMANDS = {
    "exits": ["generate", "exits", "preset:tausch-2022", "--deals", "30"],
    "funds": ["generate", "funds", "preset:funds-2026", "--funds", "10"],
    "firms": ["generate", "firms", "preset:firms-example", "--firms", "2", "--years", "1"],
}
RUN = "from jcurve.cli.main import run; run()"
# A limit on the size of files fails a write just as a full disk does.
SMALL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "
# Sends the signal at the given file operation inside the output folder.
SIGNAL_AT = """
import os, signal, sys
# A test run in the background would otherwise inherit an ignored Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
def watch(event, arguments):
    if event == {event!r} and ".jcurve-" in str(arguments) and str(arguments[0]).endswith({name!r}):
        os.kill(os.getpid(), {number})
sys.addaudithook(watch)
"""


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def again(prelude, command, folder):
    arguments = [*command, "--seed", "1", "--no-report", "--out", str(folder)]
    return subprocess.run(
        [sys.executable, "-B", "-c", prelude + RUN, *arguments],
        capture_output=True,
        text=True,
        timeout=120,
    )


@pytest.mark.parametrize("kind", COMMANDS)
def test_a_full_disk_leaves_the_earlier_output_whole(cli, tmp_path, kind):
    cli(*COMMANDS[kind], "--no-report", "--out", tmp_path)
    before = contents(tmp_path)
    done = again(SMALL_DISK, COMMANDS[kind], tmp_path)
    assert done.returncode == 2
    assert "Nothing in it was changed" in done.stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, getattr(signal, "SIGKILL", None)]
)
def test_an_interruption_while_writing_leaves_the_earlier_output_whole(cli, tmp_path, number):
    cli(*COMMANDS["firms"], "--no-report", "--out", tmp_path)
    before = contents(tmp_path)
    done = again(
        SIGNAL_AT.format(event="open", name="buyouts.csv", number=int(number)),
        COMMANDS["firms"],
        tmp_path,
    )
    assert done.returncode == (-number if number == signal.SIGKILL else 130)
    assert "Traceback" not in done.stderr
    assert {name: content for name, content in contents(tmp_path).items() if content} == before
    assert cli(*COMMANDS["firms"], "--seed", 2, "--no-report", "--out", tmp_path)[0] == 0


def test_an_interruption_while_files_are_swapped_waits_until_all_are_new(cli, tmp_path):
    cli(*COMMANDS["firms"], "--no-report", "--out", tmp_path / "out")
    cli(*COMMANDS["firms"], "--seed", 1, "--no-report", "--out", tmp_path / "expected")
    done = again(
        SIGNAL_AT.format(event="os.rename", name="buyouts.csv", number=int(signal.SIGINT)),
        COMMANDS["firms"],
        tmp_path / "out",
    )
    assert done.returncode == 130
    assert contents(tmp_path / "out") == contents(tmp_path / "expected")


@pytest.mark.parametrize("through_link", [False, True])
def test_an_output_does_not_overwrite_an_input_of_its_name(cli, tmp_path, samples, through_link):
    samples["buyouts"].to_csv(tmp_path / "deals.csv", index=False)
    source = tmp_path / "deals.csv"
    if through_link:
        source = tmp_path / "link.csv"
        source.symlink_to(tmp_path / "deals.csv")
    before = contents(tmp_path)
    options = ("--paths", 200, "--no-sensitivity", "--no-report", "--out", tmp_path)
    code, _, message = cli("simulate", "firms", "preset:firms-example", source, *options)
    assert code == 2
    assert "is an input" in message
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("job", "preset"),
    [
        (jcurve.generate_exits, "preset:firms-example"),
        (jcurve.generate_funds, "preset:tausch-2022"),
        (jcurve.generate_firms, "preset:funds-2026"),
    ],
)
def test_a_model_of_the_wrong_kind_is_refused(job, preset):
    with pytest.raises(jcurve.ModelFileError, match="needs kind"):
        job(preset)
