import math
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from portfolios import assemble
from scipy import stats

import jcurve
from jcurve.core.workers import Workers
from jcurve.data.funds.histories import histories
from jcurve.data.funds.market import quarterly_returns
from jcurve.data.funds.positions import live_positions
from jcurve.models.funds.paper.cohort import population
from jcurve.simulation.funds.forecast import forecast_funds
from jcurve.simulation.funds.normals import bits_at, cell, normal_table, stream_keys
from jcurve.simulation.funds.tables import figure, profile_table

PRESET = "preset:buchner-2017"
CALM = {f"{part}.volatility": 0 for part in ("drawdown", "distribution", "market", "discount")}
CALM["value.idiosyncratic_volatility"] = 0
EXTENDED = {"drawdown.memory": 0.6, "drawdown.limit_spread": 0.1, "distribution.memory": 0.8}
EXTENDED |= {"distribution.wait": 2.0}


@cache
def portfolio():
    return jcurve.generate_funds(PRESET, funds=20, years=10).funds


def run(paths, funds=None, **setup):
    return assemble(PRESET, funds, **setup).engine.run(paths, Workers())


def one_fund(**columns):
    row = {"fund_id": "A", "date": "2024-12-31", "vintage": 2021, "commitment": 100}
    return pd.DataFrame([row | {"contribution": 60, "distribution": 10, "nav": 70} | columns])


@pytest.mark.parametrize(
    "shocks, expected, quarter",
    [("independent", [41, 67, 68], 13), ("persistent", [40, 71, 88], 20)],
)
def test_the_preset_gives_the_papers_peaks(shocks, expected, quarter):
    paths = run(200_000, shocks=shocks)
    rolling = profile_table(paths, [0.01], Workers(), ["var", "lvar"], ["quarter"])
    cash = profile_table(paths, [0.01], Workers(), ["cfar"], ["from_today"])
    peaks = [*rolling.groupby("measure", sort=False)["value"].max(), cash["value"].max()]
    assert peaks == pytest.approx(expected, abs=2)
    assert cash["value"].argmax() + 1 == pytest.approx(quarter, abs=1)


@pytest.mark.parametrize("overrides", [{}, {"market.cash_rate": 0.03}])
def test_at_liquidation_the_three_losses_coincide(overrides):
    losses = jcurve.simulate_funds(PRESET, paths=2000, overrides=overrides).losses().iloc[-1]
    assert losses["horizon"] == math.inf
    assert losses["var"] == losses["lvar"] == losses["cfar"]


def test_without_volatility_the_paths_equal_the_closed_forms():
    paths, k = run(10, overrides=CALM), np.arange(49)
    paid_in = 100 * (1 - (1 - 0.41 / 4) ** k)
    kept = np.cumprod(1 + (0.168 - 0.08 * k / 4) / 4)
    nav = kept * np.cumsum(np.diff(paid_in, prepend=0) / kept)
    assert paths.calls[:, 0] == pytest.approx(paid_in)
    assert paths.nav[:-1, 0] == pytest.approx(nav[:-1])
    assert paths.distributions[47, 0] == pytest.approx(np.sum(0.08 * k[1:48] / 16 * nav[:47]))
    assert paths.discount[:, 0] == pytest.approx(0.16 + 0.12 * (1 - 0.42 / 4) ** k)


def test_a_cycle_multiplies_every_funds_rate_alike():
    low = {"volatility": 0.5, "memory": 0.9, "level": -2, "level_error": 0}
    values = CALM | {f"drawdown_cycle.{term}": value for term, value in low.items()}
    one, many = (run(4000, count=count, overrides=values).calls[1] for count in (1, 20))
    assert many == pytest.approx(one)
    assert np.log(one / 10.25).mean() == pytest.approx(0.5 * -1.8 - 0.125, abs=0.01)


def test_cash_earns_its_rate():
    paths = run(10, overrides=CALM | {"drawdown.rate": 0, "market.cash_rate": 0.04})
    assert paths.loss("var", 0, 8) == pytest.approx(100 - 100 * 1.01**8)


