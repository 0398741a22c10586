from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jcurve
from jcurve.estimation.funds.lifecycle import means, robust, shapes, stages
from jcurve.models.funds.dynamics import OWN_SCALE
from jcurve.simulation.funds.simulator import simulator_of
from jcurve.simulation.funds.world import Dice

PRESET = "preset:funds-2026"
UNLIKE = {"drawdown.rate": 0.9, "distribution.rate": 0.32, "value.idiosyncratic_volatility": 0.15}
UNLIKE |= {"value.beta": 1.0, "value.uplift": 0.3, "distribution.ageing": 0.9}


@cache
def truth():
    """One segment, with every feature on, and far from the preset."""
    model = jcurve.load_model(PRESET)
    one = {"segments": {"all": model.segments["all"]}, "calibration": {}}
    return model.model_copy(update=one).with_values(UNLIKE)


@cache
def made(funds=400, **options):
    return jcurve.generate_funds(truth(), funds=funds, seed=1, **options)


def quick(funds, *inputs, **options):
    return jcurve.fit_funds(funds, *inputs, **{"resamples": 0} | options)


def by_name(fit, segment="all"):
    rows = fit.estimates[fit.estimates["segment"] == segment]
    return rows.set_index(rows["part"] + "." + rows["term"])


@pytest.mark.parametrize("frequency", ["quarterly", "annual"])
def test_known_terms_are_recovered_without_a_prior(frequency):
    data = made(frequency=frequency)
    fit = quick(data.funds, data.market, prior=None)
    found, true = by_name(fit), pd.Series(truth().terms("all"))
    true["value.expected_return"] = 0.04 + 1.0 * 0.05
    # The own volatility is that of the latest years, so it has their calm or their turbulence.
    scale = simulator_of(truth().certain()).climates(
        Dice(1, (0, 1)), ["all"], np.zeros((108, 1)), 0, 100
    )
    swings = np.log(scale["all"][OWN_SCALE, 1:, 0])
    true["value.idiosyncratic_volatility"] *= np.exp(
        np.average(swings, weights=2 ** (np.arange(100) / 10))
    )
    shared = ["strategy.volatility", "distribution_cycle.volatility", "value.expected_return"]
    names = ["drawdown.rate", "distribution.rate", "distribution.ageing", "value.beta", *shared]
    gaps = (found["estimate"] - true)[names] / found["std_error"][names]
    assert gaps.abs().max() < 3.5, gaps
    spreads = ["drawdown.volatility", "distribution.volatility", "value.idiosyncratic_volatility"]
    assert list(found["estimate"][spreads]) == pytest.approx(list(true[spreads]), rel=0.15)
    assert found["estimate"]["value.uplift"] == pytest.approx(0.3, abs=0.07)
    assert not found["note"].str.contains("edge|converged").any()


def test_three_years_from_mid_life_with_gaps_forecast_as_the_whole_history_does():
    data = made()
    late = data.funds.assign(
        **data.funds.groupby("fund_id")[["contribution", "distribution"]].cumsum()
    )
    late = late[(late["date"] > "2022-01-01") & (late["date"].dt.month != 6)]
    short = jcurve.read_funds(late, cumulative=True)
    paid = []
    for funds in (data.funds, short):
        model = quick(funds, data.market, prior=None).model
        budget = jcurve.forecast(model, funds, market=data.market, years=1, paths=200)
        paid.append(budget.next_year().loc["distributions", "mean"])
    assert paid[1] == pytest.approx(paid[0], rel=0.15)


def test_more_funds_move_a_term_further_from_the_prior():
    fits = [by_name(quick(made(funds=n, years=12).funds)) for n in (1, 15, 200)]
    rows = pd.DataFrame(fit.loc["distribution.volatility"] for fit in fits)
    assert rows["own_weight"].is_monotonic_increasing and rows["std_error"].is_monotonic_decreasing
    assert rows["own_weight"].iloc[0] < 0.4 and rows["own_weight"].iloc[-1] > 0.8
    own = [fit.loc["value.idiosyncratic_volatility"] for fit in fits]
    assert own[0]["estimate"] == pytest.approx(own[0]["prior"], rel=0.2)
    assert own[2]["own_estimate"] < own[2]["estimate"] < own[1]["estimate"] < own[1]["prior"]


