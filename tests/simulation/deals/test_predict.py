import numpy as np
import pandas as pd
import pytest
from marks_synthetic import figure
from scipy import special, stats

import jcurve

PRESET = "preset:tausch-2022"
HELD = pd.DataFrame(
    {
        "company_id": ["A", "B"],
        "fund_type": "BO",
        "vintage": [2012, 2015],
        "entry_date": ["2012-03-31", "2015-12-31"],
        "nav": [150.0, 60.0],
        "paid_in": [100.0, 80.0],
    }
)


def test_the_papers_chances_are_the_weibulls_and_the_logits(flat_market):
    scenario, segment = (
        flat_market("2016-12-31", "2026-12-31"),
        jcurve.load_model(PRESET).segments["BO"],
    )
    found = jcurve.predict_exits(PRESET, HELD, flat_market(), scenario=scenario, horizons=[0.25, 3])
    timing, payout, table = (
        segment.timing,
        segment.payout,
        found.predictions.set_index("company_id"),
    )
    speed = np.exp(0.005 * timing["equity_return"] + 0.055 * timing["hy_spread"])
    life = stats.weibull_min(
        timing["shape"], scale=timing["scale"] / speed ** (1 / timing["shape"])
    )
    gone = 1 - life.sf(5 + np.array([0.25, 3])) / life.sf(5)
    assert table.loc["A", "exit_probability"].tolist() == pytest.approx(gone)
    odds = np.dot(list(payout.values()), [1, 4.75, 0.5, 1.005**3 - 1, 0.055])
    assert table.loc["A", "loss_probability"].iloc[0] == pytest.approx(
        gone[0] * special.expit(-odds)
    )


@pytest.mark.parametrize("dynamics", ["paper", "marks"])
def test_the_deals_forecasts_add_up_to_the_portfolios(dynamics, request, cli, tmp_path):
    model = request.getfixturevalue("exit_fit" if dynamics == "paper" else "marks_fit").model
    data = request.getfixturevalue("buyouts" if dynamics == "paper" else "world")
    ledger, market = (data.ledger, data.market) if dynamics == "paper" else data[:2]
    found = jcurve.predict_exits(model, ledger, market, horizons=[1, np.inf], paths=1000)
    whole, table = jcurve.simulate_exits(model, ledger, market, paths=1000), found.predictions
    assert list(table)[:8] == [
        *("company_id", "horizon", "exit_probability", "loss_probability"),
        *("mean_cash", "p05", "p50", "p95"),
    ]
    for horizon, rows in table.groupby("horizon"):
        assert rows["mean_cash"].sum() == pytest.approx(figure(whole, "cash", horizon), rel=0.03)
    assert table.query("horizon == inf")["exit_probability"].tolist() == pytest.approx(
        [1] * len(rows)
    )
    assert (table["loss_probability"] <= table["exit_probability"]).all()
    assert ("follow_on_probability" in table) == (dynamics == "marks")
    for result in (found, whole):
        assert "<img" in (jcurve.write_report(result, tmp_path) / "report.html").read_text("utf-8")
