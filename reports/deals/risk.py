"""The Cash-Flow-at-Risk report."""

import numpy as np
import pandas as pd

from jcurve.reports.charts import (
    GREY,
    ORANGE,
    RED,
    fan,
    money,
    money_axis,
    panels,
    percent_axis,
    ranked_bars,
)
from jcurve.reports.deals import net, values
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.simulation.deals.result import ExitSimulation, horizon_name

_SHOWN = 10
_MODELS = {
    "paper": "Each holding's exit date is drawn from its hazard, given that it is held today, "
    "and its multiple from the hurdle model given that date (Tausch, Buchner and Schlüchtermann "
    "2022, section 5.2). Cash is booked at the end of the exit quarter, and is not discounted. "
    "Follow-on investments, interim distributions and fees are not in the gross figures.",
    "marks": "Each holding is followed quarter by quarter. Its value moves with the market, with a "
    "shock that all deals share, and with news of its own. It may raise a follow-on, pay out part "
    "of its value, or exit by one of the routes. Cash includes what follow-ons bring back, and is "
    "not discounted. The return of the whole portfolio is anchored, so a boom in the ledger is not "
    "carried on.",
}
_SHARED = {
    "paper": "Holdings share any cycle in exits, and a lasting shock to all multiples. A model "
    "whose common.volatility is 0, such as the paper's own, has no such shock, and understates a "
    "large portfolio's risk.",
    "marks": "Holdings share the cycles in exits and rounds. Each path draws the errors of the "
    "mean return, the shared volatility, each hazard's level and each route's multiple.",
}


@describe.register
def _(result: ExitSimulation) -> Document:
    options = result.options
    # The level closest to the usual 5%, for the sentences.
    level = min(options["levels"], key=lambda given: abs(given - 0.05))
    first, last = options["horizons"][0], options["horizons"][-1]
    table = _risk_table(result.risk)
    longest = table[table["horizon"] == horizon_name(last)].set_index("level").to_dict("index")
    mean, low = longest["mean"], longest[f"{100 * level:g}%"]
    gross = ", before follow-ons" * bool(len(result.returns))
    return Document(
        title="Exit cash flows: risk",
        subtitle=f"{len(result.holdings):,} holdings · as of {options['as_of']} · "
        f"{options['paths']:,} paths",
        headline=[
            (money(result.nav), "NAV today"),
            (f"{mean['multiple']:.2f}×", f"mean multiple, {horizon_name(last)}"),
            (f"{low['multiple']:.2f}×", f"{100 * level:g}% quantile, {horizon_name(last)}"),
            (money(low["cfar"]), f"CFaR at {100 * level:g}%, {horizon_name(last)}"),
            (f"{result.implied_return:.1%}", "implied yearly return"),
        ],
        findings=[
            *(_finding(table, horizon, level) for horizon in dict.fromkeys([first, last])),
            f"{result.return_text()} {np.mean(result.multiples < 1):.1%} of the paths return less "
            f"than today's NAV ({horizon_name(last)}{gross}).",
            *values.findings(result, level),
            _concentration(result),
            *net.findings(result, last, level),
        ],
        sections=[
            Section("When the cash comes", [_fans(result)]),
            Section(
                "How much comes back",
                [
                    _distribution(result, horizon_name(last), level, low["multiple"]),
                    Grid(
                        table,
                        "Cash received by each horizon. CFaR is the mean less the quantile; each "
                        "error is the Monte Carlo standard error of the figure to its left.",
                    ),
                ],
            ),
            *values.sections(result),
            *net.sections(result),
            Section("Who makes the tail", _contributions(result)),
        ],
        method=_method(result),
    )


def _risk_table(risk: pd.DataFrame) -> pd.DataFrame:
    risk = risk[risk["measure"].isin(["multiple", "cash", "cfar"])]
    wide = risk.fillna({"level": -1}).pivot(index=["horizon", "level"], columns="measure")
    table = pd.DataFrame(
        {
            "multiple": wide["value", "multiple"],
            "multiple_error": wide["std_error", "multiple"],
            "cash": wide["value", "cash"],
            "cfar": wide["value", "cfar"],
            "cfar_error": wide["std_error", "cfar"],
        }
    ).reset_index()
    return table.assign(
        horizon=table["horizon"].map(horizon_name),
        level=table["level"].map(lambda level: "mean" if level < 0 else f"{100 * level:g}%"),
    )


