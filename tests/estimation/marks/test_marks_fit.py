import pickle

import buyout_world
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

import jcurve
from jcurve.estimation.marks.hazards import Counts, fit_hazard


def fit(ledger, market, **options):
    return jcurve.fit_exits(ledger, market, dynamics="marks", **options)


def by_name(result):
    return result.estimates.set_index(result.estimates["part"] + "." + result.estimates["term"])


def test_a_hazard_under_a_flat_prior_is_statsmodels_poisson_regression():
    rng = np.random.default_rng(0)
    design, exposure = np.c_[np.ones(3000), rng.normal(size=(3000, 2))], rng.uniform(0.5, 1, 3000)
    events = 1.0 * rng.poisson(exposure * np.exp(design @ [-2, 0.5, -0.3]))
    counts = Counts(design, events, exposure, np.zeros(3000, int), 1)
    ours = fit_hazard("sale", counts, np.zeros(3), np.full(3, 1e3))
    theirs = sm.GLM(events, design, sm.families.Poisson(), exposure=exposure).fit()
    assert ours.coefficients == pytest.approx(theirs.params, abs=1e-4)
    assert np.sqrt(np.diag(ours.covariance))[1:] == pytest.approx(theirs.bse[1:], rel=1e-3)


def test_the_fit_recovers_the_model_that_drew_the_ledger(venture_model, ventures):
    found, true = by_name(fit(ventures.ledger, ventures.market)), venture_model.segments["VC"]
    slopes = {
        f"timing_{name}.{term}": value
        for name, rate in true.rates.items()
        for term, value in rate.terms.items()
        if name != "follow_on_amount" and term != "intercept"
    }
    errors = (found["estimate"] - pd.Series(slopes)).dropna() / found["std_error"][list(slopes)]
    assert len(errors) == 60 and (errors.abs() < 2).mean() > 0.9
    # The anchor moves each exit's multiple, so that one is held to the ledger's own mean.
    ledger = ventures.ledger
    listed = (ledger["distribution"] / ledger["nav"].shift().to_numpy())[
        ledger["exit_route"] == "ipo"
    ]
    for name, value in (
        ("marks.revalued_in_round", true.marks.revalued_in_round),
        ("share_interim.mean", true.interim.share.mean),
        ("proceeds_ipo.multiple", listed.mean()),
        ("proceeds_sale.dispersion", true.routes["sale"].proceeds.dispersion),
    ):
        assert found.loc[name, "estimate"] == pytest.approx(value, rel=0.2), name


def test_it_finds_the_lag_of_a_valuer_and_the_beta_of_levered_equity(marks_fit):
    segment = marks_fit.model.segments["Buyout"]
    assert segment.marks.staleness == pytest.approx(buyout_world.World().smoothing, abs=0.11)
    # At entry the beta is 0.7 / (1 − 0.5), and it falls as the equity grows.
    assert 1.1 < segment.value.beta < 1.7
    assert list(segment.routes) == ["sale", "write_off"]


def test_the_order_of_rows_and_the_unit_of_money_change_no_estimate(world, marks_fit):
    ledger, market, _ = world
    other = ledger.sample(frac=1, random_state=0)
    other[["contribution", "distribution", "nav"]] *= 370
    pd.testing.assert_frame_equal(fit(other, market).estimates, marks_fit.estimates, rtol=1e-5)


def test_a_model_file_names_no_deal_and_opens_again(marks_fit, tmp_path):
    marks_fit.model.save(tmp_path / "model.json")
    assert jcurve.load_model(tmp_path / "model.json") == pickle.loads(pickle.dumps(marks_fit)).model
    assert '"D1' not in marks_fit.model.to_json()
    changed = marks_fit.model.with_values({"timing_sale.log_age": 0, "common.volatility": 0})
    assert changed.segments["Buyout"].routes["sale"].terms["log_age"] == 0


@settings(max_examples=6)
@given(st.integers(8, 25), st.integers(0, 1000))
def test_a_few_deals_give_a_credible_model(deals, seed):
    ledger, market, _ = buyout_world.history(buyout_world.World(), deals, seed, 6, 10)
    found = fit(ledger, market)
    value = found.model.segments["Buyout"].value
    assert 0.7 < value.beta < 1.9 and 0.03 < value.mean_return < 0.27
    assert np.isfinite(found.estimates[["estimate", "std_error"]]).all(axis=None)


def test_a_boom_in_the_ledger_is_not_forecast_for_ever(venture_model):
    boom = jcurve.generate_exits(
        venture_model, deals=400, years=10, overrides={"value.mean_return": 0.9}
    )
    found = fit(boom.ledger, boom.market)
    assert found.model.segments["VC"].value.mean_return < 0.3
    assert any("--returns" in text for text in found.warnings)


def test_undisclosed_prices_borrow_the_proceeds_and_are_no_losses(world):
    ledger, market, _ = world
    hidden = ledger["distribution"].mask((ledger["nav"] == 0) & (ledger["distribution"] > 0))
    found = fit(ledger.assign(distribution=hidden), market)
    assert by_name(found).loc["proceeds_sale.multiple", "status"] == "borrowed"
    assert found.model.segments["Buyout"].routes["sale"].proceeds.pays == 1
    assert any("borrowed from the prior" in text for text in found.warnings)


def test_routes_keep_the_ledgers_commonest_name_for_their_kind(ventures):
    ledger = ventures.ledger[ventures.ledger["company_id"] < "SYN-VC-C0200"].copy()
    names = ledger["exit_route"].replace(
        {"ipo": "IPO", "sale": "Trade Sale", "failure": "Insolvent"}
    )
    ledger["exit_route"] = names.mask(
        (names == "IPO") & (np.arange(len(names)) % 5 == 0), "Listing"
    )
    found = fit(ledger, ventures.market, formula="timing=. - sector")
    segment = found.model.segments["VC"]
    kinds = {name: route.kind for name, route in segment.routes.items()}
    assert kinds == {"insolvent": "write_off", "ipo": "listing", "trade_sale": "sale"}
    assert "route_merged" in set(found.checks["check"]) and not segment.covariates


def test_what_the_marks_model_cannot_do_is_said(world, buyouts):
    ledger, market, _ = world
    few = ledger[ledger["company_id"].str.len() < 4]
    per_deal = jcurve.generate_exits("preset:tausch-2022", deals=20, form="deals")
    with pytest.raises(jcurve.InputError, match="no history of NAVs"):
        fit(per_deal.ledger, per_deal.market)
    with pytest.raises(jcurve.InputError, match="can only keep it or take it out"):
        fit(few, market, formula="timing=log(size)")
    with pytest.raises(jcurve.InputError, match="uses region, which"):
        fit(few, market, formula="timing=. + region")
    with pytest.raises(jcurve.FitError, match="needs 5 deals"):
        fit(ledger[ledger["company_id"] == "D1"], market)
    assert "--min-age" in fit(few, market, min_age=3).warnings[-1]


def test_a_partial_effect_without_a_formula_says_what_it_needs(marks_fit):
    with pytest.raises(jcurve.InputError, match="a term of your own formula"):
        marks_fit.plot("partial_effect")
