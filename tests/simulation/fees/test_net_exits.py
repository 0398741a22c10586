import numpy as np
import pandas as pd
import pytest

import jcurve
from jcurve.simulation.fees.netting import open_funds

TODAY = pd.Timestamp("2016-12-31")
HELD = pd.DataFrame(
    {
        "fund_id": ["F", "F", "F", "G"],
        "company_id": list("ABCD"),
        "fund_type": "BO",
        "entry_date": pd.to_datetime(["2012-03-31", "2014-06-30", "2016-09-30", "2015-12-31"]),
        "nav": [150.0, 60.0, 50.0, 40.0],
        "paid_in": [100.0, 80.0, 50.0, 40.0],
    }
)
USUAL = {"fund_id": "F", "carry": 0.2, "hurdle": 0.08, "catch_up": 0.8}


def simulate(market, **terms):
    table = pd.DataFrame([terms]) if terms else None
    return jcurve.simulate_exits("preset:tausch-2022", HELD, market, terms=table, paths=500)


def means(result):
    return result.risk.query("horizon == inf and level != level").set_index("measure")["value"]


@pytest.mark.parametrize("basis", ["whole-of-fund", "deal-by-deal"])
@pytest.mark.parametrize("fee", [0.0, 0.02])
def test_each_simulated_path_pays_what_the_waterfall_of_its_dated_flows_does(basis, fee):
    held = HELD[:3].assign(entry_date=TODAY) if fee else HELD[:3]
    terms = {"basis": basis, "fee": fee, "commitment": 300.0, "step_down": "2018-05-15"}
    netting = open_funds(held, jcurve.read_terms(pd.DataFrame([USUAL | terms])), TODAY)
    rng = np.random.default_rng(1)
    quarter, cash = rng.integers(16, size=(8, 3)), rng.exponential(150, (8, 3))
    taken = netting.take(quarter, cash, 16)
    assert taken.carry.max() > 10
    entries = held[["company_id"]].assign(date=held["entry_date"], contribution=held["paid_in"])
    for path in range(len(cash)):
        dates = [TODAY + pd.offsets.QuarterEnd(q + 1) for q in quarter[path]]
        exits = held[["company_id"]].assign(date=dates, distribution=cash[path])
        flows = jcurve.waterfall(pd.concat([entries, exits]), catch_up=0.8, **terms).flows
        manager = np.bincount(quarter[path], taken.carry[path], 16) + taken.fees[path, :, 0]
        expected = flows.set_index("date")["manager"].reindex(
            pd.date_range("2017-03-31", periods=16, freq="QE"), fill_value=0
        )
        np.testing.assert_allclose(manager, expected, atol=1e-9)


def test_a_fund_past_its_hurdle_and_catch_up_pays_its_carry_on_everything(flat_market):
    history = {"paid_in": 300, "distributed": 700, "carry_paid": 100, "preferred_due": 0}
    result = simulate(flat_market(), **USUAL, **history, share=0.1)
    own = result.holdings.query("fund_id == 'F'")["mean_cash"].sum()
    assert result.nav == pytest.approx(26 + 40)
    assert means(result)["carry"] == pytest.approx(0.2 * own)
    assert [text for text in result.warnings if "without terms" in text and "40.00: D" in text]


def test_terms_leave_the_gross_figures_as_they_are_and_say_what_they_guess(flat_market, tmp_path):
    gross, net = simulate(flat_market()), simulate(flat_market(), fund_id="F", carry=20, fee=2)
    pd.testing.assert_frame_equal(net.risk[: len(gross.risk)], gross.risk)
    mean = means(net)
    assert mean["net_cash"] + mean["fees"] + mean["carry"] == pytest.approx(mean["cash"])
    assert mean["fees"] > 0 and net.terms["carry"].item() == 0.2
    assert {"assumed_term", "no_flows_to_date"} <= {*net.checks["check"]}
    page = jcurve.write_report(net, tmp_path) / "report.html"
    assert "net Cash-Flow-at-Risk" in page.read_text()


def test_co_investments_beside_funds_lose_their_carry_and_pay_their_fees(flat_market):
    def run(**terms):
        table = pd.DataFrame([terms]) if terms else None
        setup = {"deals": HELD, "deal_model": "preset:tausch-2022", "market": flat_market()}
        found = jcurve.simulate_funds("preset:funds-2026", paths=200, terms=table, **setup)
        rows = found.risk.query("horizon == inf and level != level")
        return rows.set_index("measure")["value"]

    gross, with_fee = run(), run(carry=0, fee=0.01, commitment=1000, fee_end="2017-03-31")
    assert with_fee["paid_in"] - gross["paid_in"] == pytest.approx(10 * 90 / 365)
    assert with_fee["distributed"] == pytest.approx(gross["distributed"])
    assert 5 < gross["distributed"] - run(carry=0.2)["distributed"] < 0.2 * gross["distributed"]


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"fund_id": "FF"}, "row 2, column fund_id: no holding"),
        ({"basis": "mixed"}, "row 2, column basis"),
        ({"fee": 0.02, "step_down": "2020-01-01"}, "row 2: a fee before the step_down"),
        ({"distributed": 5}, "row 2, column paid_in"),
        ({"share": 0}, "row 2, column share"),
    ],
)
def test_faulty_terms_are_refused_with_their_row(flat_market, terms, words):
    with pytest.raises(jcurve.InputError, match=words):
        simulate(flat_market(), **USUAL | terms)
