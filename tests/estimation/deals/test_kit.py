"""A validator's tests and tables, held to lifelines, statsmodels and SciPy."""

import pickle

import exits_kit
import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from lifelines.statistics import proportional_hazard_test
from lifelines.utils import concordance_index
from scipy import stats
from statsmodels.distributions.copula.api import GumbelCopula

import jcurve
from jcurve.estimation.exits.dependence import rival_copulas
from jcurve.reports.page import document_of

AS_OF = exits_kit.AS_OF
LEDGER = jcurve.read_ledger(exits_kit.ledger_of(900, seed=1, shapes=(1.6, 1.6, 0.9)))
MARKET = jcurve.read_market(exits_kit.market_of(seed=1))
DEALS = LEDGER.deals(AS_OF).frame.assign(
    years=lambda deals: (deals["end"] - deals["start"]) / 12,
    sector=LEDGER.frame["sector"].to_numpy(),
    growth=LEDGER.frame["growth"].to_numpy(),
)
NONE = dict.fromkeys(("timing", "payout", "mean", "dispersion"), "1")


def fit(ledger=LEDGER, diagnostics=False, margin="lognormal", prior=None, **formulas):
    options = {"method": "weighted", "diagnostics": diagnostics, "margin": margin, "prior": prior}
    return jcurve.fit_exits(ledger, MARKET, as_of=AS_OF, formula=NONE | formulas, **options)


@pytest.fixture(scope="module")
def full():
    both = "sector + growth"
    return fit(diagnostics=True, timing=both, payout=both, mean=both)


@pytest.fixture(scope="module")
def plain():
    return fit(timing="growth", payout="growth", mean="growth")


@pytest.fixture(scope="module")
def weibull():
    """lifelines' fits of the same interval-censored exits, with and without the sector."""
    rows = DEALS[["sector", "growth"]].assign(
        lower=DEALS["years"] - 0.25 * DEALS["exited"] + 1e-12,
        upper=DEALS["years"].where(DEALS["exited"], np.inf),
    )
    return [
        lifelines.WeibullAFTFitter().fit_interval_censoring(rows, "lower", "upper", formula=terms)
        for terms in ("sector + growth", "growth")
    ]


@pytest.fixture(scope="module")
def old():
    """The rows of the multiple."""
    old = DEALS["exited"] & (DEALS["years"] > 0.25) & (DEALS["entry_date"] < "2010")
    return DEALS[old].assign(paid=lambda rows: 1 * (rows["proceeds"] > 0))


def test_p_values_intervals_and_wald_are_those_of_lifelines(full, weibull):
    theirs, table = weibull[0], full.estimates.set_index(["part", "term"])
    shape = theirs.summary.loc["rho_", "Intercept"]
    assert np.log(table.loc[("timing", "shape"), "p_value"]) == pytest.approx(
        np.log(shape["p"]), 1e-3
    )
    limits = np.exp(shape[["coef lower 95%", "coef upper 95%"]].to_numpy(float))
    np.testing.assert_allclose(full.conf_int().loc["all", "timing", "shape"], limits, 1e-4)
    block = [("lambda_", f"sector[T.{level}]") for level in ("b", "c")]
    # Our slopes are lifelines' times minus the shape.
    rho, own = np.exp(shape["coef"]), [*block, ("rho_", "Intercept")]
    slopes = -rho * theirs.params_[block].to_numpy()
    moves = np.c_[-rho * np.eye(2), slopes]
    spread = moves @ theirs.variance_matrix_.loc[own, own].to_numpy() @ moves.T
    test = full.wald("sector", part="timing").iloc[0]
    assert test["statistic"] == pytest.approx(slopes @ np.linalg.solve(spread, slopes), rel=1e-3)
    assert test["p_value"] == pytest.approx(stats.chi2.sf(test["statistic"], 2))


def test_the_payouts_tests_and_covariance_are_those_of_statsmodels(full, old):
    theirs = smf.logit("paid ~ sector + growth", old).fit(disp=False, cov_type="HC0")
    ours = full.estimates.query("part == 'payout'")
    np.testing.assert_allclose(ours["p_value"], theirs.pvalues, atol=2e-3)
    own = full.cov_params().xs(("all", "payout")).xs(("all", "payout"), axis=1)
    np.testing.assert_allclose(own, theirs.cov_params(), rtol=0.01)
    at_90 = full.conf_int(0.1).xs(("all", "payout"))
    np.testing.assert_allclose(at_90, theirs.conf_int(0.1), atol=2e-3)
    expected = theirs.wald_test_terms(scalar=True).table.loc["sector", "statistic"]
    tests = full.wald("C(Sector)").set_index("part")
    assert tests.loc["payout", "statistic"] == pytest.approx(expected, rel=0.01)
    assert tests["df"].to_dict() == {"timing": 2, "payout": 2, "mean": 2, "all": 6}
    one = full.wald("sector[b]", part="payout")["p_value"].item()
    assert one == pytest.approx(ours["p_value"].iloc[1])


