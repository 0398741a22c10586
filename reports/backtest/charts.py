"""The figures of the validation report."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jcurve.models.funds.model import POOLED
from jcurve.reports.charts import BLUE, GREEN, GREY, ORANGE, RED, fan, panels, percent_axis
from jcurve.reports.document import Chart
from jcurve.validation.cases import FITTED, PORTFOLIO, REALISED
from jcurve.validation.result import Backtest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PARAMETERS, _MOST_HORIZONS = 16, 4
# The life-cycle dynamics have too many terms to draw them all.
_MAIN_TERMS = r"\.(?:rate|alpha|beta|expected_return|uplift|\w*volatility)$"


def plural(target: str, first: bool = False) -> str:
    """A target's name in a sentence, or as its `first` word."""
    name = "NAVs" if target == "nav" else f"{target.removesuffix('s')}s"
    return name[0].upper() + name[1:] if first else name


def _dates(axes: "Axes", origins: "pd.Series[pd.Timestamp]") -> "pd.Series[float]":
    """Label a panel of shares by origin, and give each origin's place."""
    when = origins.dt.year + origins.dt.month / 12 - 1 / 12
    every = -(-len(when) // 5)
    axes.set_xticks(when[::every], origins.dt.strftime("%Y-%m")[::every])
    axes.set_xlabel("Origin")
    percent_axis(axes)
    return when


def var_record(result: Backtest) -> Chart:
    """The whole portfolio's VaR at each origin, and the loss that followed."""
    rows = result.var_history[result.var_history["fund_type"] == POOLED]
    rows = rows[rows["horizon"] == rows["horizon"].min()]
    figure, (axes,) = panels(height=2.6)
    for (level, own), color in zip(rows.groupby("level"), (RED, BLUE), strict=True):
        when = _dates(axes, own["origin"])
        axes.plot(when, own["var"], color=color, label=f"VaR at {level:.0%}")
    axes.plot(when, own["loss"], "o", color=ORANGE, label="Loss that followed")
    axes.margins(y=0.25)
    axes.legend(ncols=3, loc="upper left")
    return Chart(
        figure,
        f"Reported losses over {rows['horizon'].min():g} year(s), as shares of NAV. A dot above a "
        "line is a breach, and one below zero a gain.",
    )


def track_record(result: Backtest) -> Chart:
    """The portfolio's forecast band at each origin, and what happened."""
    rows = result.portfolio[result.portfolio["horizon"] == result.portfolio["horizon"].min()]
    targets = [(name, own) for name, own in rows.groupby("target") if FITTED in set(own["model"])]
    figure, grid = panels(min(len(targets), 2), -(-len(targets) // 2), height=2.7)
    for axes, (target, own) in zip(grid, targets, strict=False):
        fitted, realised = (own[own["model"] == name] for name in (FITTED, REALISED))
        when = _dates(axes, fitted["origin"])
        fan(axes, when, fitted["p50"], [("90% band", fitted["p05"], fitted["p95"])])
        if len(realised):
            axes.plot(when, realised["p50"], "--", color=GREEN, label="Median, market known")
        axes.plot(when, fitted["outcome"], "o", color=ORANGE, label="What happened")
        axes.set_title(f"{plural(str(target).removeprefix(PORTFOLIO), True)}, whole portfolio")
        low, high = min(axes.get_ylim()[0], 0), axes.get_ylim()[1]
        axes.set_ylim(low, high + 0.35 * (high - low))
    grid[0].legend(ncols=2, loc="upper left")
    return Chart(
        figure,
        f"The {rows['horizon'].min():g}-year forecast made at each origin, per unit of size. Nine "
        "dots in ten should lie in the band.",
    )


def pit_histograms(result: Backtest) -> Chart:
    """Where in its forecast distribution each outcome fell."""
    rows = result.pit[
        (result.pit["model"] == FITTED) & ~result.pit["target"].str.startswith(PORTFOLIO)
    ]
    targets, horizons = sorted(set(rows["target"])), sorted(set(rows["horizon"]))[:_MOST_HORIZONS]
    figure, grid = panels(len(horizons), len(targets), height=1.7 if len(targets) < 3 else 1.3)
    for axes, (target, horizon) in zip(
        grid, pd.MultiIndex.from_product([targets, horizons]), strict=True
    ):
        own = rows[(rows["target"] == target) & (rows["horizon"] == horizon)]
        axes.bar(own["lower"] + 0.05, own["share"], 0.092)
        axes.axhline(0.1, color=ORANGE, linewidth=1.2)
        axes.set(title=f"{plural(target, True)}, {horizon:g}-year", xlim=(0, 1))
        axes.set_ylim(0, 1.05 * rows["share"].max())
        percent_axis(axes)
    return Chart(
        figure,
        "The rank of each outcome within its forecast (PIT). Flat is right. A U means bands that "
        "are too narrow; a tall bar on the right means outcomes above the forecast.",
    )


def stability(result: Backtest) -> Chart:
    """Each estimate over the origins, for the segment fitted most often."""
    segment = result.stability["segment"].mode().iloc[0]
    rows = result.stability[result.stability["segment"] == segment]
    names = rows["part"] + "." + rows["term"]
    if result.family == "funds" and names.nunique() > _MOST_PARAMETERS:
        rows = rows[names.str.contains(_MAIN_TERMS)]
    rows = rows[rows["std_error"].notna()] if result.options.get("dynamics") == "marks" else rows
    groups = list(rows.groupby(names, sort=False))[:_MOST_PARAMETERS]
    figure, grid = panels(4, -(-len(groups) // 4), height=1.35)
    for axes, (name, own) in zip(grid, groups, strict=False):
        when, value = own["origin"].dt.year, own["estimate"]
        margin = 1.96 * np.nan_to_num(own["std_error"])
        axes.fill_between(when, value - margin, value + margin, color=GREY, alpha=0.2, linewidth=0)
        axes.plot(when, value, color=BLUE, marker=".", markersize=4)
        axes.set_title(str(name), fontsize=7.5, fontweight="normal")
        axes.tick_params(labelsize=7)
        axes.set_xticks(sorted({when.min(), when.max()}))
    for axes in grid[len(groups) :]:
        axes.set_visible(False)
    return Chart(figure, f"Estimates of segment {segment} at each origin, with 95% intervals.")
