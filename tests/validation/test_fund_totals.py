import numpy as np
import pandas as pd
import pytest

import jcurve

PRESET = "preset:funds-2026"
ORIGIN = pd.Timestamp("2016-12-31")
FLOWS = ["contribution", "distribution"]


@pytest.fixture(scope="module")
def drawn():
    return jcurve.generate_funds(PRESET, funds=250, years=20, seed=5)


@pytest.fixture(scope="module")
def run(drawn):
    options = {"origins": [ORIGIN, "2019-12-31"], "horizons": [1, 3], "paths": 200}
    return jcurve.backtest_funds(drawn.funds, drawn.market, model=PRESET, **options)


def line(run, model, target, span, horizon):
    rows = run.totals.set_index(["origin", "model", "target", "span", "horizon"])
    return rows.loc[ORIGIN, model, target, span, horizon]


def test_the_totals_that_are_scored_are_the_files(drawn, run):
    rows = drawn.funds
    live = run.forecasts.loc[run.forecasts["origin"] == ORIGIN, "unit"]
    held = rows[(rows["date"] == ORIGIN) & rows["fund_id"].isin(live)]
    later = rows[rows["fund_id"].isin(held["fund_id"]) & (rows["date"] > ORIGIN)]
    by_date = later.groupby("date")[[*FLOWS, "nav"]].sum() / held["nav"].sum()
    net = by_date["distribution"] - by_date["contribution"]
    outcomes = [
        line(run, "fitted", *key)["outcome"]
        for key in (
            ("net_cash", "to_date", 3),
            ("net_cash", "quarter", 0.75),
            ("nav", "to_date", 2),
        )
    ]
    assert outcomes == pytest.approx([net[:12].sum(), net.iloc[2], by_date["nav"].iloc[7]])


def test_the_forecast_that_is_scored_is_the_budget(drawn, run):
    budget = jcurve.forecast(PRESET, drawn.funds, market=drawn.market, as_of=ORIGIN, paths=2000)
    paid = budget.total()["distributions"][:3].sum() / budget.opening["nav"].sum()
    assert line(run, "fitted", "distribution", "to_date", 3)["mean"] == pytest.approx(
        paid, rel=0.08
    )


def test_last_years_rates_are_the_files(drawn, run):
    rows, before = drawn.funds, ORIGIN - pd.offsets.YearEnd(1)
    held = rows[(rows["date"] == before) & (rows["nav"] > 0)]
    year = rows[rows["fund_id"].isin(held["fund_id"]) & rows["date"].between("2016", ORIGIN)]
    rate = year["distribution"].sum() / held["nav"].sum()
    found = line(run, "last_years_rates", "distribution", "to_date", 1)["mean"]
    assert found == pytest.approx(rate, rel=0.02)


def test_a_report_that_is_missing_whole_is_no_quarter_without_flows(drawn):
    totals = drawn.funds.assign(**drawn.funds.groupby("fund_id")[FLOWS].cumsum())
    gap = totals[totals["date"] != "2017-12-31"]
    options = {"origins": [ORIGIN], "horizons": [1, 2], "paths": 100, "cumulative": True}
    run = jcurve.backtest_funds(gap, model=PRESET, **options)
    assert set(run.total_scores["horizon"]) == {0.25, 2}


def test_the_true_model_builds_its_plan_and_knows_its_lives(run, tmp_path):
    assert (run.plans["outcome"] / run.plans["forecast"]).mean() == pytest.approx(1, abs=0.3)
    assert run.nowcasts["outcome"].between(run.nowcasts["p05"], run.nowcasts["p95"]).any()
    lives = run.lifetimes.nlargest(1, "funds")
    np.testing.assert_allclose(lives["tvpi_real"], lives["tvpi_model"], rtol=0.3)
    page = (jcurve.write_report(run, tmp_path) / "report.html").read_text(encoding="utf-8")
    assert "The whole portfolio over the years" in page and (tmp_path / "totals.csv").exists()


def test_one_fund_is_too_little_to_judge_by(drawn):
    rows = drawn.funds
    longest = rows[rows["fund_id"] == rows["fund_id"].value_counts().idxmax()]
    longest = longest.assign(unfunded=longest["commitment"] - longest["contribution"].cumsum())
    run = jcurve.backtest_funds(longest, model=PRESET, origins=4, horizons=[1], paths=100)
    assert "too little data" in run.verdict