def test_likelihood_ratios_and_aic_are_those_of_the_libraries(full, plain, weibull, old):
    table = jcurve.compare(plain, full).query("model == 'b'").set_index("part")
    logs = old[old["paid"] == 1].assign(y=lambda rows: np.log(rows["proceeds"] / rows["cost"]))
    formulas = ("sector + growth", "growth")
    logits = [smf.logit(f"paid ~ {terms}", old).fit(disp=False).llf for terms in formulas]
    lines = [smf.ols(f"y ~ {terms}", logs).fit().llf for terms in formulas]
    timings = [found.log_likelihood_ for found in weibull]
    ratios = [2 * (large - small) for large, small in (timings, logits, lines)]
    np.testing.assert_allclose(table["likelihood_ratio"], ratios, atol=1e-3)
    np.testing.assert_allclose(table["p_value"], stats.chi2.sf(ratios, 2), rtol=1e-2)
    assert table.loc["timing", "aic"] == pytest.approx(weibull[0].AIC_)


def test_held_out_scores_are_those_of_refits_without_the_company(plain):
    few = jcurve.read_ledger(LEDGER.frame.head(90))
    table = jcurve.compare(fit(few), fit(few, mean="growth"), folds=100).set_index(
        ["part", "model"]
    )
    rows = DEALS.head(90).query("proceeds > 0 and years > 0.25 and entry_date < '2010'")
    y, total = np.log(rows["proceeds"] / rows["cost"]).to_numpy(), 0.0
    for at in range(len(y)):
        rest = np.delete(y, at)
        total += stats.norm.logpdf(y[at], rest.mean(), rest.std()) - y[at]
    assert table.loc[("mean and dispersion", "a"), "held_out"] == pytest.approx(total, abs=0.02)
    assert (table["held_out"] < table["log_likelihood"]).all()


def test_a_ratio_that_does_not_hold_is_left_out_with_its_reason(plain, marks_fit):
    other = fit(margin="gamma", timing="sector", payout="center(growth)", mean="growth")
    table = jcurve.compare(plain, other).query("model == 'b'")
    assert table["p_value"].isna().all() and table["held_out_gain"].notna().all()
    for words, note in zip(
        ("neither has all", "same terms", "not nested"), table["note"], strict=True
    ):
        assert words in note
    leaning = fit(prior=plain.model, timing="growth", mean="growth + sector")
    assert jcurve.compare(plain, leaning).query("model == 'b'")["note"].str.contains("prior").all()
    with pytest.raises(jcurve.InputError, match="same rows"):
        jcurve.compare(plain, fit(LEDGER.frame.head(300)))
    with pytest.raises(jcurve.InputError, match="backtest_exits"):
        jcurve.compare(plain, marks_fit)


def test_with_several_rows_per_company_the_ratio_agrees_with_the_clustered_wald(buyouts, exit_fit):
    options = {
        "method": "weighted",
        "diagnostics": False,
        "formula": "mean=. + I(holding_period**2)",
    }
    wider = jcurve.fit_exits(buyouts.ledger, buyouts.market, **options)
    test = jcurve.compare(exit_fit, wider, folds=2).iloc[-1]
    wald = wider.wald("I(holding_period**2)")["p_value"].item()
    assert test["p_value"] == pytest.approx(wald, abs=0.02)
    assert abs(stats.chi2.sf(test["likelihood_ratio"], 1) - wald) > 0.05


def test_hazards_that_cross_are_found_as_lifelines_finds_them(full):
    rows = DEALS[["years", "exited", "sector", "growth"]]
    cox = lifelines.CoxPHFitter().fit(rows, "years", "exited", formula="sector + growth")
    theirs = proportional_hazard_test(cox, rows, time_transform="km").summary["test_statistic"]
    ours = full.proportional_hazards.set_index("term")
    # lifelines approximates the information, which matters for a term as far off as this one.
    assert ours.loc["sector[c]", "statistic"] == pytest.approx(theirs["sector[T.c]"], rel=0.25)
    assert ours.loc["growth", "statistic"] == pytest.approx(theirs["growth"], abs=0.5)
    assert ours.loc["sector", "p_value"] < 1e-6 < 0.05 < ours.loc["growth", "p_value"]
    assert any("effect of sector changes with age" in text for text in full.warnings)


