"""The report that ranks the deals."""

import numpy as np
import pandas as pd

from jcurve.reports.charts import (
    ORANGE,
    PALETTE,
    RED,
    money,
    money_axis,
    panels,
    percent_axis,
    ranked_bars,
)
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.simulation.deals.predict import ExitPredictions
from jcurve.simulation.deals.result import horizon_name

_DRAWN, _LISTED = 15, 25
_ROUTE = "exit_probability_"
_METHODS = {
    "paper": "The chances of an exit and of a total loss follow from the hazard and the payout's "
    "logit in closed form, averaged over the market futures (Tausch, Buchner and Schlüchtermann "
    "2022). The amounts are simulated. This model tells deals apart by little more than their age.",
    "marks": "Each deal is followed quarter by quarter, on simulated paths. Its hazards see its "
    "age, its mark, its size, its rounds and the time since the last one. Cash includes what is "
    "paid before the exit, and what later follow-ons bring back.",
}


@describe.register
def _(result: ExitPredictions) -> Document:
    deals = result.ranked()
    span, top = horizon_name(deals["horizon"].iloc[0]), deals.head(_DRAWN)
    exits, cash = deals["exit_probability"].sum(), deals["mean_cash"].sum()
    losses = deals.assign(at_stake=deals["loss_probability"] * deals["nav"])
    losses = losses.sort_values("at_stake", ascending=False, kind="stable")
    findings = [
        f"Of {len(deals):,} deals, {exits:,.1f} are expected to exit ({span}), and "
        f"{deals['loss_probability'].sum():,.1f} of those to pay nothing.",
        f"The mean cash is {money(cash)}. The {len(top)} deals at the top of the ranking have "
        f"{top['nav'].sum() / deals['nav'].sum():.0%} of the NAV, and bring "
        f"{top['mean_cash'].sum() / (cash or 1):.0%} of that cash.",
    ]
    sections = [
        Section(f"Who pays most, {span}", [_ranking(top), _listed(deals, "By mean cash.")]),
        Section(
            f"Who may be lost, {span}",
            [_listed(losses.head(10), "By NAV times the chance of an exit that pays nothing.")],
        ),
    ]
    if "mean_follow_on" in deals:
        rounds = deals.sort_values("mean_follow_on", ascending=False, kind="stable")
        findings.append(
            f"{deals['follow_on_probability'].sum():,.1f} deals are expected to raise follow-on "
            f"money, {money(deals['mean_follow_on'].sum())} in all."
        )
        shown = rounds[["company_id", "nav", "follow_on_probability", "mean_follow_on"]].head(10)
        sections.append(Section(f"Who needs money, {span}", [Grid(shown, "", _shares(shown))]))
    return Document(
        title="Forecast for each deal",
        subtitle=f"{len(deals):,} holdings · as of {result.options['as_of']} · "
        f"{result.options['paths']:,} paths",
        headline=[
            (money(deals["nav"].sum()), "NAV today"),
            (f"{exits:,.1f}", f"exits expected, {span}"),
            (money(cash), f"mean cash, {span}"),
        ],
        findings=findings,
        sections=sections,
        method=[
            _METHODS[result.dynamics],
            f"The market future is {result.market}. Returns are those of {result.view}, gross of "
            "fees. predictions.csv has every deal and horizon.",
        ],
    )


def _shares(table: pd.DataFrame) -> dict[str, str]:
    return {name: ".0%" for name in table.columns if "probability" in name}


def _listed(deals: pd.DataFrame, caption: str) -> Grid:
    names = ["company_id", "fund_id", "nav", "exit_probability", "loss_probability", "mean_cash"]
    table = deals[[name for name in (*names, "p05", "p50", "p95") if name in deals]].head(_LISTED)
    return Grid(table, caption, _shares(table) | {"loss_probability": ".1%"})


def _ranking(top: pd.DataFrame) -> Chart:
    figure, (cash, chances) = panels(2, height=1 + 0.19 * len(top))
    places, names = np.arange(len(top)), list(top["company_id"])
    ranked_bars(cash, names, top["mean_cash"])
    cash.plot(
        top["nav"], places, "|", color=ORANGE, markersize=9, markeredgewidth=2, label="NAV today"
    )
    cash.set_title("Mean cash")
    money_axis(cash, "x")
    cash.legend(loc="lower right")
    routes = {n.removeprefix(_ROUTE): top[n] for n in top.columns if n.startswith(_ROUTE)}
    paying = top["exit_probability"] - top["loss_probability"]
    parts = routes or {"pays": paying, "pays nothing": top["loss_probability"]}
    colors = PALETTE if routes else (PALETTE[0], RED)
    ranked_bars(chances, [""] * len(top), 0 * paying)
    left = np.zeros(len(top))
    for number, (name, values) in enumerate(parts.items()):
        color = colors[number % len(colors)]
        chances.barh(places, values, left=left, color=color, label=name.replace("_", " "))
        left = left + values.to_numpy()
    chances.set(title="Chance of an exit", xlim=(0, 1.3 * left.max() or 1))
    percent_axis(chances, "x")
    chances.legend(loc="lower right")
    return Chart(
        figure, "A deal's mean cash is small beside its NAV if it is unlikely to exit soon."
    )
