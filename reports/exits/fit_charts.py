"""The figures of the exit model's calibration report."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from jcurve.estimation.exits.diagnostics import Diagnostics
from jcurve.estimation.exits.result import ExitFit
from jcurve.models.deals.terms import variables_of
from jcurve.models.exits.model import BASELINE_TERMS
from jcurve.models.exits.terms import DEFAULT_TERMS
from jcurve.reports.charts import BLUE, GREY, ORANGE, panels
from jcurve.reports.deals import checks
from jcurve.reports.document import Chart

_MOST_HISTOGRAMS, _ACROSS = 20, 4
_MOST_EFFECTS = 6


def activity(found: Diagnostics) -> Chart:
    """Entries and exits by year."""
    figure, (axes,) = panels(height=2.3)
    years = found.by_year["year"]
    axes.bar(years - 0.2, found.by_year["entries"], 0.4, label="Entries")
    axes.bar(years + 0.2, found.by_year["exits"], 0.4, color=ORANGE, label="Exits")
    axes.set_xticks(years[:: -(-len(years) // 20)])
    axes.set(title="Entries and exits by year", ylabel="Deals")
    axes.grid(axis="x", visible=False)
    axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98))
    return Chart(figure, "The deals in the timing fit, by year of entry and of exit.")


def deciles(fit: ExitFit, name: str) -> Chart:
    """Outcomes against predictions, for each part."""
    parts = list(fit._kits[name].deciles()["part"].unique())
    figure, grid = panels(len(parts), height=2.6)
    for axes, part in zip(grid, parts, strict=True):
        checks.deciles(fit, axes, part, name)
    return Chart(
        figure,
        "Groups of equal size, from the lowest prediction to the highest. Each 95% bar should "
        "cross the dashed line.",
    )


def residuals(found: Diagnostics) -> Chart:
    """Cox-Snell residuals, and quantile residuals of the multiples above zero."""
    figure, (left, *others) = panels(1 + bool(len(found.residuals)), height=2.6)
    steps = found.cox_snell
    left.step(steps["residual"], steps["cumulative_hazard"], where="post")
    left.axline((0, 0), slope=1, color=GREY, linewidth=1, linestyle="--")
    left.set(title="Cox-Snell residuals", xlabel="Residual", ylabel="Its cumulative hazard")
    caption = "Under the model the steps follow the dashed line."
    for right in others:
        points = np.sort(found.residuals["quantile_residual"])
        rank, size = np.arange(1, len(points) + 1), len(points)
        expected = special.ndtri((rank - 0.5) / size)
        low, high = (
            special.ndtri(special.betaincinv(rank, size + 1 - rank, p)) for p in (0.025, 0.975)
        )
        right.fill_between(expected, low, high, color=GREY, alpha=0.2, linewidth=0)
        right.scatter(expected, points, 7, linewidths=0, rasterized=True, zorder=2)
        right.set(title="Quantile residuals of the multiple", label="quantile_residuals")
        right.set(xlabel="Normal quantile", ylabel="Residual")
        caption += " The points, one for each company that paid, stay near the 95% band."
    return Chart(figure, caption)


def effects(fit: ExitFit, name: str) -> list[Chart]:
    """The partial effect of the variables that the user's formulas added."""
    segment, chosen = fit.model.segments[name], []
    for part in fit._kits[name].regressions():
        own = {*getattr(segment, part)} - {*DEFAULT_TERMS[part], *BASELINE_TERMS}
        chosen += [(variable, part) for variable in sorted(variables_of(own))]
    if not (chosen := chosen[:_MOST_EFFECTS]):
        return []
    across = 2 if len(chosen) == 4 else min(len(chosen), 3)
    figure, grid = panels(across, -(-len(chosen) // across), height=2.4)
    for axes, (variable, part) in zip(grid, chosen, strict=False):
        checks.partial_effect(fit, axes, variable, part, name)
    for axes in grid[len(chosen) :]:
        axes.set_axis_off()
    return [
        Chart(
            figure,
            "What each added variable does while the others stay typical, with 95% intervals.",
        )
    ]


def dependence(found: Diagnostics, profile: pd.DataFrame) -> Chart:
    """The copula's scatter, and the joint profile likelihood of θ."""
    figure, (left, right) = panels(2, height=3.3)
    points = found.residuals
    left.scatter(points["v"], points["u"], 7, alpha=0.55, linewidths=0, rasterized=True)
    left.set(title="Multiple against wait", label="dependence", xlim=(0, 1), ylim=(0, 1))
    left.set(xlabel="v: survival to the exit (0 is a long wait)", ylabel="u: rank of the multiple")
    gain = profile["log_likelihood"]
    shown = profile[(gain > min(gain.max() - 15, -1)) | (np.arange(len(gain)) < 3)]
    right.plot(shown["theta"], shown["log_likelihood"], marker="o", markersize=3)
    right.set(title="Profile likelihood of θ, joint fit", xlabel="θ", ylabel="Gain over θ = 1")
    right.set_label("theta_profile")
    if shown["theta"].max() > 5:
        right.set_xscale("log")
    return Chart(
        figure,
        "Left: dependence shows as a cluster in the lower left corner. Right: one clear peak means "
        "that θ is identified; a curve that climbs far to the right means that it is not.",
    )


def resampling(draws: pd.DataFrame) -> Chart:
    """The distribution of each coefficient over the resamples."""
    names = list(draws.columns[:_MOST_HISTOGRAMS])
    rows = -(-len(names) // _ACROSS)
    # The cells of one axes, as twenty axes would take longer to draw than the model to fit.
    figure, (axes,) = panels(height=1.15 * rows)
    axes.set(xlim=(0, _ACROSS), ylim=(rows, 0))
    axes.set_axis_off()
    axes.set_label("resamples")
    for number, name in enumerate(names):
        top, column = divmod(number, _ACROSS)
        left, width, floor, values = column + 0.04, 0.88, top + 0.78, draws[name].round(9)
        counts, edges = np.histogram(values, bins=30)
        ends = values.min(), values.max()
        across, middle = (
            left + np.linspace(0, width, 31),
            np.interp(values.mean(), edges, range(31)),
        )
        axes.stairs(
            floor - 0.58 * counts / counts.max(), across, baseline=floor, fill=True, fc=BLUE
        )
        axes.plot(
            [left + width * middle / 30] * 2, [floor, top + 0.18], color=ORANGE, linewidth=1.2
        )
        write = partial(axes.text, fontsize=7.5, in_layout=False)
        write(left, top + 0.13, name)
        digits = int(np.clip(1 - np.floor(np.log10(edges[-1] - edges[0])), 0, 9))
        for x, value, side in zip(across[[0, -1]], ends, ("left", "right"), strict=True):
            write(x, floor + 0.13, f"{value:z.{digits}f}".replace("-", "−"), ha=side, color=GREY)
    return Chart(
        figure,
        f"Each coefficient over {len(draws):,} draws of one row per company, from the lowest to "
        "the highest; the line is the mean. This spread is the noise of the draw, and not the "
        "standard error.",
    )
