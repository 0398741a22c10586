"""The capital report of a buy-out portfolio."""

import numpy as np
import pandas as pd

from jcurve.models.firms.regulation import BASEL_FLOOR, CRD_FLOOR, LEVEL
from jcurve.reports.charts import BLUE, GREY, RED, money, panels, percent_axis, ranked_bars
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.simulation.firms.result import FirmCapital

_MOST_BARS = 12


@describe.register
def _page(result: FirmCapital) -> Document:
    capital = result.figure()
    sections = [
        Section("The loss over three months", [_loss_chart(result), _risk_table(result)]),
        Section("Where the capital comes from", _contributions(result)),
        Section("Beside the rules", _rules(result)),
    ]
    if result.sensitivity is not None:
        sections.append(Section("Sensitivity", _sensitivity(result.sensitivity)))
    if len(result.unmatched):
        sections.insert(0, Section("Deals that are left out", [Grid(result.unmatched)]))
    return Document(
        title="Capital for a buy-out portfolio",
        subtitle=f"{result.sources[-1].name}, {len(result.deals):,} deals",
        headline=[
            (f"{capital.value:.1%}", "capital: the 99% three-month loss"),
            (
                money(capital.value * result.fair_value),
                f"of a fair value of {money(result.fair_value)}",
            ),
            (f"{result.figure('expected_shortfall').value:.1%}", "mean loss beyond that"),
            (f"{result.figure('capital_basel_floor').value:.1%}", "with the Basel II floor"),
        ],
        findings=_findings(result),
        sections=sections,
        method=_method(result),
    )


def _findings(result: FirmCapital) -> list[str]:
    capital, deals = result.figure(), result.deals
    industry = result.industries.iloc[0]
    deal = deals.nlargest(1, "capital_contribution").iloc[0]
    findings = [
        f"In one quarter in a hundred, the portfolio falls short of a risk-free investment by more "
        f"than {capital.value:.1%} of its fair value. The Monte Carlo error of that figure is "
        f"{100 * capital.std_error:.2f} points; the uncertainty of the inputs is far larger.",
        f"The largest contributions are {money(industry['capital_contribution'])} from the "
        f"industry {industry['industry']}, and {money(deal['capital_contribution'])} from the "
        f"deal {deal['company_id']}. The model expects {deals['default_1y'].sum():.1f} defaults "
        "within a year.",
    ]
    if result.sensitivity is not None:
        worst = result.sensitivity.iloc[3:].nlargest(1, "capital").iloc[0]
        findings.append(f'The worst of the cases, "{worst["case"]}", needs {worst["capital"]:.1%}.')
    return findings


def _loss_chart(result: FirmCapital) -> Chart:
    figure, (whole, tail) = panels(2, height=2.8)
    table, capital = result.distribution, result.figure().value
    chance = 1 - table["quantile"]
    for axes, title in (
        (whole, "Chance of a larger loss"),
        (tail, "The worst tenth, on a log scale"),
    ):
        rows = chance <= (1.0 if axes is whole else 0.1001)
        axes.plot(table["loss"][rows], chance[rows], color=BLUE)
        axes.plot([capital], [LEVEL], "o", color=RED, label=f"Capital, {capital:.1%}")
        axes.set(title=title, xlabel="Loss over fair value")
        percent_axis(axes, "x")
    tail.set_yscale("log")
    percent_axis(whole)
    percent_axis(tail)
    tail.legend()
    return Chart(figure, "A negative loss is a gain over the risk-free rate.")


def _risk_table(result: FirmCapital) -> Grid:
    risk = result.risk.drop(columns="start")
    risk["measure"] = (
        risk["measure"]
        .str.replace("_", " ")
        .str.replace("crd", "CRD")
        .str.replace("basel", "Basel II")
    )
    formats = {"horizon": "g", "level": ".2%", "value": ".2%", "std_error": ".2%"}
    return Grid(risk, "As shares of fair value. Horizons are in years.", formats)


