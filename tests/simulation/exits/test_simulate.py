import pickle

import exits_peers as peers
import exits_table4
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jcurve
from jcurve.simulation.deals.futures import futures_for
from jcurve.simulation.exits.book import open_book
from jcurve.simulation.exits.draws import exit_quarters

PRESET = "preset:tausch-2022"
TODAY = pd.Timestamp("2016-12-31")


def venture(entries):
    names = [f"C{number}" for number in range(len(entries))]
    same = {"fund_type": "VC", "vintage": 2008, "nav": 100.0, "paid_in": 100.0}
    return pd.DataFrame({"company_id": names, "entry_date": entries, **same})


def figure(result, measure, horizon, level=None):
    risk = result.risk.fillna({"level": -1}).set_index(["measure", "horizon", "level"])
    return risk.loc[(measure, horizon, level or -1)]


def test_one_deal_without_covariates_has_the_closed_form_distribution(flat_market):
    segment = {
        "timing": {"scale": 6.0, "shape": 1.5},
        "payout": {"intercept": np.log(4)},
        "mean": {"intercept": np.log(2)},
        "dispersion": {"intercept": np.log(0.5)},
        "copula": {"theta": 1.0},
    }
    model = jcurve.ExitModel(segments={"all": segment}, fitting={"method": "assumed"})
    options = {"paths": 60_000, "levels": [0.1, 0.6], "horizons": [2, np.inf]}
    result = jcurve.simulate_exits(model, venture(["2014-02-10"]), flat_market(), **options)
    exits_within_two_years = 1 - np.exp((3 / 6) ** 1.5 - (5 / 6) ** 1.5)
    for horizon, level, expected in [
        (2, None, exits_within_two_years * 0.8 * 2),
        (np.inf, None, 0.8 * 2),
        (np.inf, 0.1, 0),
        (np.inf, 0.6, stats.gamma(4, scale=0.5).median()),
    ]:
        found = figure(result, "multiple", horizon, level)
        assert abs(found["value"] - expected) <= 3.5 * found["std_error"] < 0.03


def test_a_portfolio_has_the_distribution_that_scipy_and_pyvinecopulib_give(buyouts):
    model = jcurve.load_model(PRESET).with_values({"copula.theta": 1.7})
    market = jcurve.read_market(buyouts.market)
    held = jcurve.read_holdings(jcurve.read_ledger(buyouts.ledger).holdings().frame.head(6))
    futures = futures_for(model, market, TODAY)
    book = open_book(model, held, TODAY, futures)
    history = futures.returns, futures.spreads, 420
    expected = peers.library_simulation(model.segments["BO"], book.frame, *history, 20_000, 1)
    result = jcurve.simulate_exits(model, held, market, paths=20_000)
    assert stats.ks_2samp(result.multiples, expected / result.nav).pvalue > 0.01


@pytest.mark.parametrize("portfolio", exits_table4.PUBLISHED)
def test_the_preset_gives_the_tails_of_the_papers_table_4(portfolio):
    found = exits_table4.quantiles(*portfolio, paths=20_000)
    assert found[:3] == pytest.approx(exits_table4.PUBLISHED[portfolio][:3], abs=0.05)


@given(st.integers(0, 1000))
def test_the_search_finds_the_quarter_that_numpy_does(seed):
    rng = np.random.default_rng(seed)
    market, baseline = rng.random((4, 60)), rng.random((1, 90)) / 5
    ages, targets = np.sort(rng.integers(0, 30, 12)), rng.exponential(2, (4, 12))
    hazard = np.cumsum(market[:, None] * baseline[0][ages[:, None] + np.arange(60)], axis=2)
    expected = (hazard[:, :, 2::3] < targets[:, :, None]).sum(axis=2)
    assert (exit_quarters(market, baseline, ages, targets) == expected).all()


@pytest.fixture(scope="module")
def result(buyouts, exit_fit):
    return jcurve.simulate_exits(exit_fit.model, buyouts.ledger, buyouts.market, paths=6000, seed=4)


def test_cores_row_order_and_the_money_unit_change_nothing(buyouts, exit_fit, result):
    ledger = buyouts.ledger.sample(frac=1, random_state=1)
    options = {"market": buyouts.market, "paths": 6000, "seed": 4, "jobs": 1}
    again = jcurve.simulate_exits(exit_fit.model, ledger, **options)
    pd.testing.assert_frame_equal(again.risk, result.risk, check_exact=True)
    pd.testing.assert_frame_equal(again.holdings, result.holdings, check_exact=True)
    ledger[["contribution", "distribution", "nav"]] *= 1000
    again = pickle.loads(pickle.dumps(jcurve.simulate_exits(exit_fit.model, ledger, **options)))
    np.testing.assert_allclose(again.multiples, result.multiples, rtol=1e-10)