def test_a_live_funds_first_quarter_has_the_normal_var():
    risk = jcurve.simulate_funds(PRESET, one_fund(), paths=50_000, horizons=0.25).risk
    var, error = figure(risk, "var", 0, 0.25, 0.01)
    deviation = 70 * math.hypot(1.3 * 0.15, 0.35) / 2
    assert var == pytest.approx(deviation * stats.norm.ppf(0.99) - 70 * 0.042, abs=3 * error)
    shortfall, error = figure(risk, "var_es", 0, 0.25, 0.05)
    tail = stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05
    assert shortfall == pytest.approx(deviation * tail - 70 * 0.042, abs=3 * error)
    assert 60 < figure(risk, "paid_in", 0, 0.25, None).value < 70


@pytest.mark.parametrize("shocks", ["independent", "persistent"])
def test_the_compiled_loop_agrees_with_numpy(shocks):
    engine = assemble(PRESET, shocks=shocks, overrides=EXTENDED).engine
    paths, (calls, payouts) = engine.run(5000, Workers()), population(engine.model.dynamics("all"))
    pairs = (
        (paths.calls, calls.paid_in),
        (paths.distributions, payouts[0]),
        (paths.nav, payouts.nav),
    )
    for ours, theirs in pairs:
        assert stats.ks_2samp(ours[24].round(6), (100 * theirs[24, ::2]).round(6)).pvalue > 0.001


def test_the_counter_based_draws_are_splitmix64_and_independent_normals():
    assert bits_at(np.uint64(1234567), 0) == 6457827717110365317
    first, second = (np.uint64(bits_at(key, 1)) for key in stream_keys(0, "AB"))
    words = [[np.uint64(bits_at(key, n)) for n in range(10_000)] for key in (first, second)]
    draws = normal_table()[
        [[cell(word, part) for word in row] for row in words for part in range(3)]
    ]
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef([*draws, np.roll(draws[0], 1)]) - np.eye(7)).max() < 0.04


@pytest.mark.parametrize("shocks", ["independent", "persistent"])
def test_forecasts_from_a_live_state_are_calibrated(shocks):
    # The funds share one market, which is given, so their forecasts are independent checks.
    model = jcurve.load_model(PRESET).with_values(EXTENDED | {"fund.life": 20})
    flat = {f"{part}.market_correlation": 0 for part in ("drawdown", "distribution")}
    model = model.with_values(flat).model_copy(update={"shocks": shocks})
    data = jcurve.generate_funds(model, funds=1200, years=8)
    table = jcurve.read_funds(data.funds)
    live = live_positions(histories(table, "2022-12-31")).frame
    returns = quarterly_returns(jcurve.read_market(data.market))
    forecast = forecast_funds(model, live, [1, 2], 300, returns=returns)
    later = data.funds[data.funds["date"] > "2022-12-31"].groupby("fund_id")
    for flow in ("contribution", "distribution"):
        happened = later[flow].sum().loc[live["fund_id"]].to_numpy()[:, None]
        drawn = getattr(forecast, flow)[:, 1].round(5)
        below, ties = (drawn < happened.round(5)).mean(1), (drawn == happened.round(5)).mean(1)
        ranks = below + ties * np.random.default_rng(0).random(len(below))
        assert np.mean((ranks > 0.05) & (ranks < 0.95)) == pytest.approx(0.9, abs=0.04)
        assert ranks.mean() == pytest.approx(0.5, abs=0.04)


def test_shares_add_up_and_a_twin_of_twice_the_size_carries_more():
    twins = [one_fund(fund_id=name) for name in "AB"]
    twins[1][["commitment", "contribution", "distribution", "nav"]] *= 2
    result = jcurve.simulate_funds(PRESET, pd.concat(twins), paths=20_000, horizons=1)
    for measure in ("var", "var_es", "cfar"):
        total = figure(result.risk, measure, 0, 1, 0.01).value
        assert result.shares[f"{measure}_contribution"].sum() == pytest.approx(total)
    assert 0.66 < result.shares["var_es_share"].iloc[1] < 0.85


