from dataclasses import replace

import buyout_world
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from marks_synthetic import figure

import jcurve


@pytest.fixture(scope="module")
def held(ventures):
    holdings = jcurve.read_ledger(ventures.ledger).holdings()
    return type(holdings)(**vars(holdings) | {"frame": holdings.frame.head(60)})


@pytest.fixture(scope="module")
def simulate(venture_model, ventures, held):
    market = jcurve.read_market(ventures.market)

    def run(holdings=held, model=venture_model, **options):
        return jcurve.simulate_exits(model, holdings, market, **{"paths": 1000} | options)

    return run


def test_the_bands_and_the_var_are_those_of_a_world_that_is_not_the_model(world, marks_fit):
    ledger, market, state = world
    cash, added, value = buyout_world.truth(buyout_world.World(), state, 800, seed=1)
    found = jcurve.simulate_exits(marks_fit.model, ledger, market, paths=2000, levels=[0.05, 0.95])
    for horizon, at in ((1, 3), (3, 11), (np.inf, -1)):
        low, high = (figure(found, "cash", horizon, level) for level in (0.05, 0.95))
        assert figure(found, "cash", horizon) == pytest.approx(cash[at].mean(), rel=0.15)
        assert np.mean((low <= cash[at]) & (cash[at] <= high)) > 0.8
    assert figure(found, "follow_on", 1) == pytest.approx(added[3].mean(), rel=0.25)
    loss = np.quantile(found.nav - (cash - added + value)[3], 0.95)
    assert figure(found, "var", 1, 0.05) == pytest.approx(loss, abs=0.1 * found.nav)


@settings(max_examples=3)
@given(st.floats(-0.1, 0.3))
def test_a_rate_is_the_return_that_the_portfolio_shows_year_by_year(simulate, rate):
    found = simulate(returns=rate, paths=6000)
    assert found.returns["mean_return"][:4].tolist() == pytest.approx([rate] * 4, abs=0.03)
    assert found.implied_return == pytest.approx(rate, abs=0.015)


def test_the_prudent_view_has_no_alpha_and_a_larger_var(simulate, venture_model):
    best, prudent = simulate(), simulate(returns="prudent")
    value = venture_model.segments["VC"].value
    assert value.prudent_return <= np.expm1(0.04 + 0.05 * value.beta) + 1e-12
    assert prudent.implied_return < best.implied_return
    assert figure(prudent, "var", 1, 0.01) > figure(best, "var", 1, 0.01) > 0.2 * best.nav
    assert "prudent" in prudent.summary()


def test_a_crash_costs_what_beta_says(simulate, ventures, venture_model, flat_market):
    calm = flat_market("2016-12-31", "2026-12-31")
    crash = calm.assign(equity_index=calm["equity_index"] * np.where(calm.index > 0, 0.7, 1))
    left = [
        1 - figure(simulate(scenario=x, horizons=0.25), "var", 0.25) / simulate(paths=10).nav
        for x in (calm, crash)
    ]
    assert left[1] / left[0] == pytest.approx(
        0.7 ** venture_model.segments["VC"].value.beta, rel=0.05
    )


def test_the_measures_add_up_and_do_not_depend_on_cores_or_order(simulate, held):
    found = simulate(jobs=1, paths=3000)
    left = figure(found, "cash", np.inf) - figure(found, "follow_on", np.inf)
    assert figure(found, "cash_less_follow_on", np.inf) == pytest.approx(left)
    assert figure(found, "var", np.inf) == pytest.approx(found.nav - left)
    assert found.holdings["mean_cash"].sum() == pytest.approx(figure(found, "cash", np.inf))
    assert figure(found, "follow_on", 1, 0.99) > figure(found, "follow_on", 1)
    turned = type(held)(**vars(held) | {"frame": held.frame[::-1]})
    assert simulate(turned, jobs=2, paths=3000).risk.equals(found.risk)


def test_holdings_without_a_history_or_in_another_unit_are_run_and_doubted(simulate, held):
    plain, frame = simulate(), held.frame.drop(columns="exit_route")
    bare = simulate(frame.assign(nav=1e6 * frame["nav"], paid_in=1e6 * frame["paid_in"]))
    assert bare.implied_return == pytest.approx(plain.implied_return, abs=0.03)
    assert "no history" in " ".join(bare.warnings) and "another unit" in " ".join(bare.warnings)


def test_carry_is_its_share_of_the_profit_after_follow_ons(simulate, held):
    terms = pd.DataFrame([{"carry": 0.2, "hurdle": 0.0, "catch_up": 1.0}])
    found = simulate(terms=terms, returns=0.9, levels=0.5)
    profit = figure(found, "cash_less_follow_on", np.inf) - held.frame["paid_in"].sum()
    assert figure(found, "carry", np.inf) == pytest.approx(0.2 * profit, rel=1e-3)


