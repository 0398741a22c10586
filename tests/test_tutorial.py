"""The tutorial's commands run, and give the figures that it prints in bold."""

import re
import shlex
import shutil
from itertools import product
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
UNITS = {"": 1, "m": 1e6, "%": 0.01}


def cell(file, column, **where):
    rows = pd.read_csv(file)
    return rows.loc[(rows[list(where)] == pd.Series(where)).all(axis=1), column].iloc[0]


def figures():
    """In the order of the page."""
    yield pd.read_csv("check/clean.csv")["fund_id"].nunique()
    for flow in ("contribution", "distribution"):
        yield cell("check/reconciliation.csv", flow, rule="used")
    stakes, sale = pd.read_csv("offer/stakes.csv"), pd.read_csv("offer/sale.csv")
    yield from stakes[["nav", "hold_value"]].sum()
    yield sale["amount"].sum()
    yield sale.merge(stakes)["nav"].sum() - sale["amount"].sum()
    yield cell("board/allocation.csv", "mean", time=0)
    choices, slow = ("wait", "cut", "sell"), "slow exits, "
    for view, year in (("", 2025), ("", 2027), (slow, 2027)):
        then = {"measure": "share", "period_end": f"{year}-12-31"}
        yield from (cell("board/cases.csv", "mean", scenario=view + x, **then) for x in choices)
    for view, choice in product(("", slow), choices):
        short = {"scenario": view + choice, "measure": "shortfall_probability"}
        yield cell("board/funding.csv", "value", **short)


def test_the_tutorial_gives_its_figures(cli, tmp_path, monkeypatch):
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    Path("decision.toml").write_text(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0])
    for command in re.findall(r"^jcurve (.*)", page.replace("\\\n", ""), re.MULTILINE):
        last = "--out board" in command
        assert cli(*shlex.split(command), *["--no-report"] * (not last))[0] == 0, command
    assert "slow exits, sell" in Path("board/report.html").read_text("utf-8")

    wrong, quoted = [], re.findall(r"\*\*([\d.]+)(m|%|)\*\*", page)
    for (number, unit), found in zip(quoted, figures(), strict=True):
        rounding = 0.6 * 10 ** -len(number.partition(".")[2])
        if float(number) != pytest.approx(found / UNITS[unit], abs=rounding):
            wrong.append(f"{number}{unit} is now {found / UNITS[unit]:.4g}{unit}")
    assert not wrong, "; ".join(wrong)
