"""The figures of the marks model's calibration report."""

import numpy as np
import pandas as pd

from jcurve.models.marks.model import MarksSegment
from jcurve.reports.charts import BLUE, GREY, ORANGE, panels, percent_axis
from jcurve.reports.document import Chart

_FEWEST_YEARS_AT_RISK = 10
_MOST_EVENTS = 5


def returns(quarters: pd.DataFrame, segment: MarksSegment) -> Chart:
    """The ledger's return in each year beside the market's, and what the model expects."""
    logs = pd.DataFrame(np.log1p(quarters[["ledger_return", "market_return"]].clip(lower=-0.99)))
    years = pd.DataFrame(np.expm1(logs.groupby(quarters["date"].dt.year).sum(min_count=1)))
    figure, (axes,) = panels(height=2.7)
    axes.bar(years.index - 0.2, years["ledger_return"], 0.4, color=BLUE, label="These deals")
    axes.bar(years.index + 0.2, years["market_return"], 0.4, color=GREY, label="Stocks")
    axes.axhline(segment.value.mean_return, color=ORANGE, linestyle="--", label="Expected from now")
    axes.set_title("Return in each calendar year")
    axes.locator_params(axis="x", integer=True)
    percent_axis(axes)
    axes.legend(ncols=3)
    return Chart(
        figure,
        "The return on all marks, with exits at their price, or at the last mark if that is "
        "undisclosed. The first and last years may be part years.",
    )


def rates(tables: dict[str, pd.DataFrame], events: list[str]) -> Chart:
    """Each event's yearly rate, observed and fitted, by age and by calendar year."""
    events = events[:_MOST_EVENTS]
    figure, grid = panels(len(events), 2, height=2.0)
    cells = [(key, event) for key in ("age", "year") for event in events]
    for axes, (key, event) in zip(grid, cells, strict=True):
        rows = tables[f"by_{key}"]
        rows = rows[rows["event"] == event]
        rows = rows[
            rows["years_at_risk"] >= min(_FEWEST_YEARS_AT_RISK, rows["years_at_risk"].max())
        ]
        seen, due = (rows[name] / rows["years_at_risk"] for name in ("observed", "expected"))
        axes.plot(rows[key], due, color=BLUE, label="Fitted")
        axes.plot(rows[key], seen, "o", color=ORANGE, markersize=3.5, label="Observed")
        axes.set_title(f"{event.replace('_', ' ')}, by {key}")
        axes.set_ylim(bottom=0)
        axes.locator_params(axis="x", integer=True, nbins=4)
        percent_axis(axes)
    grid[0].legend()
    return Chart(
        figure,
        "Events a year per deal held. By calendar year the line leaves out the cycle, so the gaps "
        "are the swings that the cycle describes.",
    )
