import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import jcurve
from jcurve.committee.assumptions import limits_in_doubt
from jcurve.committee.job import _Steps
from jcurve.data.doubts import stake_of
from jcurve.data.result import doubts_of
from jcurve.reports.committee.opening import findings

PRESET = "preset:funds-2026"
ASSETS, PATHS = 9000.0, 200
SETTINGS = f"""
paths = {PATHS}
[data]
funds = "funds.csv"
market = "market.csv"
[model]
file = "{PRESET}"
set = {{ "distribution.rate" = 0.08 }}
[pacing]
total_assets = {ASSETS}
target_share = 0.15
years = 5
"""
CASES = """
[[scenario]]
name = "slow, cut"
distribution_yield = [0.05, 0.05]
commitments = [0, 0]
[[scenario]]
name = "sell"
facts = "sale.csv"
"""


@pytest.fixture(scope="module")
def made():
    """Synthetic funds up to the end of 2024."""
    return jcurve.generate_funds(PRESET, funds=12, years=6, seed=2)


@pytest.fixture(scope="module")
def runs(made, tmp_path_factory):
    """A run in the middle of a quarter of 2023, and one at the end of 2024 that looks back."""
    folder = tmp_path_factory.mktemp("paper")
    made.funds.to_csv(folder / "funds.csv", index=False)
    made.market.to_csv(folder / "market.csv", index=False)
    (folder / "job.toml").write_text(SETTINGS)
    before = jcurve.run(folder / "job.toml", as_of="2023-07-20")
    jcurve.write_report(before, folder / "before", report=False)
    largest = made.funds[made.funds["date"] == "2024-12-31"].nlargest(1, "nav")
    sale = largest[["fund_id"]].assign(date="2025-03-31", fact="sale", amount=0.9 * largest["nav"])
    (folder / "cases").mkdir()
    sale.to_csv(folder / "cases/sale.csv", index=False)
    (cases := folder / "cases/cases.toml").write_text(CASES)
    now = jcurve.run(folder / "job.toml", previous=folder / "before", scenarios=cases)
    return before, now, jcurve.write_report(now, folder / "now")


def words_of(page):
    return re.sub(r"<style>.*?</style>|<.*?>", " ", page.read_text("utf-8"), flags=re.S)


def test_the_paper_is_short_has_one_var_and_links_to_the_annex(runs):
    _, result, out = runs
    paper, annex = (words_of(out / name) for name in ("report.html", "annex.html"))
    assert len(paper.split()) < 2000 and paper.count("VaR") == 1
    assert 'href="annex.html"' in (out / "report.html").read_text("utf-8")
    for page in (path.read_text("utf-8") for path in out.glob("*.html")):
        assert all(f'id="{target}"' in page for target in re.findall('href="#(.*?)"', page))
    for words in ("to call", "net cash", "is worth", "value at risk", "of total assets"):
        assert words in paper.partition("Last year and next year")[0]
    for words in ("Solvency II", "Reconciliation", "LVaR", "unlikely to change a decision"):
        assert words in annex and words not in paper
    assert any(text.startswith("Regulatory capital") for text in doubts_of(result).minor)
    assert "the distribution rate is 8.0%, not" in paper
    used = result.tables()["terms_used"].query("source == 'set'")
    assert set(used["term"]) == {"distribution.rate"} and set(used["used"]) == {0.08}
    book = CalamineWorkbook.from_path(out / "tables.xlsx")
    assert {"Key figures", "Calls", "Plan against actual", "Commitment plan"} < {*book.sheet_names}
    assert book.get_sheet_by_name("budget").height - 1 == len(result.tables()["budget"])


def test_the_bridge_the_returns_and_the_vintages_are_the_files_own_sums(made, runs):
    tables, funds = runs[1].tables(), made.funds
    nav, year = funds.groupby("date")["nav"].sum(), funds[funds["date"] > "2023-12-31"]
    bridge = tables["nav_bridge"].set_index("period").select_dtypes("number")
    assert list(bridge.loc["last year"].drop("gain")) == pytest.approx(
        [nav["2023-12-31"], *year[["contribution", "distribution"]].sum(), nav["2024-12-31"]]
    )
    assert list(bridge @ [1, 1, -1, 1, -1]) == pytest.approx([0, 0], abs=1e-6)
    assert tables["fund_gains"]["gain"].sum() == pytest.approx(bridge["gain"]["last year"])
    three, index = tables["returns"].iloc[1], made.market.set_index("date")["equity_index"]
    alone = jcurve.fund_performance(funds, made.market, since="2021-12-31").portfolio
    assert three["irr"] == pytest.approx(alone["irr"].item())
    growth = index["2024-12-31"] / index["2021-12-31"]
    assert three["market_return"] == pytest.approx(growth ** (1 / 3) - 1, abs=1e-3)
    paid = funds.groupby("vintage")["contribution"].sum()
    assert list(tables["vintages"]["paid_in"]) == pytest.approx(list(paid))
    lives = tables["budget_lifetime"].query("group == 'vintage'")
    assert list(tables["vintages"]["tvpi_p50"].dropna()) == list(lives["tvpi_p50"])


def test_plans_follow_history_and_risk_is_prudent_and_the_paper_says_so(runs):
    options = [runs[1].parts[part].options for part in ("budget", "pacing", "risk", "funding")]
    assert [each["returns"] for each in options] == ["history", "history", "prudent", "prudent"]
    assert all(f"{x['mean_return']:.1%}" in words_of(runs[2] / "report.html") for x in options[::2])


