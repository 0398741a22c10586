"""The tutorial's commands run, and give the figures that it prints in bold."""

import re
import shlex
import shutil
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
    yield cell("fit/estimates.csv", "own_weight", segment="all", part="distribution", term="rate")
    yield from pd.read_csv("budget/nowcast_total.csv").loc[0, ["reported_nav", "nav"]]
    year = {"group": "portfolio", "frequency": "year", "period_end": "2025-12-31"}
    for flow in ("calls", "distributions"):
        yield cell("budget/budget.csv", "mean", measure=flow, **year)
    yield -cell("budget/budget.csv", "p05", measure="net_cash", **year)
    yield cell("plan/allocation.csv", "mean", time=0)
    yield cell("plan/speeds.csv", "final_share", speed="none")
    yield cell("plan/commitments.csv", "mean", year=1)
    yield cell("board/key_figures.csv", "value", figure="var")
    for side in ("without", "with"):
        yield cell("board/budget_planned.csv", side, measure="calls", period_end="2025-12-31")
    short = "shortfall_probability"
    for case, measure in (("base", "reserve_cash_only"), ("base", short), ("combined", short)):
        for scenario in (f"{case}_without_plans", case):
            yield cell("board/funding.csv", "value", scenario=scenario, measure=measure)


def test_the_tutorial_gives_its_figures(cli, tmp_path, monkeypatch):
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^jcurve (.*)", page.replace("\\\n", ""), re.MULTILINE):
        last = "--out board" in command
        assert cli(*shlex.split(command), *["--no-report"] * (not last))[0] == 0, command
    assert "The planned commitments take" in Path("board/report.html").read_text("utf-8")

    wrong, quoted = [], re.findall(r"\*\*([\d.]+)(m|%|)\*\*", page)
    for (number, unit), found in zip(quoted, figures(), strict=True):
        rounding = 0.6 * 10 ** -len(number.partition(".")[2])
        if float(number) != pytest.approx(found / UNITS[unit], abs=rounding):
            wrong.append(f"{number}{unit} is now {found / UNITS[unit]:.4g}{unit}")
    assert not wrong, "; ".join(wrong)
