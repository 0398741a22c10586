import numpy as np
import pandas as pd
import pytest

import jcurve
from jcurve.models.deals.cycle import Cycle, level_precision
from jcurve.simulation.deals.futures import futures_for

PRESET = jcurve.load_model("preset:tausch-2022")


def test_the_precision_of_the_fit_and_the_draws_of_the_simulation_are_one_process():
    cycle = Cycle(volatility=0.3, persistence=0.6, level=1.0)
    levels = cycle.levels(np.random.default_rng(1).standard_normal((40_000, 20)))
    assert levels[:, :3].mean(axis=0) == pytest.approx([0.6, 0.36, 0.216], abs=0.01)
    expected = np.linalg.inv(level_precision(0.3, 0.6, 4))
    np.testing.assert_allclose(np.cov(levels[:, -4:].T), expected, atol=0.005)


def test_a_cycle_is_recovered_and_its_absence_is_said(buyouts):
    cycle = Cycle(volatility=0.4, persistence=0.5, level=0.0)
    segments = {"BO": PRESET.segments["BO"].model_copy(update={"cycle": cycle})}
    truth = PRESET.model_copy(update={"segments": segments})
    drawn = jcurve.generate_exits(truth, deals=2000, years=25, form="deals", seed=1)
    quick = {"cycle": True, "method": "weighted", "diagnostics": False}
    fit = jcurve.fit_exits(drawn.ledger, drawn.market, **quick)
    found = fit.estimates.query("part == 'cycle'").set_index("term")
    for term in ("volatility", "persistence"):
        assert found.loc[term, "lower_95"] < getattr(cycle, term) < found.loc[term, "upper_95"]
    assert found.loc["volatility", "std_error"] < 0.1 and (found["status"] == "fitted").all()
    calm = jcurve.fit_exits(buyouts.ledger, buyouts.market, **quick)
    assert set(calm.estimates.query("part == 'cycle'")["status"]) == {"not identified"}


def test_every_simulated_market_starts_near_todays_spread_and_returns_to_the_mean(buyouts):
    crisis = buyouts.market.copy()
    crisis.loc[crisis.index[-1], "hy_spread"] = today = crisis["hy_spread"].max()
    futures = futures_for(PRESET, jcurve.read_market(crisis), pd.Timestamp("2016-12-31"))
    spreads = futures.draw(np.random.default_rng(1).random((4000, 50)), 180).spreads
    assert np.median(spreads[:, 0]) == pytest.approx(today, rel=0.1)
    assert np.quantile(spreads[:, 0], 0.02) > 0.7 * today > crisis["hy_spread"].median()
    assert spreads[:, -1].mean() == pytest.approx(crisis["hy_spread"].mean(), rel=0.03)
    assert spreads[:, 24].mean() == pytest.approx(spreads[:, 23].mean(), rel=0.05)
