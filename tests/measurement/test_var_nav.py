import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import norm
from statsmodels.tsa.ar_model import AutoReg

import jcurve


def smoothed(weights, count=2400, seed=0):
    """Monthly log returns with a yearly volatility of 20%, and what appraisers make of them."""
    true = np.random.default_rng(seed).normal(0, 0.2 / np.sqrt(12), count)
    return true + 0.008, lfilter([1 - sum(weights)], [1, *(-w for w in weights)], true) + 0.008


def series(logs, frequency="ME"):
    return pd.DataFrame(
        {
            "date": pd.date_range("1950-01-31", periods=len(logs), freq=frequency),
            "return": np.expm1(logs),
        }
    )


def funds(rows):
    return pd.DataFrame(rows, columns=["fund_id", "date", "contribution", "distribution", "nav"])


def quiet_fund(name, size, seed):
    navs = size * np.exp(np.cumsum(np.random.default_rng(seed).normal(0.02, 0.05, 12)))
    dates = pd.date_range("2018-12-31", periods=12, freq="QE")
    return funds(
        {"fund_id": name, "date": dates, "contribution": 0.0, "distribution": 0.0, "nav": navs}
    )


@pytest.mark.parametrize("weights", [[0.3], [0.6], [0.3, 0.3], [0.2, 0, 0, 0.3]])
def test_the_true_volatility_of_a_smoothed_series_is_recovered_within_10_percent(weights):
    result = jcurve.var_nav(series(smoothed(weights)[1]))
    assert result.options["order"] == len(weights)
    assert result.value("volatility") < 0.16
    assert result.value("volatility_unsmoothed") == pytest.approx(0.2, rel=0.1)


def test_order_1_is_geltners_filter_with_statsmodels_coefficient_and_keeps_the_mean():
    logs = smoothed([0.5], 120)[1]
    result = jcurve.var_nav(series(logs), order=1)
    reference = AutoReg(logs, 1).fit(cov_type="HC1")
    weight = reference.params[1]
    assert result.estimates[["estimate", "std_error"]].iloc[0].tolist() == pytest.approx(
        [weight, reference.bse[1]]
    )
    geltner = (logs[1:] - weight * logs[:-1]) / (1 - weight)
    ours = np.log1p(result.returns["return_unsmoothed"].to_numpy()[1:])
    assert ours - ours.mean() == pytest.approx(geltner - geltner.mean())
    assert ours.mean() == pytest.approx(logs.mean(), abs=1e-15)


def test_the_errors_match_the_scatter_between_samples():
    runs = [
        jcurve.var_nav(series(smoothed([0.5], 240, seed)[1]), order=1, levels=0.01).risk
        for seed in range(80)
    ]
    table = (
        pd.concat(runs)
        .groupby("measure")
        .agg(scatter=("value", "std"), error=("std_error", "mean"))
        .dropna()
    )
    assert len(table) == 6
    assert table["error"].to_numpy() == pytest.approx(table["scatter"].to_numpy(), rel=0.25)


def test_both_kinds_of_var_follow_their_definitions():
    logs = smoothed([0.4], 400)[1]
    result = jcurve.var_nav(series(logs, "QE"), levels=0.05, horizons=2)
    assert result.value("volatility") == pytest.approx(2 * logs.std(ddof=1))
    assert result.value("var_parametric") == pytest.approx(
        1 - np.exp(norm.ppf(0.05, 8 * logs.mean(), np.sqrt(8) * logs.std(ddof=1)))
    )
    losses = 1 - np.exp(pd.Series(logs).rolling(8).sum().dropna())
    assert result.value("var_historical") == pytest.approx(
        np.quantile(losses, 0.95, method="inverted_cdf")
    )


def test_unsmoothing_restores_the_correlation_with_the_market_and_a_wrong_dating_is_noticed():
    true, reported = smoothed([0.7], 1200)
    stocks = 0.5 * true + np.random.default_rng(1).normal(0, 0.02, len(true))
    market = (
        series(stocks).assign(equity_index=100 * np.exp(np.cumsum(stocks))).drop(columns="return")
    )
    result = jcurve.var_nav(series(reported), market)
    assert result.value("market_correlation_unsmoothed") == pytest.approx(
        np.corrcoef(true, stocks)[0, 1], abs=0.01
    )
    assert result.value("market_correlation") < 0.8 * result.value("market_correlation_unsmoothed")
    assert not any("--dated" in warning for warning in result.warnings)
    assert any(
        "--dated start" in warning
        for warning in jcurve.var_nav(series(reported[1:]), market).warnings
    )


