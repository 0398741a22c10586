import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jcurve

PRESET = "preset:tausch-2022"


@pytest.fixture(scope="module")
def per_deal():
    return jcurve.generate_exits(PRESET, fund_type="BO", deals=700, form="deals", seed=3)


def quick(ledger, market, **options):
    return jcurve.fit_exits(
        ledger, market, **{"method": "weighted", "diagnostics": False, **options}
    )


def by_name(fit):
    return fit.estimates.set_index(fit.estimates["part"] + "." + fit.estimates["term"])


def test_the_joint_fit_recovers_the_parameters_and_two_steps_understate_theta():
    model = jcurve.load_model(PRESET).with_values({"copula.theta": 1.6})
    drawn = jcurve.generate_exits(model, fund_type="BO", deals=20_000, form="deals", seed=1)
    fit = quick(drawn.ledger, drawn.market, method="joint")
    table = by_name(fit).query("part != 'common'")
    truth = pd.Series(model.segments["BO"].values())[table.index]
    assert ((table["estimate"] - truth).abs() < 3.5 * table["std_error"]).all()
    two_step, joint = fit.dependence.itertuples()
    assert two_step.theta < 1.1 < 1.45 < joint.theta
    assert joint.p_value < 1e-6


def test_resampling_gives_the_weighted_estimate_and_an_error_that_is_not_the_draws(
    buyouts, exit_fit
):
    drawn, weighted = by_name(exit_fit), by_name(quick(buyouts.ledger, buyouts.market))
    assert ((drawn["estimate"] - weighted["estimate"]).abs() < 0.5 * weighted["std_error"]).all()
    intercept = drawn.loc["dispersion.intercept"]
    assert intercept["std_error"] > 1.5 * intercept["resample_sd"] > 0


def test_row_order_cores_and_the_money_unit_change_nothing(buyouts, exit_fit):
    shuffled = buyouts.ledger.sample(frac=1, random_state=1)
    again = quick(shuffled, buyouts.market, method="resample", resamples=100, seed=1, jobs=1)
    pd.testing.assert_frame_equal(again.estimates, exit_fit.estimates, check_exact=True)
    shuffled[["contribution", "distribution", "nav"]] /= 1e6
    again = quick(shuffled, buyouts.market, method="resample", resamples=100, seed=1)
    pd.testing.assert_frame_equal(again.estimates, exit_fit.estimates, rtol=1e-7)


def test_nothing_after_the_as_of_date_is_used(buyouts):
    cut = [frame[frame["date"] <= "2012-12-31"] for frame in (buyouts.ledger, buyouts.market)]
    assert quick(buyouts.ledger, buyouts.market, as_of="2012-12-31").model == quick(*cut).model


def test_the_model_names_no_deal_and_the_fit_pickles(exit_fit):
    assert "SYN-" not in exit_fit.model.to_json()
    assert pickle.loads(pickle.dumps(exit_fit)).model == exit_fit.model
    covariance = exit_fit.model.segments["BO"].covariance
    np.testing.assert_allclose(
        np.diag(covariance.matrix) ** 0.5, exit_fit.estimates.query("part != 'common'")["std_error"]
    )


def test_every_deal_and_valuation_is_accounted_for(exit_fit):
    lines = exit_fit.sample.query("unit == 'valuations'").set_index("step")["count"]
    left_out = lines[lines.index.str.startswith("left out")].sum()
    assert lines.iloc[0] - left_out == lines["used"] == exit_fit.likelihood["multiple_rows"].item()
    assert (exit_fit.checks["check"] == "low_rvpi").sum() == left_out > 0


def test_alternatives_are_compared_by_aic(exit_fit):
    aic = exit_fit.comparison.set_index(["part", "model"])["aic"]
    assert aic["timing"]["as fitted"] == pytest.approx(
        10 - 2 * exit_fit.likelihood["timing_log_likelihood"].item()
    )
    assert len(aic["timing"]) == 6 and aic["timing"].idxmin() != "log-logistic baseline"
    assert aic["mean and dispersion"].idxmin() == "as fitted"
    copulas = {"Joe 180°", "independence", "Clayton", "Gumbel 180°", "Frank", "Gaussian"}
    assert copulas < {*aic["copula"].index}


