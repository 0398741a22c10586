from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from portfolios import assemble

import jcurve
from jcurve.core.workers import Workers
from jcurve.models.funds.lifecycle import lumps
from jcurve.models.funds.lifecycle.cohort import follow
from jcurve.models.funds.lifecycle.expectation import (
    FLOW,
    GAIN,
    Stretches,
    expected_calls,
    expected_payouts,
)
from jcurve.simulation.funds.normals import bits_at

PRESET = "preset:funds-2026"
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


@pytest.mark.parametrize("overrides", [{}, {"drawdown.rate": 3, "drawdown.recycling": 0.2}])
def test_the_compiled_loop_gives_the_plain_cohort_path_by_path(overrides):
    engine = assemble(PRESET, fund_type="venture", overrides=overrides | {"fund.wait": 0}).engine
    steps, count = engine.steps, 40
    world = engine.world(engine.dice((0, count)), steps)
    calls, paid, nav = engine.flows(world, np.zeros(1, int), np.arange(steps))[:3, 0] / 100

    def cells(step):
        key = np.uint64(bits_at(engine.book.key[0], step + 1))
        words = np.array([bits_at(key, path) for path in range(count)], np.uint64)
        sizes = lumps.FLOW_CELLS, lumps.FLOW_CELLS, lumps.RETURN_CELLS
        return [(words >> np.uint64(16 * k)) % np.uint64(n) for k, n in enumerate(sizes)]

    plain = follow(engine.model.dynamics("venture"), world.climate["venture"], cells)
    for ours, theirs in zip((calls.cumsum(0), paid.cumsum(0), nav), plain, strict=True):
        assert ours == pytest.approx(theirs[1:], rel=1e-4, abs=1e-6)


def test_a_quarter_without_surprises_is_what_the_estimator_expects_up_to_the_cap_on_calls():
    calm = {f"{part}.volatility": 0 for part in ("drawdown", "distribution")}
    calm |= {"value.idiosyncratic_volatility": 0, "drawdown.momentum": 0}
    calm["drawdown.follow_on"] = 0.003
    d = jcurve.load_model(PRESET).with_values(calm).dynamics("buyout")
    climate, ages = np.ones((5, 40, 1)), np.arange(40)
    climate[0, 9] = 30
    paid_in, paid, nav = (x[:, 0] for x in follow(d, climate, lambda _: np.zeros((3, 1), int)))
    before = np.maximum(1 - paid_in[:-1], 0), paid_in[:-1], paid[:-1], nav[:-1]
    after = np.diff(paid_in), np.diff(paid), nav[1:], ages < 0
    rows = Stretches(ages, ages, 1 + 0 * ages, ages, *before, *after)
    calls = expected_calls(d, rows, climate[0, :, 0].copy())[FLOW]
    payouts = expected_payouts(d, rows, np.ones(40), np.ones(40), np.ones(40))
    assert calls == pytest.approx(rows.calls) and payouts[FLOW] == pytest.approx(rows.distributions)
    assert payouts[GAIN] == pytest.approx(np.diff(nav + paid - paid_in))
    assert calls[9] == pytest.approx(rows.undrawn[9] + 30 * d.drawdown_follow_on * nav[9])


def test_a_preset_is_the_same_by_name_as_an_object_and_as_a_file(tmp_path):
    jcurve.load_model(PRESET).save(tmp_path / "copy.json")
    models = PRESET, jcurve.load_model(PRESET), tmp_path / "copy.json"
    first, *others = (assemble(model).engine.model for model in models)
    assert others == [first, first] and abs(first.terms("all")["drawdown_cycle.level"]) < 1e-9


def test_steering_moves_the_flows_of_either_model_on_the_same_draws():
    for model in (PRESET, "preset:buchner-2017"):
        engine = assemble(model, snapshot(3)).engine
        steered = replace(engine, steering=np.array([[1.0], [0.0], [1.1]]))
        usual, other = (one.run(100, Workers(), 1) for one in (engine, steered))
        assert (other.calls == usual.calls).all() and not other.distributions.any()
        value = [(paths.nav[1] + paths.net_cash(1)).mean() for paths in (usual, other)]
        assert value[1] / value[0] == pytest.approx(1.1, abs=0.01)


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
    fast = {"distribution.rate": 3.0, "error.distribution_rate": 0.0}
    usual, odd = (jcurve.simulate_funds(PRESET, funds, **YEAR, overrides=x) for x in ({}, fast))
    flagged = [
        any("recent rate: distributions" in text for text in r.warnings) for r in (usual, odd)
    ]
    assert flagged == [False, True]
