"""The report on a commitment plan."""

from jcurve.reports.charts import GREY, ORANGE, money, panels
from jcurve.reports.document import Chart, Document, Section, describe
from jcurve.reports.funds import figures
from jcurve.reports.funds.figures import percent, span
from jcurve.reports.treasury.cases import cases_sections
from jcurve.simulation.treasury.paced import Pacing

_NEAR = 0.1


@describe.register
def _(result: Pacing) -> Document:
    plan, level = result.commitments, percent(result.level)
    first, last = plan.iloc[0], plan.iloc[-1]
    profile = result.profile
    var = profile[(profile["measure"] == "var") & (profile["level"] == result.level)]["value"]
    table = plan[["year", "mean", "q10", "q90", "calls", "distributions", "nav", "undrawn"]]
    names = {"mean": "commitment", "q10": "10% quantile", "q90": "90% quantile"}
    yearly = figures.amounts_grid(table.rename(columns=names), "Means by year.", {"year": "d"})
    return Document(
        title="Commitment pacing",
        subtitle=figures.subtitle(result.options, f"target NAV {money(result.target)}"),
        headline=[
            (money(first["mean"]), "to commit in the first year"),
            (money(last["mean"]), f"to commit in year {len(plan)}"),
            (money(plan["nav"].max()), "highest mean NAV"),
            (money(var.iloc[-1]), f"three-month VaR at {level} by then"),
        ],
        findings=[
            f"Commit about {money(first['mean'])} in the first year. By year {len(plan)} the rule "
            f"commits {money(last['mean'])} a year on average, and between {money(last['q10'])} "
            f"and {money(last['q90'])} on eight paths in ten.",
            _arrival(result),
            f"Mean undrawn commitments peak at {money(plan['undrawn'].max())}.",
        ],
        sections=[
            Section("The plan", [_plan_chart(result)]),
            *cases_sections(result.cases, result.options),
            Section("Year by year", [yearly]),
            Section("Risk along the way", [_risk_chart(result), figures.bands_chart(result.bands)]),
        ],
        method=[
            "Each quarter, on each path, one new fund gets the commitment that, if kept up every "
            "quarter, would bring the expected NAV to its target "
            f"{span(result.options['lookahead'])} later. With three months this is equation 6.6 of "
            "Buchner (2017). The rule never sells."
        ],
    )


def _arrival(result: Pacing) -> str:
    plan = result.commitments
    away = plan["year"][(plan["nav"] - result.target).abs() > _NEAR * result.target]
    if len(away) and away.iloc[-1] == len(plan):
        return f"The mean NAV ends at {money(plan['nav'].iloc[-1])}, more than 10% off its target."
    year = away.iloc[-1] + 1 if len(away) else 1
    return f"The mean NAV stays within 10% of its target from year {year} on."


def _plan_chart(result: Pacing) -> Chart:
    figure, (left, right) = panels(2)
    plan, nav = result.commitments, result.bands[result.bands["measure"] == "nav"]
    left.bar(plan["year"], plan["mean"])
    left.vlines(plan["year"], plan["q10"], plan["q90"], color=GREY, linewidth=1)
    figures.years_and_money(left, "Commitments by year")
    figures.band_fan(right, nav["time"], nav)
    right.axhline(result.target, color=ORANGE, linestyle="--", label="Target")
    right.margins(y=0.15)
    right.legend(loc="upper left", ncols=4, columnspacing=1)
    figures.years_and_money(right, "NAV")
    return Chart(figure, "Bars are mean commitments; their lines hold 80% of the paths.")


def _risk_chart(result: Pacing) -> Chart:
    figure, (axes,) = panels(height=2.6)
    figures.loss_lines(axes, result.profile, "quarter", result.level)
    return Chart(figure, f"Three-month losses exceeded on {percent(result.level)} of the paths.")
