from functools import cache

import numpy as np
import pandas as pd
import pytest
from portfolios import assemble

import jcurve
from jcurve.core.workers import Workers
from jcurve.data.portfolio.rates import in_home_currency, read_rates

PRESET, EXITS = "preset:funds-2026", "preset:tausch-2022"
DATES = pd.date_range("1975-01-31", "2024-12-31", freq="ME")
CALM = {f"{part}.volatility": 0 for part in ("drawdown", "distribution", "market")}
CALM["value.idiosyncratic_volatility"] = 0
TAKAHASHI = {"contribution_rates": [0.3], "bow": 2.5, "growth": 0.1, "yield": 0, "life": 12}


@cache
def history():
    market, own = np.random.default_rng(0).standard_normal((2, len(DATES))) / 12**0.5
    index = pd.DataFrame({"date": DATES, "equity_index": np.exp(np.cumsum(0.008 + 0.15 * market))})
    dollar = np.exp(np.cumsum(0.12 * (-0.5 * market + 0.75**0.5 * own)))
    rates = pd.DataFrame({"date": DATES, "currency": "usd", "rate": 0.8 * dollar / dollar[-1]})
    return index.assign(hy_spread=0.05 - 0.02 * market), rates


def fund(**columns):
    row = {"fund_id": "A", "date": "2024-12-31", "vintage": 2021, "commitment": 100}
    return pd.DataFrame([row | {"contribution": 60, "distribution": 0, "nav": 70} | columns])


def deals():
    names = [f"Deal {number}" for number in range(8)]
    table = pd.DataFrame(
        {"company_id": names, "entry_date": "2021-05-01", "nav": 12, "paid_in": 10}
    )
    return {"deals": table, "deal_model": EXITS, "deal_type": "BO", "market": history()[0]}


def run(funds, **setup):
    return assemble(PRESET, funds, **setup).engine.run(4000, Workers())


def test_a_foreign_fund_is_converted_at_spot_and_carries_the_rates_volatility():
    home = run(fund(), overrides=CALM)
    abroad = run(fund(currency="USD"), fx=history()[1], currency="eur", overrides=CALM)
    assert (abroad.nav[0, 0], abroad.undrawn[0, 0]) == pytest.approx((56, 32))
    exchange = abroad.nav[4] / home.nav[4] / 0.8
    assert exchange.mean() == pytest.approx(1, abs=0.01)
    assert np.log(exchange).std() == pytest.approx(0.12, rel=0.08)


def test_a_currency_keeps_its_correlation_with_the_market():
    market, rates = history()
    engine = assemble(PRESET, fund(currency="USD"), fx=rates, currency="EUR", market=market).engine
    world = engine.world(engine.dice((0, 512)), 20)
    moves = np.diff(np.log(world.exchange[1]), axis=0, prepend=0)
    assert np.corrcoef(moves.ravel(), world.market.ravel())[0, 1] == pytest.approx(-0.5, abs=0.08)


def test_currencies_are_never_added_without_rates():
    mixed = pd.concat([fund(currency="USD"), fund(fund_id="B", currency="EUR")])
    with pytest.raises(jcurve.InputError, match="--fx"):
        assemble(PRESET, mixed)
    with pytest.raises(jcurve.InputError, match="no rate for EUR"):
        assemble(PRESET, mixed, fx=history()[1], currency="GBP")
    assert assemble(PRESET, mixed, fx=history()[1]).options["currency"] == "EUR"


def test_rates_may_have_a_column_per_currency():
    wide = history()[1].drop(columns="currency").rename(columns={"rate": "USD"})
    pd.testing.assert_frame_equal(read_rates(wide).frame, read_rates(history()[1]).frame)


def test_past_flows_are_converted_at_their_own_dates():
    rows = pd.concat([fund(date="2024-06-30"), fund(contribution=10)]).assign(currency="USD")
    rates = pd.DataFrame(
        {"date": ["2024-01-31", "2024-11-30"], "currency": "USD", "rate": [0.5, 2]}
    )
    converted = in_home_currency(jcurve.read_funds(rows), read_rates(rates), "EUR")
    assert list(converted.frame["contribution"]) == [30, 20]


def test_deals_join_the_funds_on_one_market_path():
    alone, both = run(fund(), market=history()[0]), run(fund(), **deals())
    assert (both.calls[: alone.steps + 1] == alone.calls).all()
    assert both.nav[0, 0] == 70 + 96 and not both.nav[-1].any()
    funds_loss = alone.loss("var", 0, 4)
    assert np.corrcoef(funds_loss, both.loss("var", 0, 4) - funds_loss)[0, 1] > 0.2


def test_deals_return_what_the_exit_simulation_gives_on_a_like_market():
    market, setup = history()[0], deals()
    returns = market["equity_index"].iloc[2::3].pct_change()
    like = {"market.mean": 4 * returns.mean(), "market.volatility": 2 * returns.std()}
    alone, both = run(fund(), overrides=like), run(fund(), overrides=like, **setup)
    cash = both.distributions[-1] - alone.distributions[-1]
    risk = jcurve.simulate_exits(EXITS, setup["deals"], market, fund_type="BO", paths=4000).risk
    expected = risk.query("measure == 'cash' and horizon == inf and level != level")["value"].item()
    assert cash.mean() == pytest.approx(expected, rel=0.06)


