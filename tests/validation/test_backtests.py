import pickle
import re

import numpy as np
import pandas as pd
import pytest
from backtest_size import consistent_model

import jcurve

ORIGIN = pd.Timestamp("2012-12-31")
ONE_ORIGIN = {"origins": [ORIGIN], "horizons": [1, 3], "paths": 200}


@pytest.fixture(scope="module")
def funds():
    options = {"funds": 120, "years": 18, "as_of": "2016-12-31", "seed": 1}
    return jcurve.generate_funds("preset:buchner-2017", **options)


def rewritten(frame, columns, date="date"):
    """The frame with every amount after the origin changed, and a tenth of those rows gone."""
    rng, later = np.random.default_rng(1), (frame[date] > ORIGIN).to_numpy()
    factors = np.where(later[:, None], rng.uniform(0.7, 1.3, (len(frame), len(columns))), 1)
    changed = frame.assign(**(frame[columns] * factors))
    return changed[~later | (rng.random(len(frame)) > 0.1) | ("equity_index" in columns)]


def assert_same_fit_and_forecast(first, second):
    pd.testing.assert_frame_equal(first.stability, second.stability, check_exact=True)
    forecasts = [run.forecasts.drop(columns="outcome") for run in (first, second)]
    pd.testing.assert_frame_equal(*forecasts, check_exact=True)
    assert not first.forecasts["outcome"].equals(second.forecasts["outcome"])


def score(result, model, target, name, horizon=1):
    return result.scores.set_index(["model", "target", "score", "horizon"])["value"][
        model, target, name, horizon
    ]


def test_no_later_row_changes_an_exit_fit_or_forecast(buyouts):
    ledger = rewritten(buyouts.ledger, ["contribution", "distribution", "nav"])
    market = rewritten(buyouts.market, ["equity_index", "hy_spread"])
    options = {**ONE_ORIGIN, "compare_funds": False}
    assert_same_fit_and_forecast(
        jcurve.backtest_exits(buyouts.ledger, buyouts.market, **options),
        jcurve.backtest_exits(ledger, market, **options),
    )


def test_no_later_exit_or_nav_changes_a_forecast_from_one_row_per_deal():
    drawn = jcurve.generate_exits("preset:tausch-2022", fund_type="VC", deals=600, form="deals")
    ledger = rewritten(drawn.ledger, ["proceeds"], "exit_date").reindex(drawn.ledger.index)
    ledger = ledger.fillna(drawn.ledger.assign(exit_date=pd.NaT, proceeds=np.nan))
    ledger["nav"] = 3 * ledger["cost"].where(ledger["exit_date"].isna())
    assert_same_fit_and_forecast(
        *(
            jcurve.backtest_exits(rows, drawn.market, **ONE_ORIGIN)
            for rows in (drawn.ledger, ledger)
        )
    )


def test_no_later_row_changes_a_fund_fit_or_forecast(funds):
    flows = rewritten(funds.funds, ["contribution", "distribution", "nav"])
    market = rewritten(funds.market, ["equity_index"])
    assert_same_fit_and_forecast(
        jcurve.backtest_funds(funds.funds, funds.market, **ONE_ORIGIN),
        jcurve.backtest_funds(flows, market, **ONE_ORIGIN),
    )


def test_the_fund_model_passes_on_its_own_data_and_the_report_shows_its_scores(funds, tmp_path):
    options = {"origins": 5, "horizons": [1, 3], "paths": 300, "dynamics": "paper"}
    result = jcurve.backtest_funds(funds.funds, funds.market, **options)
    for target in ("contribution", "distribution"):
        assert score(result, "fitted", target, "coverage_90") == pytest.approx(0.9, abs=0.05)
        assert score(result, "fitted", target, "crps") < score(
            result, "takahashi_alexander", target, "crps"
        )
    known, unknown = (
        score(result, m, "distribution", "mae") for m in ("fitted_realised_market", "fitted")
    )
    assert known < unknown
    assert len(result.criteria) == 6 and "fails" not in result.verdict
    assert any("too little data to tell for 3-year" in text for text in result.cautions)

    jcurve.write_report(pickle.loads(pickle.dumps(result)), tmp_path)
    columns = list(pd.read_csv(tmp_path / "scores.csv"))
    assert columns[:6] == ["model", "target", "horizon", "score", "value", "std_error"]
    row = re.findall(
        r">takahashi_alexander</td>(.*?)</tr>", (tmp_path / "report.html").read_text("utf-8")
    )[0]
    mae = score(result, "takahashi_alexander", "contribution", "mae")
    assert re.findall(r"<td.*?>([^\s<]*)", row)[:3] == ["–", "–", f"{mae:.4f}"]


