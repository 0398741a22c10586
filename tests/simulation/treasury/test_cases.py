import pickle

import numpy as np
import pandas as pd
import pytest

import jcurve
from jcurve.cli.main import main

PRESET = "preset:funds-2026"
FUNDS = pd.DataFrame(
    {"fund_id": [*"ABC"], "date": "2024-12-31", "vintage": [2017, 2020, 2023], "commitment": 100.0}
    | {"contribution": [95.0, 80.0, 30.0], "distribution": [60.0, 10.0, 0.0], "nav": [80, 90, 30.0]}
    | {"fund_type": ["Buyout", "Buyout", "VC"]}
)
SHARE = {"total_assets": 770, "target_share": 0.2}
SLOW = {"name": "slow", "distribution_yield": [0.1, 0.1], "net_return": 0.1}
YALE = {"contribution_rates": [0.25, 0.4], "bow": 2, "growth": 0.1, "yield": 0.3, "life": 4}


def facts(*rows):
    return pd.DataFrame(rows, columns=["fund_id", "date", "fact", "amount"])


def means(result, scenario, figure="mean"):
    rows = result.cases[result.cases["scenario"] == scenario]
    return rows.pivot(index="period_end", columns="measure", values=figure)


@pytest.mark.parametrize(
    ("job", "options"),
    [("forecast", {}), ("funding", {"cash": 20}), ("pacing", SHARE), ("pacing", {"target": 250})],
)
def test_a_view_and_a_sale_come_back_from_every_job(job, options):
    sold = SLOW | {"name": "sell", "facts": facts(("A", "2025-03-31", "sale", 68))}
    result = getattr(jcurve, job)(
        PRESET, FUNDS, scenarios=[SLOW, sold], years=3, paths=600, **options
    )
    assert [*result.cases] == ["scenario", "period_end", "measure", "mean", "p05", "p95"]
    assert [*result.cases["scenario"].unique()] == ["base", "slow", "sell"]
    assert result.options["sales"] == {"sell": {"funds": 1, "nav": FUNDS["nav"][0]}}
    for name, nav, price, loss in (("slow", 200, 0, 0), ("sell", 120, 68, 12)):
        found = means(result, name)
        opening, first = np.append(nav, found["nav"][:-1]), np.array([1, 0, 0])
        paid, gain = found["distributions"] - price * first, found["gain"] + loss * first
        assert [*(paid / opening)[:2]] == pytest.approx([0.1] * 2, abs=0.003)
        assert [*gain / opening] == pytest.approx([0.1] * 3, abs=0.003)
        assert (means(result, name, "p05")["gain"] < 0.5 * found["gain"]).all()
    if job == "pacing":
        slow, sell = (means(result, name)["commitments"].sum() for name in ("slow", "sell"))
        assert sell > slow
    assert pickle.loads(pickle.dumps(result)).cases.equals(result.cases)


def test_the_base_case_is_the_budget_and_an_empty_scenario_is_the_base_case():
    result = jcurve.forecast(PRESET, FUNDS, scenarios=[{"name": "same"}], year_end=6, paths=100)
    for figure in ("mean", "p05"):
        budget = result.total(figure=figure)
        for name in ("base", "same"):
            assert means(result, name, figure)[budget.columns].to_numpy() == pytest.approx(budget)


def test_takahashi_alexander_is_the_calculation_by_hand():
    plan = pd.DataFrame({"date": ["2025-01-15"] * 2, "commitment": 100, "fund_type": ["BO", "VC"]})
    terms = YALE | {"venture": {"contribution_rates": [0]}}
    scenarios = [{"name": "yale", "takahashi_alexander": terms}]
    result = jcurve.forecast(PRESET, commitments=plan, scenarios=scenarios, years=4, paths=600)
    found = means(result, "yale")
    # Year 2: max(0.3, (2/4)²) of 25 × 1.1. Year 3: (3/4)² of 49.25 × 1.1. Year 4: all.
    assert [*found["calls"]] == pytest.approx([25, 30, 18, 10.8])
    assert [*found["distributions"]] == pytest.approx([0, 8.25, 30.4734375, 45.87171875])
    assert [*found["nav"]] == pytest.approx([25, 49.25, 41.7015625, 10.8])
    assert (means(result, "yale", "p95")["nav"] > 1.1 * found["nav"]).all()


def test_a_sale_pays_its_amount_on_time_under_any_stress_and_ends_the_fund():
    sale = facts(("C", "2025-02-15", "sale", 25.5))
    late = {"name": "late", "longer_life": 3, "delayed_repayments": 2}
    yale = {"name": "yale", "takahashi_alexander": YALE}
    result = jcurve.forecast(PRESET, FUNDS[2:], facts=sale, scenarios=[late, yale], paths=50)
    for name in ("base", "late", "yale"):
        for figure in ("p05", "p95"):
            first, *later = means(result, name, figure).to_dict("records")
            flows = {"distributions": 25.5, "net_cash": 25.5, "gain": -4.5}
            assert first == pytest.approx(dict.fromkeys(first, 0) | flows)
            assert not any(any(year.values()) for year in later)