def test_deals_have_a_share_of_the_risk_and_feel_the_stresses():
    shares = jcurve.simulate_funds(PRESET, fund(), paths=2000, **deals()).shares
    assert list(shares["segment"]) == ["all"] + ["direct"] * 8
    assert shares["var_share"].sum() == pytest.approx(1) and shares["var_es_share"].min() > 0
    stressed = jcurve.stress(PRESET, fund(), paths=500, horizons=1, **deals()).at(1)
    assert stressed.set_index("scenario").loc["delayed_repayments", "distributions"] == 0


def test_a_deal_inside_a_fund_is_counted_once_and_forecast_beside_it():
    setup = deals()
    setup["deals"] = setup["deals"].assign(fund_id=[" a"] * 5 + ["Elsewhere", None, None])
    mixed = jcurve.forecast(PRESET, fund(), paths=500, **setup)
    outside = jcurve.forecast(PRESET, fund(), paths=500, **setup | {"deals": setup["deals"][5:]})
    assert mixed.budget.equals(outside.budget) and mixed.options["currency"] is None
    assert "5 deals with a NAV of 60" in " ".join(mixed.warnings)
    first = mixed.look_through.query("horizon == 1 and measure == 'distributions'").set_index(
        "model"
    )
    assert first["nav"].to_dict() == {"funds": 70, "deals": 60}
    own = mixed.to_date.query("name == 'A' and measure == 'distributions'")["mean"].iloc[3]
    assert first.loc["funds", "mean"] == pytest.approx(own, rel=1e-4)
    # The deals are all alike, so five pay what five thirds of three do.
    three = mixed.to_date.query(
        "group == 'kind' and name == 'direct' and measure == 'distributions'"
    )
    assert first.loc["deals", "mean"] == pytest.approx(three["mean"].iloc[3] * 5 / 3, rel=0.2)


@pytest.mark.parametrize(
    "job", [jcurve.simulate_funds, jcurve.diversification, jcurve.var_cashflow]
)
def test_deals_alone_get_no_fund_beside_them(job, tmp_path):
    result = job("preset:funds-2026", paths=200, **deals())
    assert jcurve.write_report(result, tmp_path).exists()
    assert assemble(PRESET, None, **deals()).engine.positions["nav"].tolist() == [12] * 8


@pytest.mark.parametrize("model", [EXITS, "preset:marks-example"])
def test_a_direct_deals_var_starts_from_its_nav_though_its_exit_is_rich(model):
    rich = {"mean.intercept": 1.3} if model == EXITS else {"proceeds_sale.multiple": 4.0}
    held = pd.DataFrame({"company_id": range(200), "entry_date": "2023-05-01", "nav": 4e7})
    setup = deals() | {"deals": held.assign(paid_in=4e7), "deal_type": "BO"}
    setup["deal_model"] = jcurve.load_model(model).with_values(rich)
    paths = assemble("preset:funds-2026", None, **setup).engine.run(1000, Workers(), 4)
    loss = paths.loss("var", 0, 4) / paths.nav[0, 0]
    assert np.quantile(loss, 0.99) > 0.15
    assert np.corrcoef(loss, paths.nav[4])[0, 1] < -0.3
    assert (paths.calls[4].mean() > 0) == ("marks" in model)


@pytest.mark.parametrize(
    ("spelt", "nav", "words"),
    [
        ("Alder Partners IV, L.P.", 70, "counted once"),
        ("alder_partners_iv", 70, "counted once"),
        ("Alder Buyout IV", 166, "counted twice"),
        ("Alder Partners V", 166, None),
    ],
)
def test_a_deals_fund_is_known_under_another_spelling(spelt, nav, words):
    setup = deals()
    setup["deals"] = setup["deals"].assign(fund_id=spelt)
    found = assemble(PRESET, fund(fund_id="Alder Partners IV"), **setup)
    told = [text for text in found.warnings if "counted" in text]
    assert found.engine.positions["nav"].sum() == nav
    assert [words in text for text in told] == [True] * bool(words)


def test_deals_in_another_currency_are_not_set_beside_their_fund():
    setup = deals()
    setup["deals"] = setup["deals"].assign(fund_id="A", currency="JPY")
    assert assemble(PRESET, fund(currency="jpy"), **setup).inside is not None
    found = assemble(PRESET, fund(currency="USD"), **setup)
    assert found.inside is None and any("leaves out A" in text for text in found.warnings)


def test_a_rate_that_the_deals_model_cannot_take_is_warned_of():
    told = [assemble(PRESET, fund(), returns=x, **deals()).warnings for x in (0.05, "prudent")]
    assert [any("funds only" in text for text in texts) for texts in told] == [True, False]


@pytest.mark.parametrize(
    ("typed", "beside", "count"),
    [
        ({"net_return": 0.05}, True, 1),
        ({"takahashi_alexander": TAKAHASHI}, True, 1),
        ({"lower_returns": 0.05}, True, 0),
        ({"net_return": 0.05}, False, 0),
    ],
)
def test_typed_means_are_said_once_to_leave_out_the_deals(typed, beside, count):
    setup = {"scenarios": [{"name": name} | typed for name in "ab"]} | (deals() if beside else {})
    found = jcurve.forecast(PRESET, fund(), years=1, paths=50, **setup)
    told = [text for text in found.warnings if "funds only" in text]
    assert len(told) == count and all("57.8% of the NAV" in text for text in told)
