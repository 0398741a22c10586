"""The calibration report of the fund model."""

import numpy as np
import pandas as pd

from jcurve.estimation.funds.ages import LAST_YEAR
from jcurve.estimation.funds.holdout import BASELINE, FITTED, MEDIAN_BASELINE
from jcurve.estimation.funds.result import FundFit
from jcurve.estimation.funds.value import BETA, MEAN, TOTAL
from jcurve.models.files import as_model
from jcurve.models.funds.model import POOLED, PRESET, FundModel
from jcurve.reports.charts import GREY, ORANGE, PALETTE, panels, percent_axis
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.reports.funds import lifecycle
from jcurve.reports.funds.ages import by_age
from jcurve.reports.funds.figures import band_fan, counted

_TITLES = {"paid_in": "Paid-in", "distributed": "Distributed", "nav": "NAV"}
_FUNDS_DRAWN = 120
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


@describe.register
def _(result: FundFit) -> Document:
    main, cyclic = result.main, result.model.lifecycle
    how, curves = result.model.calibration[main], result.curves()
    values, fitted = result.segments[main].terms.values, result.segments[main].terms.influence
    labels = {BETA: ("beta", ".2f"), MEAN: ("expected return", ".1%"), TOTAL: ("volatility", ".0%")}
    drawn = [main] if cyclic else result.segments
    charts = [_bands(result, name, curves[curves["segment"] == name]) for name in drawn]
    estimates = lifecycle.sections(result) if cyclic else [Section("Estimates", _estimates(result))]
    return Document(
        title="Fund model: calibration",
        subtitle=f"{counted(how.funds, 'fund')} · {how.frequency} data · as of {how.as_of}",
        headline=[
            (f"{how.funds:,}", "funds"),
            *(
                (
                    format(values[name], style),
                    f"{label}, {'fitted' if name in fitted else 'assumed'}",
                )
                for name, (label, style) in labels.items()
            ),
        ],
        findings=[
            _pace(curves[curves["segment"] == main]),
            *_held_out(result.holdout[result.holdout["segment"] == main]),
            *(lifecycle.findings(result) if cyclic else [_extensions(result, main)]),
            _assumed(result.estimates[result.estimates["segment"] == main]),
        ],
        sections=[
            Section("The funds and the model", charts),
            estimates[0],
            *by_age(result.means_by_age),
            Section("Average rates", [_rates(result)]),
            *_diagnostics(result),
            *estimates[1:],
        ],
        method=lifecycle.method(result) if cyclic else _method(result, how.method),
    )


def _pace(curves: pd.DataFrame) -> str:
    median = curves.pivot(index="age", columns="measure", values="median")
    year = min(3.0, median.index[-1])
    even = median.index[(median["distributed"] >= median["paid_in"]) & (median["paid_in"] > 0)]
    back = f"has paid it back after {even[0]:g} years" if len(even) else "never pays it all back"
    return (
        f"The typical fund has called {np.interp(year, median.index, median['paid_in']):.0%} of "
        f"its commitment after {year:g} years and {median['paid_in'].iloc[-1]:.0%} in the end, and "
        f"{back}."
    )


def _held_out(scores: pd.DataFrame) -> list[str]:
    if scores.empty:
        return ["No funds were held out, so this report does not test the model's forecasts."]
    value = scores.set_index(["model", "score", "target"])["value"]

    def both(model: str, score: str, style: str) -> str:
        return " and ".join(
            format(value[model, score, t], style) for t in ("paid_in", "distributed")
        )

    return [
        f"On {scores['funds'].max():,} funds left out of a second fit, the 90% bands for paid-in "
        f"and distributions hold {both(FITTED, 'coverage_90', '.0%')} of the reports.",
        f"The mean absolute errors are {both(FITTED, 'mae', '.3f')} of commitment. "
        f"Takahashi-Alexander's are {both(BASELINE, 'mae', '.3f')} by least squares, and "
        f"{both(MEDIAN_BASELINE, 'mae', '.3f')} when it is fitted for that very score.",
    ]


def _extensions(result: FundFit, segment: str) -> str:
    if result.options["dynamics"] == "paper":
        return "These are the paper's dynamics, without extensions."
    fitted = result.segments[segment].terms.influence
    kept = [effect for name, effect in _EFFECTS.items() if name in fitted]
    if not kept:
        return "The data asks for none of the extensions, so these are the paper's dynamics."
    return f"Beyond the paper's model, the data shows that {'; '.join(kept)}."


def _assumed(estimates: pd.DataFrame) -> str:
    assumed = estimates[estimates["source"] == "assumed"]
    names = set(assumed["part"] + "." + assumed["term"])
    gaps = {
        "the drawdown rate": "drawdown.rate",
        "the distribution rate": "distribution.rate",
        "beta": BETA,
        "the stock market": "market.mean",
        "the secondary discount, which drives LVaR": "discount.mean",
    }
    large = [text for text, name in gaps.items() if name in names]
    among = f", among them: {'; '.join(large)}" if large else ""
    return f"{len(assumed)} of {len(estimates)} terms are assumed and not fitted{among}."


