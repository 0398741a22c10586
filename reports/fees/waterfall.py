"""The report of one fund's waterfall."""

import numpy as np
import pandas as pd

from jcurve.reports.charts import BLUE, GREY, ORANGE, money, money_axis, panels
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.simulation.fees.waterfall import Waterfall


@describe.register
def _page(result: Waterfall) -> Document:
    flows, terms, totals = result.flows, result.options, result.totals
    total = flows.drop(columns="date").sum()
    totals = totals if totals["note"].any() else totals.drop(columns="note")
    gross, net = totals.iloc[0], totals.iloc[1]
    carry = total["carry"] - total["clawback"]
    style = ",.0f" if flows["gross"].abs().max() > 1e4 else ",.2f"
    amounts = ["gross", "investor", "manager", "fee", "carry", "clawback"]
    formats = dict.fromkeys([*amounts, "paid_in", "received", "profit"], style)
    findings = [
        f"The deals return {gross['multiple']:.2f} times their cost. The investors get "
        f"{net['multiple']:.2f} times what they pay in, fees included."
    ]
    if (profit := total["gross"] - total["fee"]) > 0:
        findings.append(f"The carry is {carry / profit:.1%} of the profit after fees.")
    if total["clawback"]:
        findings.append(f"The manager gives back {money(total['clawback'])} on the last date.")
    return Document(
        title="Fees and carried interest",
        subtitle=f"{result.sources[0].name} · {terms['basis']} · carry {100 * terms['carry']:g}% · "
        f"hurdle {100 * terms['hurdle']:g}% · catch-up {100 * terms['catch_up']:g}%",
        headline=[
            (money(total["gross"]), "gross profit"),
            (money(total["investor"]), "to the investors"),
            (money(carry), "carry"),
            (money(total["fee"]), "fees"),
        ],
        findings=findings,
        sections=[
            Section(
                "Gross and net",
                [_running(flows), Grid(totals, "", formats | {"multiple": ".2f", "irr": ".1%"})],
            ),
            Section(
                "The tiers",
                [
                    Grid(_tiers(total), "Over the whole file.", formats),
                    Grid(flows[["date", *amounts]], "flows.csv has each date's tiers.", formats),
                ],
            ),
        ],
        method=[
            "A distribution first returns capital and fees, and then the hurdle, compounded yearly "
            "on days over 365. The manager then catches up to its share of the profit, and the "
            "rest is split. Deal by deal, each deal has these tiers on its own cost and its part "
            "of the fees.",
            "The investors pay fees on top of the contributions, in arrears on each quarter end "
            "and each date with a flow. A clawback returns the carry above the manager's share of "
            "the profit, or what the investors lack of the hurdle, whichever is larger.",
        ],
    )


def _tiers(total: "pd.Series[float]") -> pd.DataFrame:
    rows = [
        ("Paid in for deals", -total["contribution"], 0.0),
        ("Fees", -total["fee"], total["fee"]),
        ("Return of capital and fees", total["return_of_capital"], 0.0),
        ("Preferred return", total["preferred_return"], 0.0),
        ("Catch-up", total["catch_up"] - total["catch_up_manager"], total["catch_up_manager"]),
        ("Split", total["split_investor"], total["split_manager"]),
        ("Clawback", total["clawback"], -total["clawback"]),
        ("Total", total["investor"], total["manager"]),
    ]
    return pd.DataFrame(rows, columns=["tier", "investor", "manager"])


def _running(flows: pd.DataFrame) -> Chart:
    figure, (axes,) = panels(height=2.8)
    for name, color in (("gross", GREY), ("investor", BLUE), ("manager", ORANGE)):
        running = np.cumsum(flows[name])
        axes.step(flows["date"], running, ".-", where="post", color=color, label=name.capitalize())
    axes.set_title("Net cash so far")
    money_axis(axes)
    axes.legend()
    return Chart(figure, "The investors' and the manager's lines add up to the gross line.")