def test_a_snapshot_of_one_fund_fits_and_keeps_every_strategy():
    row = {"fund_id": "A", "date": "2024-12-31", "vintage": 2019, "commitment": 100}
    row |= {"contribution": 90, "distribution": 30, "nav": 95, "fund_type": "Large LBO"}
    fit = quick(pd.DataFrame([row]))
    assert fit.types[["fund_type", "strategy"]].to_numpy().tolist() == [["Large LBO", "buyout"]]
    assert by_name(fit, "Large LBO")["own_weight"]["value.expected_return"] < 0.05
    assert fit.model.segment_of("VC") == "venture"


def test_a_slow_last_year_lowers_the_level_of_the_cycle():
    funds = made(funds=60, years=12).funds
    slow = funds.assign(distribution=funds["distribution"].where(funds["date"] < "2024", 0))
    usual, low = (quick(f).model.segments["all"].distribution_cycle for f in (funds, slow))
    assert low.level < min(usual.level - 1, 0)


def test_a_fresh_priors_level_of_the_cycle_is_kept_until_the_funds_say_otherwise():
    funds = made(funds=1, years=2).funds
    slump = {"distribution_cycle.level": -2, "distribution_cycle.level_error": 0.2}
    prior = quick(funds, prior=truth()).model.with_values(slump)
    found = []
    for date in ("2024-12-31", "2023-12-31", "2025-12-31"):
        record = prior.calibration["all"].model_copy(update={"as_of": date})
        dated = prior.model_copy(update={"calibration": {"all": record}})
        found.append(quick(funds, prior=dated).model.segments["all"].distribution_cycle)
    # It fades over a year, and a prior from the future tells nothing of today.
    expected = [-2, -2 * found[1].memory ** 4, 0]
    assert [cycle.level for cycle in found] == pytest.approx(expected, abs=0.2)
    assert found[0].level_error == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("dynamics", ["lifecycle", "paper"])
def test_holding_beta_at_its_estimate_leaves_alpha(dynamics):
    data = made(funds=25, years=8)
    # A bull market, whose excess return a held beta must not hand to alpha.
    bull = data.market.assign(equity_index=lambda x: x["equity_index"] * 1.01 ** np.arange(len(x)))
    free = by_name(quick(data.funds, bull, dynamics=dynamics))["estimate"]
    beta = {"value.beta": free["value.beta"]}
    held = by_name(quick(data.funds, bull, dynamics=dynamics, overrides=beta))["estimate"]
    assert held["value.alpha"] == pytest.approx(free["value.alpha"], abs=0.002)


def test_a_type_can_be_mapped_and_an_unknown_one_is_named():
    funds = made(funds=6, years=6).funds.assign(fund_type="Sleeve 2")
    assert any("Sleeve 2" in text and "--strategy" in text for text in quick(funds).warnings)
    mapped = quick(funds, strategies={"Sleeve 2": "VC"})
    assert list(mapped.types["strategy"]) == ["venture"]
    with pytest.raises(jcurve.InputError, match="Did you mean venture"):
        quick(funds, strategies={"Sleeve 2": "venure"})


@pytest.mark.parametrize(
    ("module", "limit", "term"),
    [(means, "MOST_STEPS", "drawdown.rate"), (stages, "MOST_ROUNDS", "distribution.rate")],
)
def test_a_search_that_runs_out_of_steps_or_rounds_says_so(monkeypatch, module, limit, term):
    monkeypatch.setattr(module, limit, 1)
    fit = quick(made(funds=60, years=12).funds, prior=None)
    assert any("did not converge" in text for text in fit.warnings)
    assert "Not converged" in by_name(fit)["note"][term]


def test_a_far_stricter_search_moves_no_term_by_a_quarter_of_its_error(monkeypatch):
    data = made(funds=60, years=12)
    usual = by_name(quick(data.funds, data.market, prior=None))
    for module in (means, shapes, stages):
        monkeypatch.setattr(module, "SETTLED", 0.005)
    strict = by_name(quick(data.funds, data.market, prior=None))
    assert 0 < ((usual["estimate"] - strict["estimate"]) / strict["std_error"]).abs().max() < 0.25


