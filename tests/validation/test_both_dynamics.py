import pytest

import jcurve


@pytest.fixture(scope="module")
def scored(ventures):
    ledger = ventures.ledger[ventures.ledger["company_id"] < "SYN-VC-C0700"]
    plan = {"origins": 2, "horizons": 1, "paths": 300, "min_age": 3}
    return ledger, jcurve.backtest_exits(ledger, ventures.market, dynamics="marks", **plan)


def test_the_marks_model_ranks_the_routes_and_the_papers_does_not(scored):
    aucs = scored[1].scores.query("score == 'auc'").set_index(["target", "model"])["value"]
    assert aucs["exit_ipo", "fitted"] > max(0.6, aucs["exit_ipo", "paper"] + 0.05)
    assert aucs["follow_on", "fitted"] > 0.6


def test_the_outcomes_are_the_ledgers_own_sums(scored, tmp_path):
    ledger, result = scored
    rows = result.portfolio.query("model == 'fitted'")
    origin = rows["origin"].max()
    held = ledger[(ledger["date"] == origin) & (ledger["nav"] > 0)]
    later = ledger[ledger["company_id"].isin(held["company_id"]) & (ledger["date"] > origin)]
    later = later.assign(nav=later["nav"] * (later["date"] == later["date"].max()))
    outcomes = rows[rows["origin"] == origin].set_index("target")["outcome"]
    for name in ("distribution", "contribution", "nav"):
        expected = later[name].sum() / held["nav"].sum()
        assert outcomes[f"portfolio_{name}"] == pytest.approx(expected, abs=1e-4)
    page = (jcurve.write_report(result, tmp_path) / "report.html").read_text("utf-8")
    assert "The two dynamics side by side" in page
