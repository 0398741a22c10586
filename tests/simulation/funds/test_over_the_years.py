"""What the default model adds for horizons of several years: levels, waits, seasons and views."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from portfolios import assemble

import jcurve
from jcurve.core.workers import Workers
from jcurve.measurement.irr import internal_rates

PRESET, OLDER = "preset:funds-2026", "preset:funds-2021"


def snapshot(date="2024-12-31", count=12, **columns):
    vintages = pd.Timestamp(date).year - 1 - np.arange(count)
    row = {"date": date, "vintage": vintages, "commitment": 100, "fund_type": "Buyout"}
    row |= {"contribution": 80, "distribution": 30, "nav": 90}
    return pd.DataFrame(row | {"fund_id": [f"F{n}" for n in range(count)]} | columns)


def budget(model=PRESET, funds=None, **options):
    return jcurve.forecast(model, snapshot() if funds is None else funds, paths=500, **options)


def paid_next_year(model, date):
    return assemble(model, snapshot(date)).engine.run(500, Workers(), 4).distributions[4].mean()


def test_a_snapshot_starts_from_its_own_dates_climate_and_never_from_a_later_one():
    model = jcurve.load_model(PRESET)
    assert paid_next_year(model, "2022-12-31") < 0.7 * paid_next_year(model, "2021-06-30")
    boom = max(model.history.values(), key=lambda levels: levels.slow)
    changed = {date: boom if date.year > 2022 else x for date, x in model.history.items()}
    other = model.with_values({"distribution_cycle.slow_level": 2})
    other = other.model_copy(update={"history": changed})
    assert paid_next_year(other, "2022-12-31") == paid_next_year(model, "2022-12-31")
    assert paid_next_year(other, "2023-12-31") > 1.5 * paid_next_year(model, "2023-12-31")


def test_a_commitment_waits_and_flows_have_seasons():
    paths = assemble(PRESET, as_of="2025-12-31", count=50).engine.run(500, Workers(), 40)
    assert 2 < paths.calls[4].mean() < 12 and paths.calls[40].mean() > 90
    paid = np.diff(paths.distributions.mean(axis=1))[28:40].reshape(3, 4).sum(axis=0)
    season = jcurve.load_model(PRESET).terms("all")["fund.season"]
    assert paid[3] / paid[0] == pytest.approx((1 + season) / (1 - season), rel=0.1)


@pytest.mark.parametrize("model", [PRESET, OLDER])
def test_a_rate_is_what_the_portfolio_earns_in_every_year(model):
    portfolio = assemble(model, snapshot(count=16), returns=0.07)
    paths = portfolio.engine.run(8000, Workers(), 20)
    nav, net = paths.nav.mean(axis=1), (paths.distributions - paths.calls).mean(axis=1)
    yearly = (1 + np.diff(nav + net) / nav[:-1]).reshape(5, 4).prod(axis=1) - 1
    assert yearly == pytest.approx(0.07, abs=0.006)
    assert portfolio.options["mean_return"] == pytest.approx(0.07)


def test_plans_take_history_and_risk_takes_prudent_and_each_says_so(tmp_path):
    plan, risk = budget(years=1), jcurve.simulate_funds(PRESET, snapshot(), paths=500, horizons=1)
    assert (plan.options["returns"], risk.options["returns"]) == ("history", "prudent")
    assert plan.options["mean_return"] > risk.options["mean_return"] + 0.01
    page = (jcurve.write_report(plan, tmp_path) / "report.html").read_text("utf-8")
    assert f"earn a mean of {plan.options['mean_return']:.1%}" in page and "view history" in page
    own = {"value.alpha": 0.1}
    kept = [assemble(PRESET, overrides=own, returns=view) for view in ("history", "prudent")]
    assert kept[0].engine.model == kept[1].engine.model
    older = [assemble(OLDER, returns=view) for view in ("history", "prudent")]
    assert older[0].engine.model == older[1].engine.model
    assert older[0].options["returns"] == "only"


def test_an_old_preset_and_funds_without_a_strategy_are_warned_of():
    def told(model, funds, words):
        return any(words in text for text in assemble(model, funds).warnings)

    assert told(OLDER, snapshot(), "knows nothing after 2021-06-30")
    assert told(PRESET, snapshot("2028-12-31"), "knows nothing after")
    assert not told(PRESET, snapshot("2027-12-31"), "knows nothing after")
    assert told(PRESET, snapshot(fund_type=None), "without a strategy: 12")
    assert not told(PRESET, snapshot(), "without a strategy")


def test_old_funds_are_not_discounted_at_a_negative_rate():
    found = jcurve.var_cashflow(PRESET, snapshot(vintage=2008), paths=300)
    assert found.options["rate"] == pytest.approx(0.04)


@cache
def lives():
    """One fund with its whole history, one first seen in mid-life, and a planned one."""
    dates = pd.date_range("2021-03-31", "2024-12-31", freq="QE")
    whole = pd.DataFrame({"fund_id": "whole", "date": dates, "vintage": 2021, "distribution": 0})
    whole = whole.assign(contribution=np.tile([3, 7], 8), nav=5.0 * 1.02 ** np.arange(16))
    whole["nav"] = whole["nav"].cumsum()
    late = whole.tail(4).assign(fund_id="late", vintage=2016, contribution=[70, 2, 0, 1])
    funds = pd.concat([whole, late]).assign(commitment=100, fund_type="buyout")
    plan = pd.DataFrame({"date": ["2026-02-01"], "commitment": 50, "fund_type": "venture"})
    options = {"commitments": plan.assign(fund_id="new"), "returns": "history"}
    return funds, options, budget(funds=funds, years=1, **options).lifetime


def test_lifetime_figures_cover_every_group_and_say_why_an_irr_is_missing():
    table = lives()[2].set_index(["group", "name"])
    assert list(table.index) == [
        ("portfolio", "portfolio"),
        *(("strategy", name) for name in ("buyout", "venture")),
        *(("vintage", name) for name in ("2016", "2021", "2026")),
        *(("fund", name) for name in ("late", "whole", "new")),
    ]
    empty = table["irr_p50"].isna()
    assert list(table.index[empty].get_level_values(1)) == ["portfolio", "buyout", "2016", "late"]
    assert ((table["irr_note"] != "") == empty).all()


def test_lifetime_figures_are_those_of_each_paths_own_flows():
    funds, options, table = lives()
    engine = assemble(PRESET, funds, **options).engine
    paths = engine.only(np.asarray(engine.positions["fund_id"] == "whole")).run(500, Workers())
    past = np.tile(-funds["contribution"].to_numpy()[:16, None], 500)
    flows = np.vstack([past, np.diff(paths.distributions - paths.calls, axis=0)])
    years = np.arange(len(flows)) / 4
    rates = [max(internal_rates(years, x), default=-1) for x in flows.T]
    multiple = paths.distributions[-1] / (80 + paths.calls[-1])
    row = table.set_index("name").loc["whole"]
    assert row["irr_p50"] == pytest.approx(np.median(rates), abs=0.003)
    quantiles = np.quantile(multiple, [0.05, 0.5, 0.95])
    assert list(row[["tvpi_p05", "tvpi_p50", "tvpi_p95"]]) == pytest.approx(list(quantiles))
    assert row["loss_probability"] == np.mean(multiple < 1)


def test_the_saved_formats_keep_their_terms():
    saved = Path(__file__).parents[2] / "models" / "saved"
    for name, slow in (("funds-v2.json", False), ("funds-v3.json", True)):
        model = jcurve.load_model(saved / name)
        assert json.loads(model.to_json()) == json.loads((saved / name).read_text("utf-8"))
        assert bool(model.segments["all"].distribution_cycle.slow_volatility) == slow


def nowcast_of(beta, types=("buyout",) * 40, **options):
    """Next quarter's estimated return of funds whose reports have followed stocks by `beta`."""
    dates, stocks = pd.date_range("2021-03-31", "2025-03-31", freq="QE"), np.tile([-0.05, 0.08], 8)
    market = pd.DataFrame({"date": dates, "equity_index": np.cumprod([1, *(1 + stocks)])})
    nav = 90 * np.cumprod([1, *(1 + beta * stocks[:-1])])
    one = pd.DataFrame({"date": dates[:-1], "nav": nav, "contribution": [90] + [0] * 15})
    funds = pd.concat(one.assign(fund_id=f"F{n}", fund_type=kind) for n, kind in enumerate(types))
    funds = funds.assign(distribution=0, commitment=90, vintage=2021)
    total = assemble(PRESET, funds, market=market, as_of=dates[-1], **options).nowcast.total
    cash = total["estimated_distributions"] - total["estimated_calls"]
    return (total["nav"] + cash) / total["reported_nav"] - 1


def test_the_nowcast_learns_that_a_portfolios_reports_have_stopped_following_the_market():
    assert abs(nowcast_of(0)) < nowcast_of(0.6) / 2


@pytest.mark.parametrize("odd", ["buyout", "venture"])
def test_one_wild_fund_in_forty_hardly_moves_the_nowcast_whatever_its_strategy_is_called(odd):
    types, wild = [odd, *["real_estate"] * 39], {f"{odd}.value.idiosyncratic_volatility": 0.6}
    assert nowcast_of(0, types, overrides=wild) == pytest.approx(nowcast_of(0, types), abs=0.002)
