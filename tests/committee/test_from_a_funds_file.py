import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import jcurve
from jcurve.reports.committee.opening import findings

PRESET = "preset:funds-2026"
QUICK = {"model": PRESET, "paths": 100}
FLOWS = {"calls": "contribution", "distributions": "distribution"}


@pytest.fixture(scope="module")
def funds():
    """Synthetic funds up to the end of 2024, with names that a CSV file could spoil."""
    made = jcurve.generate_funds(PRESET, funds=10, years=5, seed=2).funds
    made["fund_type"] = made["fund_type"].where(made["fund_type"] == "buyout", "venture")
    names = made.sort_values("date")["fund_id"].unique()
    return made.replace({"fund_id": {names[0]: "=1+1", names[1]: "007", names[2]: "<i>NA"}})


@pytest.fixture(scope="module")
def earlier(funds, tmp_path_factory):
    result = jcurve.run(funds, as_of="2024Q1", flow_timing="dated", **QUICK)
    return result, jcurve.write_report(result, tmp_path_factory.mktemp("q1"), report=False)


def test_a_workbook_gives_the_figures_and_the_settings_that_repeat_it(
    cli, funds, earlier, tmp_path
):
    book, out = tmp_path / 'our "funds".xlsx', tmp_path / "out"
    funds.replace("=1+1", "First").rename(columns={"nav": "Wert"}).to_excel(book, index=False)
    total = 8 * funds.groupby("date")["nav"].sum().iloc[-1]
    options = "--column", "nav=Wert", "--paths", 100, "--year-end", 6, "--strategy", "X y=venture"
    aim = "--total-assets", total, "--target-share", 0.15, "--previous", earlier[1]
    assert cli("run", book, *options, *aim, "--no-report", "--out", out)[0] == 0

    key = pd.read_csv(out / "key_figures.csv", index_col="figure")["value"]
    assert key["share_of_assets"] == pytest.approx(0.125)
    assert key["var_time_series"] > key["var_fund_growth"]
    assert pd.read_csv(out / "estimates.csv")["own_weight"].between(0.01, 0.5).any()

    again = jcurve.run(out / "quarter-end.toml")
    assert list(again.key_figures["value"]) == pytest.approx(list(key))
    assert again.tables()["budget"]["period_end"].max() == pd.Timestamp("2030-06-30")


def test_the_timing_of_flows_reaches_the_nav_returns(funds, earlier):
    alone = jcurve.var_nav(funds, flow_timing="dated", as_of="2024Q1")
    pd.testing.assert_frame_equal(earlier[0].parts["nav"].returns, alone.returns)


def test_every_example_in_the_written_settings_can_be_switched_on(earlier):
    from jcurve.committee.config import Config
    from jcurve.options.tables import from_table

    text = re.sub(r"^# (?=\[|\w+ = )", "", earlier[0].settings, flags=re.M)
    assert from_table(Config, tomllib.loads(text)).pacing.target_share == 0.15


def test_the_budget_is_set_beside_the_files_own_later_flows(funds, earlier):
    before, folder = earlier
    table = jcurve.run(funds, previous=folder, **QUICK).tables()["plan_vs_actual"]
    table = table.set_index(["name", "measure"])
    held, later = before.parts["budget"].opening["fund_id"], funds[funds["date"] > "2024-03-31"]
    budget = before.tables()["budget"].query("frequency == 'quarter' and period_end < '2025'")
    for measure, column in FLOWS.items():
        flows = later.groupby("fund_id")[column].sum()
        found = table["actual"].xs(measure, level="measure")
        assert list(found[held]) == pytest.approx(list(flows[held]))
        assert found["all funds"] == pytest.approx(flows.sum())
        assert found["other funds"] == pytest.approx(flows.drop(held).sum())
        means = budget[budget["measure"] == measure].groupby("name")["mean"].sum()
        assert table["budget"]["funds held then", measure] == pytest.approx(means["portfolio"])
        assert table["budget"]["=1+1", measure] == pytest.approx(means["=1+1"])
    assert table["inside_band"]["other funds"].isna().all()
    assert table["complete"].all()


def test_a_later_snapshot_is_compared_too_and_a_surprise_is_outside_the_band(funds, earlier):
    how = dict.fromkeys(FLOWS.values(), "sum") | dict.fromkeys(["nav", "commitment"], "last")
    snapshot = funds.groupby("fund_id").agg(how | {"date": "last", "vintage": "last"})
    snapshot.loc["007", "distribution"] += 10_000
    result = jcurve.run(snapshot.drop("=1+1").reset_index(), previous=earlier[1], **QUICK)
    table = result.tables()["plan_vs_actual"].set_index(["name", "measure"])
    later = funds[(funds["date"] > "2024-03-31") & (funds["fund_id"] == "007")]
    assert table["actual"]["007", "calls"] == pytest.approx(later["contribution"].sum())
    assert not table["inside_band"]["funds held then", "distributions"]
    assert not table["complete"]["=1+1"].any()
    assert any("not in the funds file" in text and "=1+1" in text for text in result.warnings)


def test_planned_commitments_enter_the_budget_and_carry_no_capital_charge(funds, earlier):
    plan = pd.DataFrame({"date": ["2024-05-01"], "commitment": [500.0]})
    result, before = jcurve.run(funds, as_of="2024Q1", commitments=plan, **QUICK), earlier[0]
    change = result.key_figures.set_index("figure") - before.key_figures.set_index("figure")
    assert change["value"]["calls"] > 10
    assert list(change["value"][["holdings", "nav", "undrawn"]]) == pytest.approx([0, 0, 0])
    amounts = (list(run.tables()["capital"]["amount"]) for run in (result, before))
    assert next(amounts) == pytest.approx(next(amounts))


@pytest.mark.parametrize(
    "options, words",
    [
        ({"year_end": 5}, "3, 6, 9 or 12"),
        ({"target_share": 0.1}, "Give total_assets too"),
        ({"markt": "m.csv"}, "Did you mean market"),
        ({"prior": "missing.json"}, "missing.json"),
    ],
)
def test_a_faulty_option_is_refused(funds, options, words):
    with pytest.raises(jcurve.InputError, match=words):
        jcurve.run(funds, **options)


def test_a_shortfall_is_shown_only_once_there_are_sources_to_test(funds, earlier):
    bare, rich = earlier[0], jcurve.run(funds, as_of="2024Q1", cash=1e4, **QUICK)
    assert np.isfinite(bare.key_figures["value"]).all()
    assert not bare.key_figures["figure"].str.contains("shortfall|ratio").any()
    assert "unmet" not in " ".join(findings(bare))
    assert "goes unmet within 5 years is 0%" in " ".join(findings(rich))
    assert "cash = 10000" in rich.settings


def test_a_model_that_has_seen_later_years_is_named_as_look_ahead():
    old = jcurve.generate_funds(PRESET, funds=3, years=2, as_of="2019-12-31", seed=2).funds
    runs = [
        jcurve.run(old, **QUICK | {"model": model}) for model in (PRESET, "preset:buchner-2017")
    ]
    assert [any("Look-ahead" in text for text in run.warnings) for run in runs] == [True, False]
