import numpy as np
import pandas as pd
import pytest
from marks_synthetic import figure

import jcurve

PRESET = "preset:tausch-2022"


def test_the_preset_keeps_the_figures_of_release_0_2_0():
    data = jcurve.generate_exits(PRESET, fund_type="BO", deals=60, seed=1)
    plan = {"paths": 500, "seed": 3, "horizons": [1, np.inf], "levels": 0.05}
    risk = jcurve.simulate_exits(PRESET, data.ledger, data.market, **plan).risk
    released = [0.403338394, 0.0, 2.122458038, 0.5257432]
    assert risk.query("measure == 'multiple'")["value"].tolist() == pytest.approx(released)


def test_the_shock_keeps_the_mean_and_has_the_variance_of_its_walk(flat_market):
    held = pd.DataFrame({"company_id": ["A"], "entry_date": "2014-01-01", "nav": 1, "paid_in": 1})
    # Every deal is sold within the first quarter, and pays.
    quick = {"timing.scale": 0.05, "payout.intercept": 40}
    plain, shocked = (
        jcurve.simulate_exits(PRESET, held, flat_market(), fund_type="BO", overrides=quick | more)
        for more in ({}, {"common.volatility": 0.4, "common.years": 2.0})
    )
    factor = shocked.multiples / plain.multiples
    assert factor.mean() == pytest.approx(1, abs=0.005)
    assert np.log(factor).var() == pytest.approx(0.4**2 * (0.25 + 0.25**2 / 2), rel=0.03)


def test_a_fit_adds_a_shock_that_a_large_portfolio_cannot_diversify(buyouts, exit_fit):
    common = exit_fit.model.segments["BO"].common
    assert 0.08 < common.volatility < 0.25 and common.market_correlation >= 0
    assert "common" in set(exit_fit.estimates["part"])
    shared, alone = (
        jcurve.simulate_exits(
            exit_fit.model, buyouts.ledger, buyouts.market, paths=2000, overrides=x
        )
        for x in (None, {"common.volatility": 0})
    )
    assert figure(shared, "cash", np.inf) == pytest.approx(figure(alone, "cash", np.inf), rel=0.06)
    assert figure(shared, "cash", np.inf, 0.01) < 0.85 * figure(alone, "cash", np.inf, 0.01)


def test_the_implied_return_is_the_irr_of_the_mean_cash_and_is_doubted_if_incredible(buyouts):
    pyxirr = pytest.importorskip("pyxirr")
    rich = {"mean.intercept": 2.5, "timing.scale": 2}
    found = jcurve.simulate_exits(PRESET, buyouts.ledger, buyouts.market, paths=200, overrides=rich)
    flows = [-found.nav, *found.cash_flows.query("measure == 'quarterly'")["mean"]]
    assert found.implied_return == pytest.approx(
        min((1 + pyxirr.irr(flows)) ** 4 - 1, 1000), rel=1e-4
    )
    assert "hard to believe" in found.warnings[0] and "--dynamics marks" in found.warnings[0]
    with pytest.raises(jcurve.InputError, match="only one view"):
        jcurve.simulate_exits(PRESET, buyouts.ledger, buyouts.market, returns=0.1)


def test_cash_between_entry_and_exit_and_a_slope_of_the_wrong_sign_are_named(world):
    ledger, market, _ = world
    upside_down = market.assign(equity_index=1e4 / market["equity_index"])
    found = jcurve.fit_exits(ledger, upside_down, method="weighted", diagnostics=False)
    said = " ".join(found.warnings)
    assert "has the wrong sign" in said and "of the cash came before the exit" in said


def test_undated_holdings_long_after_the_model_get_a_warning(exit_fit, buyouts, flat_market):
    held = jcurve.read_ledger(buyouts.ledger).holdings().frame.head(5).drop(columns="nav_date")
    run = {"model": exit_fit.model, "holdings": held, "market": flat_market(last="2030-12-31")}
    assert "14.0 years after the model's date" in " ".join(
        jcurve.simulate_exits(**run, paths=10).warnings
    )
    dated = jcurve.simulate_exits(**run, paths=10, as_of="2016-12-31")
    assert "--as-of" not in " ".join(dated.warnings)


def test_holdings_stand_at_the_date_that_their_file_gives(flat_market):
    row = {"company_id": "A", "entry_date": "2011-05-01", "nav": 12, "paid_in": 10}
    undated, market = pd.DataFrame([row]), flat_market()
    dated = undated.assign(**{"Valuation date": "2014-06-30"})

    def run(holdings, **options):
        return jcurve.simulate_exits(
            "preset:tausch-2022", holdings, market, fund_type="BO", paths=50, **options
        )

    assert run(dated).risk.equals(run(undated, as_of="2014-06-30").risk)
    for as_of, warned in (("2014-09-30", False), ("2016-06-30", True), ("2013-06-30", True)):
        assert ("on 2014-06-30" in " ".join(run(dated, as_of=as_of).warnings)) == warned


def test_a_ledger_that_stops_long_before_the_date_is_warned_of(buyouts):
    rows = buyouts.ledger[buyouts.ledger["date"] <= "2014-12-31"]
    late, fresh = (
        jcurve.simulate_exits("preset:tausch-2022", x, buyouts.market, as_of="2016-12-31", paths=10)
        for x in (rows, buyouts.ledger)
    )
    assert "100% of the NAV was valued on other dates" in " ".join(late.warnings)
    assert "other dates" not in " ".join(fresh.warnings)