def test_a_formula_takes_the_users_own_columns(per_deal):
    ledger = per_deal.ledger.assign(sector=np.where(np.arange(700) % 3, "retail", "tech: B2B"))
    ledger["proceeds"] *= np.where(ledger["sector"] == "retail", 1, 3)
    formulas = {"mean": ". + sector - hy_spread + log1p(time_to_exit)", "timing": "C(sector)"}
    fit = quick(ledger, per_deal.market, formulas=formulas)
    table = by_name(fit)
    assert table.loc["mean.sector[tech: B2B]", "estimate"] == pytest.approx(np.log(3), abs=0.35)
    assert "mean.hy_spread" not in table.index and "mean.log1p(time_to_exit)" in table.index
    cash = jcurve.simulate_exits(fit.model, ledger, per_deal.market, paths=2000).holdings
    sector = cash["company_id"].map(ledger.set_index("company_id")["sector"])
    multiples = (cash["mean_cash"] / cash["nav"]).groupby(sector).mean()
    assert multiples["tech: B2B"] / multiples["retail"] == pytest.approx(3, rel=0.4)
    assert "sector" in jcurve.generate_exits(fit.model, deals=20).ledger


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        ({"mean": "hy_sprad"}, "Did you mean hy_spread"),
        ({"meen": "1"}, "Did you mean mean"),
        ({"mean": "print(1)"}, "not allowed"),
        ({"mean": "company_id"}, "does not have"),
        ({"mean": "log(holding_period)"}, "no finite value"),
        ({"mean": "(hy_spread + time_to_exit)**99"}, "operator"),
        ({"mean": "hy_spread +* 2"}, "cannot be read"),
        ({"mean": "hy_spread - 1"}, "intercept"),
        ({"timing": "hy_spread:fund_age"}, "mixes the market"),
    ],
)
def test_a_faulty_formula_gets_a_remedy(per_deal, formulas, message):
    with pytest.raises(jcurve.InputError, match=message):
        quick(per_deal.ledger, per_deal.market, formulas=formulas)


def test_terms_without_data_are_left_out_and_named(per_deal):
    ledger, market = (
        per_deal.ledger.drop(columns="vintage"),
        per_deal.market.drop(columns="hy_spread"),
    )
    fit = quick(ledger, market, formulas={"mean": ". + I(2 * time_to_exit)"})
    assert not {"hy_spread", "fund_age", "holding_period"} & set(fit.estimates["term"])
    said = " ".join(fit.warnings)
    for words in ("no vintage", "no spread", "constant: mean.holding_period", "collinear"):
        assert words in said


def test_a_sample_without_total_losses_gets_firths_intercept(per_deal):
    fit = quick(per_deal.ledger.replace({"proceeds": {0.0: 1e5}}), per_deal.market)
    companies = fit.likelihood["multiple_companies"].item()
    expected = {"intercept": np.log((companies + 0.5) / 0.5)}
    assert fit.model.segments["BO"].payout == pytest.approx(expected, abs=1e-5)
    assert by_name(fit).loc["payout.intercept", "status"] == "penalised"
    assert "No deal in the sample paid nothing" in " ".join(fit.warnings)


def test_separation_gets_firths_penalty(per_deal):
    ledger = per_deal.ledger.assign(watchlist=1.0 * (per_deal.ledger["proceeds"] == 0))
    fit = quick(ledger, per_deal.market, formulas={"payout": "watchlist"})
    row = by_name(fit).loc["payout.watchlist"]
    assert -15 < row["estimate"] < -5 and 1 < row["std_error"] < 4
    assert "separation" in " ".join(fit.warnings)


def test_resamples_that_fail_are_counted(buyouts):
    rows = buyouts.ledger
    paid = rows.groupby("company_id")["distribution"].transform("sum") > 0
    # Few valuations have this flag, so in some draws its coefficient has no data.
    flagged = paid & (rows["date"] < "2008") & (np.arange(len(rows)) % 250 == 0)
    options = {"method": "resample", "resamples": 100, "formulas": {"mean": ". + flag"}}
    fit = quick(rows.assign(flag=1.0 * flagged), buyouts.market, **options)
    assert "of 100 resamples did not converge" in " ".join(fit.warnings)
    assert np.isfinite(fit.estimates[["estimate", "std_error"]]).all(axis=None)


def test_a_joint_fit_on_multiples_that_are_not_gamma_warns_that_it_ran_away():
    slow = {"timing.scale": 25.0}
    drawn = jcurve.generate_exits(PRESET, fund_type="VC", deals=1500, form="deals", overrides=slow)
    heavy = np.random.default_rng(1).lognormal(0, 1.5, 1500) * drawn.ledger["cost"]
    fit = quick(drawn.ledger.assign(proceeds=heavy), drawn.market, method="joint")
    assert by_name(fit).loc["copula.theta", "status"] == "ran away"
    assert "ran away" in " ".join(fit.model.segments["VC"].warnings)