def test_with_constant_hazards_each_route_has_its_geometric_chance(venture_model, ventures, held):
    segment, hazards = venture_model.segments["VC"], {"failure": 0.02, "ipo": 0.05, "sale": 0.03}
    calm = segment.follow_on.cycle.model_copy(
        update=dict.fromkeys(["volatility", "level", "level_error"], 0)
    )
    routes = {
        name: route.model_copy(
            update={"terms": {"intercept": np.log(hazards[name])}, "cycle": calm, "level_error": 0}
        )
        for name, route in segment.routes.items()
    }
    model = venture_model.model_copy(
        update={"segments": {"VC": segment.model_copy(update={"routes": routes})}}
    )
    found = jcurve.predict_exits(model, held, ventures.market, horizons=2, paths=2000).predictions
    gone = 1 - (1 - 0.1 / 1.05) ** 8
    for name, hazard in hazards.items():
        assert found[f"exit_probability_{name}"].mean() == pytest.approx(
            10 * hazard * gone, rel=0.02
        )
    lost = sum(10 * hazards[name] * (1 - route.proceeds.pays) for name, route in routes.items())
    assert found["loss_probability"].mean() == pytest.approx(lost * gone, rel=0.03)


def changed(held, **columns):
    return replace(held, frame=held.frame.assign(**columns))


@pytest.mark.parametrize("share", [0.5, 0.04])
def test_an_investors_share_scales_every_figure(simulate, held, share):
    terms = pd.DataFrame({"fund_id": ["F"], "carry": 0, "fee": 0})
    in_fund = replace(changed(held, fund_id="F"), history=None)
    whole, part = (simulate(in_fund, terms=terms.assign(share=x), paths=200) for x in (1, share))
    for measure in ("cash", "follow_on"):
        assert figure(part, measure, np.inf) == pytest.approx(
            share * figure(whole, measure, np.inf)
        )


def test_holdings_of_another_size_than_the_ledgers_are_pointed_out(simulate, held):
    def warned(factor):
        scaled = changed(held, **held.frame[["nav", "paid_in"]] * factor)
        return " ".join(x for x in simulate(scaled, paths=10).warnings if "typical holding" in x)

    assert not warned(1) and "another unit" in warned(1000)
    assert "other stakes" in warned(0.1) and "other stakes" in warned(10)


def test_deals_in_yen_are_no_larger_than_those_in_dollars(venture_model, ventures, held):
    yen = np.arange(60) % 2 == 0
    mixed = changed(
        held,
        currency=np.where(yen, "JPY", "USD"),
        **held.frame[["nav", "paid_in"]].mul(np.where(yen, 150, 1), axis=0),
    )
    plain, found = (
        jcurve.predict_exits(venture_model, x, ventures.market, horizons=1, paths=500)
        for x in (held, mixed)
    )
    chances = [x.predictions["exit_probability"].mean() for x in (plain, found)]
    assert chances[1] == pytest.approx(chances[0], rel=0.1)
    assert any("own currency (JPY, USD)" in text for text in found.warnings)
    with pytest.raises(jcurve.InputError, match="JPY, USD, which cannot be added up"):
        jcurve.simulate_exits(venture_model, mixed, ventures.market)


def test_follow_ons_that_feed_on_themselves_stop_at_their_ceiling(simulate, held, venture_model):
    wild = {"timing_follow_on.intercept": 3, "follow_on_amount.intercept": 3}
    wild |= {"follow_on_amount.size": 0}
    paid_in, typical = held.frame["paid_in"], venture_model.segments["VC"].typical.paid_in
    room = (np.maximum(np.exp(3) * typical, 3 * paid_in) - paid_in).sum()
    assert 0.7 * room < figure(simulate(overrides=wild, paths=100), "follow_on", np.inf) <= room


def test_a_sector_that_the_model_does_not_know_is_warned_of(simulate, held):
    renamed = simulate(changed(held, sector="Software"), paths=10)
    assert any("100% of the NAV has a sector" in text for text in renamed.warnings)
    assert not any("has a sector" in text for text in simulate(paths=10).warnings)


def test_marks_lag_alike_among_funds_and_alone(world, marks_fit):
    ledger, market, _ = world
    few = jcurve.read_ledger(ledger).holdings()
    few, options = replace(few, frame=few.frame.head(30)), {"paths": 1000, "levels": 0.05}
    alone = jcurve.simulate_exits(marks_fit.model, few, market, **options)
    options |= {"market": market, "deal_model": marks_fit.model, "returns": "history"}
    risk = jcurve.simulate_funds("preset:buchner-2017", deals=few, horizons=1, **options).risk
    true, reported = (
        risk.query("measure == @name and level == 0.05")["value"].item()
        for name in ("var", "var_reported")
    )
    gap = figure(alone, "var", 1, 0.05) - figure(alone, "var_reported", 1, 0.05)
    assert true - reported == pytest.approx(gap, rel=0.3) and gap > 0.01 * alone.nav
