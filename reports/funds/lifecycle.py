"""What the reports say of the life-cycle model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jcurve.estimation.funds.terms import BETA, MEAN, OWN
from jcurve.models.funds.model import FundModel
from jcurve.reports.charts import BLUE, GREY, ORANGE, panels, percent_axis
from jcurve.reports.document import Chart, Grid, Section

if TYPE_CHECKING:
    from jcurve.estimation.funds.result import FundFit

_MAIN_TERMS = {
    "drawdown.rate": "Peak call rate",
    "distribution.rate": "Distribution rate at six years",
    MEAN: "Expected return",
    BETA: "Beta",
    OWN: "A fund's own volatility",
    "strategy.volatility": "The strategy's volatility",
}
_OVERVIEW = dict.fromkeys(["call_rate", "payout_rate", "return", "strategy_vol"], ".1%")
_COLUMNS = ["term", "estimate", "std_error", "prior", "own_estimate", "own_weight", "note"]
_SPEEDS = {"drawdown_cycle": "calls", "distribution_cycle": "distributions"}
_LAGGING = "NAV is as it will be reported. True value adds what reports have yet to show."
_BY_STRATEGY = "Those of one strategy also share a shock to value, which does not diversify away."
RATES_NOTE = ""
DRAWS_EACH_SEGMENT = False


def simulated(model: FundModel) -> tuple[str, str, str]:
    """For a simulation's method: what funds follow, what NAVs mean, and what else funds share."""
    return model.title, _LAGGING, f" {_BY_STRATEGY}"


def _named(result: FundFit) -> pd.DataFrame:
    """The estimates of the segment that has all the funds, by the term's whole name."""
    rows = result.estimates[result.estimates["segment"] == result.main]
    return rows.assign(term=rows["part"] + "." + rows["term"]).set_index("term", drop=False)


def _has_prior(result: FundFit) -> bool:
    return bool(result.options["prior"] != "none")


def findings(result: FundFit) -> list[str]:
    """Whose figures these are, and where the cycles stand."""
    weights, terms = _named(result)["own_weight"], result.model.terms(result.main)
    rest = result.options["prior"] if _has_prior(result) else "loose starting values"
    paces = []
    for part, flows in _SPEEDS.items():
        size, level, error = (terms[f"{part}.{x}"] for x in ("volatility", "level", "level_error"))
        pace = np.exp(size * level - size**2 * (1 - error**2) / 2)
        paces.append(f"{flows} run at {pace:.0%}")
    return [
        f"These funds have a weight of {weights['drawdown.rate']:.0%} in the call rate, "
        f"{weights['distribution.rate']:.0%} in the distribution rate and {weights[MEAN]:.0%} in "
        f"the expected return. The rest comes from {rest}.",
        f"Today {' and '.join(paces)} of their long-run pace. Forecasts start there, and return "
        "to that pace over a few years.",
    ]


def sections(result: FundFit) -> list[Section]:
    """The main terms by segment, what they lean on, and then all terms."""
    counts = {name: result.model.calibration[name].funds for name in result.segments}
    overview = result.overview()
    overview.insert(2, "funds", overview["segment"].map(counts))
    caption = (
        "The strategy that each fund_type was taken for, and its yearly rates. own_weight is the "
        "funds' share in the distribution rate."
    )
    formats = _OVERVIEW | {"beta": ".2f", "own_weight": ".0%"}
    named = _named(result).reset_index(drop=True)
    fitted = named["source"] == "fitted"
    return [
        Section("Estimates", [Grid(overview, caption, formats), _leaning(result)]),
        Section(
            "All terms",
            [
                Grid(
                    named.loc[fitted, _COLUMNS],
                    f"Fitted terms of segment {result.main}. estimates.csv has every segment's.",
                    {"own_weight": ".0%"},
                ),
                Grid(named.loc[~fitted, ["term", "estimate", "note"]], "Assumed terms."),
            ],
        ),
    ]


def _leaning(result: FundFit) -> Chart:
    named = _named(result)
    marks = {
        "Prior" if _has_prior(result) else "Start": ("prior", "prior_error", GREY),
        "Own data": ("own_estimate", "own_error", ORANGE),
        "Result": ("estimate", "std_error", BLUE),
    }
    figure, grid = panels(3, 2, height=1.25)
    for axes, (name, title) in zip(grid, _MAIN_TERMS.items(), strict=True):
        row = named.loc[name]
        for place, (value, error, color) in enumerate(marks.values()):
            margin = 1.96 * np.nan_to_num(np.asarray(row[error], float))
            axes.errorbar(row[value], place, xerr=margin, fmt="o", color=color, markersize=4)
        axes.set(title=title, yticks=range(3), yticklabels=list(marks), ylim=(2.6, -0.6))
        axes.locator_params(axis="x", nbins=4)
        if name != BETA:
            percent_axis(axes, "x")
    return Chart(
        figure,
        "With 95% intervals. The result weighs the other two by their precision. Own data has no "
        "mark where the funds say too little.",
    )


def method(result: FundFit) -> list[str]:
    """How the model was fitted."""
    prior = (
        f"Each term leans on {result.options['prior']}, whose error is widened for the differences "
        "between investors."
        if _has_prior(result)
        else "There is no prior: loose starting values only keep each term in a sensible range."
    )
    return [
        "As in Buchner (2017), calls are a share of what is undrawn and distributions a share of "
        "NAV. Here both rates follow the fund's age and its own recent pace, flows come in lumps, "
        "exits bring gains, and returns have heavy tails. All funds share the stock market and "
        "cycles in both flows, and those of one strategy a further shock to value.",
        "Each fund's history is cut into stretches of about a year. The mean flows and gains are "
        "fitted by quasi-likelihood, with a shared shock for each strategy and year (Breslow and "
        "Clayton 1993), and the surprises by likelihood. Recent years count for more. Returns are "
        "those of reported NAVs, and beta includes what they show late.",
        f"{prior} Standard errors are those of the posterior, and allow for the shared shocks. "
        "They leave out the method's own bias, so the intervals are too narrow, most of all for "
        "the terms that shape flows by age and size: see docs/funds-evidence.md. "
        "own_weight is the share of the prior's variance that the funds remove.",
    ]
