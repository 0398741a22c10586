import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.ar_model import AutoReg

import jcurve
from jcurve.data.funds.histories import histories
from jcurve.estimation.funds.paper import matching, segment
from jcurve.estimation.funds.takahashi import fit_takahashi
from jcurve.models.funds.takahashi import TakahashiAlexander

PRESET = "preset:buchner-2017"
TRUTH = pd.Series(jcurve.load_model(PRESET).terms("all"))
RATES = ["drawdown.rate", "distribution.rate"]
VOLATILITIES = ["drawdown.volatility", "distribution.volatility"]
CORRELATIONS = ["drawdown.market_correlation", "distribution.market_correlation"]
EXTENSION = {
    "drawdown.memory": 0.6,
    "drawdown.limit": 1.05,
    "drawdown.limit_spread": 0.1,
    "distribution.memory": 0.7,
    "distribution.wait": 2.0,
}


@pytest.fixture(autouse=True)
def fewer_copies(monkeypatch):
    """Simulated moments are then quicker and noisier, which makes no test here easier."""
    monkeypatch.setattr(segment, "_COPIES_IN_ALL", 2400)


@cache
def made(**options):
    return jcurve.generate_funds(PRESET, **options)


def by_name(fit):
    return fit.estimates.set_index(fit.estimates["part"] + "." + fit.estimates["term"])


def quick(funds, *inputs, **options):
    return jcurve.fit_funds(funds, *inputs, **{"resamples": 0, "dynamics": "paper"} | options)


def assert_recovers(fit, names, **tolerance):
    found = by_name(fit).loc[names]
    assert set(found["source"]) == {"fitted"}
    assert list(found["estimate"]) == pytest.approx(list(TRUTH[names]), **tolerance)


@pytest.mark.parametrize(
    "shocks, method",
    [("independent", "auto"), ("independent", "likelihood"), ("persistent", "auto")],
)
def test_quarterly_data_recovers_the_preset(shocks, method):
    data = made(shocks=shocks)
    dynamics = "paper" if method == "likelihood" else "extended"
    fit = quick(data.funds, data.market, shocks=shocks, method=method, dynamics=dynamics)
    assert_recovers(fit, RATES, rel=0.05)
    assert_recovers(fit, [*VOLATILITIES, "value.idiosyncratic_volatility"], rel=0.15)
    assert_recovers(fit, ["value.beta", *CORRELATIONS], abs=0.2)
    assert_recovers(fit, ["value.alpha", "fund.life"], abs=0.03)
    assert set(by_name(fit).loc[list(EXTENSION), "source"]) == {"assumed"}
    assert fit.model.shocks == shocks and not fit.model.has_cycles


def test_annual_data_recovers_the_rates():
    data = made(frequency="annual")
    fit = quick(data.funds, data.market, dynamics="extended")
    assert_recovers(fit, RATES, rel=0.1)
    assert_recovers(fit, ["fund.life"], abs=0.25)


def test_a_snapshot_recovers_the_rates_and_assumes_what_needs_a_history():
    data = made(frequency="snapshot", funds=600, years=11)
    fit = quick(data.funds, data.market)
    assert_recovers(fit, RATES, rel=0.15)
    assumed = ["value.alpha", "value.beta", "fund.life", *CORRELATIONS]
    assert set(by_name(fit).loc[assumed, "source"]) == {"assumed"}
    assert any("snapshot" in warning for warning in fit.warnings)


def test_the_extension_is_recovered_and_mends_the_papers_coverage():
    data = jcurve.generate_funds(PRESET, funds=400, frequency="annual", overrides=EXTENSION)
    fit = quick(data.funds, data.market, dynamics="extended", holdout=0.3)
    found = by_name(fit).loc[list(EXTENSION)]
    assert list(found["estimate"]) == pytest.approx(list(EXTENSION.values()), rel=0.3)
    paper = quick(data.funds, data.market, holdout=0.3)
    key = ("fitted", "paid_in", "coverage_90")
    ours, theirs = (
        f.holdout.set_index(["model", "target", "score"])["value"] for f in (fit, paper)
    )
    assert 0.85 < ours[key] < 0.95 and theirs[key] < 0.7
    assert any("understates" in warning for warning in paper.warnings)


