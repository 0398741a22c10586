import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import jcurve
from jcurve.models.funds.lifecycle import lumps
from jcurve.models.funds.lifecycle.lumps import Lumps
from jcurve.models.funds.strategies import STRATEGIES, strategy_of

PRESET = jcurve.load_model("preset:funds-2026")
ONE = np.ones(1)


def scipys_nig(tail, skew):
    shapes = np.array([1, skew]) / (tail * np.sqrt(1 - skew**2))
    mean, variance = stats.norminvgauss.stats(*shapes)
    return stats.norminvgauss(*shapes, loc=-mean / variance**0.5, scale=variance**-0.5)


@given(st.floats(0.05, 10), st.floats(-0.8, 0.8))
def test_own_returns_have_scipys_density(tail, skew):
    values = np.linspace(-4, 6, 11)
    ours = lumps.return_log_density(values, tail, skew)
    assert ours == pytest.approx(scipys_nig(tail, skew).logpdf(values), abs=1e-8)


def test_four_quarters_from_the_table_add_up_to_the_years_law():
    rng = np.random.default_rng(1)
    years = rng.choice(lumps.return_table(1.3, 0.25), (4, 20_000)).sum(axis=0) / 2
    theirs = scipys_nig(1.3, 0.25).rvs(20_000, random_state=rng)
    assert stats.ks_2samp(years, theirs).pvalue > 0.01


@given(st.floats(0.05, 3), st.floats(0.05, 1), st.floats(0, 1))
def test_no_volatility_moves_the_mean_of_a_flow(volatility, timing, granularity):
    table = lumps.flow_table.__wrapped__(Lumps(volatility, timing, granularity))
    assert table.mean(axis=1) == pytest.approx(1) and table.min() >= 0


def test_the_simulated_flow_is_the_one_whose_likelihood_is_fitted():
    law, expected = Lumps(1.1, 0.4, 0.5), 0.025 * ONE
    cells = lumps.flow_table(law)[lumps.level_of(expected)[0]]

    def moment(power):
        def weighted(x):
            return x**power * np.exp(law.log_density(x * ONE, expected, ONE / 4, ONE))[0]

        return integrate.quad(weighted, 2 * lumps.NOTHING, 5, points=[0.01, 0.1, 1])[0]

    assert moment(1) == pytest.approx(0.025, rel=0.001)
    assert moment(2) / 0.025**2 - 1 == pytest.approx(4 * 1.1**2, rel=0.001)
    assert cells.var() == pytest.approx(4 * 1.1**2, rel=0.1)
    assert (cells == 0).mean() == pytest.approx(np.exp(-1 / (0.4 * 4 * 1.1**2)), abs=0.03)


def test_halving_the_distribution_rate_halves_what_young_funds_pay():
    rate = PRESET.terms("all")["distribution.rate"]
    halved = PRESET.with_values({"distribution.rate": rate / 2})
    full, half = (m.population("all").distributed[10].mean() for m in (PRESET, halved))
    assert half / full == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    ("spelling", "strategy"),
    [
        ("BO", "buyout"),
        ("Corporate Finance/Buyout - Large", "buyout"),
        ("Buy‑out / Growth", "buyout"),
        ("Venture Capital", "venture"),
        ("EARLY STAGE", "venture"),
        ("Growth Equity", "growth"),
        ("Fund of Venture Funds", "fund_of_funds"),
        ("Real Estate Debt", "private_credit"),
        ("Value-add real estate", "real_estate"),
        ("Mezzanine", "private_credit"),
        ("Special Situations", "distressed_debt"),
        ("Energy Infrastructure", "infrastructure"),
        ("Oil & Gas", "natural_resources"),
        ("Secondary", "secondaries"),
        ("Other", None),
        ("Robotics", None),
    ],
)
def test_the_usual_spellings_find_their_segment(spelling, strategy):
    assert strategy_of(spelling) == strategy
    assert PRESET.segment_of(spelling) == (strategy or "all")


def test_the_preset_has_every_strategy_and_says_what_it_borrowed():
    assert list(PRESET.segments) == [*STRATEGIES, "all"]
    older = jcurve.load_model("preset:funds-2021")
    assert len(PRESET.terms("all")) <= len(older.terms("all"))
    thin, thick = (PRESET.calibration[name].borrowed for name in ("infrastructure", "buyout"))
    assert 1 > thin["distribution.rate"] > thick["distribution.rate"] > 0
    assert 0.08 <= PRESET.discount.initial <= 0.19
