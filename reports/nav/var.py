"""The report of Value-at-Risk from NAV returns."""

import pandas as pd

from jcurve.measurement.result import UNSMOOTHED, NavRisk
from jcurve.reports.charts import BLUE, GREY, ORANGE, money, panels, percent_axis
from jcurve.reports.document import Chart, Document, Grid, Section, describe

_NAMES = {
    "volatility": "Volatility a year",
    "mean_log_return": "Mean log return a year",
    "var_parametric": "Parametric VaR",
    "var_historical": "Historical VaR",
    "market_correlation": "Correlation with the market",
    "beta": "Beta",
}
_LAGS = 6


@describe.register
def _page(result: NavRisk) -> Document:
    dates = result.returns["date"]
    horizon, level = result.options["horizons"][0], result.options["levels"][0]
    label = f"{100 * (1 - level):g}% VaR over {horizon:g} year{'s' * (horizon != 1)}"
    return Document(
        title="Value-at-Risk from NAV returns",
        subtitle=f"{result.sources[0].name}, {dates.min():%Y-%m} to {dates.max():%Y-%m}",
        headline=[
            (f"{result.value('volatility'):.1%}", "volatility, as reported"),
            (f"{result.value('volatility' + UNSMOOTHED):.1%}", "volatility, unsmoothed"),
            (f"{result.value('var_parametric'):.1%}", f"{label}, as reported"),
            (f"{result.value('var_parametric' + UNSMOOTHED):.1%}", f"{label}, unsmoothed"),
        ],
        findings=_findings(result, label),
        sections=[
            Section("Before and after unsmoothing", [_side_by_side(result.risk)]),
            Section("The returns", [_history(result.returns)]),
            Section("How much smoothing there is", [_memory(result.returns), _orders(result)]),
        ],
        method=_method(result),
    )


def _findings(result: NavRisk, label: str) -> list[str]:
    smoothing = result.estimates["estimate"].iloc[-1]
    used = result.orders[result.orders["used"]].iloc[0]
    loss = result.value("var_parametric" + UNSMOOTHED)
    amount = f", or {money(loss * result.nav)} of {money(result.nav)}" if result.nav else ""
    findings = [
        f"A reported return carries over {smoothing:.0%} of earlier ones. Without that smoothing, "
        f"volatility is {used['volatility']:.1%} a year, with a standard error of "
        f"{100 * used['std_error']:.1f} points."
        if smoothing > 0
        else "The returns carry nothing over from earlier ones: there is no smoothing to remove.",
        f"The parametric {label} is {loss:.1%} of NAV{amount}, after unsmoothing.",
    ]
    if (result.risk["measure"] == "market_correlation" + UNSMOOTHED).any():
        findings.append(
            f"The correlation with the stock market is {result.value('market_correlation'):.2f} as "
            f"reported, and {result.value('market_correlation' + UNSMOOTHED):.2f} unsmoothed."
        )
    return findings


def _side_by_side(risk: pd.DataFrame) -> Grid:
    after = risk["measure"].str.endswith(UNSMOOTHED)
    keys = ["measure", "horizon", "level"]
    unsmoothed = risk[after].assign(measure=risk["measure"].str.removesuffix(UNSMOOTHED))
    both = risk[~after].merge(unsmoothed, "left", keys, suffixes=("", UNSMOOTHED))

    def cell(measure: str, value: float, error: float) -> str | None:
        style = ".2f" if measure in ("market_correlation", "beta") else ".1%"
        margin = "" if pd.isna(error) else f" ± {error:{style}}"
        return None if pd.isna(value) else f"{value:{style}}{margin}".replace("-", "−")

    table = both[keys].assign(measure=both["measure"].map(_NAMES))
    for name, end in (("as_reported", ""), ("unsmoothed", UNSMOOTHED)):
        table[name] = list(map(cell, both["measure"], both["value" + end], both["std_error" + end]))
    caption = (
        "Each figure with its standard error. VaR is a share of NAV; a negative one is a gain."
    )
    return Grid(table, caption, {"horizon": ".3g", "level": ".1%"})


def _history(returns: pd.DataFrame) -> Chart:
    figure, (changes, levels) = panels(2, height=3.0)
    for end, color, label in ((UNSMOOTHED, ORANGE, "Unsmoothed"), ("", BLUE, "As reported")):
        changes.plot(
            returns["date"], returns["return" + end], color=color, linewidth=1.1, label=label
        )
        levels.plot(returns["date"], returns["index" + end], color=color, linewidth=1.3)
    changes.set_title("Return per period")
    percent_axis(changes)
    changes.legend()
    levels.set(title="100 invested, on a log scale", yscale="log")
    levels.yaxis.set_major_formatter("{x:,.0f}")
    return Chart(figure, "Unsmoothing keeps the mean log return, and brings each move forward.")


def _memory(returns: pd.DataFrame) -> Chart:
    figure, (axes,) = panels(height=2.4)
    lags = range(1, min(_LAGS, max(len(returns) // 4, 1)) + 1)
    for end, shift, color, label in (
        ("", -0.2, BLUE, "As reported"),
        (UNSMOOTHED, 0.2, ORANGE, "Unsmoothed"),
    ):
        values = [returns["return" + end].autocorr(lag) for lag in lags]
        axes.bar([lag + shift for lag in lags], values, 0.4, color=color, label=label)
    band = 1.96 / len(returns) ** 0.5
    axes.axhspan(
        -band, band, color=GREY, alpha=0.12, linewidth=0, zorder=0, label="What chance explains"
    )
    axes.set(xlabel="Periods apart", ylabel="Correlation", xticks=list(lags))
    figure.legend(loc="outside upper right", ncols=3)
    return Chart(figure, "An unsmoothed bar outside the band is smoothing that remains.")


def _orders(result: NavRisk) -> Grid:
    formats = {"smoothing": ".2f", "volatility": ".1%", "std_error": ".1%"}
    return Grid(
        result.orders, "The result with each number of lags. Order 1 is Geltner's filter.", formats
    )


def _method(result: NavRisk) -> list[str]:
    timing = {"middle": "in the middle of its period", "dated": "on its date"}
    source = (
        "Each period's return is the Modified Dietz return of the funds that have a NAV at both of "
        f"its ends, with each flow {timing[result.options['flow_timing']]}. "
        if result.options["flow_timing"]
        else ""
    )
    return [
        f"{source}Volatility is the standard deviation of log returns, scaled to a year by the "
        "square root of time (EVCA Risk Measurement Guidelines, section 4.1).",
        f"Unsmoothing regresses each log return on the {result.options['order']} before it, and "
        "divides what is left by one minus the sum of the coefficients. It assumes that true "
        "returns are uncorrelated over time.",
        "Parametric VaR takes the NAV to be lognormal, with the mean and volatility above. "
        "Historical VaR is a quantile of the losses over all past stretches of that length. "
        "Standard errors are sampling errors.",
        "NAV returns leave out undrawn commitments and future fees, and mix the J-curve with risk. "
        "They suit mature portfolios of many vintages; for others, use jcurve var cashflow.",
    ]
