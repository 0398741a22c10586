import pickle
import re

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import jcurve
from jcurve.simulation.treasury import lines

PRESET = "preset:funds-2026"
FLOWS = ["calls", "distributions", "net_cash"]
FIGURES = ["mean", "p05", "p25", "p50", "p75", "p95"]
ONE = pd.DataFrame(
    {"fund_id": ["A"], "date": "2024-12-31", "vintage": 2021, "commitment": 100.0}
    | {"contribution": 60.0, "distribution": 5.0, "nav": 70.0}
)


def line(result, measure, name="portfolio", frequency="quarter"):
    rows = result.budget.query("measure == @measure and name == @name and frequency == @frequency")
    return rows.set_index("period_end")[FIGURES]


def table(text):
    header, *rows = (row.split(",") for row in text.split(";"))
    return pd.DataFrame(rows, columns=header)


def test_without_volatility_the_budget_is_the_closed_form_of_the_paper():
    still = ["drawdown.volatility", "distribution.volatility", "value.idiosyncratic_volatility"]
    overrides = dict.fromkeys([*still, "market.volatility"], 0)
    plan = table("date,commitment;2025-02-01,100")
    result = jcurve.forecast("preset:buchner-2017", commitments=plan, overrides=overrides, paths=20)
    quarters = np.arange(1, 21)
    undrawn = 100 * (1 - 0.41 / 4) ** quarters
    calls = undrawn / (1 - 0.41 / 4) * 0.41 / 4
    kept = np.cumprod(1 + 0.168 / 4 - 0.08 * quarters / 16)
    nav = kept * np.cumsum(calls / kept)
    paid = np.append(0, nav[:-1]) * 0.08 * quarters / 16
    exact = {"calls": calls, "undrawn": undrawn, "nav": nav, "distributions": paid}
    for measure, values in (exact | {"net_cash": paid - calls}).items():
        for name in ("portfolio", "Planned fund 1"):
            assert (
                pytest.approx(np.tile(values, (6, 1))) == line(result, measure, name).to_numpy().T
            )
    assert line(result, "nav").index[0] == pd.Timestamp("2025-03-31")


def test_without_volatility_the_default_dynamics_follow_their_closed_form():
    terms = jcurve.load_model(PRESET).terms("all")
    idle = ("volatility", "momentum", "recycling", "shape", "ageing", "performance", "j_curve")
    idle += ("follow_on", "season")
    overrides = {name: 0 for name in terms if name.endswith(idle)} | {"value.uplift": 0}
    overrides["drawdown.shape"] = 0
    overrides |= {"drawdown.rate": 0.4, "distribution.rate": 0.2, "value.expected_return": 0.08}
    result = jcurve.forecast(PRESET, ONE, overrides=overrides, parameter_error=False, paths=20)
    k = np.arange(1, 21)
    nav = 70 * 0.97**k + 4 * (0.97**k - 0.9**k) / (0.97 - 0.9)
    exact = {"calls": 4 * 0.9 ** (k - 1), "nav": nav, "distributions": np.append(70, nav[:-1]) / 20}
    for measure, values in exact.items():
        assert pytest.approx(np.tile(values, (6, 1))) == line(result, measure, "A").to_numpy().T


def test_means_add_up_and_the_sum_is_that_of_the_risk_simulation(model, drawn):
    options = {"paths": 600, "seed": 2, "returns": "history"}
    result = jcurve.forecast(model, drawn, years=2, year_end="June", **options)
    budget = pickle.loads(pickle.dumps(result)).budget
    assert list(budget) == ["period_end", "frequency", "group", "name", "measure", *FIGURES]
    sums = budget.pivot_table("mean", ["frequency", "measure", "period_end"], "group", "sum")
    assert list(sums) == ["fund", "fund_type", "portfolio"]
    assert sums.to_numpy() == pytest.approx(sums[["portfolio"] * 3].to_numpy())
    for measure in FLOWS:
        quarters, years = (line(result, measure, frequency=f)["mean"] for f in ("quarter", "year"))
        assert list(years) == pytest.approx(np.add.reduceat(quarters.to_numpy(), [0, 2, 6]))
    assert list(years.index.strftime("%Y-%m")) == ["2025-06", "2026-06", "2027-06"]
    bands = jcurve.simulate_funds(model, drawn, **options).bands.query("time == 1")
    for row in bands.itertuples():
        found = result.next_year().loc[row.measure, ["mean", "p05", "p50", "p95"]]
        assert list(found) == pytest.approx([row.mean, row.q05, row.median, row.q95])


