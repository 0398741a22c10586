"""Formulas mean what they mean to patsy and statsmodels."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import jcurve
from jcurve.data.exits.covariates import Covariates
from jcurve.data.table import Checks
from jcurve.estimation.deals.codings import learn
from jcurve.estimation.deals.factors import Scope
from jcurve.estimation.deals.formula import terms_of
from jcurve.estimation.exits.design import term_values

SAVED = Path(__file__).parents[2] / "models/saved/exits-v1-formulas.json"
EFFECTS = {"industry": 0.0, "retail": -0.5, "software": 0.5}


def ledger_of(size, shares=(0.5, 0.2, 0.3), seed=1):
    """Exited deals that all paid, and so are all rows of the mean."""
    rng = np.random.default_rng(seed)
    entry = pd.Timestamp("2001-01-15") + pd.to_timedelta(rng.integers(2000, size=size), "D")
    sector, growth = rng.choice(list(EFFECTS), size, p=shares), rng.normal(0.3, 1, size)
    mean = np.exp(0.7 + pd.Series(sector).map(EFFECTS) + 0.3 * growth)
    return pd.DataFrame(
        {
            "company_id": [f"D{n:04d}" for n in range(size)],
            "entry_date": entry,
            "exit_date": entry + pd.to_timedelta(rng.integers(200, 3500, size), "D"),
            "cost": 10.0,
            "proceeds": 10 * mean * rng.gamma(4, 1 / 4, size),
            "sector": sector,
            "region": rng.choice(["east", "west"], size, p=(0.6, 0.4)),
            "code": rng.choice([1, 2, 10], size, p=(0.5, 0.3, 0.2)),
            "stage": np.resize(["early", "late", "seed"], size),
            "growth": growth,
            "size": rng.lognormal(3, 1, size),
        }
    )


LEDGER = ledger_of(300)
DEALS = jcurve.read_ledger(LEDGER).deals()
DATES = pd.date_range("2000-12-31", "2016-12-31", freq="ME")
MARKET = jcurve.read_market(pd.DataFrame({"date": DATES, "equity_index": 1.005 ** np.arange(193)}))
HELD = pd.DataFrame(
    {"company_id": list("abc"), "entry_date": "2015-03-31", "nav": 10.0, "paid_in": 10.0}
).assign(sector=list(EFFECTS), growth=0.3, size=20.0, code=[1, 2, 10], region="east")


def design(formula):
    covariates = Covariates(DEALS, DEALS.frame, Checks("ledger"))
    scope = Scope("mean", (), covariates)
    variables = {name: values.to_numpy() for name, values in DEALS.covariates.items()}
    terms, codings, _ = learn("mean", terms_of(formula, (), scope), variables, scope.codings, {})
    return pd.DataFrame(term_values("mean", terms, variables, 300, codings).T, columns=terms)


def fit(mean, ledger=LEDGER, **options):
    formula = {"mean": mean, "dispersion": "1", "payout": "1", "timing": "1"}
    options = {"method": "weighted", "diagnostics": False, "formula": formula} | options
    return jcurve.fit_exits(ledger, MARKET, as_of="2016-12-31", **options)


def mean_of(found, column="estimate"):
    return found.estimates.query("part == 'mean'").set_index("term")[column]


def mean_cash(model, held=HELD):
    found = jcurve.predict_exits(model, held, MARKET, horizons=np.inf, paths=20_000, jobs=1)
    return found.predictions["mean_cash"].to_numpy()


BOUNDS = "lower_bound=-4, upper_bound=5"
FACTORS = st.sampled_from(
    [
        *("sector", "region", "C(code)", "C(stage, Treatment('late'))", "C(code, Sum)"),
        *("growth", "np.log(size)", "center(size)", "standardize(growth)", "I(growth > 0)"),
        *(f"bs(growth, knots=[0], degree=2, {BOUNDS})", "I(center(growth) ** 2)"),
    ]
)
FORMULAS = st.recursive(
    FACTORS,
    lambda inner: st.tuples(inner, st.sampled_from("++**:/"), inner).map(
        "({0[0]} {0[1]} {0[2]})".format
    ),
    max_leaves=4,
)


@settings(max_examples=60)
@given(FORMULAS)
def test_a_design_has_the_columns_and_the_span_of_patsys(formula):
    theirs = np.asarray(patsy.dmatrix(formula, LEDGER))
    if theirs.shape[1] <= 100:
        ours = design(formula).to_numpy()
        assert ours.shape == theirs.shape
        ours, theirs = (x / np.maximum(np.linalg.norm(x, axis=0), 1e-9) for x in (ours, theirs))
        for one, other in ((ours, theirs), (theirs, ours)):
            np.testing.assert_allclose(one @ np.linalg.lstsq(one, other)[0], other, atol=1e-6)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("(sector + region + growth)^2", "(sector + region + growth)**2"),
        ("growth %in% sector", "growth:sector"),
        ("factor(code) + I(growth^2)", "C(code) + I(growth**2)"),
        ("C(sector, contr.treatment(base='Software'))", "C(sector, Treatment('software'))"),
        ("C(code, levels=c(10, 2, 1))", "C(code, levels=[10, 2, 1])"),
        ("C(sector, Helmert) + C(code, Poly)", "C(sector, Helmert) + C(code, Poly)"),
        ("scale(Growth) + {Size / 2}", "standardize(growth, ddof=1) + I(size / 2)"),
        (
            "I(sector == 'retail') + pmin(growth, 1)",
            "I(sector == 'retail') + np.minimum(growth, 1)",
        ),
        (f"bs(growth, knots=c(0, 1), {BOUNDS})", f"bs(growth, knots=[0, 1], {BOUNDS})"),
        (f"cr(growth, knots=[0], {BOUNDS}, constraints='center')", None),
    ],
)
def test_the_columns_themselves_are_patsys(ours, theirs):
    expected = np.asarray(patsy.dmatrix(theirs or ours, LEDGER))
    found = design(ours).to_numpy()
    assert found.shape == expected.shape
    assert np.abs(found[:, :, None] - expected[:, None]).max(axis=0).min(axis=0).max() < 1e-9


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("bs(growth, df=5)", "bs(growth, df=5)"),
        ("cr(growth, df=4)", "cr(growth, df=4) - 1"),
        ("ns(growth, 3)", "cr(growth, df=4) - 1"),
        ("poly(growth, 2)", "growth + I(growth**2)"),
    ],
)
def test_a_curve_on_rounded_knots_fits_as_statsmodels_does(ours, theirs):
    family = sm.families.Gamma(sm.families.links.Log())
    expected = smf.glm(f"I(proceeds / cost) ~ {theirs}", LEDGER, family=family).fit()
    segment = jcurve.ExitModel.model_validate_json(fit(ours).model.to_json()).segments["all"]
    found = segment.predictor("mean", {"growth": LEDGER["growth"].to_numpy()})
    np.testing.assert_allclose(found, np.log(expected.fittedvalues), atol=0.005)


def test_a_slope_for_each_level_is_that_of_statsmodels_and_keeps_the_old_names():
    family = sm.families.Gamma(sm.families.links.Log())
    expected = smf.glm("I(proceeds / cost) ~ sector + sector:growth", LEDGER, family=family).fit()
    expected = expected.params.rename(lambda name: name.replace("T.", "").lower())
    found = mean_of(fit("sector + sector:growth"))
    pd.testing.assert_series_equal(found, expected, check_names=False, atol=1e-5)
    assert list(design("C(sector) * growth")) == [
        *("intercept", "sector[retail]", "sector[software]", "growth"),
        *("sector[retail]:growth", "sector[software]:growth"),
    ]


def test_the_dot_is_one_group():
    found = mean_of(fit(". * growth")).index
    assert {"time_to_exit:growth", "equity_multiple_minus_1:growth"} <= {*found}


@pytest.fixture(scope="module")
def slope():
    return mean_of(fit("growth"))["growth"]


@pytest.mark.parametrize(
    ("header", "written", "term"),
    [
        ("Yield", "Yield", "yield"),
        ("3Y Growth", "`3Y Growth`", "3y_growth"),
        ("3Y Growth", "3Y Growth", "3y_growth"),
        ("Class", "I(class + 0)", "I(`class` + 0)"),
        ("Growth: 3y [p.a.]", "Q('Growth: 3y [p.a.]')", "growth_3y_p_a"),
        ("成長率", "center(成長率)", "center(成長率)"),
        ("Age", "age", "age"),
        ("Weight", "center(Weight)", "center(weight)"),
        ("Scale", "scale", "own_scale"),
        ("intercept", "intercept", "own_intercept"),
    ],
)
def test_a_column_of_any_name_is_fitted_and_simulated(header, written, term, slope):
    found = fit(written, LEDGER.rename(columns={"growth": header}))
    assert mean_of(found)[term] == pytest.approx(slope, abs=1e-5)
    held = HELD.assign(growth=[0, 1, 0]).rename(columns={"growth": header})
    low, high, _ = mean_cash(found.model, held)
    assert np.log(high / low) == pytest.approx(mean_of(found)[term], abs=0.03)


def test_codes_and_other_spellings_are_levels_in_the_fit_and_in_the_holdings():
    expected, codes = mean_of(fit("sector")), {"industry": "01", "retail": "02", "software": "03"}
    coded = LEDGER["sector"].map(codes)
    spelt = LEDGER["sector"].mask(LEDGER.index % 4 == 0, LEDGER["sector"].str.title() + " ")
    for formula, column, held in [
        ("C(sector)", coded, ["01", "02", "03"]),
        ("sector", coded.astype("category"), [1, 2, 3]),
        ("sector", coded.astype(int).astype("category"), pd.Categorical([1, 2, 3])),
        ("sector", spelt, ["INDUSTRY", "Retail", "soft ware"]),
    ]:
        found = fit(formula, LEDGER.assign(sector=column))
        np.testing.assert_allclose(mean_of(found), expected)
        cash = np.log(mean_cash(found.model, HELD.assign(sector=held)))
        np.testing.assert_allclose(cash[1:] - cash[0], expected[1:], atol=0.03)
    assert any('"Retail" is read as "retail"' in note.text for note in found.notes)


@pytest.mark.parametrize(
    ("formula", "change", "words"),
    [
        (
            "code",
            {"code": LEDGER["code"].mask(LEDGER.index == 7, "tbd")},
            'row 9, column code: "tbd"',
        ),
        ("log(size)", {"size": LEDGER["size"].mask(LEDGER.index == 0, "?!")}, "row 2, column size"),
        ("region", {"region": LEDGER["region"].mask(LEDGER.index == 1, "#REF!")}, "row 3"),
        ("C(size)", {}, "belong to one deal each"),
        ("C(sector, Treatment('retial'))", {}, "Did you mean retail"),
        ("C(time_to_exit)", {}, "has no levels"),
        ("log(sector)", {}, "holds text"),
        ("growth^2", {}, r"I\(x\*\*2\)"),
        ("growth %in% (sector + region)", {}, "a:b:c"),
        ("2:growth", {}, "number as a term"),
        ("proceeds ~ growth", {}, "right-hand side"),
        (". - grwoth", {}, "Did you mean growth"),
        ("bs(growth, df=2)", {}, r"bs\(x, df=4\)"),
        ("bs(growth, knots=[99])", {}, "between its bounds"),
        ("bs(growth, df=open('x'))", {}, "not allowed"),
        ("nav", {}, "no past NAVs"),
    ],
)
def test_what_has_no_single_meaning_is_refused_with_its_cause(formula, change, words):
    with pytest.raises(jcurve.InputError, match=words):
        fit(formula, LEDGER.assign(**change))


def test_navs_at_cost_but_for_rounding_are_left_out_as_constant():
    deals = LEDGER.head(80).assign(proceeds=lambda x: x["proceeds"] * (x.index % 4 > 0))
    held = deals.assign(date=deals["entry_date"] + pd.offsets.QuarterEnd(), contribution=10.0)
    sold = deals.assign(date=deals["exit_date"], distribution=deals["proceeds"], nav=0.0)
    noise = np.random.default_rng(0).choice([-2e-15, 0, 2e-15], len(deals))
    formula = {"payout": "rvpi_minus_1", "mean": "1", "dispersion": "1", "timing": "rvpi_minus_1"}
    exact, noisy = (
        fit(
            "",
            pd.concat([held.assign(nav=nav), sold]).drop(columns=["cost", "proceeds"]),
            formula=formula,
        )
        for nav in (10.0, 10 + noise)
    )
    assert "rvpi_minus_1" not in {*noisy.estimates["term"]}
    pd.testing.assert_frame_equal(noisy.estimates, exact.estimates)
    assert noisy.warnings == exact.warnings


def test_a_model_file_holds_no_deals_own_value():
    odd = LEDGER.head(101)
    text = fit("bs(size, df=4) + cr(growth, df=3) + scale(log(size))", odd).model.to_json()
    numbers = np.array(json.loads(f"[{','.join(re.findall(r'-?[0-9]+[.][0-9]+', text))}]"))
    own = odd[["size", "growth"]].to_numpy().ravel()
    assert np.abs(numbers[:, None] / own - 1).min() > 1e-6


def test_a_saved_model_with_every_kind_of_coding_keeps_its_figures():
    segment = jcurve.load_model(SAVED).segments["all"]
    rows = {name: values.to_numpy()[:3] for name, values in LEDGER.items()}
    assert segment.predictor("mean", rows) == pytest.approx(
        [1.660937, 0.856157, 0.522085], abs=1e-6
    )
    far = segment.predictor("mean", rows | {"growth": np.array([50.0, 50.0, 50.0])})
    assert far == pytest.approx(segment.predictor("mean", rows | {"growth": 99.0}))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"bs(growth, df=4)": {', '"bs(growth, df=5)": {'),
        ("df=4)[4]", "df=4)[5]"),
        ('"degree": 3', '"degree": 2'),
        ('"10"', '"ten"'),
        ("scale(log(size))", "scale(log(sector))"),
    ],
)
def test_a_model_file_whose_codings_do_not_serve_its_terms_is_refused(old, new, tmp_path):
    (tmp_path / "model.json").write_text(SAVED.read_text().replace(old, new))
    with pytest.raises(jcurve.ModelFileError):
        jcurve.load_model(tmp_path / "model.json")


def test_a_model_with_formulas_is_simulated_without_formulaic(monkeypatch):
    monkeypatch.setitem(sys.modules, "formulaic", None)
    drawn = jcurve.generate_exits(SAVED, deals=30)
    assert jcurve.simulate_exits(SAVED, drawn.ledger, drawn.market, paths=20).nav > 0


@pytest.fixture(scope="module")
def prior():
    formula = {"mean": "sector * center(growth)", "timing": "sector", "payout": "1"}
    return fit("", formula=formula).model


@pytest.mark.parametrize(
    "formula",
    ["sector * center(growth)", "sector / growth", "C(sector, Sum) * scale(growth)"],
)
def test_a_prior_is_recoded_so_that_it_predicts_the_same(prior, formula):
    few = ledger_of(30, (0.2, 0.2, 0.6), seed=2)
    few["sector"] = few["sector"].str.upper()
    found = fit(formula, few, prior=prior)
    before = found.model.with_values({f"mean.{k}": x for k, x in mean_of(found, "prior").items()})
    rows = {name: LEDGER[name].to_numpy() for name in ("sector", "growth")}
    upper = rows | {"sector": LEDGER["sector"].str.upper().to_numpy()}
    np.testing.assert_allclose(
        before.segments["all"].predictor("mean", upper),
        prior.segments["all"].predictor("mean", rows),
    )


def test_under_a_prior_the_reference_level_changes_no_prediction(prior):
    few = ledger_of(30, seed=2).replace({"sector": {"retail": "health"}})
    rows = {"sector": np.array([*EFFECTS, "health"], dtype=object)}
    one, other = (
        fit(f"C(sector, Treatment('{level}'))", few, prior=prior).model.segments["all"]
        for level in ("software", "health")
    )
    np.testing.assert_allclose(
        one.predictor("mean", rows), other.predictor("mean", rows), atol=1e-5
    )


def test_a_borrowed_multiple_keeps_the_priors_levels_and_slopes(prior):
    unpriced = ledger_of(30, (0.3, 0, 0.7), seed=2).assign(proceeds=np.nan)
    formula = {"mean": "sector * center(growth)", "timing": "sector", "payout": "1"}
    found = fit("", unpriced, prior=prior, formula=formula).model
    assert "sector[retail]" in found.segments["all"].timing
    held = HELD.assign(growth=[-1, 0, 1])
    np.testing.assert_allclose(mean_cash(found, held), mean_cash(prior, held), rtol=0.03)


def test_timing_takes_nav_and_paid_in_as_they_stood_when_each_quarter_began(buyouts):
    ledger = buyouts.ledger.sort_values(["company_id", "date"])
    paid = ledger.groupby("company_id")["contribution"].cumsum()
    ledger["nav"] = ledger["nav"].mask(
        ~ledger["company_id"].duplicated() & (ledger["nav"] > 0), paid
    )
    later = ledger["nav"].mask(ledger["nav"] == 0)
    copied = ledger.assign(value=later.where(ledger["company_id"].duplicated(), paid), paid=paid)
    options = {"method": "weighted", "diagnostics": False}
    ours, theirs = (
        jcurve.fit_exits(copied, buyouts.market, formula={"timing": terms}, **options).model
        for terms in ("log(nav) + log(paid_in)", "log(value) + log(paid)")
    )
    slopes = [list(model.segments["BO"].timing.values()) for model in (ours, theirs)]
    np.testing.assert_allclose(*slopes, rtol=1e-6)
    halved = pd.DataFrame({"carry": [0.0], "share": [0.5]})
    whole, half = (
        jcurve.simulate_exits(ours, ledger, buyouts.market, paths=50, terms=terms).multiples
        for terms in (None, halved)
    )
    np.testing.assert_allclose(whole, half)


def test_the_marks_model_takes_the_same_formulas(ventures):
    ledger = ventures.ledger[ventures.ledger["company_id"] < "SYN-VC-C0300"]
    score = ledger["company_id"].str[-2:].astype(float)
    plain, scaled = (
        jcurve.fit_exits(
            ledger.assign(**{"3Y Growth": score * unit}),
            ventures.market,
            dynamics="marks",
            formula="timing=. - size + `3Y Growth` + ns(log(paid_in), 2)",
        )
        for unit in (1, 1e-4)
    )
    one, other = (fit.model.segments["VC"].routes["ipo"].terms for fit in (plain, scaled))
    assert "size" not in one and {"sector[IT]", "ns(log(paid_in), 2)[2]", "mark"} <= {*one}
    assert one["3y_growth"] == pytest.approx(other["3y_growth"] * 1e-4)
    held = ledger.assign(**{"3Y Growth": score})
    steep = plain.model.with_values({"timing_ipo.3y_growth": 0.05})
    each = jcurve.predict_exits(steep, held, ventures.market, horizons=1, paths=200).predictions
    rank = each["company_id"].str[-2:].astype(float)
    assert each["exit_probability_ipo"].corr(rank, "spearman") > 0.6
    assert "3y_growth" in jcurve.generate_exits(plain.model, deals=20).ledger
