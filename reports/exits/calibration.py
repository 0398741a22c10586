"""The calibration report of the exit model."""

from dataclasses import replace

import pandas as pd

from jcurve.data.result import doubts_of
from jcurve.estimation.deals.proportional import ALL_TERMS
from jcurve.estimation.exits.result import ExitFit
from jcurve.models.deals.terms import block_of
from jcurve.models.exits.margins import MARGINS
from jcurve.reports.deals import checks
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.reports.exits import fit_charts, leaning
from jcurve.reports.exits.findings import findings_of, of_segment

_DRIFT = (
    " All exit rates also share a random walk with one step a year. Its volatility, drift, "
    "maximises the marginal likelihood, and the other estimates describe the latest year."
)
_MOVERS = "Who moves an estimate most: in standard errors, to first order."
_CYCLE = (
    " All exit rates also share a cycle: each year's level of the log hazard is the persistence "
    "times the last one's, plus a normal shock. Its volatility and persistence are averaged over "
    "their marginal likelihood, and a simulation starts from the latest year's level."
)
_CHANGING = (
    " A deal's own covariate counts from the quarter after its date. A simulation keeps each at "
    "today's value."
)
_METHODS = {
    "resample": "Method resample is the paper's: draw one row per company, fit the margins, then θ "
    "with the margins held fixed, and average over the draws. The resample sd is the paper's "
    "bracketed figure; the standard error is that of the weighted fit, which covers the sample.",
    "weighted": "Method weighted fits all rows at once, each weighted by one over its company's "
    "row count, and then θ with the margins held fixed.",
    "joint": "Method joint weights each row by one over its company's row count, and maximises the "
    "mean, the dispersion and θ together, from every peak of θ's profile likelihood.",
}


@describe.register
def _(fit: ExitFit) -> Document:
    counts, fitting = fit.likelihood, fit.model.fitting
    names = list(fit.model.segments)
    return Document(
        title="Exit model: calibration",
        subtitle=f"{', '.join(names)} · as of {fitting.as_of} · method {fitting.method}"
        + f" · leaning on {fitting.prior}" * bool(fitting.prior),
        headline=[
            (f"{counts['deals'].sum():,}", "deals"),
            (f"{counts['exits'].sum():,}", "exits"),
            (f"{counts['multiple_companies'].sum():,}", "companies behind the multiple"),
            (f"{len(doubts_of(fit).major)}", "warnings"),
        ],
        findings=[
            text if len(names) == 1 else f"{name}: {text}"
            for name in names
            for text in findings_of(fit, name)
        ],
        sections=[_marked(section, name) for name in names for section in _sections(fit, name)],
        method=_method(fit),
    )


def _marked(section: Section, name: str) -> Section:
    blocks = [replace(x, segment=name) if isinstance(x, Chart) else x for x in section.blocks]
    return replace(section, blocks=blocks)


def _sections(fit: ExitFit, name: str) -> list[Section]:
    estimates = of_segment(fit.estimates, name).drop(columns="method").dropna(axis=1, how="all")
    if (estimates["status"] == "fitted").all():
        estimates = estimates.drop(columns="status")
    caption = "Estimates with 95% intervals. A p-value tests 0, and for shape and theta 1."
    if "prior" in estimates:
        estimates = estimates.drop(columns="published", errors="ignore")
        caption += " An own weight of 0 is the prior alone, and one of 1 the ledger alone."
    if "published" in estimates:
        caption += " Published: Tausch, Buchner and Schlüchtermann (2022), on their own data."
    sample: list[str | Chart | Grid] = [
        Grid(of_segment(fit.sample, name), "What was used and left out.")
    ]
    sections = [
        Section(
            f"{name}: estimates",
            [
                Grid(estimates, caption, max_rows=400),
                *_blocks(fit, name),
                *fit_charts.effects(fit, name),
            ],
        ),
        Section(f"{name}: data", sample),
    ]
    if found := fit.diagnostics.get(name):
        sample.append(fit_charts.activity(found))
        tests = Grid(found.tests, "Goodness of fit. A small p-value rejects the model.")
        charts = [
            checks.held(fit, name),
            fit_charts.deciles(fit, name),
            fit_charts.residuals(found),
        ]
        sections.append(
            Section(f"{name}: does the model fit?", [*charts, tests, *_hazards(fit, name)])
        )
    if found and fit.options["prior"]:
        movers = Grid(_movers(fit, name), _MOVERS)
        sections.append(Section(f"{name}: beside the prior", [leaning.chart(estimates), movers]))
    elif found:
        aic = "AIC beside the alternatives. Lower is better; a gap under 2 is no evidence."
        aic += " The copulas take the margin as it was fitted alone, unless they say otherwise."
        thetas = Grid(
            of_segment(fit.dependence, name), "θ by both estimators, and the test of θ = 1."
        )
        sections += [
            Section(
                f"{name}: dependence",
                [fit_charts.dependence(found, of_segment(fit.theta_profile, name)), thetas],
            ),
            Section(
                f"{name}: alternatives and influence",
                [
                    Grid(found.comparison, aic, {"aic": ",.1f", "above_best": ".1f"}),
                    Grid(_movers(fit, name), _MOVERS),
                ],
            ),
        ]
    if name in fit.resamples:
        sections.append(
            Section(f"{name}: resampling", [fit_charts.resampling(fit.resamples[name])])
        )
    return sections