def test_a_funds_band_is_that_of_the_fund_alone_whatever_the_cores_and_order():
    both = pd.concat([ONE.assign(fund_id="B", nav=20.0), ONE])
    alone = jcurve.forecast(PRESET, ONE, years=1, paths=2100, jobs=1)
    beside = jcurve.forecast(PRESET, both, years=1, paths=2100, jobs=2)
    for measure in ("net_cash", "nav"):
        expected = line(alone, measure).to_numpy()
        assert line(beside, measure, "A").to_numpy() == pytest.approx(expected, rel=1e-6)


def test_the_papers_preset_warns_on_real_holdings_only():
    cases = ("preset:buchner-2017", ONE), ("preset:buchner-2017", None), (PRESET, ONE)
    runs = (jcurve.forecast(*case, as_of="2024-12-31", years=1, paths=10) for case in cases)
    warned = ["reproduces a paper, and fails on real" in " ".join(run.warnings) for run in runs]
    assert warned == [True, False, False]


def test_the_past_is_the_files_own_sums(drawn):
    past = jcurve.forecast(PRESET, drawn, years=1, paths=10).past.set_index("period_end")
    sums = drawn.groupby("date")[["contribution", "distribution", "nav"]].sum().tail(20)
    assert past[["calls", "distributions", "nav"]].to_numpy() == pytest.approx(sums.to_numpy())


def test_a_planned_fund_starts_on_its_date_and_leaves_the_others_alone(model, drawn):
    plan = table("date,commitment,fund_id,fund_type;2025-01-10,30,Now,VC;2026-05-01,50,Later,VC")
    before = jcurve.forecast(model, drawn, years=2, paths=300)
    after = jcurve.forecast(model, drawn, years=2, paths=300, commitments=plan)
    calls, undrawn = (line(after, name, "Later")["mean"] for name in ("calls", "undrawn"))
    assert not calls[:"2026-03"].any() and not undrawn[:"2026-03"].any()
    assert calls["2026-06-30"] > 0
    assert calls["2026-06-30"] + undrawn["2026-06-30"] == pytest.approx(50)
    without = after.planned.query("measure == 'nav'")["without"]
    assert list(without) == pytest.approx(list(before.total()["nav"]))
    today = before.opening["undrawn"].sum()
    assert after.opening["undrawn"].sum() == pytest.approx(today)
    assert jcurve.funding(model, drawn, commitments=plan, paths=10).undrawn == pytest.approx(today)


@pytest.mark.parametrize("job", ["simulate_funds", "stress", "diversification", "var_cashflow"])
def test_every_job_takes_planned_commitments(job):
    plan = table("date,commitment;2025-03-01,4000")
    run = getattr(jcurve, job)
    before, after = (run(PRESET, ONE, paths=200, commitments=given) for given in (None, plan))
    values = [r.tables()["stress" if job == "stress" else "risk"]["value"] for r in (before, after)]
    assert values[1].abs().sum() > 1.1 * values[0].abs().sum()
    assert any("planned commitments: 1, of 4,000" in text for text in after.warnings)


def test_the_funding_test_shows_what_the_plans_change(model, drawn, tmp_path):
    plan, given = table("date,commitment;2025-03-01,3000"), {"paths": 200, "cash": 300}
    before, after = (jcurve.funding(model, drawn, commitments=c, **given) for c in (None, plan))
    old, new = (result.by_scenario() for result in (before, after))
    for name in ("base", "combined"):
        assert list(new.loc[f"{name}_without_plans"]) == pytest.approx(
            list(old.loc[name]), nan_ok=True
        )
        assert new["reserve"][name] > old["reserve"][name] + 100
    page = (jcurve.write_report(after, tmp_path) / "report.html").read_text()
    assert "The planned commitments take the chance of a shortfall from" in page

    budget = jcurve.forecast(model, drawn, commitments=plan, paths=1000)
    said = re.search(r"in five years ([\d,.]+) of calls", " ".join(budget.warnings))[1]
    added = budget.planned.query("measure == 'calls'")["change"].sum()
    assert float(said.replace(",", "")) == pytest.approx(added, rel=0.06)


def test_pacing_commits_less_where_commitments_are_planned():
    plan = table("date,commitment;2025-11-01,150")
    before, after = (
        jcurve.pacing(PRESET, ONE, target=200, years=2, paths=200, commitments=given)
        for given in (None, plan)
    )
    assert after.commitments["mean"][0] < 0.7 * before.commitments["mean"][0]


def test_notified_flows_and_a_known_end_are_kept():
    facts = table(
        "fund_id,date,fact,amount;A,2025-02-14,Capital call,25;A,2025-05-01,distribution,40;"
        "A,2026-12-31,end,"
    )
    result = jcurve.forecast(PRESET, ONE, facts=facts, years=3, paths=300)
    assert line(result, "calls")["p05"].iloc[0] == pytest.approx(25)
    assert line(result, "distributions")["p05"].iloc[1] == pytest.approx(40)
    nav = line(result, "nav")["p95"]
    assert nav["2026-09-30"] > 0 and not nav["2026-12":].any()
    paced = jcurve.pacing(PRESET, ONE, facts=facts, target=0, years=3, paths=300).commitments
    assert list(paced["calls"]) == pytest.approx(list(result.total()["calls"]))


