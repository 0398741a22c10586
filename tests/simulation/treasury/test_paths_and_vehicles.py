import pickle

import numpy as np
import pandas as pd
import pytest

import jcurve

PRESET = "preset:funds-2026"
FUND = pd.DataFrame(
    {"fund_id": ["A"], "date": "2024-12-31", "vintage": 2016, "commitment": 100.0}
    | {"contribution": 100.0, "distribution": 0.0, "nav": 170.0}
)


def economy(growth, frequency="QE", periods=9):
    dates = pd.date_range("2024-12-31", periods=periods, freq=frequency)
    rows = [
        (path, date, 100 * factor**k)
        for path, factor in growth.items()
        for k, date in enumerate(dates)
    ]
    return pd.DataFrame(rows, columns=["path", "date", "equity_index"])


def test_the_written_paths_are_those_of_the_budget(tmp_path):
    result = jcurve.forecast(PRESET, FUND, years=1, paths=5000, write_paths=True)
    jcurve.write_report(pickle.loads(pickle.dumps(result)), tmp_path, report=False)
    paths = pd.read_parquet(tmp_path / "paths.parquet")
    assert [*paths] == ["path", "period_end", "market_return", "calls", "distributions", "nav"]
    assert paths["path"].nunique() == 5000
    assert paths.equals(result.paths)
    means = paths.groupby("period_end")[["calls", "distributions", "nav"]].mean()
    assert means.to_numpy() == pytest.approx(result.total("quarter")[means.columns])


def test_the_users_market_paths_drive_the_funds_and_keep_their_ids():
    growth = {7 * number: 0.95 if number % 2 else 1.05 for number in range(600)}
    given = economy(growth)
    paths, shuffled = (
        jcurve.forecast(PRESET, FUND, years=2, market_paths=rows, write_paths=True).paths
        for rows in (given, given.sample(frac=1, random_state=1))
    )
    assert paths.equals(shuffled)
    assert paths["market_return"].to_numpy() == pytest.approx(paths["path"].map(growth) - 1)
    up, down = paths.groupby(paths["path"] % 2)["nav"].mean()
    assert up > 1.2 * down


def test_the_stated_return_is_the_one_on_the_users_paths():
    falling = economy(dict.fromkeys(range(200), 0.95))
    result = jcurve.forecast(PRESET, FUND, years=1, returns=0.08, market_paths=falling)
    year, stated = result.total("year").iloc[0], result.options["mean_return"]
    gain = year["nav"] + year["net_cash"] - 170
    assert stated < 0 and stated == pytest.approx(gain / 170, abs=0.02)
    assert f"your market paths the funds earn a mean of {stated:.1%}" in result.returns_taken()[0]


def test_without_the_users_paths_the_stated_return_is_the_views():
    result = jcurve.forecast(PRESET, FUND, years=1, returns=0.08, paths=100)
    assert result.returns_taken() == [
        "Returns follow your own rate. The funds then earn a mean of 8.0% a year."
    ]


def test_a_few_yearly_paths_are_spread_over_their_quarters_with_a_warning():
    given = economy({"up": 1.21, "down": 0.81}, "YE", 2)
    result = jcurve.forecast(PRESET, FUND, years=1, market_paths=given, write_paths=True)
    assert [*result.paths.groupby("path")["market_return"].max()] == pytest.approx(
        [0.9**0.5 - 1, 1.1**0.5 - 1], abs=0.001
    )
    assert "paths_interpolated" in {*result.checks["check"]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[rows["date"] < "2026"], "Lower --years"),
        (lambda rows: rows[rows["date"] > "2025"], "Add today's level"),
        (lambda rows: rows.drop(3), "path a has no value on 2025-09-30"),
        (lambda rows: rows.assign(equity_index=-0.1), "not returns"),
    ],
)
def test_faulty_market_paths_are_refused(change, message):
    with pytest.raises(jcurve.InputError, match=message):
        jcurve.forecast(PRESET, FUND, years=2, market_paths=change(economy({"a": 1.01, "b": 1.02})))


@pytest.mark.parametrize("model", [PRESET, "preset:buchner-2017"])
def test_an_evergreen_fund_stays_invested_and_pays_just_its_income(model):
    def budget(funds, **more):
        return jcurve.forecast(model, funds, years=5, paths=100, **more).total("quarter")

    growing = budget(FUND.assign(fund_type="Evergreen"))
    assert not growing["distributions"].any()
    assert growing["nav"].iloc[-1] > 170 > budget(FUND)["nav"].iloc[-1]
    paying = budget(FUND.assign(evergreen="Yes", income_yield="8%"))
    assert paying["distributions"].to_numpy() == pytest.approx(0.02 * paying["nav"])
    facts = {"fund_id": "A", "date": "2016-06-30", "fact": ["evergreen", "income_yield"]}
    assert budget(FUND, facts=pd.DataFrame(facts | {"amount": [None, 0.08]})).equals(paying)


def test_a_coupon_is_the_least_that_a_fund_pays_on_any_path():
    funds = FUND.assign(income_yield=0.09)
    paths = jcurve.forecast(PRESET, funds, years=2, paths=100, write_paths=True).paths
    assert np.min(paths["distributions"] - 0.0225 * paths["nav"]) == pytest.approx(0)
    assert (paths["distributions"] > 0.1 * paths["nav"]).any()


@pytest.mark.parametrize("column", [{"evergreen": "perhaps"}, {"income_yield": 9}])
def test_faulty_terms_are_refused(column):
    with pytest.raises(jcurve.InputError, match=f"row 2, column {min(column)}"):
        jcurve.read_funds(FUND.assign(**column))