def test_a_shared_cycle_is_recovered_in_place_of_the_market_correlation():
    cycle = {"volatility": 0.4, "memory": 0.9, "market_correlation": 0.7}
    values = {f"distribution_cycle.{term}": value for term, value in cycle.items()}
    values["distribution.market_correlation"] = 0.0
    data = jcurve.generate_funds(PRESET, funds=300, years=40, overrides=values)
    found = by_name(quick(data.funds, data.market, dynamics="extended"))
    assert list(found.loc[list(values), "estimate"]) == pytest.approx(
        list(values.values()), abs=0.12
    )
    assert found.loc["drawdown_cycle.volatility", "source"] == "assumed"


def test_stale_navs_hide_risk_and_the_correction_restores_it():
    data = made(staleness=0.5)
    returns = quick(data.funds, data.market).nav_returns().iloc[0]
    assert returns["reported_beta"] < 0.8 and returns["reported_volatility"] < 0.25
    assert returns["corrected_beta"] == pytest.approx(1.3, abs=0.2)
    assert returns["corrected_volatility"] == pytest.approx(0.35, rel=0.12)


def test_the_discount_process_equals_an_autoregression():
    discounts = made().discounts.assign(date=pd.date_range("1990-01-01", periods=109, freq="91D"))
    found = by_name(quick(made(funds=30).funds, None, discounts))["estimate"]
    regression, step = AutoReg(discounts["discount"].to_numpy(), 1).fit(), 91 / 365.25
    constant, slope = regression.params
    speed = -np.log(slope) / step
    volatility = np.sqrt(regression.sigma2 * 2 * speed / (1 - slope**2))
    terms = ["discount.mean", "discount.speed", "discount.volatility", "discount.initial"]
    expected = [constant / (1 - slope), speed, volatility, discounts["discount"].iloc[-1]]
    assert list(found[terms]) == pytest.approx(expected, rel=1e-3)


def test_the_discounts_correlation_with_the_market_is_recovered():
    data = made(funds=30)
    fit = quick(data.funds, data.market, data.discounts)
    assert_recovers(fit, ["discount.market_correlation"], abs=0.15)


def test_what_the_data_cannot_identify_is_assumed_with_its_reason():
    table = by_name(quick(made().funds))
    assumed = table[table["source"] == "assumed"]
    needed = {"value.alpha", "value.beta", "market.mean", "discount.speed", *CORRELATIONS}
    assert needed <= set(assumed.index)
    assert assumed["std_error"].isna().all() and assumed["note"].str.len().min() > 10
    assert table.loc["value.total_volatility", "estimate"] == pytest.approx(0.4, rel=0.15)


def test_funds_that_never_distributed_leave_that_rate_assumed():
    fit = quick(made(funds=30, years=3).funds.assign(distribution=0.0))
    assert by_name(fit).loc["distribution.rate", "source"] == "assumed"


def test_without_commitments_the_rate_comes_from_how_calls_tail_off():
    data = made(frequency="annual")
    fit = quick(data.funds.drop(columns="commitment"), data.market)
    assert_recovers(fit, RATES, rel=0.1)


def test_standard_errors_agree_with_refitting_resampled_funds():
    data, rng = made(funds=80, years=12), np.random.default_rng(0)
    held = {"overrides": dict(TRUTH[["market.mean", "market.volatility"]])}
    names = [*RATES, *VOLATILITIES, "value.beta"]
    funds, market = [rows for _, rows in data.funds.groupby("fund_id")], data.market
    refits = []
    for _ in range(25):
        drawn = [funds[n].assign(fund_id=f"F{k}") for k, n in enumerate(rng.integers(0, 80, 80))]
        refits.append(by_name(quick(pd.concat(drawn), market, **held)).loc[names, "estimate"])
    errors = by_name(quick(data.funds, market, resamples=500, holdout=0, **held))["std_error"]
    assert list(errors[names]) == pytest.approx(list(pd.DataFrame(refits).std()), rel=0.4)