def test_plans_and_facts_are_converted_from_their_currency():
    rates = table("date,currency,rate;2024-12-31,USD,0.5")
    result = jcurve.forecast(
        PRESET,
        ONE.assign(currency="EUR"),
        commitments=table("date,commitment,fund_id,currency;2025-01-05,80,New,USD"),
        facts=table("fund_id,date,fact,amount;New,2025-02-01,call,80"),
        fx=rates,
        currency="EUR",
        paths=2000,
        years=1,
    )
    assert line(result, "calls", "New")["mean"].iloc[0] == pytest.approx(40, rel=0.01)


@pytest.mark.parametrize(
    "option, text, words",
    [
        ("commitments", "date,commitment;2025-03-01,5;2025-03-01,-5", "row 3, column commitment"),
        ("commitments", "date,commitment;2025-03-01,", "row 2, column commitment"),
        ("commitments", "date,commitment;2015-03-01,5", "over a year before 2024-12-31"),
        ("commitments", "date,commitment;2125-03-01,5", "years away"),
        ("commitments", "date,commitment,fund_id;2025-03-01,5,A", "in the funds file already"),
        ("commitments", "date,commitment,fund_id;2025-03-01,5,B;2026-03-01,6,B", "another row"),
        ("facts", "fund_id,date,fact,amount;a,2025-03-01,call,5", "not a live or a planned fund"),
        ("facts", "fund_id,date,fact,amount;A,2025-03-01,cal,5", "Did you mean call?"),
        ("facts", "fund_id,date,fact;A,2025-03-01,call", "row 2, column amount"),
        ("facts", "fund_id,date,fact;A,2024-03-01,end", "has passed"),
        ("facts", "fund_id,date,fact,amount;A,2025-03-01,end,;A,2025-05-01,call,1", "after this"),
    ],
)
def test_a_faulty_plan_gets_one_error_and_no_output(cli, tmp_path, option, text, words):
    ONE.to_csv(tmp_path / "funds.csv", index=False)
    table(text).to_csv(tmp_path / "plan.csv", index=False)
    files = tmp_path / "funds.csv", f"--{option}", tmp_path / "plan.csv"
    code, _, error = cli("forecast", PRESET, *files, "--out", tmp_path / "out")
    assert code == 2 and "plan.csv" in error and words in error and error.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_the_workbook_has_periods_across_funds_down_and_totals(cli, drawn, tmp_path):
    name = "=<b>1</b>"
    drawn.to_csv(tmp_path / "funds.csv", index=False)
    table(f"date,commitment,fund_id;2025-03-01,40,{name}").to_csv(tmp_path / "p.csv", index=False)
    files = tmp_path / "funds.csv", "--commitments", tmp_path / "p.csv"
    assert cli("forecast", PRESET, *files, "--paths", 100, "--out", tmp_path / "out")[0] == 0
    sheet = CalamineWorkbook.from_path(tmp_path / "out/tables.xlsx").get_sheet_by_name("Calls")
    header, *rows, total = sheet.to_python()[3:]
    assert header[1] == "Year to Dec 2025" and header[-1] == "2029 Q4"
    funds = {row[0]: row[1:] for row in rows if not row[0].endswith(", total")}
    assert f"{name} (planned)" in funds
    assert np.sum(list(funds.values()), axis=0) == pytest.approx(total[1:])
    assert "What the planned commitments change" in (tmp_path / "out/report.html").read_text()


def test_a_large_portfolio_has_fund_means_from_all_paths_and_bands_from_fewer(monkeypatch):
    funds = pd.concat([ONE.assign(fund_id=f"F{n}") for n in range(30)])
    fewer = jcurve.forecast(PRESET, funds, years=1, paths=6000)
    monkeypatch.setattr(lines, "_FUND_PATHS", {})
    whole = jcurve.forecast(PRESET, funds, years=1, paths=6000)
    assert (fewer.options["fund_paths"], whole.options["fund_paths"]) == (2048, 6000)
    single = whole.budget["group"] == "fund"
    pd.testing.assert_frame_equal(fewer.budget[~single], whole.budget[~single], check_exact=True)
    assert list(fewer.budget["mean"]) == pytest.approx(list(whole.budget["mean"]))
    ends = [
        x.budget.query("group == 'fund' and measure == 'nav'")[["p05", "p95"]]
        for x in (fewer, whole)
    ]
    assert 0 < ((ends[0] - ends[1]) / ends[1]).abs().to_numpy().mean() < 0.02
