import numpy as np
import pandas as pd
import pytest

import jcurve
from jcurve.data.funds.histories import histories
from jcurve.simulation.funds.forecast import forecast_funds
from jcurve.validation.funds.backtest import outcomes_after, reporting_positions

PRESET = "preset:funds-2026"
SHORT = {"origins": 8, "horizons": [1], "paths": 300}


@pytest.fixture(scope="module")
def drawn():
    return jcurve.generate_funds(PRESET, funds=200, years=20, frequency="annual", seed=3)


@pytest.fixture(scope="module")
def given_model(drawn):
    return jcurve.backtest_funds(drawn.funds, drawn.market, model=PRESET, **SHORT)


def scores(result):
    return result.scores.query("model == 'fitted'").pivot_table("value", "target", "score")


def test_the_true_model_has_nominal_bands_for_flows(given_model):
    found = scores(given_model).loc[["contribution", "distribution"]]
    assert list(found["coverage_90"]) == pytest.approx([0.9] * 2, abs=0.05)
    assert list(found["coverage_50"]) == pytest.approx([0.5] * 2, abs=0.08)
    assert {"portfolio_gain", "portfolio_nav"} < set(given_model.scores["target"])


def test_the_bands_for_value_hold_over_calm_and_wild_histories_together():
    """All funds share a spell, so one history's bands hold anything from 70% to 99% of gains."""
    preset, inside = jcurve.load_model(PRESET), []
    model = preset.model_copy(
        update={"segments": {"all": preset.segments["all"]}, "calibration": {}}
    )
    model = model.certain().after(400)
    for seed in range(40):
        funds = jcurve.generate_funds(model, funds=25, years=7, frequency="annual", seed=seed).funds
        table = jcurve.read_funds(funds)
        live = reporting_positions(histories(table, "2023-12-31"))
        forecast = forecast_funds(model, live, [1], 200, seed)
        seen = outcomes_after(histories(table), live, 4)[2:, :, None]
        ranks = (np.array([forecast.gain[:, 0], forecast.nav[:, 0]]) < seen).mean(axis=2)
        inside.append([(abs(ranks - 0.5) < width / 2).mean(axis=1) for width in (0.9, 0.5)])
    wide, narrow = np.mean(inside, axis=0)
    assert wide == pytest.approx(0.9, abs=0.05) and narrow == pytest.approx(0.5, abs=0.08)


def test_the_gain_that_is_scored_is_the_files(drawn, given_model):
    found = given_model.forecasts.query("target == 'gain' and origin.dt.year == 2020")
    rows = drawn.funds.set_index(["date", "fund_id"])
    now, then = rows.loc["2020-12-31"], rows.loc["2021-12-31"]
    gain = (then["nav"] - now["nav"] + then["distribution"] - then["contribution"]).fillna(0)
    expected = (gain / now["commitment"])[found["unit"]]
    np.testing.assert_allclose(found["outcome"], expected, atol=1e-4)


def test_a_model_without_risk_breaks_its_var_and_misses_the_means_by_age(drawn, tmp_path):
    wrong = {"value.expected_return": 0.3, "value.beta": 0, "strategy.volatility": 0.01}
    funds = drawn.funds.query("fund_type in ('buyout', 'venture')")
    result = jcurve.backtest_funds(funds, model=PRESET, overrides=wrong, **SHORT | {"origins": 6})
    breaches = result.var_breaches.query("level == 0.01").set_index("fund_type")
    assert breaches.loc["all", "breaches"] >= 3 and "venture" in breaches.index
    assert any("VaR" in text for text in result.cautions)
    assert any("misses the funds' mean NAV" in text for text in result.cautions)
    jcurve.write_report(result, tmp_path)
    means = pd.read_csv(tmp_path / "means_by_age.csv").query("measure == 'nav' and year == 8")
    assert means["model"].item() > 1.5 * means["real"].item()


def test_a_prior_that_has_seen_the_future_is_named_and_a_history_sees_none(drawn):
    late = drawn.funds["fund_id"].str[-1].isin(["0", "1"])
    funds = drawn.funds.assign(fund_type="Buyout")
    own, others = funds[late], funds[~late]
    options = {"origins": ["2015-12-31"], "horizons": [1], "paths": 100}
    assert any("Look-ahead" in x for x in jcurve.backtest_funds(own, **options).warnings)

    changed = others.assign(nav=others["nav"].mask(others["date"] > "2016", 2 * others["nav"]))
    first, second = (
        jcurve.backtest_funds(own, history=history, prior="history", **options)
        for history in (others, changed)
    )
    assert not any("Look-ahead" in text for text in first.warnings)
    pd.testing.assert_frame_equal(first.forecasts, second.forecasts, check_exact=True)
    with pytest.raises(jcurve.InputError, match="not fitted"):
        jcurve.backtest_funds(own, model=PRESET, history=others)
