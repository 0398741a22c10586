"""The order of a day's rows, the unit of money, and totals against flows change no result."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jcurve

FLOWS = ["contribution", "distribution"]
MODEL = "preset:funds-2026"
QUICK = {"paths": 40, "jobs": 1}
# A power of two, so that the amounts have the same digits in either unit.
UNIT = 2.0**20


def book(seed, key, holdings=4):
    """Synthetic holdings with their calls, their distributions and their NAV on separate rows."""
    rng, rows = np.random.default_rng(seed), []
    ends = pd.date_range("2016-03-31", "2022-12-31", freq="QE")
    for number in range(holdings):
        nav, own = 0.0, ends[4 * number :]
        for age, day in enumerate(own):
            call = rng.integers(2, 9) * (age == 0 or (age < 14 and rng.random() < 0.7))
            nav = round((nav + call) * rng.uniform(0.95, 1.12))
            payout = round(nav * (rng.uniform(0, 0.2) if age > 6 else 0))
            payout = nav if (number, day) == (0, ends[-4]) else payout
            nav -= payout
            paid = [(call / 2, 0, np.nan), (call / 2 + (call > 0), payout, np.nan)]
            rows += [(f"H{number}", day, *amounts, own[0].year) for amounts in (*paid, (0, 0, nav))]
    frame = pd.DataFrame(rows, columns=[key, "date", *FLOWS, "nav", "vintage"])
    frame = frame[(frame[FLOWS] > 0).any(axis=1) | frame["nav"].notna()]
    return frame.assign(commitment=100.0) if key == "fund_id" else frame.drop(columns="vintage")


def rewritings(rows, seed):
    """Each is the same book, and the factor by which its amounts differ."""
    key, money = rows.columns[0], rows.columns.intersection([*FLOWS, "nav", "commitment"])
    totals = rows.assign(**rows.groupby(key)[FLOWS].cumsum())
    totals = totals.rename(columns={name: f"Cumulative {name}" for name in FLOWS})
    return {
        "order": (rows.sample(frac=1, random_state=seed), 1),
        "unit": (rows.assign(**rows[money] * UNIT), UNIT),
        "totals": (totals.sample(frac=1, random_state=seed), 1),
    }


def assert_same(job, rows, seed):
    expected = job(rows).tables()
    for how, (rewritten, factor) in rewritings(rows, seed).items():
        for name, found in job(rewritten).tables().items():
            old, new = (table.select_dtypes("number") for table in (expected[name], found))
            assert old.shape == new.shape, (how, name)
            close = partial(np.isclose, rtol=1e-6, atol=1e-9, equal_nan=True)
            old, new = old.to_numpy(float), new.to_numpy(float)
            # A figure is an amount, which follows the unit, or a ratio, which does not.
            assert (close(new, old) | close(new / factor, old)).all(), (how, name)


@settings(max_examples=2)
@given(st.integers(0, 10**6))
@pytest.mark.parametrize(
    ("job", "key"),
    [
        (partial(jcurve.waterfall, fee=0.02), "company_id"),
        (
            partial(jcurve.waterfall, fee=0.02, basis="deal-by-deal", as_of="2021-05-05"),
            "company_id",
        ),
        (jcurve.fund_performance, "fund_id"),
        (partial(jcurve.fund_performance, since="2019-12-31"), "fund_id"),
        (jcurve.var_nav, "fund_id"),
    ],
    ids=["waterfall", "deal by deal", "performance", "since", "var nav"],
)
def test_a_job_without_a_model(job, key, seed):
    assert_same(job, book(seed, key), seed)


@pytest.mark.parametrize(
    "name", ["forecast", "simulate_funds", "stress", "funding", "diversification", "var_cashflow"]
)
def test_a_job_on_the_fund_model(name):
    assert_same(partial(getattr(jcurve, name), MODEL, **QUICK), book(1, "fund_id"), 1)


def test_the_fit_of_the_fund_model():
    assert_same(partial(jcurve.fit_funds, jobs=1), book(2, "fund_id"), 2)


def test_the_exits_of_a_ledger(flat_market):
    market = flat_market("2010-12-31", "2022-12-31")
    job = partial(
        jcurve.simulate_exits, "preset:tausch-2022", market=market, fund_type="BO", **QUICK
    )
    assert_same(job, book(3, "company_id"), 3)