def test_the_test_of_proportional_hazards_is_the_score_of_a_cox_model_on_the_episodes(plain):
    rows = LEDGER.episodes(as_of=AS_OF)
    curve = lifelines.KaplanMeierFitter().fit(DEALS["years"], DEALS["exited"])
    rows["later"] = rows["growth"] * (1 - curve.predict(rows["start"]).to_numpy())
    fits = [
        lifelines.CoxTimeVaryingFitter().fit(rows[["start", "stop", "event", *terms]], "event")
        for terms in (["growth", "later"], ["growth"])
    ]
    ratio = 2 * (fits[0].log_likelihood_ - fits[1].log_likelihood_)
    assert plain.proportional_hazards["statistic"].iloc[0] == pytest.approx(ratio, rel=0.01)


def test_kaplan_meier_by_group_and_concordance_are_those_of_lifelines(full, plain):
    for sector, curve in plain.survival(by="Sector").groupby("group"):
        own = DEALS[DEALS["sector"] == sector]
        theirs = lifelines.KaplanMeierFitter().fit(own["years"], own["exited"])
        np.testing.assert_allclose(curve["kaplan_meier"], theirs.predict(curve["age"]), atol=1e-12)
    assert plain.survival(by="growth").groupby("group")["at_risk"].max().tolist() == [225] * 4
    risk = full.model.segments["all"].timing
    score = risk["growth"] * DEALS["growth"] + [
        risk.get(f"sector[{x}]", 0) for x in DEALS["sector"]
    ]
    expected = concordance_index(DEALS["years"], -score, DEALS["exited"])
    assert full.concordance["all"] == pytest.approx(expected)


def test_residuals_name_each_deal_and_follow_from_the_model(full, old):
    found, segment = full.residuals.set_index("company_id"), full.model.segments["all"]
    assert found.index.tolist() == DEALS["company_id"].tolist()
    held, timing = DEALS[~DEALS["exited"] & (DEALS["sector"] == "a")], segment.timing
    hazard = (held["years"] / timing["scale"]) ** timing["shape"] * np.exp(
        timing["growth"] * held["growth"]
    )
    np.testing.assert_allclose(found.loc[held["company_id"], "martingale"], -hazard)
    assert abs(found["martingale"].sum()) < 1
    paid = old[old["paid"] == 1]
    mean = segment.predictor("mean", {name: paid[name].to_numpy() for name in ("sector", "growth")})
    sigma = np.exp(segment.dispersion["intercept"])
    scores = (np.log(paid["proceeds"] / paid["cost"]) - mean) / sigma + sigma / 2
    np.testing.assert_allclose(
        found.loc[paid["company_id"], "quantile_residual"], scores, atol=1e-6
    )


def test_deciles_add_up_to_the_ledger_and_a_true_model_meets_them(full, old):
    table = full.deciles.assign(total=lambda rows: rows["observed"] * rows["cases"])
    totals = [DEALS["exited"].sum(), old["paid"].sum(), (old["proceeds"] / old["cost"]).sum()]
    np.testing.assert_allclose(table.groupby("part", sort=False)["total"].sum(), totals)
    mean = table.query("part == 'mean'")
    assert len(mean) == 10 and mean["predicted"].is_monotonic_increasing
    assert ((mean["observed"] - mean["predicted"]).abs() < 3 * mean["std_error"]).all()


def test_a_partial_effect_is_the_slope_with_its_interval(full):
    levels = full.partial_effect("sector", part="mean").set_index("value")
    expected = full.conf_int().loc["all", "mean", "sector[c]"]
    np.testing.assert_allclose(levels.loc["c", ["lower_95", "upper_95"]].astype(float), expected)
    curve = full.partial_effect("growth", part="timing")
    slope = np.polyfit(curve["value"].astype(float), curve["effect"], 1)[0]
    assert slope == pytest.approx(full.params["all", "timing", "growth"])
    drawn = full.plot("partial_effect", term="growth", part="timing").lines[-1].get_ydata()
    np.testing.assert_allclose(drawn, np.exp(curve["effect"]))


def test_a_margin_that_fits_better_is_named_and_then_dependence_is_not_called_clear():
    gamma = fit(diagnostics=True, margin="gamma")
    aic = gamma.comparison.query("part == 'mean and dispersion'").set_index("model")["aic"]
    expected = jcurve.compare(gamma, fit(), folds=2)["aic"].iloc[-1]
    assert aic["lognormal margin"] == pytest.approx(expected) and expected < aic["as fitted"] - 10
    said = " ".join(document_of(gamma).findings)
    assert "try --margin lognormal" in said and "multiples is clear" not in said