def test_contributions_add_up_to_the_shortfall_of_the_worst_paths(result):
    shortfall = (result.multiples.mean() - np.sort(result.multiples)[:300].mean()) * result.nav
    assert result.holdings["contribution"].sum() == pytest.approx(shortfall)
    assert result.funds["contribution"].sum() == pytest.approx(shortfall)


def test_cfar_and_the_bands_agree_with_the_cash(result):
    mean, low = (figure(result, "cash", 3, level)["value"] for level in (None, 0.05))
    assert figure(result, "cfar", 3, 0.05)["value"] == pytest.approx(mean - low)
    band = result.cash_flows.set_index(["measure", "horizon"]).loc[("cumulative", 3)]
    assert (band["mean"], band["p05"]) == pytest.approx((mean, low))
    assert band["date"] == pd.Timestamp("2019-12-31")


def test_drawing_the_parameters_widens_the_distribution(buyouts, exit_fit, flat_market):
    options = {"scenario": flat_market(last="2060-12-31"), "paths": 3000}
    data = exit_fit.model, buyouts.ledger, flat_market()
    known, drawn = (
        jcurve.simulate_exits(*data, draw_parameters=d, **options) for d in (False, True)
    )
    assert drawn.multiples.std() > 1.15 * known.multiples.std()
    assert drawn.multiples.mean() == pytest.approx(known.multiples.mean(), rel=0.05)


def test_a_crash_lowers_the_cash_and_a_short_scenario_is_named(flat_market):
    calm = flat_market("2016-12-31", "2019-12-31")
    crash = calm.assign(equity_index=100 * 0.98 ** np.arange(len(calm)))
    data = PRESET, venture(["2012-05-05"] * 10), flat_market()
    good, bad = (jcurve.simulate_exits(*data, scenario=s, paths=4000) for s in (calm, crash))
    assert figure(bad, "cash", 3)["value"] < 0.75 * figure(good, "cash", 3)["value"]
    assert any("after the scenario ends" in warning for warning in bad.warnings)


def test_a_boom_is_held_to_the_models_range_and_outliers_are_named(exit_fit, flat_market):
    boom = flat_market("2016-12-31", "2050-12-31")
    boom["equity_index"] = 100 * 1.05 ** np.arange(len(boom))
    held = venture(["2015-05-05"] * 2).assign(fund_type="bo", nav=[100, 9000], vintage=2014)
    result = jcurve.simulate_exits(exit_fit.model, held, flat_market(), scenario=boom, paths=4000)
    assert result.capped.set_index("variable").loc["equity_multiple_minus_1"].item() > 0.5
    assert figure(result, "multiple", np.inf)["value"] < 30
    assert "C1: rvpi_minus_1 is 89" in result.checks.set_index("check")["message"]["outside_range"]


def test_an_as_of_date_in_mid_quarter_books_the_first_exits_at_that_quarters_end(flat_market):
    held = venture(["2012-05-05"] * 20)
    first = [
        jcurve.simulate_exits(PRESET, held, flat_market(last=last), paths=8000).cash_flows.iloc[0]
        for last in ("2016-09-30", "2016-11-30")
    ]
    assert first[0]["date"] == first[1]["date"] == TODAY
    assert first[1]["mean"] / first[0]["mean"] == pytest.approx(1 / 3, abs=0.06)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"fund_type": "Infra"}, {}, "no segment Infra"),
        ({"fund_type": None}, {}, "--fund-type BO or VC"),
        ({}, {"levels": [5]}, "1% as 0.01"),
        ({}, {"horizons": [0.1]}, "whole quarters"),
        ({}, {"paths": 10**12}, "paths must be"),
        ({}, {"draw_parameters": True}, "only a fitted model"),
        ({}, {"overrides": {"mean.intercept": 900}}, "infinite"),
    ],
)
def test_what_cannot_be_simulated_gets_a_remedy(flat_market, change, options, message):
    with pytest.raises(jcurve.InputError, match=message):
        jcurve.simulate_exits(
            PRESET, venture(["2014-01-01"]).assign(**change), flat_market(), **options
        )
