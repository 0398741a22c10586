import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import jcurve

PRESET = "preset:tausch-2022"
PUBLISHED = jcurve.load_model(PRESET).segments["BO"].values()
OTHER = {"timing.scale": 4.0, "mean.intercept": 1.3}


def drawn(deals, seed=1, form="deals"):
    options = {"fund_type": "BO", "deals": deals, "form": form, "overrides": OTHER, "seed": seed}
    found = jcurve.generate_exits(PRESET, **options)
    return found.ledger, found.market


def table(*data, **options):
    estimates = jcurve.fit_exits(*data, diagnostics=False, **options).estimates
    return estimates.set_index(estimates["part"] + "." + estimates["term"])


def test_the_own_weight_grows_with_the_ledger_and_the_estimate_leaves_the_prior():
    small, large = (table(*drawn(deals), prior=PRESET) for deals in (25, 1500))
    for name, true in OTHER.items():
        assert 0 < small.loc[name, "own_weight"] < large.loc[name, "own_weight"] <= 1
        assert abs(large.loc[name, "estimate"] - true) < 3 * large.loc[name, "std_error"]
        assert small.loc[name, "prior"] == pytest.approx(PUBLISHED[name])


def test_a_very_wide_prior_leaves_the_ledgers_own_joint_fit():
    data = drawn(1500)
    own, wide = table(*data, method="joint"), table(*data, prior=PRESET, prior_spread=10)
    gap = (wide["estimate"] - own["estimate"]) / own["std_error"]
    assert gap.dropna().abs().max() < 0.15


def test_the_payouts_posterior_is_scipys_mode_of_the_logit_times_the_prior():
    ledger, market = drawn(60)
    found = table(ledger, market, prior=PRESET, formula="payout=1").loc["payout.intercept"]
    old = ledger[(ledger["entry_date"] < "2010") & (ledger["exit_date"] > ledger["entry_date"])]
    paid, centre = old["proceeds"] > 0, 1.551 + 0.122 * 2 + 1.218 * 0.2 - 4.275 * 0.055

    def loss(x):
        fit = stats.binom.logpmf(paid.sum(), len(paid), special.expit(x))
        return -fit - stats.norm.logpdf(x, centre, 0.6)

    mode = optimize.minimize_scalar(loss).x
    information = len(paid) * special.expit(mode) * special.expit(-mode)
    assert found["estimate"] == pytest.approx(mode, abs=1e-5)
    assert found["own_weight"] == pytest.approx(information / (information + 1 / 0.36), abs=1e-5)


def test_a_ledger_without_proceeds_fits_timing_borrows_the_rest_and_is_back_tested(tmp_path):
    ledger, market = drawn(150)
    ledger = ledger.assign(proceeds=np.nan)
    unasked = jcurve.fit_exits(ledger, market)
    assert unasked.model == jcurve.fit_exits(ledger, market, prior="preset:tausch-2022").model
    fit = jcurve.fit_exits(ledger, market, prior=PRESET)
    rest = fit.estimates.query("part != 'timing'")
    assert (rest["status"] == "borrowed").all() and (rest["own_weight"] == 0).all()
    rest = rest.query("part != 'common'")
    assert rest["estimate"].tolist() == pytest.approx(rest["published"].tolist())
    assert "borrowed whole" in (jcurve.write_report(fit, tmp_path) / "report.html").read_text()
    plan = {"origins": 2, "horizons": 1, "paths": 100, "jobs": 1}
    scores = jcurve.backtest_exits(ledger, market, prior=PRESET, **plan).scores
    assert set(scores["target"]) == {"exits", "portfolio_exits", "timing"}


@settings(max_examples=8)
@given(st.integers(1, 30), st.integers(0, 1000), st.sampled_from(["long", "deals"]))
def test_any_small_ledger_gives_a_model_no_less_certain_than_its_prior(deals, seed, form):
    fit = jcurve.fit_exits(*drawn(deals, seed, form), prior=PRESET)
    rest = fit.estimates.query("term not in ['scale', 'shape', 'theta'] and part != 'common'")
    assert fit.estimates[["estimate", "std_error", "own_weight"]].notna().all(axis=None)
    assert (rest["std_error"] <= 1.01 * rest["prior_sd"]).all()


def test_a_small_ledger_without_a_prior_is_told_of_it():
    assert any("--prior" in text for text in jcurve.fit_exits(*drawn(150)).warnings)


def test_a_ledger_of_another_type_leans_on_all_segments_unless_one_is_chosen():
    ledger, market = drawn(30)
    ledger = ledger.assign(fund_type="Growth")
    both, one = (table(ledger, market, prior=PRESET, prior_type=name) for name in (None, "venture"))
    assert both.loc["dispersion.intercept", "prior"] == pytest.approx((0.378 - 0.083) / 2)
    assert one.loc["dispersion.intercept", "prior"] == pytest.approx(0.378)
    assert (
        both.loc["dispersion.intercept", "prior_sd"] > one.loc["dispersion.intercept", "prior_sd"]
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prior": PRESET, "margin": "lognormal"}, "--margin gamma"),
        ({"prior": PRESET, "prior_type": "B0"}, "no segment B0"),
        ({"prior": "preset:buchner-2017"}, "kind funds"),
        ({"prior_spread": 2}, "need --prior"),
        ({"cycle": True, "drift": True}, "Choose --cycle or --drift"),
        ({"priro": PRESET}, "Did you mean prior"),
    ],
)
def test_options_that_do_not_go_together_are_refused(buyouts, options, words):
    with pytest.raises(jcurve.InputError, match=words):
        jcurve.fit_exits(buyouts.ledger.head(200), buyouts.market, **options)


def test_a_machine_that_cannot_import_pyvinecopulib_loses_only_that_comparison(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)
    fit = jcurve.fit_exits(*drawn(150))
    copulas = set(fit.comparison.query("part == 'copula'")["model"])
    assert {"Joe 180°", "independence"} <= copulas and "Clayton" not in copulas
    assert any("pyvinecopulib" in text for text in fit.warnings)


def test_a_fit_with_every_option_on_saves_and_simulates(tmp_path):
    ledger, market = drawn(120, form="long")
    ledger["sector"] = np.where(ledger["company_id"].str[-1] < "4", "tech", "other")
    formula = ["timing=. + rvpi_minus_1 + sector", "mean=. + sector"]
    fit = jcurve.fit_exits(ledger, market, prior=PRESET, cycle=True, formula=formula)
    fit.model.save(tmp_path / "model.json")
    again = table(ledger, market, prior=tmp_path / "model.json", formula=formula)
    assert again.loc["mean.sector[tech]", "prior"] == fit.model.segments["BO"].mean["sector[tech]"]
    terms = pd.DataFrame({"carry": [0.2], "fee": [0.02]})
    options = {"paths": 300, "terms": terms, "draw_parameters": True}
    risk = jcurve.simulate_exits(tmp_path / "model.json", ledger, market, **options).risk
    mean = risk.query("horizon == 3 and level != level").set_index("measure")["value"]
    assert 0 < mean["net_cash"] < mean["cash"] - mean["fees"] + 1e-6