@pytest.mark.parametrize("method", ["resample", "joint"])
def test_theta_on_its_bound_says_so(buyouts, method):
    rows = buyouts.ledger.assign(
        wait=buyouts.ledger.groupby("company_id")["date"].transform("size")
    )
    # Long waits now go with large multiples, which the copula cannot express.
    rows["distribution"] *= rows["wait"] ** 2
    constant = {"mean": "1", "dispersion": "1"}
    fit = quick(rows, buyouts.market, method=method, resamples=20, formulas=constant)
    assert by_name(fit).loc["copula.theta", "status"] == "on bound"
    assert "bound of 1" in " ".join(fit.warnings)


def test_the_company_that_moves_the_fit_most_does_so_to_first_order(per_deal):
    fit = quick(per_deal.ledger, per_deal.market, formulas={"dispersion": "1"})
    mover = fit.influence.query("parameter != 'copula.theta'").iloc[0]
    rest = per_deal.ledger[per_deal.ledger["company_id"] != mover["unit"]]
    without = by_name(quick(rest, per_deal.market, formulas={"dispersion": "1"}))
    moved = (by_name(fit)["estimate"] - without["estimate"]) / by_name(fit)["std_error"]
    assert 0.9 < moved[mover["parameter"]] / mover["shift"] < 2


def test_a_segment_that_is_too_small_is_named_and_the_rest_is_fitted(per_deal):
    ledger = per_deal.ledger.assign(fund_type=np.where(np.arange(700) < 6, "Tiny", "BO"))
    fit = quick(ledger, per_deal.market)
    assert list(fit.model.segments) == ["BO"] and "Segment Tiny is not fitted" in fit.warnings[0]
    assert list(quick(ledger, per_deal.market, pool=True).model.segments) == ["all"]
    with pytest.raises(jcurve.FitError, match=r"at least 10 exits.*--pool"):
        quick(ledger, per_deal.market, fund_type="Tiny")


def test_a_market_that_does_not_cover_the_deals_is_named_as_the_cause(buyouts):
    late = quick(buyouts.ledger, buyouts.market[buyouts.market["date"] > "2003"])
    assert "The market series does not cover" in " ".join(late.warnings)
    with pytest.raises(jcurve.InputError, match="daily or monthly series"):
        quick(buyouts.ledger, buyouts.market.iloc[::3])


def test_a_fit_that_fails_says_where_its_rows_went(per_deal):
    with pytest.raises(jcurve.FitError, match="deals were left out: proceeds undisclosed"):
        quick(per_deal.ledger.assign(proceeds=per_deal.ledger["proceeds"].head(5)), per_deal.market)


@settings(max_examples=12)
@given(st.integers(12, 90), st.integers(0, 10_000), st.sampled_from(["resample", "joint"]))
def test_a_small_ledger_gives_finite_figures_or_a_fit_error(deals, seed, method):
    drawn = jcurve.generate_exits(PRESET, fund_type="VC", deals=deals, seed=seed)
    try:
        fit = jcurve.fit_exits(drawn.ledger, drawn.market, method=method, resamples=20)
    except jcurve.FitError as error:
        assert "--" in str(error) or "fewer terms" in str(error)
    else:
        assert np.isfinite(fit.estimates[["estimate", "std_error", "upper_95"]]).all(axis=None)
        assert (
            np.isfinite(fit.dependence["p_value"]).all() and np.isfinite(fit.tests["p_value"]).all()
        )


def test_a_column_that_is_filled_only_at_the_exit_is_refused_for_that_reason(buyouts):
    sold = buyouts.ledger["distribution"] > 0
    buyers = np.resize(["trade", "sponsor"], len(sold))
    ledger = buyouts.ledger.assign(buyer=np.where(sold, buyers, None))
    with pytest.raises(jcurve.InputError, match="column buyer: it is known only at the exit"):
        jcurve.fit_exits(ledger, buyouts.market, formula="mean=. + buyer")


def test_a_spread_that_starts_late_is_left_out_and_costs_no_deal(per_deal):
    market = per_deal.market
    late = market.assign(hy_spread=market["hy_spread"].where(market["date"] > "2011"))
    fit = partial(jcurve.fit_exits, per_deal.ledger, method="weighted", diagnostics=False)
    found = fit(late)
    assert found.estimates.equals(fit(market.drop(columns="hy_spread")).estimates)
    assert any("hy_spread is left out: it starts in 2011-01" in text for text in found.warnings)
    asked = fit(late, formula="timing=. + hy_spread", min_age=0)
    assert "hy_spread" in asked.model.segments["BO"].timing
