"""What a release offered keeps working, and Python offers what the command does."""

import json
from pathlib import Path

import contract
import pytest

import jcurve
from jcurve.cli.main import build_commands
from jcurve.data.exits.ledger import Ledger

RELEASES = sorted(Path(__file__).with_name("contracts").glob("*.json"))
COMMANDS = dict(contract.commands(build_commands().parser))
KEYWORDS = {
    "--set": "overrides",
    "--strategy": "strategies",
    "--column": "columns",
    "--type": "types",
    "--month-first": "day_first",
    "--per-period": "cumulative",
    "--no-funds": "compare_funds",
    "--raise": "raise_amount",
}
"""The options whose keyword has another name, as docs/python-api.md lists them."""


@pytest.fixture(params=RELEASES, ids=[path.stem for path in RELEASES])
def released(request):
    return json.loads(request.param.read_text())


def test_the_names_and_arguments_of_a_release_are_still_taken(released):
    now = contract.interface()
    assert set(released["names"]) <= set(now["names"])
    for name, old in released["functions"].items():
        new = now["functions"][name]
        assert new["ordered"][: len(old["ordered"])] == old["ordered"], name
        assert set(old["keywords"]) <= set(new["keywords"]), name
        assert set(new["required"]) <= set(old["required"]), name
    for name, old in released.get("members", {}).items():
        assert set(old) <= set(now["members"][name]), name


def test_the_flags_of_a_release_are_still_taken(released):
    now = contract.interface()["flags"]
    for command, flags in released["flags"].items():
        for flag, choices in flags.items():
            assert not now[command][flag] or set(choices) <= set(now[command][flag]), command


def test_the_files_and_columns_of_every_release_are_still_written(tmp_path):
    now = contract.outputs(tmp_path)
    lost = {
        f"{run}/{file}": missing
        for path in RELEASES
        for run, files in json.loads(path.read_text())["outputs"].items()
        for file, columns in files.items()
        if (missing := set(columns) - set(now[run].get(file, ())))
    }
    assert not lost


@pytest.mark.parametrize("command", sorted(COMMANDS.keys() - {"demo"}))
def test_each_option_is_a_keyword(command):
    name = command.replace("check ", "read_").replace("performance", "fund_performance")
    own = contract.arguments(getattr(jcurve, name.replace(" ", "_")))["keywords"]
    if command == "check ledger":
        own += contract.arguments(Ledger.checked)["keywords"]
    readers = contract.arguments(jcurve.read_funds)["keywords"]
    for group in COMMANDS[command]._action_groups:
        shown = [a for a in group._group_actions if a.help != "==SUPPRESS==" and a.dest != "help"]
        for flag in [flag for a in shown for flag in a.option_strings if group.title != "output"]:
            keyword = KEYWORDS.get(flag, flag[2:].removeprefix("no-").replace("-", "_"))
            assert keyword in (readers if group.title == "reading files" else own), flag


def test_the_manual_lists_the_keywords_that_have_another_name():
    manual = (Path(__file__).parents[1] / "docs/python-api.md").read_text("utf-8")
    assert all(f"`{flag}" in manual and f"`{name}=" in manual for flag, name in KEYWORDS.items())
