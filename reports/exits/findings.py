"""What the calibration report of the paper's model says first."""

import math

import pandas as pd

from jcurve.estimation.deals.proportional import failing
from jcurve.estimation.exits.kit import SIZE
from jcurve.estimation.exits.result import ExitFit
from jcurve.estimation.exits.rivals import INDEPENDENCE, JOINTLY, better_forms
from jcurve.reports.document import p_value
from jcurve.reports.exits import leaning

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
_STRICT = 0.01  # the level of the tests of fit


def of_segment(table: pd.DataFrame, segment: str) -> pd.DataFrame:
    """One segment's rows of a table."""
    return table[table["segment"] == segment].drop(columns="segment")


def findings_of(fit: ExitFit, name: str) -> list[str]:
    """The findings on one segment."""
    estimates = of_segment(fit.estimates, name)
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
    findings = [f"{pace} {timing} {_ranking(fit, name)}"]
    if len(groups):
        losses = 1 - (groups["observed"] * groups["companies"]).sum() / groups["companies"].sum()
        findings.append(f"{losses:.0%} of the exits in the sample paid nothing. {mean}")
    if not fit.options["prior"]:
        findings.append(_dependence(of_segment(fit.dependence, name), found.comparison))
    hazards = of_segment(fit.proportional_hazards, name)
    doubts = [_verdict(found.tests), _changing(hazards), _rivals(found.comparison)]
    return [text for text in (weights, *findings, cycle, *doubts) if text]


def _ranking(fit: ExitFit, name: str) -> str:
    return (
        f"Of two deals of one age, the model picks the one that exits first "
        f"{fit.concordance[name]:.0%} of the time (concordance); a coin gets 50%."
    )


def _changing(hazards: pd.DataFrame) -> str:
    failed = failing(hazards, _STRICT)
    named = [f"{term} ({p_value(p)})" for term, p in failed[["term", "p_value"]].to_numpy()]
    return (
        f"Hazards are not proportional in {' or '.join(named)}: the effect changes with age."
        * bool(named)
    )


def _rivals(comparison: pd.DataFrame) -> str:
    return " ".join(
        f"The {' '.join(option.strip('-').split()[::-1])} fits {part} better, by {lead:.0f} points "
        f"of AIC: try {option}."
        for part, (option, lead) in better_forms(comparison).items()
    )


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


def _dependence(table: pd.DataFrame, comparison: pd.DataFrame) -> str:
    two_step, joint = table.iloc[0], table.iloc[-1]
    if joint["status"] == "ran away":
        return (
            f"The link between long waits and small multiples cannot be measured here: θ is "
            f"{two_step['theta']:.2f} in two steps, which understates it, and the joint fit ran "
            f"away to {joint['theta']:.3g}."
        )
    copulas = comparison[comparison["part"] == "copula"].set_index("model")["aic"]
    strength = "weak" if joint["theta"] > 1 else "absent"
    if joint["p_value"] < 0.05:
        # Clear only if AIC agrees, and the margin is not so wrong that θ may stand in for it.
        agreed = copulas.min() < copulas[INDEPENDENCE] - 2 and SIZE not in better_forms(comparison)
        strength = "clear" if agreed else "mixed"
    held = copulas.drop(JOINTLY, errors="ignore").idxmin() == INDEPENDENCE
    return (
        f"Beyond the terms of the mean, the evidence that long waits go with small multiples is "
        f"{strength} ({p_value(joint['p_value'])}). θ is "
        f"{two_step['theta']:.2f} in two steps, which understates it, and {joint['theta']:.2f} "
        f"± {joint['std_error']:.2f} jointly; 1 means no link."
        + " With the margin held fixed, AIC prefers independence."
        * held
    )


def _verdict(tests: pd.DataFrame) -> str:
    failed = tests[tests["p_value"] < _STRICT]
    if failed.empty:
        tested = "timing, payout and the multiple's shape" if len(tests) > 2 else "timing"
        return f"The tests of {tested} find no misfit at the 1% level."
    parts = [f"{part} ({p_value(p)})" for part, p in failed[["part", "p_value"]].to_numpy()]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"These tests reject the fit: {listed}. See the figures before you use the model."
