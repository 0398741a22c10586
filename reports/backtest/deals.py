"""What the validation report adds when both models of deals were scored."""

import numpy as np
import pandas as pd

from jcurve.reports.charts import BLUE, GREEN, ORANGE, panels, percent_axis
from jcurve.reports.document import Chart, Grid, Section
from jcurve.validation.cases import FITTED, PORTFOLIO
from jcurve.validation.result import Backtest

_TARGETS = {"distribution": "Cash", "contribution": "Follow-ons", "nav": "Marks at the end"}
_COLORS = {"paper": GREEN, "marks": BLUE}


def side_by_side(result: Backtest) -> list[Section]:
    """Each dynamics' bands for the whole portfolio, and its ranking of the deals."""
    if "auc" not in set(result.scores["score"]):
        return []
    names = {"paper": "paper", "marks": "marks", FITTED: result.options["dynamics"]}
    rows = result.portfolio.assign(
        dynamics=result.portfolio["model"].map(names),
        target=result.portfolio["target"].str.removeprefix(PORTFOLIO).map(_TARGETS),
    ).dropna(subset=["dynamics", "target"])
    rows = rows.assign(
        held=rows["outcome"].between(rows["p05"], rows["p95"]),
        error=(rows["p50"] - rows["outcome"]).abs(),
    )
    table = rows.groupby(["horizon", "target", "dynamics"], as_index=False).agg(
        origins=("held", "size"),
        inside_the_band=("held", "sum"),
        mean_forecast=("mean", "mean"),
        mean_outcome=("outcome", "mean"),
        mae=("error", "mean"),
    )
    ranks = result.scores[result.scores["score"] == "auc"].dropna(subset="value")
    ranks = ranks.assign(dynamics=ranks["model"].map(names)).dropna(subset="dynamics")
    aucs = ranks.pivot(index=["horizon", "target"], columns="dynamics", values="value")
    blocks: list[Chart | Grid] = [
        _bands(rows[rows["horizon"] == rows["horizon"].min()]),
        Grid(
            table,
            "The whole portfolio, per unit of its NAV at the origin. The paper's model "
            "forecasts no follow-ons and no marks.",
            {"horizon": "g"},
        ),
        Grid(
            aucs.reset_index().rename_axis(columns=None),
            "AUC: how often a deal that had the event was ranked above one that had not. 0.5 is a "
            "coin's. The paper's model has no routes, and ranks by the chance of any exit.",
            {"horizon": "g"},
        ),
    ]
    return [Section("The two dynamics side by side", blocks)]


def _bands(rows: pd.DataFrame) -> Chart:
    targets = [name for name in _TARGETS.values() if name in set(rows["target"])]
    figure, grid = panels(len(targets), height=2.6)
    origins = pd.DatetimeIndex(rows["origin"].unique()).sort_values()
    for axes, target in zip(grid, targets, strict=True):
        for shift, (name, color) in zip((-0.14, 0.14), _COLORS.items(), strict=True):
            own = rows[(rows["target"] == target) & (rows["dynamics"] == name)]
            places = origins.get_indexer(pd.Index(own["origin"]))
            axes.vlines(
                places + shift, own["p05"], own["p95"], color, linewidth=4, alpha=0.6, label=name
            )
            axes.plot(places, own["outcome"], "o", color=ORANGE, markersize=4)
        shown = np.arange(0, len(origins), -(-len(origins) // 4))
        axes.set_xticks(shown, origins[shown].strftime("%Y-%m"))
        axes.set_title(target)
        axes.set_ylim(bottom=0)
        percent_axis(axes)
    grid[0].legend()
    horizon = rows["horizon"].iloc[0]
    return Chart(figure, f"The {horizon:g}-year 90% bands at each origin. Dots are what happened.")
