import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jcurve
from jcurve.core.workers import Workers
from jcurve.models.funds.cohort import population, timeless
from jcurve.simulation.funds.portfolio import assemble

PRESET = "preset:funds-2021"
YEAR = {"paths": 4000, "horizons": 1, "levels": 0.01}


def snapshot(count=1, **columns):
    row = {"date": "2024-12-31", "vintage": 2019, "commitment": 100, "fund_type": "Buyout"}
    row |= {"contribution": 90, "distribution": 30, "nav": 100}
    return pd.DataFrame(row | {"fund_id": [f"F{n}" for n in range(count)]} | columns)


def var_share(funds, **setup):
    risk = jcurve.simulate_funds(PRESET, funds, **YEAR, **setup)
    return risk.losses()["var"].item() / risk.shares["nav"].sum()


def market(*quarters):
    """Five steady years up to the end of 2024, and then quarters with these returns."""
    months = np.repeat([*[0.0225] * 20, *quarters], 3)
    dates = pd.date_range("2019-12-31", periods=len(months) + 1, freq="ME")
    index = np.append(100, (1 + months) ** (1 / 3)).cumprod()
    return pd.DataFrame({"date": dates, "equity_index": index})


def test_the_compiled_loop_agrees_with_numpy():
    engine = assemble(PRESET, fund_type="venture", parameter_error=False).engine
    engine.dynamics["venture"] = d = timeless(engine.dynamics["venture"])
    paths, (calls, payouts) = engine.run(5000, Workers(), steps=32), population(d)
    ours = paths.calls, paths.distributions, paths.nav
    for a, b in zip(ours, (calls.paid_in, payouts.distributed, payouts.nav), strict=True):
        assert stats.ks_2samp(a[32].round(4), (100 * b[32]).round(4)).pvalue > 0.001


def test_the_mean_return_is_the_term_whatever_the_volatilities():
    flat = {"value.ageing": 0, "value.j_curve": 0, "value.expected_return": 0.1}
    paths = assemble(PRESET, snapshot(20), overrides=flat).engine.run(10_000, Workers(), steps=12)
    gain = paths.nav[-1] - paths.nav[0] + paths.distributions[-1] - paths.calls[-1]
    assert gain.mean() / (paths.nav[:-1].mean(axis=1).sum() / 4) == pytest.approx(0.1, abs=0.012)


def test_no_boom_makes_a_fund_call_without_end():
    boom = {"drawdown.rate": 3, "drawdown.recycling": 0.2, "drawdown_cycle.volatility": 1}
    calls = assemble(PRESET, snapshot(), overrides=boom).engine.run(500, Workers()).calls[-1]
    assert calls.max() == pytest.approx(10 + 30) and np.median(calls) > 10


def test_the_shock_of_a_strategy_does_not_diversify_away():
    alone = {"value.beta": 0, "value.expected_return": 0}
    many = snapshot(60, fund_type="Venture")
    shared = var_share(many, overrides=alone, parameter_error=False)
    without = var_share(many, overrides=alone | {"strategy.volatility": 0}, parameter_error=False)
    assert shared > 0.3 and without < 0.12


def test_the_error_in_the_parameters_adds_to_the_risk_and_is_reported():
    risk = jcurve.simulate_funds(PRESET, snapshot(10), **YEAR)
    certain = jcurve.simulate_funds(PRESET, snapshot(10), **YEAR, parameter_error=False)
    row = risk.parameter_error.query("measure == 'cfar' and horizon == 1").iloc[0]
    assert row["with_error"] == pytest.approx(risk.losses()["cfar"].item())
    assert row["without_error"] == pytest.approx(certain.losses()["cfar"].item())
    assert row["with_error"] > 1.2 * row["without_error"] and certain.parameter_error.empty


@pytest.mark.parametrize("ages", [(47, 48), (87, 88)])
def test_a_fund_does_not_fall_off_a_cliff_at_any_age(ages):
    paid = []
    for quarters in ages:
        dates = pd.date_range(end="2024-12-31", periods=quarters, freq="QE")
        calls = np.eye(quarters)[0] * 100
        fund = pd.DataFrame({"fund_id": "A", "date": dates, "commitment": 100, "nav": 50})
        fund = fund.assign(contribution=calls, distribution=0, nav=np.linspace(100, 50, quarters))
        engine = assemble(PRESET, fund).engine
        paid.append(engine.run(4000, Workers(), steps=1).distributions[1].mean())
    assert paid[0] == pytest.approx(paid[1], rel=0.1) and max(paid) < 15


def test_an_old_report_is_rolled_forward_with_the_market_and_that_is_said():
    def today(*quarters):
        setup = {"as_of": "2025-06-30", "market": market(*quarters)}
        return assemble(PRESET, snapshot(10), **setup)

    steady, crash = today(0.0225, 0.0225), today(-0.2, 0.0225)
    table = crash.nowcast.funds
    assert list(table)[:6] == ["fund_id", "report_date", "reported_nav", "nav", "p05", "p95"]
    assert (table["p05"] < table["nav"]).all() and (table["nav"] < table["p95"]).all()
    # Reports take in all but the share `staleness` of what is outstanding, in each quarter.
    terms = jcurve.load_model(PRESET).terms("buyout")
    shown = (1 - terms["value.beta"] * 0.2225) ** (1 - terms["value.staleness"] ** 2)
    values = [
        x["nav"] + x["estimated_distributions"] - x["estimated_calls"]
        for x in (crash.nowcast.total, steady.nowcast.total)
    ]
    assert values[0] / values[1] == pytest.approx(shown, abs=0.01)
    assert any("rolled forward to 2025-06-30: 10" in text for text in crash.warnings)


def test_a_report_of_today_is_left_as_it_is():
    table = assemble(PRESET, snapshot(2)).nowcast.funds
    assert (table[["reported_nav", "nav", "p05", "p95"]] == 100).all(axis=None)


def test_a_forecast_far_from_the_last_year_is_flagged():
    funds = jcurve.generate_funds(PRESET, funds=30, years=10, seed=1).funds
    fast = {"distribution.rate": 1.0}
    usual, odd = (jcurve.simulate_funds(PRESET, funds, **YEAR, overrides=x) for x in ({}, fast))
    flagged = [
        any("recent rate: distributions" in text for text in r.warnings) for r in (usual, odd)
    ]
    assert flagged == [False, True]