def test_plan_against_actual_has_gains_commitments_and_the_share_by_year(made, runs):
    before, result, _ = runs
    funds, table = made.funds, result.tables()["plan_vs_actual_by_year"]
    assert list(table["period_end"].unique().strftime("%Y-%m")) == ["2023-12", "2024-12"]
    last = table[table["period_end"] == "2024-12-31"].set_index("measure")
    held = funds["fund_id"].isin(before.parts["budget"].opening["fund_id"])
    sums = funds[held].groupby("date")[["nav", "distribution", "contribution"]].sum()
    cash = (sums["distribution"] - sums["contribution"])["2024":].sum()
    assert last["actual"]["gain"] == pytest.approx(sums["nav"].diff(4).iloc[-1] + cash)
    new = funds[~held].drop_duplicates("fund_id")["commitment"].sum()
    assert table.query("measure == 'commitments'")["actual"].sum() == pytest.approx(new) != 0
    plan = before.parts["pacing"]
    assert last["budget"]["commitments"] == pytest.approx(plan.commitments["mean"][:2].mean())
    assert last["budget"]["share"] == pytest.approx(plan.allocation["mean"][6])
    nav = funds.loc[funds["date"] == "2024-12-31", "nav"].sum()
    assert last["actual"]["share"] == pytest.approx(nav / ASSETS)


def test_the_cash_need_with_the_plan_is_that_of_a_funding_test_that_is_given_the_plan(made, runs):
    result = runs[1]
    plan, key = result.parts["pacing"].plan, result.key_figures.set_index("figure")["value"]
    terms = {"overrides": {"distribution.rate": 0.08}, "market": made.market, "paths": PATHS}
    alone = jcurve.funding(PRESET, made.funds, commitments=plan[plan["date"] < "2030"], **terms)
    need = alone.by_scenario()["reserve_cash_only"]
    assert key["reserve_cash_only_with_plan"] == pytest.approx(need["base"], rel=0.01)
    assert key["stressed_reserve_cash_only_with_plan"] == pytest.approx(need["combined"], rel=0.05)
    assert key["reserve_cash_only_with_plan"] > key["reserve_cash_only"]
    assert "if the plan is followed. Without it" in " ".join(findings(result))


def test_the_cases_stand_side_by_side_in_the_paper_each_with_its_plan(runs):
    _, result, out = runs
    cases = pd.read_csv(out / "cases.csv").query("period_end == '2025-12-31'")
    first = cases.set_index(["measure", "scenario"])["mean"]
    nav = result.key_figures.set_index("figure")["value"]["nav"]
    assert first["distributions", "slow, cut"] / nav == pytest.approx(0.05, abs=0.003)
    assert first["commitments", "slow, cut"] == 0 < first["commitments", "base"]
    assert first["share", "sell"] < first["share", "base"]
    assert "distributions 5% of NAV for 2 years; commitments 0" in words_of(out / "report.html")
    assert {"cases.toml", "sale.csv"} < {source.name for source in result.sources}


def test_a_date_inside_a_quarter_gives_a_report_of_the_last_quarters_end(runs):
    result, tables = runs[0], runs[0].tables()
    assert "as of 2023-06-30, on data up to 2023-07-20" in result.summary()
    assert next(findings(result)).startswith("On 30 June 2023")
    assert tables["allocation"]["period_end"][0] == pd.Timestamp("2023-06-30")
    assert tables["funding_timeline"]["date"][0] == pd.Timestamp("2023-09-30")


def test_the_change_since_an_earlier_run_is_shown(runs):
    before, now, out = runs
    old, new = (run.key_figures.dropna(subset="std_error") for run in (before, now))
    assert list(new["change"]) == pytest.approx(list(new["value"] - old["value"]))
    assert "Since the run as of 2023-06-30" in words_of(out / "report.html")
    other = out.parent / "other.toml"
    other.write_text(f'previous = "before"\nlevel = 0.05{SETTINGS}')
    with pytest.raises(jcurve.InputError, match="cannot be compared"):
        jcurve.run(other)


def test_funds_that_have_paid_nothing_in_run_on_the_prior():
    funds = pd.DataFrame({"fund_id": ["A", "B"], "date": "2024-12-31", "commitment": 100.0})
    result = jcurve.run(
        funds.assign(contribution=0, distribution=0, nav=0), paths=100, returns=0.05
    )
    assert "fit" not in result.parts and any("prior alone" in text for text in result.warnings)
    assert {result.parts[part].options["returns"] for part in ("budget", "risk")} == {0.05}
    assert 0 < result.tables()["nav_bridge"]["calls"].item() < 100
    assert np.isfinite(result.key_figures["value"]).all() and list(findings(result))


def test_a_limit_in_another_unit_is_doubted():
    doubts = list(limits_in_doubt({"var": 80, "lvar": 8e7, "cfar": 0}, 2e8))
    assert len(doubts) == 1 and "limit of 80 on var" in doubts[0]


def test_a_deal_models_warning_comes_once_and_a_term_on_its_bound_goes_to_the_annex():
    texts = ("BO: No exit has a known price.", "BO: marks.staleness sits on its bound of 0.8.")
    steps = _Steps(None, None, None, {"deal_fit": SimpleNamespace(warnings=texts)})
    found = steps.warnings(carried := tuple(f"Direct deals: {text}" for text in texts))
    assert found == carried and [*map(stake_of, found)] == [None, 0]
