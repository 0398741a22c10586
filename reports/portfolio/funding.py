"""The report on the funding test."""

import math

import pandas as pd

from jcurve.models.portfolio.scenarios import BASE, COMBINED, DROUGHT
from jcurve.reports.charts import money, panels, percent_axis
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.reports.funds.figures import amounts_grid, percent, span, subtitle, years_and_money
from jcurve.reports.treasury.cases import cases_sections
from jcurve.reports.treasury.plans import funding_change
from jcurve.simulation.portfolio.funding import Funding

_SOURCES = {
    "distributions": "Distributions",
    "liquid_sales": "Other assets",
    "borrowed": "Credit",
    "secondary_sales": "Secondary sales",
}


@describe.register
def _(result: Funding) -> Document:
    table, sure = result.by_scenario(), percent(result.options["confidence"])
    base, stressed, ratio = table.loc[BASE], table.loc[COMBINED], result.over_commitment_ratio
    within = f"within {span(result.options['years'])}"
    return Document(
        title="Funding test",
        subtitle=subtitle(result.options),
        headline=[
            (f"{base['shortfall_probability']:.1%}", f"chance of a shortfall {within}"),
            (f"{stressed['shortfall_probability']:.1%}", "under all six shocks"),
            (money(table["reserve"][BASE]), f"cash reserve for {sure} confidence"),
            (f"{ratio:.2f}" if math.isfinite(ratio) else "∞", "over-commitment ratio"),
        ],
        findings=[
            f"{_shortfall(table, BASE, f'{within.capitalize()}, calls go unmet')} "
            f"{_shortfall(table, COMBINED, 'Under all six shocks they do')}",
            f"Stakes must be sold on {base['secondary_sale_probability']:.1%} of the paths, and on "
            f"{stressed['secondary_sale_probability']:.1%} under all six shocks.",
            f"For {sure} confidence the cash reserve must be {money(table['reserve'][BASE])}, or "
            f"{money(table['reserve'][COMBINED])} under stress; it is "
            f"{money(result.liquidity.cash)}. With no other source it would have to be "
            f"{money(table['reserve_cash_only'][BASE])} and "
            f"{money(table['reserve_cash_only'][COMBINED])}.",
            *([_drought(table)] if DROUGHT in table.index else []),
            *funding_change(result),
        ],
        sections=[
            Section("Funding test", [_timeline(result), *_grids(table), _sources(result)]),
            *cases_sections(result.cases, result.options),
        ],
        method=[
            "Each quarter, calls are met from cash and distributions, then by selling other "
            "assets, then by borrowing, and last by selling a slice of every holding at the "
            "simulated discount, which also releases its undrawn commitments. A source's delay "
            "starts when those before it first fall short. What "
            "stays unpaid is the shortfall. Spare cash repays the debt. "
            "No new commitments are made, beyond any that are planned.",
            "The over-commitment ratio is undrawn commitments over cash, other assets after their "
            "haircut, and the credit line.",
        ],
    )


def _shortfall(table: pd.DataFrame, scenario: str, opening: str) -> str:
    chance, time, size = (
        table[f"shortfall_{n}"][scenario] for n in ("probability", "time", "size")
    )
    if not chance:
        return f"{opening} on no path."
    share = f"{chance:.1%}" if chance >= 0.0005 else "under 0.1%"
    usually = f"on average after {time:.1f} years and by {money(size)}"
    return f"{opening} on {share} of the paths, {usually}."


def _drought(table: pd.DataFrame) -> str:
    unmet = _shortfall(table, DROUGHT, "In a drought of distributions, calls go unmet")
    return f"{unmet} The reserve must then be {money(table['reserve'][DROUGHT])}."


def _timeline(result: Funding) -> Chart:
    figure, (chance, flows) = panels(2, height=2.8)
    for name, rows in result.timeline.groupby("scenario", sort=False):
        chance.plot(rows["time"], rows["shortfall_probability"], label=str(name))
    chance.legend()
    years_and_money(chance, "Chance of a shortfall so far")
    chance.set_ylim(0, max(1.1 * result.timeline["shortfall_probability"].max(), 0.01))
    percent_axis(chance)
    rows = result.timeline[result.timeline["scenario"] == COMBINED]
    below = 0 * rows["calls"]
    for column, name in _SOURCES.items():
        flows.bar(rows["time"], rows[column], 0.2, below, label=name)
        below = below + rows[column]
    flows.plot(
        rows["time"], rows["calls"] + rows["spending"], color="black", label="Calls and spending"
    )
    flows.set_ylim(0, 1.45 * flows.get_ylim()[1])
    flows.legend(ncols=2, loc="upper left")
    years_and_money(flows, "Mean flows under all six shocks")
    return Chart(
        figure, "Where the bars are below the line, the cash reserve pays, or nothing does."
    )


def _grids(table: pd.DataFrame) -> list[Grid]:
    table = table.rename_axis(columns=None)
    sales = ["secondary_sale_probability", "liquid_sales", "borrowed", "secondary_sales"]
    sales += ["released", "sale_loss"]
    shortfalls = "Time (in years) and size are means over the paths that fall short."
    uses = (
        "The mean use of each source, the commitments released by sales, and the NAV lost in them."
    )
    formats = {"shortfall_probability": ".1%", "shortfall_time": ".1f", sales[0]: ".1%"}
    return [
        amounts_grid(table.drop(columns=sales).reset_index(), shortfalls, formats),
        amounts_grid(table[sales].reset_index(), uses, formats),
    ]


def _sources(result: Funding) -> Grid:
    given = result.liquidity
    rows = [
        ("Cash", money(given.cash), 0.0, 0),
        ("Distributions", "as simulated", given.distribution_haircut, 0),
        ("Other assets", money(given.liquid_assets), given.liquid_haircut, given.liquid_delay),
        (f"Credit at {given.credit_rate:.1%}", money(given.credit_line), 0.0, given.credit_delay),
        (
            "Secondary sales",
            f"{given.secondary_share:.0%} of the holdings",
            given.secondary_haircut,
            given.secondary_delay,
        ),
    ]
    table = pd.DataFrame(rows, columns=["source", "available", "haircut", "delay in quarters"])
    return Grid(table, f"The sources, against {money(result.undrawn)} undrawn.", {"haircut": ".0%"})
