"""The calibration report of the exit model."""

import math

import pandas as pd

from jcurve.estimation.exits.result import ExitFit
from jcurve.models.exits.margins import MARGINS
from jcurve.reports.document import Chart, Document, Grid, Section, describe, p_value
from jcurve.reports.exits import fit_charts, leaning

# For each effect worth a sentence: a step of its variable, and that step in words.
_TIMING_STEPS = {
    "equity_return": (0.05, "a month in which equities gain 5%"),
    "hy_spread": (0.01, "one more point of high-yield spread"),
    "fund_age": (1.0, "each year of the fund's age at entry"),
}
_MEAN_STEPS = {
    "equity_multiple_minus_1": (0.1, "10 more points of equity return until the exit"),
    "time_to_exit": (1.0, "each further year until the exit"),
    "hy_spread": (0.01, "one more point of high-yield spread"),
}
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
            (f"{len(fit.warnings)}", "warnings"),
        ],
        findings=[
            text if len(names) == 1 else f"{name}: {text}"
            for name in names
            for text in _findings(fit, name)
        ],
        sections=[section for name in names for section in _sections(fit, name)],
        method=_method(fit),
    )


def _of(table: pd.DataFrame, segment: str) -> pd.DataFrame:
    return table[table["segment"] == segment].drop(columns="segment")


def _findings(fit: ExitFit, name: str) -> list[str]:
    estimates = _of(fit.estimates, name)
    timing = _effects(estimates, "timing", _TIMING_STEPS, "The exit rate")
    mean = _effects(estimates, "mean", _MEAN_STEPS, "The mean multiple of a deal that pays")
    weights, cycle = leaning.finding(estimates), f"{_cycle(estimates)} {_common(estimates)}".strip()
    if name not in fit.diagnostics:
        return [text for text in (weights, timing, mean, cycle) if text]
    found = fit.diagnostics[name]
    curve, groups = found.survival, found.payout
    halved = curve.loc[curve["fitted"] <= 0.5, "age"]
    pace = (
        f"Half of the deals are gone {halved.iloc[0]:g} years after entry."
        if len(halved)
        else f"{curve['fitted'].iloc[-1]:.0%} of the deals are still held "
        f"{curve['age'].iloc[-1]:g} years after entry, where the data end."
    )
    findings = [f"{pace} {timing}"]
    if len(groups):
        losses = 1 - (groups["observed"] * groups["companies"]).sum() / groups["companies"].sum()
        findings.append(f"{losses:.0%} of the exits in the sample paid nothing. {mean}")
    if not fit.options["prior"]:
        findings.append(_dependence(_of(fit.dependence, name)))
    return [text for text in (weights, *findings, cycle, _verdict(found.tests)) if text]


def _common(estimates: pd.DataFrame) -> str:
    common = estimates[estimates["part"] == "common"].set_index("term")["estimate"]
    return (
        f"All multiples share a lasting shock of {common['volatility']:.0%} a year, whose "
        f"correlation with stocks is {common['market_correlation']:.2f}. Its size leans on real "
        "funds and on published betas, because a ledger has too few years to show it."
    )


def _cycle(estimates: pd.DataFrame) -> str:
    rows = estimates[estimates["part"] == "cycle"].set_index("term")
    if rows.empty:
        return ""
    cycle = rows["estimate"]
    if (rows["status"] != "fitted").any():
        return (
            "The exits show no clear cycle. The model allows for one that moves the exit rate by "
            f"{cycle['volatility']:.0%} a year, which the data cannot rule out."
        )
    return (
        f"In the latest year the exit rate stood at {math.exp(cycle['level']):.2f} times its usual "
        f"level. It moves by about {cycle['volatility']:.0%} a year, and half of a swing has faded "
        f"after {math.log(0.5) / math.log(cycle['persistence']):.1f} years."
    )