def _bands(result: FundFit, segment: str, curves: pd.DataFrame) -> Chart:
    observed = result.observed(segment)
    funds = observed["fund"].unique()
    drawn = observed[observed["fund"].isin(funds[:: -(-len(funds) // _FUNDS_DRAWN)])]
    snapshot = len(funds) == len(observed)
    figure, grid = panels(3, height=3.3)
    for axes, (measure, title) in zip(grid, _TITLES.items(), strict=True):
        rows = curves[curves["measure"] == measure]
        if snapshot:
            axes.plot(observed["age"], observed[measure], ".", color=GREY, markersize=3, alpha=0.6)
        else:
            # One line with a break after each fund draws far faster than a line for each.
            breaks = np.flatnonzero(np.diff(drawn["fund"])) + 1
            lines = np.insert(drawn[["age", measure]].to_numpy(float), breaks, np.nan, axis=0)
            axes.plot(*lines.T, color=GREY, linewidth=0.4, alpha=0.4)
        band_fan(axes, rows["age"], rows)
        axes.plot(rows["age"], rows[BASELINE], "--", color=ORANGE, label="Takahashi-Alexander")
        top = 1.15 * max(np.nanquantile(np.append(observed[measure], 0), 0.99), rows["q75"].max())
        oldest = min(rows["age"].max(), observed["age"].max() + 1)
        axes.set(title=title, xlabel="Age in years", xlim=(0, oldest), ylim=(0, top or 1))
        axes.locator_params(axis="x", integer=True)
        percent_axis(axes)
    grid[0].legend(loc="lower right")
    shown = len(funds) if snapshot else drawn["fund"].nunique()
    return Chart(
        figure,
        f"Segment {segment}, as shares of commitment. Grey: {shown:,} of the {len(funds):,} funds. "
        "Blue: the model, for a new fund in an unknown market.",
    )


def _estimates(result: FundFit) -> list[Grid]:
    paper = as_model(PRESET, FundModel).terms(POOLED)
    table = result.estimates.assign(term=result.estimates["part"] + "." + result.estimates["term"])
    table = table.assign(paper=table["term"].map(paper))
    first = ["segment"] * (len(result.segments) > 1)
    fitted, assumed = (table[table["source"] == source] for source in ("fitted", "assumed"))
    columns = [*first, "term", "estimate", "std_error", "paper", "note"]
    assumed = assumed[[*first, "term", "estimate", "note"]]
    return [
        Grid(fitted[columns], "Fitted terms, beside Buchner's (2017).", max_rows=200),
        Grid(assumed.rename(columns={"estimate": "value"}), "Assumed terms.", max_rows=200),
    ]


def _rates(result: FundFit) -> Chart:
    # Later years rest on the few simulated funds that still hold something.
    rates = result.rates().query(f"year <= {LAST_YEAR}")
    sizes = {name: result.model.calibration[name].funds for name in result.segments}
    figure, grid = panels(2, height=2.5)
    shown = sorted(sizes, key=sizes.__getitem__, reverse=True)[: len(PALETTE)]
    titles = {"drawdown": "Calls over undrawn commitment", "distribution": "Distributions over NAV"}
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        for segment, rows in rates[rates["segment"].isin(shown)].groupby("segment"):
            axes.plot(rows["year"], rows[column], label=str(segment))
        axes.set(title=title, xlabel="Year of the fund's life", ylim=(0, None))
        axes.locator_params(axis="x", integer=True)
        percent_axis(axes)
    if rates["segment"].nunique() > 1:
        grid[0].legend()
    cut_off = (
        " A rate is cut off at zero, so a high volatility raises its average: read these, and not "
        "the rate term alone, as the pace."
    )
    caption = "The model's yearly rates with all terms together. rates.csv has every segment."
    return Chart(figure, caption + cut_off * (not result.model.lifecycle))


def _diagnostics(result: FundFit) -> list[Section]:
    sections = []
    if len(scores := result.holdout):
        keys = ["segment", "target", "score"]
        table = scores.pivot(index=keys, columns="model", values="value").reset_index()
        caption = (
            "Each held-out fund's whole life is forecast from its birth. Errors are shares of "
            "commitment. holdout.csv has the standard errors."
        )
        shown = table[table["score"] != "mae_above_fitted"]
        sections.append(Section("Funds held out", [Grid(shown, caption)]))
    if len(returns := result.nav_returns()):
        caption = "NAV returns as reported, and corrected. Capped returns were below −100% or huge."
        sections.append(Section("Stale NAVs", [Grid(returns, caption)]))
    return sections


def _method(result: FundFit, method: str) -> list[str]:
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
        f"The model is that of Buchner (2017), under {result.model.shocks} shocks. {rates[method]}",
        *([_CYCLE_METHOD] if result.model.has_cycles else []),
        "Beta is the sum of the slopes of NAV returns on the market's returns over the period and "
        "the year before, and volatility includes the returns' autocovariances, because stale NAVs "
        "spread one shock over several reports. An index without dividends puts them into alpha.",
        f"Standard errors come from {errors} of whole funds and of the market's quarters, each "
        "refitted by one Newton step. They leave out shocks that funds share beyond the market.",
    ]