def test_a_series_without_smoothing_is_left_as_it_is():
    result = jcurve.var_nav(series(smoothed([-0.3], 200)[1]))
    assert result.value("volatility_unsmoothed") == result.value("volatility")
    assert any("no smoothing" in warning for warning in result.warnings)


def test_no_lag_and_no_stretch_reaches_across_a_missing_period():
    frame = series(smoothed([0.5], 60)[1]).drop(index=30)
    result = jcurve.var_nav(frame, order=1, levels=0.01)
    assert result.returns.index[result.returns["return_unsmoothed"].isna()].tolist() == [0, 30]
    assert any("With 35 overlapping" in warning for warning in result.warnings)


def test_too_few_returns_are_a_failed_fit():
    with pytest.raises(jcurve.FitError, match="at least 7"):
        jcurve.var_nav(series(smoothed([0.5], 6)[1]))


def test_a_periods_flows_count_for_half_of_it():
    fund = quiet_fund("A", 100, 1)
    fund.loc[0, "nav"], fund.loc[1, ["contribution", "distribution", "nav"]] = 100, [30, 10, 131]
    assert jcurve.var_nav(fund).returns["return"][0] == pytest.approx(11 / 110)
    assert jcurve.var_nav(fund, flow_timing="dated").returns["return"][0] == pytest.approx(11 / 100)


def test_a_dated_transaction_counts_for_the_days_that_remain():
    fund = quiet_fund("A", 100, 1)
    fund.loc[[0, 1], "nav"] = [100, 131]
    flows = funds(
        [
            ("A", pd.Timestamp("2019-01-30"), 30, 0, None),
            ("A", pd.Timestamp("2019-03-22"), 0, 10, None),
        ]
    )
    result = jcurve.var_nav(pd.concat([fund, flows.astype({"nav": float})]))
    assert result.returns["return"][0] == pytest.approx(11 / (100 + 30 * 60 / 90 - 10 * 9 / 90))


def test_funds_that_join_leave_or_skip_a_report_make_no_return():
    alone = quiet_fund("A", 100, 2)
    twin = alone.assign(fund_id="B", nav=7 * alone["nav"]).iloc[3:9].copy()
    twin.loc[5, "nav"] = np.nan
    pooled = jcurve.var_nav(pd.concat([alone, twin]).sample(frac=1, random_state=0))
    assert pooled.returns["return"].to_numpy() == pytest.approx(
        alone["nav"].pct_change().to_numpy()[1:]
    )
    assert pooled.returns["funds"].tolist() == [1, 1, 1, 2, 1, 1, 2, 2, 1, 1, 1]
    assert pooled.nav == alone["nav"].iloc[-1]
    assert pickle.loads(pickle.dumps(pooled)).risk.equals(pooled.risk)


def test_a_last_period_that_few_funds_have_reported_is_left_out():
    result = jcurve.var_nav(pd.concat([quiet_fund("A", 10, 3), quiet_fund("B", 100, 4).head(11)]))
    assert len(result.returns) == 10
    assert "lack the reports" in result.warnings[0]


def test_currencies_and_snapshots_are_refused():
    both = pd.concat(
        [quiet_fund("A", 1, 0).assign(currency="EUR"), quiet_fund("B", 1, 0).assign(currency="usd")]
    )
    with pytest.raises(jcurve.InputError, match="EUR, USD"):
        jcurve.var_nav(both)
    with pytest.raises(jcurve.InputError, match="snapshot"):
        jcurve.var_nav(quiet_fund("A", 1, 0).head(1))


@pytest.mark.parametrize("missing", [[9, 11], [9, 10, 11]])
@pytest.mark.parametrize("beside_another", [False, True])
def test_a_year_with_fewer_reports_keeps_its_loss(missing, beside_another):
    growth = 1.02 + 0.01 * np.random.default_rng(0).standard_normal(25)
    growth[9:13] = 0.95
    dates = pd.date_range("2015-12-31", periods=25, freq="QE")
    whole = pd.DataFrame({"date": dates, "nav": 100 * growth.cumprod(), "fund_id": "A"})
    parts = [whole.drop(index=missing), *[whole.assign(fund_id="B")] * beside_another]
    result = jcurve.var_nav(pd.concat(parts).assign(contribution=0, distribution=0))
    assert len(result.returns) == 24 and "reports are missing" in result.warnings[0]
    assert result.value("var_historical") == pytest.approx(1 - 0.95**4)
    assert "unexplained" not in set(result.reconciliation["rule"])
