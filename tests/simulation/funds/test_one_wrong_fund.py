"""A slip in one tiny fund must not move what is learnt from all."""

import pandas as pd
import pytest

import jcurve
from jcurve.data.funds.histories import histories
from jcurve.data.funds.windows import windows
from jcurve.estimation.funds.lifecycle.sample import pooled_returns
from jcurve.estimation.funds.reported import nav_returns
from jcurve.simulation.funds.recent import last_year

PRESET = "preset:funds-2026"
SLIPS = [
    ("commitment", 1e-3),
    ("nav", 15),
    ("nav", 1e3),
    ("contribution", 1e3),
    ("distribution", 1e3),
]


@pytest.fixture(scope="module")
def others():
    return jcurve.generate_funds(PRESET, funds=80, seed=1).funds


def with_tiny(others, column="nav", factor=1.0):
    dates = pd.date_range(end=others["date"].max(), periods=16, freq="QE")
    tiny = pd.DataFrame({"date": dates, "contribution": 5e-5, "distribution": 1e-5})
    tiny = tiny.assign(fund_id="tiny", commitment=1e-3, nav=4.5e-5 * (1 + tiny.index))
    tiny[column] *= factor
    return pd.concat([others[tiny.columns], tiny], ignore_index=True)


def next_year(funds):
    flows = jcurve.forecast(PRESET, funds, years=1, paths=100).next_year()["mean"]
    return flows[["calls", "distributions"]].tolist()


@pytest.fixture(scope="module")
def clean(others):
    return next_year(with_tiny(others))


@pytest.mark.parametrize("slip", SLIPS)
def test_the_budget_stays(others, clean, slip):
    assert next_year(with_tiny(others, *slip)) == pytest.approx(clean, rel=0.03)


@pytest.mark.parametrize("slip", SLIPS)
def test_the_fits_see_no_more_than_a_large_fund_and_name_it(others, slip):
    known = histories(jcurve.read_funds(with_tiny(others, *slip)))
    clean = histories(jcurve.read_funds(with_tiny(others)))
    for seen in (
        lambda x: windows(x)[["nav", "calls", "distributions"]].sum().tolist(),
        lambda x: pooled_returns(x)["nav"].sum(),
        lambda x: nav_returns(x.periods(), 1)["weight"].sum(),
    ):
        assert seen(known) == pytest.approx(seen(clean), rel=0.05)
    named = known.checks.query("check == 'weight_limited'")["message"]
    assert named.str.startswith("Fund tiny ").any()


def test_a_large_funds_high_nav_counts_in_full():
    dates = pd.date_range("2020-12-31", periods=3, freq="YE")
    one = pd.DataFrame({"date": dates, "contribution": [90, 0, 0], "nav": [200, 800, 700]})
    funds = jcurve.read_funds(one.assign(fund_id="A", distribution=0, commitment=100))
    assert windows(histories(funds))["nav"].tolist() == [0, 2, 8]


def test_last_years_amounts_are_the_books_own():
    dates = pd.date_range("2020-12-31", periods=3, freq="YE")
    one = pd.DataFrame({"date": dates, "contribution": [90, 60, 100], "nav": [90, 150, 250]})
    funds = jcurve.read_funds(one.assign(fund_id="A", distribution=0, commitment=100))
    assert last_year(histories(funds), {}).tolist() == pytest.approx([100, 0, 0, 150])


@pytest.mark.parametrize("at", [-9, -6, -5, -2])
def test_a_row_in_another_unit_leaves_the_funds_size_and_the_recent_rates(others, at):
    rows, flows = with_tiny(others), ["contribution", "distribution"]
    rows[flows] = rows.groupby("fund_id")[flows].cumsum()
    clean = histories(jcurve.read_funds(rows, cumulative=True))
    rows.loc[rows.index[at], ["contribution", "nav"]] *= 1e6
    known = histories(jcurve.read_funds(rows, cumulative=True))
    assert known.funds["size"].equals(clean.funds["size"])
    assert last_year(known, {}).tolist() == pytest.approx(last_year(clean, {}).tolist(), rel=1e-3)
    assert windows(known)["calls"].abs().max() == windows(clean)["calls"].abs().max()