def _blocks(fit: ExitFit, name: str) -> list[Grid]:
    """Wald's test of each term of a formula that has several coefficients."""
    rows = of_segment(fit.estimates, name).query("status != 'borrowed'")
    sizes = rows.groupby(["part", rows["term"].map(block_of)], sort=False)["term"].agg(list)
    tests = [
        of_segment(fit.wald(terms, part), name).assign(term=block)
        for (part, block), terms in zip(sizes.index, sizes, strict=True)
        if len(terms) > 1
    ]
    caption = "Is each block of terms needed? Wald's test that all its coefficients are 0."
    return [Grid(pd.concat(tests), caption, {"statistic": ".1f"})] if tests else []


def _hazards(fit: ExitFit, name: str) -> list[Grid]:
    tests = of_segment(fit.proportional_hazards, name).drop(columns="part")
    # One column of a curve means nothing alone.
    tests = tests[(tests["term"] != ALL_TERMS) & ~tests["term"].str.contains(r"\)\[\d+\]")]
    caption = (
        "Proportional hazards, term by term. A small p-value says that its effect changes with age."
    )
    return [Grid(tests, caption, {"statistic": ".1f"})] if len(tests) > 1 else []


def _movers(fit: ExitFit, name: str) -> pd.DataFrame:
    return of_segment(fit.influence, name).head(5).rename(columns={"unit": "company"})


def _method(fit: ExitFit) -> list[str]:
    options = fit.options
    changing = any(segment.changing for segment in fit.model.segments.values())
    added = _CHANGING * changing + _DRIFT * options["drift"] + _CYCLE * options["cycle"]
    model = [
        "The model is that of Tausch, Buchner and Schlüchtermann (2022). Timing is a proportional-"
        f"hazards model on a {options['baseline']} baseline with monthly market covariates. An "
        "exit lies somewhere in its quarter, open deals are censored, and a deal first seen after "
        "its entry is left-truncated. Its standard errors come from the Hessian." + added,
        "The multiple is later distributions over NAV plus later contributions, at each quarter "
        f"end with an RVPI of at least {options['min_rvpi']:g}, for exited deals that entered at "
        f"least {options['min_age']:g} years before the as-of date. A logit gives the chance that "
        f"it is above zero, and a {MARGINS[options['margin']].title} with log links its mean and "
        "dispersion. A Joe copula, rotated by 180°, ties it to the wait.",
        "The part common is not the paper's. It is a random walk in the log of all multiples, with "
        "a mean of 1. Its market part is what the fitted slope lacks of the strategy's beta, and "
        "its own part is fitted to what the other parts leave over. --set common.volatility=0 "
        "takes it out.",
    ]
    if options["prior"]:
        return [*model, leaning.method(options)]
    return [
        *model,
        _METHODS[options["method"]],
        "Standard errors of the multiple and of θ are clustered by company, and θ's includes the "
        "errors of the earlier steps. They treat companies as independent given the market. The "
        "test of θ = 1 is a likelihood ratio, rescaled for the weights, against the mixture of 0 "
        "and χ²(1) that holds on a boundary.",
    ]
