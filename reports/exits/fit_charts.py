"""The figures of the exit model's calibration report."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from jcurve.estimation.exits.diagnostics import Diagnostics
from jcurve.reports.charts import BLUE, GREY, ORANGE, panels, percent_axis
from jcurve.reports.document import Chart

_MOST_HISTOGRAMS, _ACROSS = 20, 4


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


def timing(found: Diagnostics) -> Chart:
    """Kaplan-Meier against the fitted curve, and Cox-Snell residuals."""
    figure, (left, right) = panels(2)
    curve = found.survival
    age, seen = np.r_[0, curve["age"]], np.r_[1, curve["kaplan_meier"]]
    margin = 1.96 * np.r_[0, curve["std_error"]]
    low, high = np.maximum(seen - margin, 0), np.minimum(seen + margin, 1)
    left.fill_between(age, low, high, step="post", color=BLUE, alpha=0.18, linewidth=0)
    left.step(age, seen, where="post", label="Kaplan-Meier, with 95% band")
    left.plot(age, np.r_[1, curve["fitted"]], color=ORANGE, label="Fitted")
    left.set(title="Share of deals still held", xlabel="Years since entry", ylim=(0, 1.02))
    percent_axis(left)
    left.legend()
    residuals = found.cox_snell
    right.step(residuals["residual"], residuals["cumulative_hazard"], where="post")
    right.axline((0, 0), slope=1, color=GREY, linewidth=1, linestyle="--")
    right.set(title="Cox-Snell residuals", xlabel="Residual", ylabel="Its cumulative hazard")
    return Chart(
        figure,
        "Left: the fitted curve is the model's for the same deals and market months, and should "
        "stay within the band. Right: under the model the steps follow the dashed line.",
    )


def multiple(found: Diagnostics) -> Chart:
    """Payout calibration, and quantile residuals of the multiples above zero."""
    figure, (left, right) = panels(2)
    groups = found.payout
    left.errorbar(groups["predicted"], groups["observed"], 1.96 * groups["std_error"], fmt="o")
    left.axline((groups["predicted"].mean(),) * 2, slope=1, color=GREY, linewidth=1, linestyle="--")
    left.set(title="Chance of paying something", xlabel="Predicted", ylabel="Observed")
    percent_axis(left, "x")
    percent_axis(left)
    residuals = np.sort(found.residuals["quantile_residual"])
    rank, size = np.arange(1, len(residuals) + 1), len(residuals)
    expected = special.ndtri((rank - 0.5) / size)
    low, high = (
        special.ndtri(special.betaincinv(rank, size + 1 - rank, p)) for p in (0.025, 0.975)
    )
    right.fill_between(expected, low, high, color=GREY, alpha=0.2, linewidth=0)
    right.scatter(expected, residuals, 7, linewidths=0, rasterized=True, zorder=2)
    right.set(
        title="Quantile residuals of the multiple", xlabel="Normal quantile", ylabel="Residual"
    )
    return Chart(
        figure,
        "Left: groups of deals by predicted chance; each 95% bar should cross the dashed line. "
        "Right: one row per company that paid; under the model the points stay near the 95% band.",
    )


def dependence(found: Diagnostics, profile: pd.DataFrame) -> Chart:
    """The copula's scatter, and the joint profile likelihood of θ."""
    figure, (left, right) = panels(2, height=3.3)
    points = found.residuals
    left.scatter(points["v"], points["u"], 7, alpha=0.55, linewidths=0, rasterized=True)
    left.set(title="Multiple against wait", xlim=(0, 1), ylim=(0, 1))
    left.set(xlabel="v: survival to the exit (0 is a long wait)", ylabel="u: rank of the multiple")
    gain = profile["log_likelihood"]
    shown = profile[(gain > min(gain.max() - 15, -1)) | (np.arange(len(gain)) < 3)]
    right.plot(shown["theta"], shown["log_likelihood"], marker="o", markersize=3)
    right.set(title="Profile likelihood of θ, joint fit", xlabel="θ", ylabel="Gain over θ = 1")
    if shown["theta"].max() > 5:
        right.set_xscale("log")
        right.xaxis.set_major_formatter("{x:g}")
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
