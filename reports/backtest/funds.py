"""What the validation report adds for funds: the budget, the nowcast, pacing and whole lives."""

import numpy as np
import pandas as pd

from jcurve.reports.charts import ORANGE, fan, panels, percent_axis
from jcurve.reports.document import Chart, Grid, Section
from jcurve.validation.cases import FITTED
from jcurve.validation.funds.decisions import built_over_planned, nowcast_errors
from jcurve.validation.funds.totals import TO_DATE
from jcurve.validation.result import Backtest

_ORIGINS_DRAWN = 3


def over_the_years(result: Backtest) -> list[Section]:
    """The sections for which the back-test has cases."""
    sections = []
    if len(result.total_scores):
        blocks: list[str | Chart | Grid] = [_net_cash(result.totals), _scores(result.total_scores)]
        sections.append(Section("The whole portfolio over the years", blocks))
    if blocks := _decisions(result):
        sections.append(Section("Nowcast, pacing and whole lives", blocks))
    return sections


def _net_cash(totals: pd.DataFrame) -> Chart:
    rows = totals[(totals["target"] == "net_cash") & (totals["span"] == TO_DATE)]
    origins = pd.DatetimeIndex(rows["origin"].unique())
    drawn = origins[np.unique(np.arange(_ORIGINS_DRAWN) * len(origins) // _ORIGINS_DRAWN)]
    figure, grid = panels(len(drawn), height=2.6)
    for axes, origin in zip(grid, drawn, strict=True):
        own = rows[(rows["origin"] == origin) & (rows["model"] == FITTED)]
        fan(axes, own["horizon"], own["mean"], [("90% band", own["p05"], own["p95"])], "Mean")
        axes.plot(own["horizon"], own["outcome"], ".", color=ORANGE, label="What happened")
        axes.set(title=f"From {origin:%B %Y}", xlabel="Years")
        percent_axis(axes)
    grid[0].legend(loc="upper left")
    return Chart(figure, "Net cash so far, over the NAV at the origin, of the funds held then.")


def _scores(scores: pd.DataFrame) -> Grid:
    keys = ["target", "horizon"]
    table = scores[scores["model"] == FITTED].set_index(keys).drop(columns="model")
    others = scores[scores["model"] != FITTED].pivot(index=keys, columns="model", values="error")
    table = table.join(others.rename(columns=lambda name: name.replace("_alexander", "")))
    caption = (
        "The error and bias of the mean forecast over the NAV at the origin, and on the right the "
        "errors of simple rules. The horizon 0.25 stands for each quarter of the first year."
    )
    formats = dict.fromkeys(table.columns.drop("cases"), ".1%") | {"horizon": "g"}
    return Grid(table.reset_index(), caption, formats, max_rows=len(table))


def _decisions(result: Backtest) -> list[str | Chart | Grid]:
    blocks: list[str | Chart | Grid] = []
    if len(result.nowcasts):
        errors = nowcast_errors(result.nowcasts)
        blocks.append(
            f"A quarter after each of {len(result.nowcasts)} origins, the nowcast missed the NAV "
            f"that was then reported by {errors['nowcast']:.1%} on average. The NAV as last "
            f"reported missed it by {errors['last_reported']:.1%}."
        )
    if len(result.plans):
        built = built_over_planned(result.plans)
        blocks.append(
            "At each origin, pacing planned the commitments that build a target NAV from nothing. "
            f"Laid on the vintages that followed, they built {built.mean():.0%} of the planned "
            f"NAV on average from the fourth year on, and {built.min():.0%} to {built.max():.0%} "
            "in single years. An investor who plans afresh each year would come closer."
        )
    if len(result.lifetimes):
        caption = (
            "Funds that began over ten years ago: their median total value over paid-in, and the "
            "share below 1. The model is that of the last origin, so it may have seen these funds."
        )
        formats = {"loss_real": ".0%", "loss_model": ".0%", "tvpi_real": ".2f", "tvpi_model": ".2f"}
        blocks.append(Grid(result.lifetimes, caption, formats))
    return blocks
