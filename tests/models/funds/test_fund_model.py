import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jcurve
from jcurve.models.funds.cycle import Cycle
from jcurve.models.funds.discount import discount_paths, transition
from jcurve.models.funds.dynamics import total_volatility
from jcurve.models.funds.paper import quarter as dynamics
from jcurve.models.funds.paper.cohort import Noise, follow_calls, follow_payouts, population
from jcurve.models.funds.takahashi import TakahashiAlexander

PRESET = jcurve.load_model("preset:buchner-2017")


def changed(**fields):
    return PRESET.dynamics("all")._replace(**fields)


def test_the_preset_has_the_derived_figures_of_table_1():
    d, total = changed(), total_volatility(PRESET.terms("all"))
    assert total == pytest.approx(0.40, abs=0.005)
    assert d.value_beta * d.market_volatility / total == pytest.approx(0.49, abs=0.005)
    assert dynamics.expected_return(d, 1.0) == pytest.approx(0.05 + 0.04 + 1.3 * 0.06)


def test_a_saved_model_of_format_1_opens_whole():
    path = Path(__file__).parents[1] / "saved" / "funds-v1.json"
    model = jcurve.load_model(path)
    assert json.loads(model.to_json()) == json.loads(path.read_text())
    assert pickle.loads(pickle.dumps(model)) == model


def test_set_reaches_segments_and_shared_parts():
    terms = PRESET.with_values({"drawdown.rate": 0.5, "discount.mean": 0.1}).terms("all")
    assert (terms["drawdown.rate"], terms["discount.mean"]) == (0.5, 0.1)


@pytest.mark.parametrize(
    "name, value",
    [("drawdown.rate", -1), ("distribution.market_correlation", 1.1), ("fund.life", 0), ("x.y", 1)],
)
def test_an_impossible_value_is_refused(name, value):
    with pytest.raises(jcurve.InputError):
        PRESET.with_values({name: value})


def test_persistent_shocks_are_a_brownian_motion():
    walk = population(changed(persistent=True))[0].shock * np.sqrt(np.arange(49) / 4)[:, None]
    assert np.cov(walk[[4, 20]]) == pytest.approx(np.array([[1, 1], [1, 5]]), rel=0.06)


@pytest.mark.parametrize("memory", [0.0, 0.7])
def test_memory_is_the_autocorrelation_of_a_unit_shock(memory):
    shock = population(changed(drawdown_memory=memory))[0].shock
    assert np.corrcoef(shock[9], shock[10])[0, 1] == pytest.approx(memory, abs=0.03)
    assert shock[10].std() == pytest.approx(1, abs=0.03)


def test_a_cycle_starts_at_its_level_and_fades_to_a_multiplier_of_mean_one():
    cycle = Cycle(volatility=0.5, memory=0.9, market_correlation=0.6, level=-2, level_error=0.3)
    market, own = np.random.default_rng(0).standard_normal((2, 81, 20_000))
    paths = cycle.multipliers(market[1:], own)
    state, later = np.log(paths[4]) / 0.5 + 0.25, cycle.after(4)
    assert (state.mean(), state.std()) == pytest.approx((later.level, later.level_error), abs=0.02)
    assert later.level == pytest.approx(-2 * 0.9**4)
    assert paths[-1].mean() == pytest.approx(1, abs=0.02)


def test_final_paid_in_and_the_wait_have_their_stated_laws():
    d = changed(drawdown_limit=1.05, drawdown_limit_spread=0.1, distribution_wait=2.0)
    calls, payouts = population(d)
    assert (np.median(calls.limit), calls.limit.std()) == pytest.approx((1.05, 0.1), rel=0.05)
    assert stats.kstest(payouts.wait[::2], "expon", (0, 2)).pvalue > 0.01
    assert not payouts.distributed[8, payouts.wait > 2].any()


@given(st.floats(0, 10), st.floats(0, 10), st.floats(0, 3), st.booleans())
def test_no_fund_calls_or_pays_more_than_there_is(rate, volatility, risk, persistent):
    d = changed(
        persistent=persistent,
        drawdown_rate=rate,
        drawdown_volatility=volatility,
        distribution_rate=rate,
        distribution_volatility=volatility,
        value_idiosyncratic_volatility=risk,
    )
    noise = Noise.draw(np.random.default_rng(0), 20, 48)
    paid_in = follow_calls(d, noise).paid_in
    distributed, nav, _, _ = follow_payouts(d, noise, paid_in)
    assert paid_in.max() <= 1 + 1e-12 and np.diff(paid_in, axis=0).min() >= -1e-12
    assert nav.min() >= 0 and np.diff(distributed, axis=0).min() >= 0 and not nav[-1].any()


def test_the_discounts_transition_is_the_limit_of_small_steps():
    mean, variance, step = 0.3, 0.0, 1e-4
    for _ in range(20_000):
        mean += 0.42 * (0.16 - mean) * step
        variance = variance * (1 - 0.42 * step) ** 2 + 0.16**2 * step
    found = transition(0.16, 0.42, 0.16, np.array(0.3), np.array(2.0))
    assert found == pytest.approx((mean, variance**0.5), rel=1e-4)


def test_a_discount_is_at_most_one_and_a_fast_one_stays_bounded():
    wild = PRESET.discount.model_copy(update={"speed": 50.0, "volatility": 2.0})
    paths = discount_paths(wild, *np.random.default_rng(0).standard_normal((2, 48, 1000)))
    assert paths.max() == 1 and paths.min() > -6


def test_takahashi_alexander_calls_its_yearly_shares_and_pays_out_all():
    rates = {"first_year_rate": 0.25, "second_year_rate": 1 / 3, "later_rate": 0.5}
    model = TakahashiAlexander(**rates, growth=0, bow=2.5, life=12, minimum_yield=0)
    calls, paid, nav = model.project(np.array([0]), np.array([100.0]), np.array([0.0]), 48)
    assert calls[[4, 8, 12], 0] == pytest.approx([25, 50, 75])
    assert paid + nav == pytest.approx(calls) and nav[-1, 0] < 0.1