def _finding(table: pd.DataFrame, horizon: float, level: float) -> str:
    rows = table[table["horizon"] == horizon_name(horizon)].set_index("level")
    cash, multiple, label = rows["cash"], rows["multiple"], f"{100 * level:g}%"
    span = "Over their lifetime" if np.isinf(horizon) else f"Within {horizon_name(horizon)}"
    return (
        f"{span} the holdings return {money(cash['mean'])} on average, {multiple['mean']:.2f}× "
        f"their NAV. With a chance of {label} they return no more than {money(cash[label])} "
        f"({multiple[label]:.2f}×): a Cash-Flow-at-Risk of {money(rows['cfar'][label])}."
    )


def _concentration(result: ExitSimulation) -> str:
    top = result.holdings.head(min(_SHOWN, max(len(result.holdings) // 3, 1)))
    who = f"{len(top)} holdings" if len(top) > 1 else f"Holding {top['company_id'].iloc[0]}"
    return (
        f"{who}, with {top['nav'].sum() / result.nav:.0%} of the NAV, account"
        f"{'' if len(top) > 1 else 's'} for {top['share'].sum():.0%} of the shortfall on the worst "
        f"{100 * result.options['tail']:g}% of paths."
    )


def _fans(result: ExitSimulation) -> Chart:
    figure, both = panels(2)
    titles = {"cumulative": "Cash received so far", "quarterly": "Cash in each quarter"}
    for axes, (measure, title) in zip(both, titles.items(), strict=True):
        rows = result.cash_flows[result.cash_flows["measure"] == measure]
        bands = [("5% to 95%", rows["p05"], rows["p95"]), ("25% to 75%", rows["p25"], rows["p75"])]
        fan(axes, rows["horizon"], rows["p50"], bands)
        axes.plot(rows["horizon"], rows["mean"], color=ORANGE, linestyle="--", label="Mean")
        axes.set(title=title, xlabel="Years from today", xlim=(0, rows["horizon"].max()))
        axes.set_ylim(bottom=0)
        money_axis(axes)
    both[0].axhline(result.nav, color=GREY, linewidth=1, linestyle="-.", label="NAV today")
    both[0].legend()
    return Chart(figure, "The bands are quantiles over the paths, quarter by quarter.")


def _distribution(result: ExitSimulation, horizon: str, level: float, quantile: float) -> Chart:
    figure, (axes,) = panels(height=2.7)
    multiples = result.multiples
    span = float(multiples.min()), max(float(np.quantile(multiples, 0.99)), multiples.min() + 1e-9)
    axes.hist(
        multiples, 70, range=span, weights=np.full(len(multiples), 1 / len(multiples)), alpha=0.8
    )
    axes.axvline(quantile, color=RED, label=f"{100 * level:g}% quantile")
    axes.axvline(multiples.mean(), color=ORANGE, linestyle="--", label="Mean")
    axes.set(title=f"Distribution of the multiple, {horizon}", xlabel="Cash over today's NAV")
    axes.set_ylabel("Share of paths")
    percent_axis(axes)
    axes.legend()
    return Chart(figure, "The best 1% of paths lie beyond the right edge.")


def _contributions(result: ExitSimulation) -> list[str | Chart | Grid]:
    tables = {"company_id": result.holdings, "fund_id": result.funds}
    tables = {key: table.head(_SHOWN) for key, table in tables.items() if len(table)}
    figure, both = panels(len(tables), height=2.7)
    for axes, (key, table) in zip(both, tables.items(), strict=True):
        ranked_bars(axes, list(table[key]), table["share"])
        axes.set(title="Holdings" if key == "company_id" else "Funds", xlabel="Share of shortfall")
        percent_axis(axes, "x")
    caption = (
        f"On the worst {100 * result.options['tail']:g}% of paths, a holding's contribution is its "
        "mean cash less its cash there. The contributions add up to the portfolio's shortfall."
    )
    grids = [
        Grid(table.drop(columns="tail_cash_std_error", errors="ignore"), formats={"share": ".1%"})
        for table in tables.values()
    ]
    return [Chart(figure, caption), *grids]


def _method(result: ExitSimulation) -> list[str]:
    texts = [_MODELS[result.dynamics], *net.method(result)]
    texts.append(f"The market future is {result.market}. {_SHARED[result.dynamics]}")
    if result.capped.empty:
        return texts
    capped = (f"{name} in {share:.1%}" for name, share in result.capped.itertuples(index=False))
    return [
        *texts,
        "Each path draws the parameters from their estimated covariance."
        if result.options["draw_parameters"]
        else "The parameters are taken as known; --draw-parameters adds their uncertainty.",
        "A log link explodes outside the data, so two variables are held to the model's range. "
        f"That affected {', and '.join(capped)} of the draws.",
    ]