def _contributions(result: FirmCapital) -> list[Chart | Grid]:
    industries = result.industries
    deals = result.deals.sort_values("capital_contribution", ascending=False)
    figure, (left, right) = panels(2, height=3.2)
    shown = industries.head(_MOST_BARS)
    ranked_bars(left, shown["industry"].tolist(), shown["capital_contribution"] / result.fair_value)
    left.set(title="Capital by industry", xlabel="Share of the portfolio's fair value")
    area = 8 + 250 * deals["fair_value"] / deals["fair_value"].max()
    right.scatter(
        deals["leverage"], deals["capital_rate"], area, alpha=0.5, linewidth=0, rasterized=True
    )
    right.set(title="Each deal's capital over its fair value", xlabel="Debt over assets")
    percent_axis(left, "x")
    percent_axis(right, "x")
    percent_axis(right)
    columns = [
        "company_id",
        "industry",
        "fair_value",
        "leverage",
        "drift",
        "default_3m",
        "default_1y",
    ]
    shares = dict.fromkeys([*columns[3:], "capital_rate"], ".1%")
    style = ",.0f" if result.fair_value > 1e5 else ",.1f" if result.fair_value > 100 else ".3f"
    amounts = dict.fromkeys(["fair_value", "capital_contribution", "shortfall_contribution"], style)
    return [
        Chart(figure, "Contributions add up to the capital. A larger circle is a larger deal."),
        Grid(industries, "By industry.", shares | amounts),
        Grid(
            deals[[*columns, "capital_contribution", "capital_rate"]],
            "The deals that need most capital, with their chance of default. deals.csv has them "
            "all.",
            shares | amounts,
            max_rows=15,
        ),
    ]


def _rules(result: FirmCapital) -> list[str | Grid]:
    table = result.regulatory
    columns = ["regime", "approach", "capital", "listed_equity", "source", "checked"]
    formats = {"capital": ".1%", "listed_equity": ".1%"}
    current, replaced = table[table["in_force"]], table[~table["in_force"]]
    return [
        "Which row applies is a legal question that jcurve does not answer. Confirm a figure "
        "against the official text before you file it.",
        Grid(
            current[columns],
            "Today's rules. Bank figures are 8% of the risk weight, before "
            "buffers; --as-of adds the phase-in. Solvency II figures are one-year shocks at "
            "99.5%, before diversification, "
            f"with a symmetric adjustment of {result.options['symmetric_adjustment']:+.1%}.",
            formats,
        ),
        Grid(
            replaced[[*columns[:-1], "basis"]],
            "Replaced rules. The basis is the paper of Bongaerts and Charlier (2008), or the "
            "rule's own text where that differs. PD/LGD takes the file's default probability, or "
            "else the model's over one year.",
            dict.fromkeys(formats, ".2%"),
        ),
    ]


def _sensitivity(table: pd.DataFrame) -> list[Chart | Grid]:
    figure, (axes,) = panels(height=3.6)
    cases = table.iloc[1:]
    places = np.arange(len(cases))
    paper = cases["paper"] - table["paper"].iloc[0]
    axes.barh(places - 0.2, 100 * cases["change"], 0.4, color=BLUE, label="This portfolio")
    axes.barh(places + 0.2, 100 * paper, 0.4, color=GREY, alpha=0.5, label="The paper's portfolio")
    axes.set_yticks(places, cases["case"].tolist())
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.set_xlabel("Change in capital, in points of fair value")
    axes.legend()
    formats = {"capital": ".1%", "std_error": ".2%", "change": "+.1%", "change_std_error": ".2%"}
    return [
        Chart(
            figure,
            "All cases use the same random numbers, so a change has a smaller error than a level.",
        ),
        Grid(
            table,
            "The paper column is Table 2 of Bongaerts and Charlier (2008), for another portfolio.",
            formats | {"paper": ".1%"},
        ),
    ]


def _method(result: FirmCapital) -> list[str]:
    valuation = (
        "The debt is valued as risk-free, as the paper prints it."
        if result.options["valuation"] == "paper"
        else "Every claim is priced as a down-and-out call, so its value falls to zero at default."
    )
    return [
        "The model is that of Bongaerts and Charlier (2008). Each company's assets follow a "
        "geometric Brownian motion with its segment's volatility, and it defaults when they fall "
        f"to its debt. {valuation} The assets are set so that the stake, less its illiquidity "
        "discount, has its fair value, and the drift so that it pays its expected proceeds.",
        "Each path draws the assets at the horizon, and a default before it from the Brownian "
        "bridge. A deal that is sold earlier bears no discount, and its proceeds earn the "
        f"risk-free rate of {result.options['rate']:.2%}.",
        "A deal's contribution is its mean loss on the paths around the 99% quantile. The floors "
        f"({CRD_FLOOR:.1%} in the CRD, {BASEL_FLOOR:.0%} in Basel II) apply to each deal's "
        "contribution, so they can raise capital that is above them on average.",
        "Returns are normal and their correlations fixed, exit dates are certain, and the drifts "
        "rest on the managers' forecasts. Real tails are fatter, and forecasts are often hopeful; "
        "both tend to make this figure too low.",
    ]
