import exits_changing as study
import numpy as np
import pandas as pd
import pytest
from lifelines import WeibullAFTFitter

import jcurve


def fit(ledger, **options):
    options = {"formula": study.FORMULA, "method": "weighted", "diagnostics": False} | options
    return jcurve.fit_exits(ledger, study.MARKET, **options)


def timing(result):
    return result.estimates.query("part == 'timing'").set_index("term")


@pytest.fixture(scope="module")
def ledger():
    return study.ledger(300, seed=1)


@pytest.fixture(scope="module")
def fitted(ledger):
    return fit(ledger, diagnostics=True)


def test_the_fit_is_that_of_lifelines_on_split_rows_and_recovers_the_truth(ledger, fitted):
    deals, gone = ledger.groupby("company_id"), (ledger["nav"] == 0).to_numpy()
    age = deals.cumcount() / 4
    rows = pd.DataFrame(
        {
            "for_sale": deals["for_sale"].shift(fill_value=0),
            "rvpi_minus_1": deals["nav"].shift(fill_value=10.0) / 10 - 1,
            "entry": age,
            "lower": np.where(gone, age + 1e-12, age + 0.25),
            "upper": np.where(gone, age + 0.25, np.inf),
        }
    )
    peer = WeibullAFTFitter().fit_interval_censoring(rows, "lower", "upper", entry_col="entry")
    scale, shape = peer.params_["lambda_"], np.exp(peer.params_["rho_"].iloc[0])
    expected = [*(-shape * scale[["for_sale", "rvpi_minus_1"]]), np.exp(scale["Intercept"]), shape]
    ours = timing(fitted).loc[list(study.TRUTH)]
    assert ours["estimate"].tolist() == pytest.approx(expected, rel=2e-3)
    found = fitted.likelihood["timing_log_likelihood"].item()
    assert found == pytest.approx(peer.log_likelihood_, abs=1e-3)
    assert (abs(ours["estimate"] - list(study.TRUTH.values())) < 3 * ours["std_error"]).all()


def test_the_hazard_over_several_spells_is_the_sum_over_their_quarters(fitted):
    curve = fitted.diagnostics["all"].survival
    assert curve["expected_exits"].sum() == pytest.approx(curve["exits"].sum(), rel=0.01)
    residuals = fitted.diagnostics["all"].cox_snell.query("residual < 1.5")
    assert (residuals["cumulative_hazard"] - residuals["residual"]).abs().max() < 0.25


def test_a_value_on_the_exits_own_row_changes_nothing(ledger, fitted):
    leaked = ledger["for_sale"].mask((ledger["nav"] == 0) & (ledger["contribution"] == 0), 1)
    pd.testing.assert_frame_equal(timing(fit(ledger.assign(for_sale=leaked))), timing(fitted))


def test_a_deal_counts_from_when_its_covariate_is_first_given(ledger):
    late = ledger["for_sale"].mask(ledger.groupby("company_id").cumcount() < 2)
    result = fit(ledger.assign(for_sale=late))
    assert {"covariate_known_late", "missing_covariate"} <= {*result.checks["check"]}
    assert timing(result).loc["for_sale", "estimate"] == pytest.approx(np.log(4), abs=0.35)


def test_a_level_that_no_deal_starts_or_ends_with_is_a_level_of_its_own(ledger):
    inside = ledger.duplicated("company_id", keep="last") & (ledger["for_sale"] == 1)
    text = ledger.assign(stage=np.where(inside, "offered", "held"))
    assert "stage[offered]" in timing(fit(text, formula={"timing": "stage"})).index


def test_a_simulation_keeps_todays_values_and_says_so(fitted):
    held = pd.DataFrame(
        {"company_id": ["A"], "entry_date": "2014-12-31", "nav": 15, "paid_in": 10, "for_sale": 1}
    )
    model = fitted.model.with_values({"payout.intercept": 50.0})
    result = jcurve.simulate_exits(model, held, study.MARKET, paths=20_000, horizons=1)
    b = model.segments["all"].timing
    hazard = np.diff((np.array([2.25, 3.25]) / b["scale"]) ** b["shape"])[0]
    chance = 1 - np.exp(-hazard * np.exp(b["for_sale"] + 0.5 * b["rvpi_minus_1"]))
    assert np.mean(result.multiples > 0) == pytest.approx(chance, abs=0.012)
    assert any("keeps today's for_sale, rvpi_minus_1" in text for text in result.warnings)