def _effects(
    estimates: pd.DataFrame, part: str, steps: dict[str, tuple[float, str]], subject: str
) -> str:
    """The effects whose 95% interval leaves out zero, as percentages."""
    rows = estimates[(estimates["part"] == part) & estimates["term"].isin(steps)]
    clear = (rows["lower_95"] > 0) | (rows["upper_95"] < 0)
    phrases = []
    for term, value in zip(rows.loc[clear, "term"], rows.loc[clear, "estimate"], strict=True):
        step, words = steps[term]
        change = math.expm1(min(value * step, 50))
        phrases.append(f"{'rises' if change > 0 else 'falls'} by {abs(change):.1%} with {words}")
    sentences = [f"{subject} {', and '.join(phrases)}."] if phrases else []
    if unclear := " or ".join(rows.loc[~clear, "term"]):
        sentences.append(f"{'It' if phrases else subject} shows no clear effect of {unclear}.")
    return " ".join(sentences)


def _dependence(table: pd.DataFrame) -> str:
    two_step, joint = table.iloc[0], table.iloc[-1]
    if joint["status"] == "ran away":
        return (
            f"The link between long waits and small multiples cannot be measured here: θ is "
            f"{two_step['theta']:.2f} in two steps, which understates it, and the joint fit ran "
            f"away to {joint['theta']:.3g}."
        )
    strength = "clear" if joint["p_value"] < 0.05 else "weak" if joint["theta"] > 1 else "absent"
    return (
        f"Beyond the terms of the mean, the evidence that long waits go with small multiples is "
        f"{strength} ({p_value(joint['p_value'])}). θ is "
        f"{two_step['theta']:.2f} in two steps, which understates it, and {joint['theta']:.2f} "
        f"± {joint['std_error']:.2f} jointly; 1 means no link."
    )


def _verdict(tests: pd.DataFrame) -> str:
    failed = tests[tests["p_value"] < 0.01]
    if failed.empty:
        tested = "timing, payout and the multiple's shape" if len(tests) > 2 else "timing"
        return f"The tests of {tested} find no misfit at the 1% level."
    parts = " and of ".join(
        f"{part} ({p_value(p)})" for part, p in zip(failed["part"], failed["p_value"], strict=True)
    )
    return f"The data reject the fit of {parts}. See the figures before you use the model."


def _sections(fit: ExitFit, name: str) -> list[Section]:
    estimates = _of(fit.estimates, name).drop(columns="method").dropna(axis=1, how="all")
    if (estimates["status"] == "fitted").all():
        estimates = estimates.drop(columns="status")
    caption = "Estimates with 95% intervals."
    if "prior" in estimates:
        estimates = estimates.drop(columns="published", errors="ignore")
        caption += " An own weight of 0 is the prior alone, and one of 1 the ledger alone."
    if "published" in estimates:
        caption += " Published: Tausch, Buchner and Schlüchtermann (2022), on their own data."
    sample: list[str | Chart | Grid] = [Grid(_of(fit.sample, name), "What was used and left out.")]
    sections = [
        Section(f"{name}: estimates", [Grid(estimates, caption, max_rows=400)]),
        Section(f"{name}: data", sample),
    ]
    if found := fit.diagnostics.get(name):
        sample.append(fit_charts.activity(found))
        tests = Grid(found.tests, "Goodness of fit. A small p-value rejects the model.")
        charts = [
            fit_charts.timing(found),
            *([fit_charts.multiple(found)] if len(found.payout) else []),
        ]
        sections.append(Section(f"{name}: does the model fit?", [*charts, tests]))
    if found and fit.options["prior"]:
        movers = Grid(_movers(fit, name), _MOVERS)
        sections.append(Section(f"{name}: beside the prior", [leaning.chart(estimates), movers]))
    elif found:
        aic = "AIC beside the alternatives. Lower is better; a gap under 2 is no evidence."
        thetas = Grid(_of(fit.dependence, name), "θ by both estimators, and the test of θ = 1.")
        sections += [
            Section(
                f"{name}: dependence",
                [fit_charts.dependence(found, _of(fit.theta_profile, name)), thetas],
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


def _movers(fit: ExitFit, name: str) -> pd.DataFrame:
    return _of(fit.influence, name).head(5).rename(columns={"unit": "company"})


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
