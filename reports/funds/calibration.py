"""The calibration report of the fund model."""

import numpy as np
import pandas as pd

from jcurve.estimation.funds.ages import LAST_YEAR
from jcurve.estimation.funds.holdout import BASELINE, FITTED, MEDIAN_BASELINE
from jcurve.estimation.funds.result import FundFit
from jcurve.estimation.funds.terms import BETA, MEAN, TOTAL
from jcurve.reports.charts import GREY, ORANGE, PALETTE, panels, percent_axis
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.reports.funds.ages import by_age
from jcurve.reports.funds.figures import band_fan, counted, wording_of

_TITLES = {"paid_in": "Paid-in", "distributed": "Distributed", "nav": "NAV"}
_FUNDS_DRAWN = 120


@describe.register
def _(result: FundFit) -> Document:
    main, own = result.main, wording_of(result.model)
    how, curves = result.model.calibration[main], result.curves()
    values, fitted = result.segments[main].terms.values, result.segments[main].terms.influence
    labels = {BETA: ("beta", ".2f"), MEAN: ("expected return", ".1%"), TOTAL: ("volatility", ".0%")}
    drawn = result.segments if own.DRAWS_EACH_SEGMENT else [main]
    charts = [_bands(result, name, curves[curves["segment"] == name]) for name in drawn]
    estimates = own.sections(result)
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
            *own.findings(result),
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
        method=own.method(result),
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
    caption = "The model's yearly rates with all terms together. rates.csv has every segment."
    return Chart(figure, caption + wording_of(result.model).RATES_NOTE)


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
