import numpy as np
import pandas as pd
import pytest
from lifelines.utils import concordance_index
from scipy import stats

from jcurve.validation.breaches import breach_table, christoffersen, kupiec
from jcurve.validation.cases import Cases, Units
from jcurve.validation.exits.timing import brier, concordance
from jcurve.validation.scores import average

ORIGINS = pd.date_range("2000-12-31", periods=10, freq="YE")


def assess(samples, outcome, origin=ORIGINS[0]):
    units = Units(origin, pd.DataFrame({"unit": range(len(outcome)), "age": 1.0}), samples.shape[1])
    return units.assess("fitted", "x", 1.0, samples, outcome, np.ones(len(outcome)))[0]


def test_crps_and_pinball_have_their_closed_forms_for_a_normal_forecast():
    y = np.array([-2.0, 0.3, 1.0])
    scored = assess(np.tile(stats.norm.ppf((np.arange(8000) + 0.5) / 8000), (3, 1)), y).frame
    exact = y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - np.pi**-0.5
    np.testing.assert_allclose(scored["crps"], exact, atol=1e-3)
    q = stats.norm.ppf(0.95)
    pinball = (0.05 * (0.3 + q) + 0.5 * 0.3 + 0.05 * (q - 0.3)) / 3
    assert scored["pinball"][1] == pytest.approx(pinball, abs=1e-3)
    assert scored["inside_band_90"].tolist() == [0, 1, 1]


def test_coverage_is_nominal_even_when_most_outcomes_are_exactly_zero():
    draws = np.maximum(np.random.default_rng(1).normal(-0.5, 1, (20_000, 200)), 0)
    scored = assess(draws[:, 1:], draws[:, 0]).frame
    assert scored["coverage_90"].mean() == pytest.approx(0.9, abs=0.006)
    assert scored["inside_band_90"].mean() == pytest.approx(0.95, abs=0.008)


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_error_of_a_score_is_right_under_a_shared_market_and_overlap(horizon):
    rng = np.random.default_rng(2)
    cases = pd.DataFrame({"origin": ORIGINS.repeat(30), "unit": np.tile(np.arange(30), 10)})
    found = []
    for _ in range(400):
        market = np.convolve(rng.normal(size=9 + horizon), np.ones(horizon), "valid")
        found.append(average(cases, pd.Series(market.repeat(30) + rng.normal(size=300)), horizon))
    table = pd.DataFrame(found)
    assert np.sqrt(np.mean(table["std_error"] ** 2)) == pytest.approx(
        table["value"].std(), rel=0.12
    )
    assert table["independent_periods"][0] == pytest.approx({1: 10, 3: 3.66}[horizon], abs=0.01)


def test_the_statistics_are_the_likelihood_ratios_of_their_tables():
    breaches = np.random.default_rng(3).random(300) < 0.15
    counts = np.array([breaches.sum(), (~breaches).sum()])
    expected = stats.power_divergence(counts, [30, 270], lambda_="log-likelihood").statistic
    assert kupiec(breaches[:, None], 0.1)[0] == pytest.approx(expected)
    table = pd.crosstab(breaches[:-1], breaches[1:])
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic
    assert christoffersen(breaches[:-1, None], breaches[1:, None])[0] == pytest.approx(expected)


def rejections(rng, spread, memory, repeats):
    """How often each test rejects forecasts of 40 funds that share half their variance."""
    found = []
    for _ in range(repeats):
        draws = rng.normal(size=(6, 1, 200)) + rng.normal(size=(6, 40, 200))
        draws[:, :, 0] *= spread * (rng.lognormal(-(memory**2), memory, 40) if memory else 1)
        cases = [assess(d[:, 1:], d[:, 0], o) for d, o in zip(draws, ORIGINS, strict=False)]
        found.append(breach_table(Cases.join(cases), 199).set_index("test")["p_value"] <= 0.05)
    return pd.DataFrame(found).mean()


def test_the_breach_tests_hold_their_level_under_a_shared_market_and_have_power():
    rng = np.random.default_rng(4)
    assert rejections(rng, 1, 0, 150).between(0.015, 0.09).all()
    assert rejections(rng, 2.2, 0, 20)["kupiec"] > 0.85
    assert rejections(rng, 1.5, 1.2, 20)["christoffersen"] > 0.6


@pytest.fixture(scope="module")
def censored():
    rng = np.random.default_rng(5)
    rate = rng.uniform(0.02, 0.2, 20_000)
    exit_time, lost = rng.geometric(rate), rng.geometric(0.08, 20_000) - 1
    return 1 - (1 - rate) ** 8, np.minimum(exit_time, lost), exit_time <= lost, exit_time


def test_the_brier_score_under_censoring_is_that_of_the_uncensored_deals(censored):
    chance, time, exited, exit_time = censored
    assert brier(chance, time, exited, 8) == pytest.approx(
        np.mean(((exit_time <= 8) - chance) ** 2), abs=0.003
    )


def test_concordance_is_that_of_lifelines(censored):
    chance, time, exited = (values[:2000] for values in censored[:3])
    expected = concordance_index(np.minimum(time, 8), -chance.round(2), exited & (time <= 8))
    assert concordance(chance.round(2), time, exited, 8) == pytest.approx(expected)
