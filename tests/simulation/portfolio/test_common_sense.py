"""What a stress or a source of liquidity must do, whichever model it meets."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from portfolios import assemble

import jcurve
from jcurve.core.workers import Workers
from jcurve.models.funds.dynamics import market_returns
from jcurve.models.portfolio.scenarios import STANDARD, Scenario
from jcurve.options.portfolio import Liquidity
from jcurve.simulation.measures import Sample
from jcurve.simulation.portfolio.reverse import losses
from jcurve.simulation.portfolio.shocks import shocked
from jcurve.simulation.portfolio.waterfall import follow_cash

PAPER, REAL = "preset:buchner-2017", "preset:funds-2026"
every_model = pytest.mark.parametrize("name", [PAPER, REAL, "lifecycle", "extended"])
CRASH, PATHS, ONE = "2020Q1:2021Q2", 4096, Workers(1)
# What real funds add to the paper's model: rates that are mostly noise, last, and share a cycle.
LIKE_REAL_FUNDS = {
    "drawdown.volatility": 0.45,
    "drawdown.memory": 0.5,
    "distribution.rate": 0.01,
    "distribution.volatility": 0.28,
    "distribution.memory": 0.75,
    "distribution.market_correlation": 0,
    "fund.life": 20,
    **{f"{flow}_cycle.volatility": 0.5 for flow in ("drawdown", "distribution")},
    **{f"{flow}_cycle.memory": 0.9 for flow in ("drawdown", "distribution")},
    **{f"{flow}_cycle.market_correlation": 0.6 for flow in ("drawdown", "distribution")},
}


@cache
def model(name):
    if name.startswith("preset"):
        return name
    truth = (REAL, {}) if name == "lifecycle" else (PAPER, LIKE_REAL_FUNDS)
    made = jcurve.generate_funds(truth[0], overrides=truth[1], funds=120, years=20, seed=3)
    options = {"dynamics": name, "holdout": 0, "resamples": 20, "seed": 3}
    return jcurve.fit_funds(made.funds, market=made.market, **options).model


def market():
    """A steady rise, but for a mild 2020, a crash and a recovery."""
    returns = pd.Series(0.007, pd.date_range("2015-01-31", "2024-12-31", freq="ME"))
    returns["2020"], returns["2021-01":"2021-06"] = -0.005, -0.09
    returns["2022":"2023"] = 0.04
    return (100 * (1 + returns).cumprod()).rename_axis("date").reset_index(name="equity_index")


def funds():
    age = np.repeat(np.arange(1, 11), 3)
    paid_in = 100 * (1 - 0.7**age)
    paid_out = paid_in * (age / 10) ** 2
    return pd.DataFrame(
        {
            "fund_id": [f"F{number}" for number in range(len(age))],
            "date": "2024-12-31",
            "vintage": 2024 - age,
            "commitment": 100,
            "contribution": paid_in,
            "distribution": paid_out,
            "nav": paid_in * (1 + 0.05 * age) - paid_out,
        }
    )


@cache
def portfolio(name):
    return assemble(model(name), funds(), market=market(), seed=1)


@cache
def under(name, **shocks):
    return shocked(portfolio(name), Scenario(name="x", **shocks), 5, ONE).run(PATHS, ONE, 20)


def tail(paths, measure, horizon):
    return Sample(losses(paths, measure, horizon)).value_at_risk(0.01)


@every_model
@pytest.mark.parametrize("shock", ["higher_volatility", "higher_dependency"])
@pytest.mark.parametrize("size", [0.5, 1.0])
@pytest.mark.parametrize("others", [{}, {"replay": CRASH}], ids=["alone", "in a crash"])
def test_a_shock_to_spread_or_dependence_keeps_the_mean_flows(name, shock, size, others):
    before, after = under(name, **others), under(name, **others, **{shock: size})
    for flow in ("calls", "distributions"):
        means = [getattr(paths, flow)[[4, 12, 20]].mean(axis=1) for paths in (before, after)]
        assert means[1] == pytest.approx(means[0], rel=0.05)
    assert after.distributions[12].std() > 1.15 * before.distributions[12].std()


@every_model
@pytest.mark.parametrize("shock", [*STANDARD, "drought", "market_fall", "wider_discount"])
@pytest.mark.parametrize(
    "others", [{}, {"replay": CRASH}, STANDARD], ids=["alone", "in a crash", "with the rest"]
)
def test_adding_an_adverse_shock_never_lowers_the_tail_loss(name, shock, others):
    size = (STANDARD | {"drought": 4.0, "market_fall": 0.3, "wider_discount": 0.2})[shock]
    rest = {key: value for key, value in others.items() if key != shock}
    before, after = under(name, **rest), under(name, **others | {shock: size})
    # A fall in the market slows calls too, so it may ease the need for cash.
    for measure in ["var", "lvar"] + ["cash_need"] * (shock != "market_fall"):
        for horizon in (1, 3):
            old, new = tail(before, measure, horizon), tail(after, measure, horizon)
            assert new.value >= old.value - 2 * old.std_error, (measure, horizon)


@every_model
def test_all_six_together_pay_less_than_the_base_case(name):
    assert under(name, **STANDARD).distributions[12].mean() < under(name).distributions[12].mean()


@pytest.mark.parametrize("name", [REAL, "lifecycle", "extended"])
def test_higher_volatility_widens_the_cycles_from_where_they_stand_today(name):
    engines = [shocked(portfolio(name), Scenario(name="x", higher_volatility=s), 5) for s in (0, 1)]
    calm, wild = (replace(e, model=e.model.certain()).world(e.dice((0, 512)), 20) for e in engines)
    for segment, climate in calm.climate.items():
        spreads = [np.log(x[:2, -1]).std(axis=1) for x in (climate, wild.climate[segment])]
        assert spreads[1] / spreads[0] == pytest.approx(2, rel=0.1)
        assert np.allclose(wild.unreported[segment], calm.unreported[segment])


@every_model
def test_a_replay_is_the_same_history_at_any_volatility(name):
    for size in (0, 1):
        engine = shocked(
            portfolio(name), Scenario(name="x", replay=CRASH, higher_volatility=size), 2
        )
        returns = market_returns(engine.market(engine.dice((0, 10)), 8), *engine.market_terms)
        assert np.allclose(returns[4:6], 0.91**3 - 1) and returns[6].std() > 0


@every_model
def test_a_drought_halves_the_share_of_nav_paid_out_while_calls_go_on(name):
    usual, dry = under(name), under(name, drought=4.0)
    assert dry.distributions[1].mean() == pytest.approx(usual.distributions[1].mean() / 2, rel=0.03)
    assert dry.calls[16].mean() >= 0.99 * usual.calls[16].mean()
    rates = np.diff(dry.distributions.mean(axis=1)) / dry.nav[:-1].mean(axis=1)
    assert rates[16] > 1.8 * rates[12]


def test_a_replay_is_shown_at_its_end_and_not_before_its_crash():
    options = {"market": market(), "paths": 1000, "horizons": 1}
    result = jcurve.stress(REAL, funds(), replay=[CRASH, "2020:2024"], **options)
    short, long = result.replays.itertuples()
    early = result.at(1).set_index("scenario")["var"][short.scenario]
    assert (short.horizon, long.horizon) == (1.5, 5) and short.var > 1.2 * early
    assert list(result.at(1.5)["scenario"]) == ["base", short.scenario]
    assert f"{short.var:,.1f}" in result.summary() and f"{early:,.1f}" not in result.summary()
    assert 1.5 <= long.worst_horizon < 5 and long.worst_var > long.var


def test_the_drought_runs_by_default_and_outside_the_combined_shocks():
    table = jcurve.stress(PAPER, paths=10, horizons=1).scenarios.set_index("name")
    assert (table["drought"]["drought"], table["drought"]["combined"]) == (4, 0)
    assert "drought" in jcurve.funding(PAPER, paths=10, years=1).by_scenario().index


def test_two_funds_get_the_stated_share_of_their_own_variance_in_common():
    alone = {"value.beta": 0, "distribution.rate": 0, "distribution.volatility": 0}
    two = assemble(PAPER, funds().iloc[-2:], overrides=alone)
    spreads = [
        shocked(two, Scenario(name="x", higher_dependency=share))
        .run(20_000, ONE, 1)
        .loss("var", 0, 1)
        .var()
        for share in (0, 0.5)
    ]
    assert spreads[1] / spreads[0] == pytest.approx(1 + 0.5, rel=0.04)


def shortfalls(name, sources):
    paths = under(name, drought=4.0).select(20, np.arange(512))
    engine = portfolio(name).engine
    returns = market_returns(engine.market(engine.dice((0, 512)), 20), *engine.market_terms)
    quarters = follow_cash(paths, returns, sources, np.full(512, sources.cash))
    return np.max([quarter.shortfall for quarter in quarters], axis=0)


AMOUNTS = ["cash", "liquid_assets", "credit_line"]


@every_model
@settings(max_examples=40, phases=[Phase.generate])
@given(
    sources=st.builds(
        Liquidity,
        **dict.fromkeys([*AMOUNTS, "spending"], st.floats(0, 150)),
        **dict.fromkeys(["liquid_delay", "credit_delay", "secondary_delay"], st.integers(0, 4)),
        secondary_share=st.sampled_from([0, 0.02, 0.1, 0.25]),
    ),
    more=st.floats(1, 150),
)
def test_more_of_any_source_of_liquidity_never_hurts(name, sources, more):
    before = shortfalls(name, sources)
    after = {}
    for source, extra in (dict.fromkeys(AMOUNTS, more) | {"secondary_share": more / 300}).items():
        richer = replace(sources, **{source: getattr(sources, source) + extra})
        after[source] = shortfalls(name, richer)
        assert np.sum(after[source] > 1e-9) <= np.sum(before > 1e-9), source
    # A wait that starts later meets other quarters' calls, so its size has a Monte Carlo error.
    for gap in (after[source] - before for source in AMOUNTS):
        assert gap.mean() <= 3 * gap.std() / np.sqrt(len(gap)) + 1e-9
    # On a single path, a stake or a share that had to be sold early may have been sold in luck,
    # and an earlier wait may have fallen into quieter quarters.
    if not (sources.secondary_share or sources.liquid_delay or sources.credit_delay):
        assert all(np.all(after[source] <= before + 1e-9) for source in AMOUNTS)


@every_model
def test_cash_is_never_worse_than_as_much_credit(name):
    chances = []
    for amount in (20, 100, 200):
        cash, credit = (
            shortfalls(name, Liquidity(**{source: amount}, spending=60, secondary_share=0.02)) > 0
            for source in ("cash", "credit_line")
        )
        chances.append(credit.mean())
        assert cash.mean() <= credit.mean()
    assert chances[0] > chances[-1]


def test_under_life_cycle_dynamics_the_default_rate_gives_the_nav_as_fair_value():
    result = jcurve.var_cashflow(REAL, funds(), paths=1000, returns="history")
    assert result.fair_value == pytest.approx(funds()["nav"].sum()) and 0.03 < result.rate < 0.15
