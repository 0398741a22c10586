"""The report on diversification."""

import numpy as np

from jcurve.reports.charts import BLUE, ORANGE, fan, money, panels, percent_axis
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.reports.funds.figures import amounts_grid, counted, percent, subtitle
from jcurve.simulation.portfolio.clusters import ALIKE
from jcurve.simulation.portfolio.diversification import CLUSTER, HOLDING, Diversification

_SHOWN = 8
_SHARES = {"exposure_share": ".1%", "var_share": ".1%", "holdings": ",d"}


@describe.register
def _(result: Diversification) -> Document:
    table = result.concentration.set_index("dimension")
    effective, count = table["effective_number"], len(result.holdings)
    var, clustered = result.risk["value"]
    formats = {"effective_number": ".1f", "largest_share": ".1%"}
    named = result.concentration.replace({"dimension": {"fund_type": "fund type"}})
    clusters = result.groups[result.groups["dimension"] == CLUSTER].drop(columns="dimension")
    return Document(
        title="Diversification",
        subtitle=subtitle(result.options, counted(count, "holding")),
        headline=[
            (f"{effective[HOLDING]:,.1f}", "effective holdings"),
            (f"{effective[CLUSTER]:,.1f}", "effective clusters"),
            (money(var), f"VaR at {percent(result.level)}, 1 year"),
            (money(clustered), "if clusters moved as one"),
        ],
        findings=[
            f"By exposure, {counted(count, 'holding')} count as {effective[HOLDING]:,.1f} equal "
            f"ones, and as {effective[CLUSTER]:,.1f} clusters of similar ones. If each cluster "
            f"moved as one, VaR would be {money(clustered)} and not {money(var)}.",
            *_by_count(result),
        ],
        sections=[
            Section(
                "Diversification",
                [
                    Grid(named, "Concentration of exposure: NAV plus undrawn.", formats),
                    _shares(result),
                ],
            ),
            Section("Clusters", [amounts_grid(clusters, "The largest clusters.", _SHARES, 12)]),
        ],
        method=[
            "The effective number is one over the sum of squared shares of exposure. A group's "
            "share of VaR is its mean loss on the paths nearest to the portfolio's VaR.",
            f"No two holdings of a cluster differ in more than {ALIKE:.0%} of their labels, with "
            "vintages five years apart counted as wholly different. The model ties funds together "
            "by market-wide shocks alone; the clustered VaR shows what closer ties could do.",
        ],
    )


def _by_count(result: Diversification) -> list[str]:
    if (curve := result.by_count).empty:
        return []
    return [
        f"One fund alone has a VaR of {curve['mean'].iloc[0]:.0%} of its exposure on average, "
        f"and {curve['funds'].iloc[-1]:,} in equal parts have {curve['mean'].iloc[-1]:.0%}."
    ]


def _shares(result: Diversification) -> Chart:
    groups = [(name, rows) for name, rows in result.groups.groupby("dimension", sort=False)]
    groups = [(name, rows) for name, rows in groups if len(rows) > 1 and name != CLUSTER]
    columns = 3 if len(groups) > 1 else len(groups) + 1
    figure, (curve, *grid) = panels(columns, -(-(len(groups) + 1) // columns), height=2.3)
    counts = result.by_count
    fan(
        curve,
        counts["funds"],
        counts["mean"],
        [("80% of sets", counts["q10"], counts["q90"])],
        "Mean",
    )
    curve.set(title="VaR over exposure", xlabel="Number of funds", xscale="log")
    curve.set_visible(len(counts) > 0)
    curve.set_xticks(counts["funds"][::2], [str(number) for number in counts["funds"][::2]])
    percent_axis(curve)
    for axes, (name, rows) in zip(grid, groups, strict=False):
        top = rows.head(_SHOWN)
        places = np.arange(len(top))
        axes.barh(places - 0.2, top["exposure_share"], 0.4, color=BLUE)
        axes.barh(places + 0.2, top["var_share"], 0.4, color=ORANGE)
        axes.set_yticks(places, [text[:20] for text in top["group"]])
        axes.invert_yaxis()
        axes.set_title(str(name).replace("_", " ").capitalize())
        percent_axis(axes, "x")
    for axes in grid[len(groups) :]:
        axes.remove()
    bars = " The bars give the largest groups' shares of exposure (blue) and of VaR (orange)."
    return Chart(figure, "The curve is for random sets of these funds." + bars * bool(groups))