def test_outcomes_are_the_flows_in_the_file(funds):
    found = jcurve.backtest_funds(funds.funds, **ONE_ORIGIN, dynamics="paper").forecasts
    found = found.query("target == 'distribution' and horizon == 3").set_index("unit")["outcome"]
    rows = funds.funds[funds.funds["date"].between("2013-01-01", "2015-12-31")].groupby("fund_id")
    expected = rows["distribution"].sum() / rows["commitment"].first()
    np.testing.assert_allclose(found, expected.reindex(found.index, fill_value=0), atol=1e-4)


def test_a_fund_model_with_the_wrong_shocks_fails():
    drawn = jcurve.generate_funds("preset:buchner-2017", funds=150, shocks="persistent", seed=1)
    options = {"origins": 4, "horizons": [1], "paths": 300, "dynamics": "paper"}
    result = jcurve.backtest_funds(drawn.funds, drawn.market, **options)
    assert "red" in set(result.tests.query("model == 'fitted'")["light"])
    assert "passes" not in result.verdict


def test_the_exit_model_has_nominal_coverage_on_its_own_data(cli, tmp_path):
    drawn = jcurve.generate_exits(consistent_model(), fund_type="BO", deals=900, seed=1)
    drawn.ledger.to_csv(tmp_path / "ledger.csv", index=False)
    drawn.market.to_csv(tmp_path / "market.csv", index=False)
    data = tmp_path / "ledger.csv", "--market", tmp_path / "market.csv"
    options = "--origins", 3, "--horizons", 1, "--paths", 300, "--out", tmp_path / "out"
    assert cli("backtest", "exits", *data, *options)[0] == 0
    scores = pd.read_csv(tmp_path / "out/scores.csv")
    cover = scores.query("model == 'fitted' and score == 'coverage_90'").set_index("target")[
        "value"
    ]
    assert cover[["exits", "distribution"]].between(0.84, 0.96).all()
    baselines = {
        "takahashi_alexander",
        "historical_average",
        "plain_weibull",
        "no_copula",
        "fund_level",
    }
    assert baselines < set(scores["model"])
    assert scores.query("model == 'fitted' and score == 'concordance'")["value"].item() > 0.55


def test_a_drifting_exit_rate_fails_the_papers_model_and_the_drift_option_mends_it():
    model = consistent_model(drift=0.5)
    drawn = jcurve.generate_exits(model, fund_type="BO", deals=3000, form="deals", seed=2)
    data = drawn.ledger.drop(columns="fund_id"), drawn.market
    options = {"origins": 6, "horizons": [1], "paths": 200}
    paper, mended = (jcurve.backtest_exits(*data, drift=d, **options) for d in (False, True))
    assert score(paper, "fitted", "exits", "coverage_90") < 0.7 and "fails" in paper.verdict
    assert score(mended, "fitted", "exits", "coverage_90") > 0.8
    drift = mended.stability.query("term == 'drift'").iloc[-1]
    assert abs(drift["estimate"] - 0.5) < 3 * drift["std_error"] < 0.5


def test_too_short_a_history_is_told_how_much_is_needed(buyouts, funds):
    with pytest.raises(jcurve.InputError, match=r"at least 9 years.*The file has [4-6]\.\d"):
        jcurve.backtest_exits(buyouts.ledger, buyouts.market, as_of="2003-12-31")
    with pytest.raises(jcurve.InputError, match="at least 6 years"):
        jcurve.backtest_funds(funds.funds[funds.funds["date"] > "2013"], prior=None)
    with pytest.raises(jcurve.InputError, match="one row per fund"):
        jcurve.backtest_funds(funds.funds.drop_duplicates("fund_id", keep="last"))
