"""The manual's commands parse, its links lead somewhere, and its notebooks run."""

import re
import shlex
from pathlib import Path

import notebooks
import pytest
import reference

import jcurve
from jcurve.cli.main import build_commands

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
CODE = re.compile(r"^```\w*\n(.*?)^```", re.MULTILINE | re.DOTALL)
PARSER = build_commands().parser

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return CODE.sub("", page.read_text("utf-8"))


def anchors(page):
    """The headings of a page, as GitHub spells them in a link."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}


@every_page
def test_every_command_parses(page):
    for block in CODE.findall(page.read_text("utf-8").replace("\\\n", "")):
        for line in re.findall(r"^jcurve (.*)", block, re.MULTILINE):
            assert PARSER.parse_args(shlex.split(line, comments=True)).handler


@every_page
def test_every_relative_link_and_anchor_resolves(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_reference_has_every_public_name_with_an_example_for_each_function():
    entries = dict(re.findall(r"^### (\w+)\n(.*?)(?=^##|\Z)", reference.api(), re.M | re.S))
    assert entries.keys() == set(jcurve.__all__) - {"__version__"}
    assert all(">>> " in text for name, text in entries.items() if name.islower())
    assert "| `lifetime` | Whole-life multiples" in entries["Budget"]


def test_the_reference_has_every_flag_of_a_command_once():
    page = reference.commands()
    own = page.partition("## waterfall")[2].partition("\n## ")[0]
    assert "| `--carry X` | The manager's share of the profit. Default: 0.2. |" in own
    assert "(#reading-files)" in own
    assert page.count("`--day-first`") == 1


def notebook(name):
    outputs, variables = notebooks.run((ROOT / f"docs/notebook-{name}.md").read_text("utf-8"))
    assert outputs[-1].pictures
    return outputs, variables


def test_the_notebook_of_deals_goes_from_a_ledger_to_cfar():
    outputs, found = notebook("deals")
    assert "Fit with --dynamics marks" in outputs[1].html
    year = found["cash"].risk.query("horizon == 1").set_index("measure")
    mean = year[year["level"].isna()]["value"]
    bad = year[year["level"] == 0.05]["value"]
    assert 0 < bad["cfar"] == pytest.approx(mean["cash"] - bad["cash"])


def test_the_notebook_of_funds_goes_from_an_export_to_a_budget():
    _, found = notebook("funds")
    assert found["funds"].frame["fund_id"].nunique() == 18
    year = found["budget"].next_year()
    assert (year["p05"] < year["mean"]).all() and (year["mean"] < year["p95"]).all()
    assert year.loc["calls", "p05"] > 2e6  # the notified call