@given(st.floats(-5, 500))
def test_a_rows_weight_is_the_slope_of_its_loss(surprise):
    around = robust.loss(surprise + np.array([-1e-5, 1e-5]))
    assert np.diff(around)[0] / 2e-5 == pytest.approx(robust.trust(np.array(surprise)), abs=1e-5)


# A wrong call also leaves its fund with nothing undrawn in all later years, which look plausible.
@pytest.mark.parametrize(
    ("column", "errors"), [("nav", 1), ("distribution", 1), ("contribution", 3)]
)
def test_a_misplaced_digit_moves_the_terms_little_and_its_fund_is_named(column, errors):
    data = made(funds=60, years=12)
    slipped = data.funds.copy()
    row = slipped.index[(slipped["date"] == "2020-12-31") & (slipped[column] > 1)][0]
    slipped.loc[row, column] *= 1000
    fits = [quick(funds, data.market) for funds in (data.funds, slipped)]
    usual, other = (by_name(fit).query("std_error > 0") for fit in fits)
    assert ((other["estimate"] - usual["estimate"]) / usual["std_error"]).abs().max() < errors
    named = fits[1].checks.query("check in ('capped_in_fit', 'weight_limited')")["message"]
    assert named.str.contains(slipped.loc[row, "fund_id"]).any()


@pytest.mark.parametrize(
    ("options", "dynamics"),
    [({"method": "likelihood"}, "paper"), ({"overrides": {"distribution.wait": 1}}, "extended")],
)
def test_an_option_of_the_papers_model_selects_it_and_says_so(options, dynamics):
    funds = made(funds=8, years=3).funds
    implied, named = (quick(funds, **options, dynamics=x) for x in (None, dynamics))
    assert implied.model == named.model and implied.model.law == "paper"
    (warning,) = set(implied.warnings) - set(named.warnings)
    assert f"--dynamics {dynamics}" in warning and "without a prior" in warning


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prior": "preset:buchner-2017"}, "cannot be a prior"),
        ({"prior": PRESET, "dynamics": "paper"}, "take no prior"),
        ({"dynamics": "lifecycle", "overrides": {"distribution.wait": 1}}, "have no distribution"),
        ({"overrides": {"hedge.value.beta": 1}}, "no segment hedge"),
    ],
)
def test_options_that_cannot_go_together_are_refused(options, words):
    with pytest.raises(jcurve.InputError, match=words):
        quick(made(funds=6, years=6).funds, **options)


@settings(max_examples=5)
@given(st.integers(1, 8), st.integers(1, 14), st.sampled_from(["quarterly", "annual", "snapshot"]))
def test_any_small_portfolio_gets_a_believable_fit(funds, years, frequency):
    data = jcurve.generate_funds(PRESET, funds=funds, years=years, frequency=frequency, seed=years)
    found = quick(data.funds, data.market).estimates
    assert np.isfinite(found["estimate"]).all() and found["own_weight"].dropna().between(0, 1).all()
    assert found.query("term == 'expected_return'")["estimate"].between(0.02, 0.15).all()


def test_the_report_sets_prior_and_own_data_side_by_side_and_the_model_names_no_fund(tmp_path):
    data = made(funds=60, years=12)
    jcurve.write_report(jcurve.fit_funds(data.funds, data.market), tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8").lower()
    assert "prior" in page and "by age" in page
    assert {"own_weight", "prior", "own_estimate"} < set(pd.read_csv(tmp_path / "estimates.csv"))
    assert "SYN-" not in (tmp_path / "model.json").read_text("utf-8")


@pytest.mark.parametrize("nav", [0, 400])
def test_one_funds_freak_year_does_not_pass_for_its_strategys(nav):
    data = made(funds=15, years=10)
    lone = {"fund_id": "M", "fund_type": "Mezzanine", "commitment": 100, "distribution": 0}
    lone |= {"date": pd.date_range(end="2024-12-31", periods=8, freq="QE")}
    lone |= {"contribution": [100] + [0] * 7, "nav": [100] * 4 + [nav] * 4}
    funds = pd.concat([data.funds.assign(fund_type="Buyout"), pd.DataFrame(lone)])
    found = by_name(quick(funds[list(lone)], data.market), "Mezzanine").loc["strategy.volatility"]
    assert found["estimate"] < 1.5 * found["prior"]
