"""Synthetic series, written as their publishers write the real ones."""

import numpy as np
import pandas as pd
import pytest

import jcurve
from jcurve.data.portfolio.rates import read_rates

ENDS = pd.date_range("2020-01-31", periods=24, freq="ME")
STARTS = ENDS - pd.offsets.MonthBegin()
MOVES = np.random.default_rng(3).standard_normal(24)
INDEX = np.round(1500 * np.exp(np.cumsum(0.04 * MOVES)), 2)
SPREAD = np.round(5 * np.exp(np.cumsum(-0.11 * MOVES)), 2)


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


def said(table):
    return " ".join(map(str, table.notes))


@pytest.mark.parametrize(
    "text",
    [
        "observation_date,NASDAQCOM\n" + lines("{:%Y-%m-%d},{}", STARTS, INDEX),
        "Date,Open,Close,Adj Close\n" + lines("{:%Y-%m-%d} 00:00:00-05:00,1,2,{}", STARTS, INDEX),
        "Price,Close,High\nTicker,X,X\nDate,,\n" + lines("{:%Y-%m-%d},{},9", ENDS, INDEX),
        "Currency :,USD\n\nDate,WORLD Standard\n"
        + lines('"{:%b %d, %Y}","{:,.3f}"', ENDS, INDEX)
        + "\nCopyright\n",
    ],
    ids=["fred", "yahoo", "yfinance", "msci"],
)
@pytest.mark.parametrize("unit", [1, 100])
def test_an_index_and_a_spread_are_told_apart_and_dated_at_month_ends(tmp_path, text, unit):
    (tmp_path / "index.csv").write_text(text)
    spread = pd.DataFrame({"date": STARTS, "open": 1, "close": SPREAD * unit})
    market = jcurve.read_market([spread, tmp_path / "index.csv"])
    assert market.observed["equity_index"].to_dict() == dict(zip(ENDS, INDEX, strict=True))
    np.testing.assert_allclose(market.frame["hy_spread"], SPREAD / 100)
    assert "--market-dated end" in said(market) and "--column equity_index" in said(market)


def test_a_spread_alone_is_not_taken_for_an_index():
    with pytest.raises(jcurve.InputError, match="those of a credit spread"):
        jcurve.read_market(pd.DataFrame({"date": ENDS, "close": SPREAD}))


@pytest.mark.parametrize(
    ("frequency", "start", "end"), [("QS", "01-01", "03-31"), ("W-MON", "01-06", "01-10")]
)
def test_a_value_that_is_dated_at_its_periods_start_moves_to_the_end(frequency, start, end):
    frame = pd.DataFrame(
        {"date": pd.date_range("2020", periods=24, freq=frequency), "sp500": INDEX}
    )
    for option, first in ((None, end), ("end", start)):
        index = jcurve.read_market(frame, market_dated=option).observed["equity_index"]
        assert f"{index.index[0]:%m-%d}" == first


def test_the_factors_of_kenneth_french_give_a_total_return_index(tmp_path):
    header = ",Mkt-RF,SMB,HML,RF\n"
    months = lines("{:%Y%m},  {:.2f},  0.10,  0.20,  0.25", ENDS[:3], [2.75, -1.25, 4.75])
    years = " Annual Factors: January-December \n" + header + "  2019,  9.00,  1.00,  1.00,  3.00\n"
    (tmp_path / "f.csv").write_text(
        f"Made up, for a test.\n\n{header}{months}\n{years}\nCopyright\n"
    )
    index = jcurve.read_market(tmp_path / "f.csv").frame["equity_index"]
    np.testing.assert_allclose(index, 100 * np.cumprod([1.03, 0.99, 1.05]))


def test_an_unadjusted_split_is_announced():
    clean = pd.DataFrame({"date": ENDS, "equity_index": INDEX})
    assert not jcurve.read_market(clean).notes
    split = clean.assign(equity_index=INDEX / np.where(ENDS > "2020-09-30", 2, 1))
    assert "to 2020-10-31, as a share split" in said(jcurve.read_market(split))
    peers = pd.DataFrame({"date": pd.bdate_range("2021-01-04", periods=4), "firm_id": "A"})
    peers = peers.assign(industry="X", short_term_debt=50, long_term_debt=50)
    assert "share split" in said(jcurve.read_peers(peers.assign(market_cap=[150, 151, 100, 99])))


def spot(home, wanted, *, option=None, **columns):
    frame = pd.DataFrame({"Date": ["2024-06-27", "2024-06-28"], **columns})
    rates = read_rates(frame, fx_direction=option).against(home, wanted)
    return rates.frame.groupby("currency")["rate"].last()[wanted].tolist()


@pytest.mark.parametrize(
    ("home", "wanted", "columns", "expected"),
    [
        ("EUR", ["USD", "JPY"], {"USD": 1.07, "JPY": 172, "CYP": "N/A"}, [1 / 1.07, 1 / 172]),
        ("EUR", ["USD", "JPY"], {"USD": 0.93, "JPY": 0.0058}, [0.93, 0.0058]),
        ("EUR", ["USD"], {"USD": 1.08}, [1 / 1.08]),
        ("USD", ["EUR", "JPY"], {"USD": 1.07, "JPY": 172, "GBP": 0.85}, [1.07, 1.07 / 172]),
        ("USD", ["EUR", "JPY"], {"DEXUSEU": 1.07, "DEXJPUS": 160}, [1.07, 1 / 160]),
        ("EUR", ["USD"], {"EURUSD=X": 1.07}, [1 / 1.07]),
        ("EUR", ["XAF"], {"XAF": 656, "option": "foreign-per-home"}, [1 / 656]),
    ],
)
def test_rates_are_read_whichever_way_they_are_quoted(home, wanted, columns, expected):
    assert spot(home, wanted, **columns) == pytest.approx(expected)


def test_a_rate_near_1_that_fits_its_inverse_better_is_asked_about():
    with pytest.raises(jcurve.InputError, match="--fx-direction"):
        spot("EUR", ["CHF"], CHF=0.975)


@pytest.mark.parametrize("values", [[0.31, 0.42, -0.11, 0.38] * 3, [0.82, 0.91, 0.77, 1.02] * 3])
def test_small_returns_in_percent_are_asked_about(values):
    frame = pd.DataFrame({"date": ENDS[:12], "return": values})
    with pytest.raises(jcurve.InputError, match="--form percent"):
        jcurve.read_returns(frame)
    read = jcurve.read_returns(frame, form="percent").frame["return"]
    np.testing.assert_allclose(read, np.array(values) / 100)


def test_a_faulty_rate_is_named_and_does_not_lose_its_currency():
    with pytest.raises(jcurve.InputError, match=r'row 3, column USD: "#REF!" is not a rate'):
        read_rates(pd.DataFrame({"date": ENDS[:3], "USD": ["1.1", "#REF!", "1.2"], "JPY": 120}))
