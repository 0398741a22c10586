"""Returns of synthetic funds whose flows, and whose ends, fall between reports."""

import numpy as np
import pandas as pd
import pytest
import pyxirr

import jcurve

COLUMNS = ["fund_id", "date", "contribution", "distribution", "nav"]
GROWTH = np.array([1.08, 1.12, 1.05, 1.09, 1.14, 1.03, 1.07, 1.11, 1.06, 1.1, 1.04, 1.09])


def held(name, frequency, start="2009-12-31"):
    dates = pd.date_range(start, periods=13, freq=frequency)
    navs = 100 * np.cumprod([1, *GROWTH])
    return pd.DataFrame({"fund_id": name, "date": dates, "nav": navs}).assign(
        contribution=[100] + [0] * 12, distribution=0
    )


def with_row(frame, *row):
    return pd.concat([frame, pd.DataFrame([row], columns=COLUMNS).astype(frame[COLUMNS].dtypes)])


def returns(frame):
    return jcurve.var_nav(frame, order=1).returns.set_index("date")["return"]


def test_a_fund_that_ends_between_reports_is_in_that_periods_return():
    frame = pd.concat([held("A", "YE"), held("B", "YE").head(9)])
    found = returns(with_row(frame, "B", "2018-05-15", 0, 0, 0))
    assert found["2018-12-31"] == pytest.approx(GROWTH[8] / 2 - 1)


def test_a_valuation_between_two_reports_loses_no_period():
    found = returns(with_row(held("A", "YE"), "A", "2015-03-31", 0, 0, 160))
    np.testing.assert_allclose(found, GROWTH - 1)


def test_a_payout_after_the_last_nav_is_named_with_its_amount():
    frame = pd.concat([held("A", "QE"), held("B", "QE").head(9)])
    result = jcurve.var_nav(with_row(frame, "B", "2012-02-15", 0, 60, None), order=1)
    assert any("distributions -60, all of B" in note.text for note in result.notes)
    assert "unexplained" not in set(result.reconciliation["rule"])


def test_a_call_on_a_valuation_day_was_not_at_work_before_it():
    rows = held("A", "QE")
    rows.loc[6:, "nav"] *= 1 + 100 / rows["nav"][6]
    rows.loc[6, "contribution"] = 100
    entries = rows.melt(["fund_id", "date"], var_name="type", value_name="amount")
    np.testing.assert_allclose(returns(entries[entries["amount"] > 0]), GROWTH - 1)


def test_a_fiscal_quarters_return_is_dated_at_its_own_end():
    assert returns(held("A", "3ME", "2020-01-31")).index[0] == pd.Timestamp("2020-04-30")


def test_new_funds_at_cost_leave_the_portfolio_an_irr():
    rows = [("A", "2019-12-31", 100, 0, None), ("A", "2023-12-31", 0, 0, 180)]
    rows += [("B", "2023-11-15", 5, 0, None), ("C", "2023-12-01", 5, 0, None)]
    result = jcurve.fund_performance(pd.DataFrame(rows, columns=COLUMNS))
    expected = pyxirr.xirr([row[1] for row in rows], [-100, 190, -5, -5])
    assert result.portfolio["irr"].item() == pytest.approx(expected)


@pytest.mark.parametrize(("days", "back"), [(19, 48), (7, 130)])
def test_an_extreme_irr_is_found(days, back):
    end = pd.Timestamp("2023-03-01") + pd.Timedelta(days=days)
    rows = [("A", pd.Timestamp("2023-03-01"), 100, 0, None), ("A", end, 0, back, 0)]
    rate = jcurve.fund_performance(pd.DataFrame(rows, columns=COLUMNS)).funds["irr"].item()
    assert 1 + rate == pytest.approx((back / 100) ** (365 / days), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_direct_alpha_and_pme_plus_are_pyxirrs_on_uneven_dates(seed):
    rng = np.random.default_rng(seed)
    ends = pd.date_range("2010-03-31", periods=40, freq="QE")
    levels = 100 * np.exp(np.cumsum(rng.normal(0.02, 0.05, 40)))
    at = np.sort(rng.choice(39, 8, replace=False))
    dates, index = ends[at] + pd.to_timedelta(rng.integers(5, 80, 8), unit="D"), levels[at]
    flows = rng.uniform(20, 60, 8) * np.repeat([-1, 1], 4)
    frame = pd.DataFrame({"fund_id": "A", "date": dates, "cash_flow": flows})
    frame["nav"] = [None] * 7 + [30]
    market = pd.DataFrame({"date": ends, "equity_index": levels})
    result, nav = jcurve.fund_performance(frame, market), np.append(np.zeros(7), 30)
    expected = {
        "pme": pyxirr.pe.ks_pme(flows, index, 30),
        "direct_alpha": pyxirr.xirr(dates, pyxirr.pe.ks_pme_flows(flows, index) + nav),
        "pme_plus": pyxirr.xirr(dates, pyxirr.pe.pme_plus_flows(flows, index, 30) + nav),
        "pme_plus_scale": pyxirr.pe.pme_plus_lambda(flows, index, 30),
    }
    for table in (result.funds, result.portfolio):
        assert table.iloc[0][list(expected)].to_dict() == pytest.approx(expected, abs=1e-7)