def test_a_sale_that_is_typed_as_an_end_or_as_a_price_is_pointed_out():
    ending = facts(("A", "2025-03-31", "end", None), ("A", "2025-03-31", "distribution", 68))
    for typed, text in (
        (ending, "use the fact sale"),
        (facts(("A", "2025-03-31", "sale", 0.85)), "is an amount"),
    ):
        assert text in " ".join(jcurve.forecast(PRESET, FUNDS, facts=typed, paths=20).warnings)


def test_the_command_finds_a_scenarios_files_and_its_commitments_are_the_plan(tmp_path):
    FUNDS.to_csv(tmp_path / "funds.csv", index=False)
    (tmp_path / "lower.csv").write_text("date,commitment\n2025-06-30,1\n2026-06-30,2\n")
    (tmp_path / "cases.toml").write_text(
        '[[scenario]]\nname = "file"\ncommitments = "lower.csv"\n'
        '[[scenario]]\nname = "<b>pause"\ncommitments = [0, 3]\nmarket_fall = 0.2\n'
    )
    files = [PRESET, f"{tmp_path}/funds.csv", "--scenarios", f"{tmp_path}/cases.toml"]
    options = [
        "--total-assets",
        "600",
        "--target-share",
        "0.4",
        "--years",
        "3",
        "--paths",
        "100",
        "--quiet",
        "--out",
    ]
    assert not main(["pacing", *files, *options, str(tmp_path / "out")])
    cases = pd.read_csv(tmp_path / "out/cases.csv").query("measure == 'commitments'")
    file, pause = (cases.loc[cases["scenario"] == name, "mean"] for name in ("file", "<b>pause"))
    assert [*file[:2], *pause[:2]] == pytest.approx([1, 2, 0, 3])
    assert min(file.iloc[2], pause.iloc[2]) > 10
    assert "lower.csv" in (tmp_path / "out/run.json").read_text()
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "&lt;b&gt;pause" in page and "commitments 0, 3; market_fall = 0.2" in page


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"takahashi_alexander": YALE, "net_return": 0.1}, "sets all the means"),
        ({"takahashi_alexander": YALE | {"yeild": 0}}, "no key yeild.*yield"),
        ({"takahashi_alexander": {"buyout": YALE}}, "no terms for the type VC"),
        ({"commitments": [-1]}, "yearly amount of 0 or more"),
        ({"facts": 3}, "name of a file"),
        ({"facts": "none.csv"}, "Scenario mine: none.csv"),
        ({"facts": facts(("A", "2025-03-31", "sale", None))}, "what the sale fetches"),
        ({"facts": facts(("A", "2024-12-31", "sale", 1))}, "Date the sale later"),
        (
            {"facts": facts(("A", "2025-03-31", "sale", 50), ("A", "2026-03-31", "call", 1))},
            "after this fund's sale",
        ),
    ],
)
def test_a_faulty_scenario_is_refused(scenario, message):
    with pytest.raises(jcurve.InputError, match=message):
        jcurve.forecast(PRESET, FUNDS, scenarios=[{"name": "mine"} | scenario], years=1, paths=20)


def test_a_view_that_the_funds_cannot_meet_is_warned_of():
    ending = {"facts": facts(("A", "2025-09-30", "end", None))}
    result = jcurve.forecast(PRESET, FUNDS, scenarios=[SLOW | ending], years=1, paths=50)
    assert any(text.startswith("Scenario slow: distribution_yield is") for text in result.warnings)


@pytest.mark.parametrize("aim", [{"total_assets": 5000, "target_share": 0.15}, {"target": 900}])
def test_planned_commitments_count_against_the_yearly_limit(aim):
    plan = pd.DataFrame({"date": ["2025-06-30", "2026-06-30"], "commitment": [60, 90]})
    options = {"commitments": plan, "yearly_limit": 80, "years": 3, "paths": 50}
    result = jcurve.pacing(PRESET, FUNDS, **options, **aim)
    assert [*result.commitments["mean"]] == pytest.approx([20, 0, 80], abs=0.05)


def test_funds_without_a_nav_need_a_target():
    new = FUNDS.assign(contribution=0.0, distribution=0.0, nav=0.0, vintage=2024)
    with pytest.raises(jcurve.InputError, match="Give --target"):
        jcurve.pacing(PRESET, new, paths=20)


def test_planning_afresh_moves_the_risk_from_the_share_to_the_commitments():
    result = jcurve.pacing(PRESET, FUNDS, **SHARE, years=8, paths=2000)
    yearly, share = (rows for _, rows in result.replanned.groupby("measure"))
    first, last, fixed = yearly.iloc[0], share.iloc[-1], result.allocation.iloc[-1]
    assert first["p05"] == first["p95"] == result.commitments["mean"].iloc[0]
    assert (yearly["p95"] > 1.3 * yearly["p05"])[1:].all()
    assert (yearly["p05"] >= 0).all()
    assert last["p95"] - last["p05"] < 0.85 * (fixed["p95"] - fixed["p05"])
    assert last["mean"] == pytest.approx(0.2, abs=0.02)


def test_a_plan_from_nothing_takes_a_view_and_a_stress():
    wild = SLOW | {"higher_volatility": 0.5, "commitments": [10]}
    result = jcurve.pacing(PRESET, scenarios=[wild], years=2, paths=50)
    assert means(result, "slow")["commitments"][1] == pytest.approx(10)
