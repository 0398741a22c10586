from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from portfolios import assemble

import jcurve
from jcurve.core.workers import Workers
from jcurve.options.portfolio import Liquidity
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.portfolio.waterfall import follow_cash

PRESET, PAPER = "preset:funds-2026", "preset:buchner-2017"
AMOUNT, SHARE, DELAY = st.floats(0, 50), st.floats(0, 1), st.integers(0, 4)


@cache
def simulated():
    return assemble(PRESET, overrides={"market.cash_rate": 0.02}).engine.run(300, Workers())


def base_case(**liquidity):
    result = jcurve.funding(PRESET, liquidity=liquidity, paths=2000, confidence=0.95)
    return result.by_scenario().loc["base"]


def by_hand(**sources):
    """A NAV of 100 at a discount of 20%, and 40 undrawn that is called at 10 a quarter."""
    calls = 10.0 * np.arange(5)[:, None]
    paths = Paths(calls, 0 * calls, 100 + 0 * calls, 40 - calls, 0.2 + 0 * calls, 0.0)
    liquidity = Liquidity(**{"secondary_share": 0, "credit_rate": 0} | sources)
    quarters = list(follow_cash(paths, np.zeros((4, 1)), liquidity, np.array([liquidity.cash])))
    return lambda name: [getattr(quarter, name).item() for quarter in quarters]


@given(
    st.builds(
        Liquidity,
        **dict.fromkeys(["cash", "spending", "liquid_assets", "credit_line"], AMOUNT),
        **dict.fromkeys(["distribution_haircut", "liquid_haircut", "secondary_haircut"], SHARE),
        **dict.fromkeys(["liquid_delay", "credit_delay", "secondary_delay"], DELAY),
        secondary_share=SHARE,
    )
)
def test_cash_balances_on_every_path(sources):
    market = np.random.default_rng(0).normal(0.02, 0.08, (48, 300))
    balance, debt = np.full(300, sources.cash), np.zeros(300)
    for q in follow_cash(simulated(), market, sources, balance.copy()):
        raised = q.liquid_sales + q.borrowed + q.secondary_sales
        balance += q.distributions + q.interest + raised - q.calls - q.spending - q.repaid
        debt += q.borrowed - q.repaid
        assert np.allclose(q.cash - q.shortfall, balance) and np.allclose(q.debt, debt)
        assert debt.min() > -1e-9 and debt.max() < sources.credit_line + 1e-9
        assert q.held.min() > 1 - sources.secondary_share - 1e-9


def test_the_sources_are_used_in_order_and_after_their_haircuts():
    of = by_hand(cash=5, liquid_assets=20, liquid_haircut=0.5, credit_line=12)
    assert of("liquid_sales") == [5, 5, 0, 0] and of("borrowed") == [0, 5, 7, 0]
    assert of("shortfall") == [0, 0, 3, 13]


def test_a_delayed_source_leaves_a_shortfall_until_it_arrives():
    assert by_hand(credit_line=100, credit_delay=2)("shortfall") == [10, 20, 0, 0]


@pytest.mark.parametrize("source", ["cash", "credit_line"])
def test_the_wait_for_a_sale_starts_when_cash_and_credit_have_both_run_out(source):
    of = by_hand(**{source: 15}, secondary_share=1, secondary_delay=2)
    assert of("shortfall") == [0, 5, 15, 0]


def test_a_secondary_sale_is_at_the_discount_and_releases_commitments():
    of = by_hand(secondary_share=1, secondary_delay=0)
    assert (of("held")[0], of("sale_loss")[0]) == pytest.approx((0.875, 2.5))
    assert of("released")[0] == pytest.approx(30 / 8) and of("calls")[1] == pytest.approx(8.75)


def test_the_reserve_gives_the_confidence_asked_for():
    others = {"liquid_assets": 15, "credit_line": 10}
    found = base_case(**others)
    assert found["reserve"] < found["reserve_cash_only"] - 20
    enough, less = (base_case(cash=found["reserve"] + gap, **others) for gap in (0, -1))
    assert enough["shortfall_probability"] <= 0.05 < less["shortfall_probability"]


def test_with_cash_alone_the_reserve_is_the_quantile_of_the_deepest_need():
    stressed = jcurve.stress(PRESET, paths=2000, horizons=5, levels=0.05).at(5)
    assert base_case()["reserve_cash_only"] == pytest.approx(stressed["cash_need"].iloc[0])


def test_cash_for_the_whole_commitment_never_falls_short():
    result = jcurve.funding(PAPER, liquidity={"cash": 100}, paths=500, years=14)
    assert not result.timeline["shortfall_probability"].any() and result.over_commitment_ratio == 1


def test_cash_for_the_commitment_and_all_that_can_be_recycled_never_falls_short():
    result = jcurve.funding(PRESET, cash=130.01, paths=500, years=14)
    assert not result.timeline["shortfall_probability"].any()


def test_without_volatility_the_shortfall_has_its_known_date_and_size():
    calm = {"drawdown.volatility": 0, "distribution.rate": 0, "distribution.volatility": 0}
    sources = {"cash": 30, "secondary_share": 0}
    result = jcurve.funding(PAPER, liquidity=sources, overrides=calm, paths=10, years=2)
    found = result.by_scenario().loc["base"]
    assert (found["shortfall_probability"], found["shortfall_time"]) == (1, 1)
    assert found["shortfall_size"] == pytest.approx(70 - 100 * 0.8975**8)


def test_the_sources_are_keywords_too():
    both = jcurve.funding(PRESET, liquidity={"cash": 1, "spending": 2}, cash=30, paths=10, years=1)
    assert (both.liquidity.cash, both.liquidity.spending) == (30, 2)
    with pytest.raises(jcurve.InputError, match="Did you mean credit_line"):
        jcurve.funding(PRESET, creditline=5)
