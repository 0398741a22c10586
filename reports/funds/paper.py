"""What the reports say of the paper's model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jcurve.models.files import as_model
from jcurve.models.funds.model import POOLED, PRESET, FundModel
from jcurve.reports.document import Grid, Section

if TYPE_CHECKING:
    from jcurve.estimation.funds.result import FundFit

RATES_NOTE = (
    " A rate is cut off at zero, so a high volatility raises its average: read these, and not the "
    "rate term alone, as the pace."
)
DRAWS_EACH_SEGMENT = True
_CYCLE_METHOD = (
    "A cycle multiplies a rate for all funds at once. It is fitted to the gaps between the "
    "funds' pooled rate and their copies' on each report date, and simulations start "
    "from its level today. The bands and held-out scores here leave it out."
)
_EFFECTS = {
    "drawdown.memory": "fast or slow calling lasts",
    "drawdown.limit": "funds do not end at their commitment on average",
    "drawdown.limit_spread": "final paid-in varies between funds",
    "distribution.memory": "fast or slow distributing lasts",
    "distribution.wait": "funds wait before they first distribute",
    "drawdown_cycle.volatility": "all funds share a cycle in calls",
    "distribution_cycle.volatility": "all funds share a cycle in distributions",
}


def simulated(model: FundModel) -> tuple[str, str, str]:
    """For a simulation's method: what funds follow, what NAVs mean, and what else funds share."""
    return f"Buchner (2017) under {model.shocks} shocks", "NAVs are taken as true values.", ""


def findings(result: FundFit) -> list[str]:
    """Which extensions the data asked for."""
    if result.options["dynamics"] == "paper":
        return ["These are the paper's dynamics, without extensions."]
    fitted = result.segments[result.main].terms.influence
    kept = [effect for name, effect in _EFFECTS.items() if name in fitted]
    if not kept:
        return ["The data asks for none of the extensions, so these are the paper's dynamics."]
    return [f"Beyond the paper's model, the data shows that {'; '.join(kept)}."]


def sections(result: FundFit) -> list[Section]:
    """The terms, beside the paper's."""
    paper = as_model(PRESET, FundModel).terms(POOLED)
    table = result.estimates.assign(term=result.estimates["part"] + "." + result.estimates["term"])
    table = table.assign(paper=table["term"].map(paper))
    first = ["segment"] * (len(result.segments) > 1)
    fitted, assumed = (table[table["source"] == source] for source in ("fitted", "assumed"))
    columns = [*first, "term", "estimate", "std_error", "paper", "note"]
    assumed = assumed[[*first, "term", "estimate", "note"]]
    grids = [
        Grid(fitted[columns], "Fitted terms, beside Buchner's (2017).", max_rows=200),
        Grid(assumed.rename(columns={"estimate": "value"}), "Assumed terms.", max_rows=200),
    ]
    return [Section("Estimates", grids)]


def method(result: FundFit) -> list[str]:
    """How the model was fitted."""
    how = result.model.calibration[result.main].method
    rates = {
        "likelihood": "Each quarter's rate is a normal variable, cut off at zero, whose variance "
        "grows with age. Its likelihood is maximised, given the market's return in that quarter.",
        "moments": "Every fund is copied many times, with its own age, report dates and market "
        "history. The rates are those at which the copies match the funds in the mean and spread, "
        "by age, of cumulative flows and of each period's rate. An extension is kept only if it "
        "lies three standard errors from the paper's value.",
    }
    errors = (
        f"{result.options['resamples']:,} resamples"
        if result.options["resamples"]
        else "the limit of many resamples"
    )
    return [
        f"The model is that of Buchner (2017), under {result.model.shocks} shocks. {rates[how]}",
        *([_CYCLE_METHOD] if result.model.has_cycles else []),
        "Beta is the sum of the slopes of NAV returns on the market's returns over the period and "
        "the year before, and volatility includes the returns' autocovariances, because stale NAVs "
        "spread one shock over several reports. An index without dividends puts them into alpha.",
        f"Standard errors come from {errors} of whole funds and of the market's quarters, each "
        "refitted by one Newton step. They leave out shocks that funds share beyond the market.",
    ]