def test_gumbel_is_compared_in_the_lower_tail():
    pairs = np.log(1 - GumbelCopula(2.0).rvs(1000, (), np.random.default_rng(1)))
    gains = rival_copulas(*pairs.T, np.ones(1000))
    assert max(gains, key=gains.get) == "Gumbel 180°"


def test_a_strong_dependence_is_called_clear():
    strong = {"fund_type": "BO", "deals": 600, "form": "deals", "overrides": {"copula.theta": 2.0}}
    drawn = jcurve.generate_exits("preset:tausch-2022", **strong)
    found = jcurve.fit_exits(drawn.ledger, drawn.market, method="weighted", formula=NONE)
    assert "multiples is clear" in " ".join(document_of(found).findings)


def test_episodes_give_lifelines_the_fits_own_slopes(buyouts):
    ledger = jcurve.read_ledger(buyouts.ledger)
    options = {"method": "weighted", "diagnostics": False}
    found = jcurve.fit_exits(ledger, buyouts.market, formula="timing=. + log(nav)", **options)
    rows = ledger.episodes(buyouts.market)
    assert rows["event"].sum() == found.likelihood["exits"].item()
    assert (
        rows.groupby("deal")["stop"].shift().dropna() == rows["start"][rows["deal"].duplicated()]
    ).all()
    terms = ["hy_spread", "fund_age", "log(nav)"]
    data = rows.assign(**{"log(nav)": np.log(rows["nav"])})[
        ["deal", "start", "stop", "event", "equity_return", *terms]
    ]
    cox = lifelines.CoxTimeVaryingFitter().fit(data, "event", id_col="deal")
    ours = found.estimates.query("part == 'timing'").set_index("term").loc[terms]
    assert ((cox.params_[terms] - ours["estimate"]).abs() < 0.5 * ours["std_error"]).all()


def test_a_fit_predicts_as_the_job_does_and_keeps_its_kit_through_pickling(buyouts, exit_fit):
    options = {"horizons": [1, 3], "paths": 100, "jobs": 1}
    expected = jcurve.predict_exits(exit_fit.model, buyouts.ledger, buyouts.market, **options)
    again = pickle.loads(pickle.dumps(exit_fit))
    pd.testing.assert_frame_equal(again.predict(**options), expected.predictions)
    pd.testing.assert_frame_equal(again.residuals, exit_fit.residuals)


def test_the_marks_fit_finds_a_sector_that_matters_and_none_that_does_not(venture_model):
    steep = venture_model.with_values({"timing_ipo.sector[IT]": 1.5})
    drawn = jcurve.generate_exits(steep, deals=500, years=12, seed=4)
    noise = drawn.ledger["company_id"].str[-1].astype(int) % 3
    bare, found = (
        jcurve.fit_exits(
            drawn.ledger.assign(noise=noise), drawn.market, dynamics="marks", formula=terms
        )
        for terms in ("timing=. - sector", "timing=. + C(noise)")
    )
    sector, idle = (found.wald(name).set_index("part") for name in ("sector", "noise"))
    assert sector.loc["timing_ipo", "df"] == 3 and sector.loc["timing_ipo", "p_value"] < 1e-4
    assert idle.loc["all", "p_value"] > 0.05
    gain = jcurve.compare(bare, found, folds=3).set_index(["part", "model"]).loc["timing_ipo", "b"]
    assert gain["held_out_gain"] > 2 * gain["held_out_std_error"] and "prior" in gain["note"]
    np.testing.assert_allclose(np.diag(found.cov_params()) ** 0.5, found.estimates["std_error"])
    assert found.proportional_hazards.query("term == 'sector'")["p_value"].min() > 0.01
    curve = found.survival()
    assert (curve["kaplan_meier"] - curve["fitted"]).head(24).abs().max() < 0.06
    assert found.concordance["VC"] > 0.55 and abs(found.residuals["martingale"].mean()) < 0.02
    with pytest.raises(jcurve.InputError, match="marks model's own terms"):
        found.partial_effect("mark")


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: fit.wald("secotr"), "Did you mean sector"),
        (lambda fit: fit.wald("sector", part="copula"), "no part copula"),
        (lambda fit: fit.survival(by="sectro"), "Did you mean sector"),
        (lambda fit: fit.conf_int(95), "alpha"),
        (lambda fit: fit.plot("survival", group="sector"), "takes the options by, segment"),
        (lambda fit: fit.plot("deciles", part="dispersion"), "no deciles"),
        (lambda fit: jcurve.compare(fit, fit.model), "results of fit_exits"),
    ],
)
def test_a_question_that_has_no_answer_gets_a_remedy(full, ask, words):
    with pytest.raises(jcurve.InputError, match=words):
        ask(full)