def test_the_markets_own_error_reaches_the_rates():
    data = made()
    free, held = (
        by_name(quick(data.funds, data.market, overrides=fixed)).loc[
            "distribution.rate", "std_error"
        ]
        for fixed in ({}, {"market.mean": 0.11})
    )
    assert free > 3 * held


def test_nothing_after_as_of_is_used():
    data = made(funds=60, frequency="annual")
    inputs = data.funds, data.market, data.discounts
    cut = [table[table["date"] <= "2014-12-31"] for table in inputs]
    assert quick(*inputs, as_of="2014-12-31").model == quick(*cut).model


@pytest.mark.parametrize("dynamics", ["extended", "lifecycle"])
def test_row_order_money_unit_and_cores_change_nothing(dynamics):
    data = made(funds=60, frequency="annual")
    other = data.funds.sample(frac=1, random_state=0)
    other[["contribution", "distribution", "nav", "commitment"]] *= 1e6
    first, second = (
        quick(funds, data.market, dynamics=dynamics, resamples=200, holdout=0, jobs=jobs).estimates
        for funds, jobs in ((data.funds, 1), (other, 2))
    )
    pd.testing.assert_frame_equal(first, second, rtol=1e-6)


def test_each_large_type_gets_a_segment_and_the_file_names_no_fund():
    slow = jcurve.generate_funds(PRESET, funds=40, overrides={"drawdown.rate": 0.2}).funds
    parts = [made(funds=40).funds.assign(fund_type="BO")]
    parts.append(slow.assign(fund_type="VC", fund_id="V" + slow["fund_id"]))
    parts.append(made(funds=3).funds.assign(fund_type="Debt"))
    fit = pickle.loads(pickle.dumps(quick(pd.concat(parts), made().market)))
    rates = {name: part.drawdown.rate for name, part in fit.model.segments.items()}
    assert rates.keys() == {"BO", "VC", "all"} and rates["VC"] < rates["all"] < rates["BO"]
    assert fit.model.segment_of("Debt") == "all" and "SYN" not in fit.model.to_json()


def test_a_rate_on_its_bound_says_so():
    lumpy = {"distribution.rate": 0.0, "distribution.volatility": 0.3}
    data = jcurve.generate_funds(PRESET, funds=60, overrides=lumpy)
    funds = data.funds.assign(distribution=data.funds["distribution"] * (data.funds.index % 2))
    fit = quick(funds, data.market)
    assert "edge" in by_name(fit).loc["distribution.rate", "note"]
    assert any("edge" in warning for warning in fit.warnings)


def test_a_search_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(matching, "_MOST_STEPS", 1)
    fit = quick(made(funds=30, frequency="annual").funds)
    assert any("did not converge" in warning for warning in fit.warnings)


def test_too_few_funds_fail_the_fit_and_say_how_many_are_needed():
    with pytest.raises(jcurve.FitError, match="at least 5 funds"):
        quick(made(funds=3).funds)


def test_the_likelihood_is_refused_where_it_does_not_hold():
    with pytest.raises(jcurve.InputError, match="quarterly data"):
        quick(made(funds=30, frequency="annual").funds, method="likelihood")


@pytest.mark.parametrize("target", ["curves", "flows"])
def test_takahashi_alexander_is_recovered_from_its_own_path(target):
    rates = {"first_year_rate": 0.2, "second_year_rate": 0.3, "later_rate": 0.45}
    truth = TakahashiAlexander(**rates, growth=0.12, bow=2.5, life=13, minimum_yield=0.05)
    calls, paid, nav = np.array(truth.project(np.array([0]), np.ones(1), np.zeros(1), 48))[..., 0]
    fund = {"contribution": np.diff(calls), "distribution": np.diff(paid), "nav": nav[1:]}
    dates = pd.date_range("2000-03-31", periods=48, freq="QE")
    table = pd.DataFrame(fund).assign(fund_id="A", date=dates, commitment=1.0)
    found = fit_takahashi(histories(jcurve.read_funds(table)), target)
    assert found.model_dump() == pytest.approx(truth.model_dump(), rel=0.01)