def test_cores_row_order_and_money_unit_change_nothing():
    other = portfolio().sample(frac=1, random_state=0)
    other[["contribution", "distribution", "nav", "commitment"]] *= 1000
    first, second = (
        jcurve.simulate_funds(PRESET, funds, paths=1500, jobs=jobs, overrides=EXTENDED)
        for funds, jobs in ((portfolio(), 1), (other, 2))
    )
    assert np.allclose(1000 * first.risk["value"], pickle.loads(pickle.dumps(second)).risk["value"])
    assert np.allclose(first.shares["var_share"], second.shares["var_share"])


def test_a_fund_keeps_its_draws_when_another_joins():
    both = pd.concat([one_fund(), one_fund(fund_id="B")])
    alone = run(600, one_fund()).nav + run(600, one_fund(fund_id="B")).nav
    assert run(600, both).nav == pytest.approx(alone)


def test_a_fund_beyond_its_life_runs_off_and_is_named():
    result = jcurve.simulate_funds(PRESET, one_fund(vintage=2005), paths=2000)
    assert result.bands["time"].max() == 2 and "older than" in " ".join(result.warnings)


def test_a_missing_commitment_is_inferred_from_the_age_with_a_warning():
    result = jcurve.simulate_funds(PRESET, one_fund().drop(columns="commitment"), paths=2000)
    assert result.shares["commitment"].item() == pytest.approx(60 / (1 - 0.8975**15), rel=0.02)
    assert "without a commitment" in " ".join(result.warnings)


def test_the_papers_preset_warns_on_real_holdings_and_not_on_a_new_fund():
    held, new = (jcurve.simulate_funds(PRESET, f, paths=500) for f in (one_fund(), None))
    assert "fails on real funds" in " ".join(held.warnings)
    assert "fails on real funds" not in " ".join(new.warnings)


def test_the_studies_move_as_the_paper_says():
    studies = jcurve.simulate_funds(PRESET, paths=4000, levels=0.05, studies=True).studies
    means = studies.sensitivity.groupby(["case", "measure"])["value"].mean()
    lower = {"value.alpha − 0.08", "discount.speed × 1.5"}
    for (case, measure), value in means.drop("base").items():
        assert (value < means["base", measure]) == (case in lower), case
    liquid = studies.liquid_fund
    assert (liquid["private_equity_var"] < liquid["liquid_fund_var"]).all()
    peaks = studies.static_portfolio.groupby(["measure", "funds"])["value"].max()
    assert peaks["var"].is_monotonic_decreasing and peaks["cfar"].is_monotonic_decreasing


def test_all_starts_give_the_rolling_profile():
    result = jcurve.simulate_funds(PRESET, paths=500, starts="all", horizons=0.25, levels=0.1)
    rolling = result.profile.query("measure == 'lvar' and window == 'quarter'")
    assert list(result.risk.query("measure == 'lvar'")["value"]) == list(rolling["value"])


@pytest.mark.parametrize(
    "options",
    [{"paths": 0}, {"paths": 10**7}, {"starts": 0.1}, {"starts": 13}, {"shocks": "x"}, {"sede": 1}],
)
def test_a_bad_option_is_refused(options):
    with pytest.raises(jcurve.InputError):
        jcurve.simulate_funds(PRESET, **options)


def test_the_papers_pacing_rule_is_equation_6_6():
    plan = jcurve.pacing(PRESET, lookahead=0.25, years=3, paths=10, overrides=CALM)
    assert plan.commitments["mean"].iloc[0] == pytest.approx(100 / (0.41 * 0.25))
    assert plan.bands.query("measure == 'nav'")["mean"].iloc[1] == pytest.approx(100)
    assert any("peaks at" in warning for warning in plan.warnings)


@pytest.mark.parametrize("existing", [False, True])
def test_pacing_reaches_its_target_and_holds_it(existing):
    plan = jcurve.pacing(
        PRESET, portfolio() if existing else None, target=900, years=14, paths=1000
    )
    assert list(plan.commitments["nav"].iloc[8:]) == pytest.approx([900] * 6, rel=0.05)


def test_pacing_keeps_within_a_yearly_limit():
    plan = jcurve.pacing(PRESET, years=4, paths=100, yearly_limit=10).commitments
    assert list(plan["q95"]) == pytest.approx([10] * 4)
