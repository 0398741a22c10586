"""What the calibration report adds when a fit leans on a prior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jcurve.reports.charts import GREY, panels
from jcurve.reports.document import Chart

_LEVELS = {
    ("timing", "scale"): "the pace of exits",
    ("payout", "intercept"): "the chance of a payout",
    ("mean", "intercept"): "the mean multiple",
}


def finding(estimates: pd.DataFrame) -> str:
    """How much of the main estimates is the ledger's own; nothing without a prior."""
    if "own_weight" not in estimates:
        return ""
    weights = estimates.set_index(["part", "term"])["own_weight"].to_dict()
    first, second, third = (f"{weights[key]:.0%} in {name}" for key, name in _LEVELS.items())
    levels = ["intercept", "scale", "shape", "theta", "drift"]
    slopes = estimates[
        ~estimates["term"].isin(levels) & ~estimates["part"].isin(["cycle", "common"])
    ]
    effects = f" In the effects below it is {slopes['own_weight'].mean():.0%} on average."
    return (
        f"These deals have a weight of {first}, {second} and {third}.{effects * bool(len(slopes))} "
        "The rest is the prior's."
    )


def chart(estimates: pd.DataFrame) -> Chart:
    """Each estimate against its prior."""
    rows = estimates.dropna(subset="prior")
    figure, (axes,) = panels(height=0.8 + 0.17 * len(rows))
    places, unit = np.arange(len(rows)), rows["prior_sd"]
    shift = (rows["estimate"] - rows["prior"]) / unit
    axes.axvspan(-1.96, 1.96, color=GREY, alpha=0.15, linewidth=0)
    axes.errorbar(shift, places, xerr=1.96 * rows["std_error"] / unit, fmt="o", markersize=4)
    axes.set_yticks(places, (rows["part"] + "." + rows["term"]).tolist())
    axes.invert_yaxis()
    axes.set_label("prior")
    axes.set_xlabel("Distance from the prior, in its standard deviations")
    return Chart(
        figure,
        "The band holds 95% of managers, by the prior. A bar that is as wide as the band has "
        "learnt nothing from the ledger.",
    )


def method(options: Mapping[str, Any]) -> str:
    """How the prior enters."""
    steps = "together" if options["method"] == "joint" else "one after the other"
    return (
        f"Each term leans on {options['prior']}. Its prior is normal, with that model's sampling "
        "error and an assumed spread between managers, here multiplied by "
        f"{options['prior_spread']:g}. The estimates are the mode of the posterior, with the "
        f"margin and θ fitted {steps} and each company counted once. Their standard errors come "
        "from its curvature. The own weight is the share of the prior's variance that the ledger "
        "removes."
    )
