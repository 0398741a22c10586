"""Warnings about a segment's sample, and about what the paper's model cannot describe."""

import pandas as pd

from jcurve.data.exits.deals import Deals
from jcurve.estimation.deals.proportional import failing
from jcurve.estimation.exits.diagnostics import PROPORTIONAL, Diagnostics
from jcurve.estimation.exits.rivals import better_forms
from jcurve.estimation.exits.sample import KNOWN_LATE, SEEN_LATE
from jcurve.models.exits.terms import EQUITY_MULTIPLE

_CLEARLY_WRONG = 0.01
_MOST_BETWEEN = 0.1
_MISFIT = {
    "timing by age": "Exits by age depart from the fitted curve",
    "timing by year": "Exits vary by calendar year more than the model allows; try --cycle",
    "payout": "The shares that paid depart from the predicted ones",
    "mean and dispersion": "The multiples do not have the fitted distribution's shape",
}


def sample_doubts(sample: pd.DataFrame, evidence: Diagnostics | None) -> list[str]:
    """Warnings about the sample, and about parts that clearly do not fit it."""
    doubts = []
    counts = sample.groupby("step")["count"].sum()
    used = sample.loc[(sample["part"] == "multiple") & (sample["step"] == "used"), "count"].sum()
    if used and (undisclosed := int(counts.get("left out: proceeds undisclosed", 0))):
        doubts.append(
            f"{undisclosed:,} exits are left out of the multiple because their proceeds are "
            "undisclosed. Quiet prices tend to be low, so the multiple may be too high."
        )
    if late := int(counts.get(SEEN_LATE, 0)):
        doubts.append(
            f"The market series does not cover the first part of {late:,} deals; they count only "
            "from where it has every month."
        )
    if late := int(counts.get(KNOWN_LATE, 0)):
        doubts.append(f"{late:,} deals count for timing only from when their covariates are given.")
    if evidence is not None:
        wrong = evidence.tests[evidence.tests["p_value"] < _CLEARLY_WRONG]
        changing = " and ".join(failing(evidence.proportional_hazards, 0.05)["term"]) or "a term"
        said = _MISFIT | {
            PROPORTIONAL: f"Hazards are not proportional: the effect of {changing} changes with age"
        }
        doubts += [
            f"{said[part]} (p {'< 0.001' if p < 0.001 else f'= {p:.3f}'})."
            for part, p in zip(wrong["part"], wrong["p_value"], strict=True)
        ]
        doubts += [
            f"{option} fits {part} better, by {lead:.0f} points of AIC."
            for part, (option, lead) in better_forms(evidence.comparison).items()
        ]
    return doubts


def beyond_the_model(deals: Deals, segment: pd.DataFrame, estimates: pd.DataFrame) -> list[str]:
    """Warnings about market slopes of the wrong sign, and about cash before the exit."""
    doubts, has_marks = [], not deals.quarters.empty
    slopes = estimates[(estimates["term"] == EQUITY_MULTIPLE) & (estimates["part"] != "dispersion")]
    if parts := list(slopes.loc[slopes["estimate"] < 0, "part"]):
        remedy = "--dynamics marks" if has_marks else "--prior preset:tausch-2022"
        doubts.append(
            f"The market slope of {' and '.join(parts)} has the wrong sign: the fit pays more when "
            f"stocks fall. It probably stands in for time. Fit with {remedy}, or take "
            f"{EQUITY_MULTIPLE} out with --formula."
        )
    if has_marks:
        rows = deals.quarters.join(segment[["end", "exited"]], on="deal", how="inner")
        flows = rows[["contribution", "distribution"]].clip(lower=0)
        before_exit = ~rows["exited"] | (3 * rows["quarter"] + 3 < rows["end"])
        between = flows[before_exit & rows["deal"].duplicated()].sum() / flows.sum()
        words = {
            "contribution": "of the money invested came as follow-ons",
            "distribution": "of the cash came before the exit",
        }
        if moved := [f"{between[n]:.0%} {words[n]}" for n in words if between[n] > _MOST_BETWEEN]:
            doubts.append(
                f"{', and '.join(moved)}. The paper's model has no cash between entry and exit, so "
                "it gets the timing of cash wrong. Fit with --dynamics marks."
            )
    return doubts
