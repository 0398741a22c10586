from functools import cache

import numpy as np
import pandas as pd
import pytest
from portfolios import assemble

import jcurve
from jcurve.core.workers import Workers
from jcurve.data.funds.market import quarterly_returns
from jcurve.models.portfolio.scenarios import Scenario
from jcurve.simulation.portfolio.shocks import shocked

PRESET, PAPER = "preset:funds-2026", "preset:buchner-2017"


@cache
def made():
    return jcurve.generate_funds(PRESET, funds=30, years=14)


@cache
def standard():
    scenarios = [{"name": "nothing"}, {"name": "fall", "market_fall": 0.3}]
    scenarios.append({"name": "discount", "wider_discount": 0.2})
    return jcurve.stress(PRESET, made().funds, scenarios=scenarios, paths=4000, horizons=[1, 3])


def change(scenario, measure, horizon=1):
    table = standard().at(horizon).set_index("scenario")[measure]
    return table[scenario] - table["base"]


def under(funds=None, paths=4000, market=None, model=PRESET, **shocks):
    engine = shocked(assemble(model, funds, market=market), Scenario(name="x", **shocks))
    return engine.run(paths, Workers())


def test_a_zero_shock_reproduces_the_base_case_exactly():
    table = standard().stress
    assert not table.loc[table["scenario"] == "nothing", "change"].any()
    alone = jcurve.simulate_funds(PRESET, made().funds, paths=4000, horizons=1).losses()
    assert alone["var"].item() == standard().at(1)["var"].iloc[0]


def test_lower_returns_raise_var_and_touch_calls_only_through_what_is_recycled():
    assert change("lower_returns", "var") > 0 > change("lower_returns", "nav")
    assert 0.03 * change("lower_returns", "nav") < change("lower_returns", "calls") < 0


def test_a_longer_life_delays_distributions_and_the_end():
    assert change("longer_life", "distributions", 3) < 0 < change("longer_life", "nav", 3)
    assert under(longer_life=2, paths=10).steps == 4 * (22 + 2)


def test_faster_drawdowns_raise_calls_and_cfar():
    assert change("faster_drawdowns", "calls") > 0 and change("faster_drawdowns", "cfar") > 0


def test_delayed_repayments_stop_distributions_even_of_funds_due_to_end():
    assert standard().at(1).set_index("scenario").loc["delayed_repayments", "distributions"] == 0
    assert change("delayed_repayments", "cash_need") > 0


def test_higher_volatility_widens_flows_and_keeps_their_mean():
    base, wild = under(), under(higher_volatility=0.5)
    assert change("higher_volatility", "var") > 0
    assert np.diff(wild.calls[11:13], axis=0).std() > 1.3 * np.diff(base.calls[11:13], axis=0).std()
    assert wild.calls[16].mean() == pytest.approx(base.calls[16].mean(), rel=0.01)


def test_higher_dependency_raises_a_portfolios_var_and_not_one_funds():
    assert change("higher_dependency", "var") > 0
    one, tied = (under(higher_dependency=s, paths=20_000).loss("var", 4, 5) for s in (0, 0.8))
    assert tied.std() == pytest.approx(one.std(), rel=0.03)
    assert tied.mean() == pytest.approx(one.mean(), abs=0.15)


def test_all_six_together_are_worse_than_any_alone():
    table = standard().at(3).set_index("scenario").drop(["fall", "discount"])
    assert table["var"].idxmax() == table["cash_need"].idxmax() == "combined"


def test_a_market_fall_costs_beta_times_the_fall():
    base, fallen = (under(made().funds, model=PAPER, market_fall=fall) for fall in (0, 0.2))
    extra = fallen.loss("var", 0, 1) - base.loss("var", 0, 1)
    assert extra.mean() == pytest.approx(1.3 * 0.2 * base.nav[0, 0], rel=1e-3)


def test_true_value_takes_a_market_fall_at_once_and_reports_take_it_late():
    funds = made().funds.assign(fund_type="Buyout")
    base, fallen = (under(funds, paths=1000, market_fall=fall) for fall in (0, 0.2))
    terms = jcurve.load_model(PRESET).terms("buyout")
    true, shown = (
        (fallen.loss(name, 0, 1) - base.loss(name, 0, 1)).mean() / base.nav[0, 0]
        for name in ("var", "var_reported")
    )
    assert true == pytest.approx(0.2 * terms["value.beta"], rel=0.1)
    assert shown / true == pytest.approx(1 - terms["value.staleness"], abs=0.05)


def test_a_wider_discount_moves_lvar_alone():
    assert change("discount", "lvar") > 0 == change("discount", "var")


def test_a_replay_gives_every_path_the_markets_history():
    quarter = quarterly_returns(jcurve.read_market(made().market))[2018 * 4 + 3]
    paths = under(made().funds, market=made().market, model=PAPER, replay="2018Q4:2019Q2")
    gain = -paths.loss("var", 0, 1).mean() / paths.nav[0, 0]
    assert gain == pytest.approx(0.042 + 1.3 * (quarter - 0.11 / 4), abs=0.003)


@pytest.mark.parametrize(
    "replay, words",
    [("1990:1991", "no return for 1990Q1"), ("2019:2018", "ends before"), ("gfc", "2007Q4")],
)
def test_a_replay_that_cannot_be_run_says_why(replay, words):
    with pytest.raises(jcurve.InputError, match=words):
        jcurve.stress(PRESET, market=made().market, replay=replay, paths=10)


def test_the_reverse_test_finds_the_size_at_which_a_limit_just_breaks():
    funds = made().funds.assign(fund_type="buyout")
    options = {"paths": 1000, "horizons": 1, "levels": 0.05}
    base = jcurve.stress(PRESET, funds, **options).at(1).iloc[0]
    limits = {"var": base["var"] + 50, "lvar": 0}
    reverse = jcurve.stress(PRESET, funds, limits=limits, **options).reverse
    found = reverse.set_index(["measure", "shock"])
    assert set(found.loc["lvar", "status"]) == {"already broken"}
    assert found.loc[("var", "longer_life"), "status"] == "holds at the largest size"
    size = found.loc[("var", "lower_returns"), "size"]
    around = [{"name": str(k), "lower_returns": size * k} for k in (0.95, 1)]
    below, above = jcurve.stress(PRESET, funds, scenarios=around, **options).at(1)["var"][-2:]
    assert below < limits["var"] < above


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_scenarios_come_from_toml_as_editors_save_it(tmp_path, encoding):
    file = tmp_path / "s.toml"
    file.write_text('[[scenario]]\r\nname = "fall"\r\nmarket_fall = 0.3\r\n', encoding)
    table = jcurve.stress(PRESET, scenarios=file, paths=100).scenarios.set_index("name")
    assert table.loc["fall", "market_fall"] == 0.3


@pytest.mark.parametrize(
    "scenario, words",
    [
        ({"name": "x", "lower_return": 0.1}, r"Did you mean lower_returns\?$"),
        ({"name": "x", "market_fall": 30}, "market_fall"),
        ({"name": "x", "longer_life": True}, "must be a number"),
        ({"name": "base"}, "taken"),
    ],
)
def test_a_faulty_scenario_is_refused(scenario, words):
    with pytest.raises(jcurve.InputError, match=words):
        jcurve.stress(PRESET, scenarios=[scenario])


def test_cores_change_nothing():
    first, second = (jcurve.stress(PRESET, paths=1200, jobs=jobs).stress for jobs in (1, 2))
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert np.isfinite(first["value"]).all()
