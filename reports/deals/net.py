"""What the Cash-Flow-at-Risk report adds when the funds' terms are given."""

import pandas as pd

from jcurve.reports.charts import GREY, fan, money, money_axis, panels
from jcurve.reports.document import Chart, Grid, Section
from jcurve.simulation.deals.result import ExitSimulation, horizon_name


def findings(result: ExitSimulation, horizon: float, level: float) -> list[str]:
    """The net figures of one horizon, in words."""
    if result.terms.empty:
        return []
    rows = result.risk[result.risk["horizon"] == horizon]
    mean = rows[rows["level"].isna()].set_index("measure")["value"]
    low = rows[rows["level"] == level].set_index("measure")["value"]
    carry = "carry takes" if mean["carry"] >= 0 else "clawbacks return"
    return [
        f"Those figures are gross. On average, fees take {money(mean['fees'])} and {carry} "
        f"{money(abs(mean['carry']))} ({horizon_name(horizon)}), which leaves the investor "
        f"{money(mean['net_cash'])}. With a chance of {100 * level:g}% it gets no more than "
        f"{money(low['net_cash'])}: a net Cash-Flow-at-Risk of {money(low['net_cfar'])}."
    ]


def sections(result: ExitSimulation) -> list[Section]:
    """Net beside gross, and the terms behind it."""
    if result.terms.empty:
        return []
    wide = result.risk.fillna({"level": -1}).pivot(
        index=["horizon", "level"], columns="measure", values="value"
    )
    shown = ["cash", "net_cash", "cfar", "net_cfar", "fees", "carry"]
    table = wide[shown].dropna(subset="cash").reset_index()
    table["horizon"] = table["horizon"].map(horizon_name)
    table["level"] = ["mean" if level < 0 else f"{100 * level:g}%" for level in table["level"]]
    rates = dict.fromkeys(["share", "carry", "hurdle", "catch_up", "fee"], ".1%")
    shown = ["fund_id", *rates, "basis", "capital_due", "preferred_due"]
    blocks: list[Chart | Grid] = [
        _bands(result.cash_flows),
        Grid(table, "Cash received by each horizon. risk.csv has the Monte Carlo errors."),
        Grid(result.terms[shown], "The terms; terms_applied.csv has them in full.", rates, 15),
    ]
    return [Section("Net of fees and carry", blocks)]


def method(result: ExitSimulation) -> list[str]:
    """How the net figures are made."""
    text = (
        "Every amount is the investor's share of its fund. On each path, each fund's exits run "
        "through its waterfall from where it stands today. Fees are paid each quarter until the "
        "fund's last exit, when any clawback is settled. A deal's follow-ons and interim cash are "
        "settled at its exit. The contributions to the tail are gross."
    )
    return [] if result.terms.empty else [text]


def _bands(flows: pd.DataFrame) -> Chart:
    figure, (axes,) = panels(height=2.7)
    gross, net = (flows[flows["measure"] == name] for name in ("cumulative", "net_cumulative"))
    fan(axes, net["horizon"], net["p50"], [("Net, 5% to 95%", net["p05"], net["p95"])], "Net")
    axes.plot(gross["horizon"], gross["p50"], color=GREY, linestyle="--", label="Gross")
    axes.set(title="Cash received so far", xlabel="Years from today")
    axes.set_xlim(0, net["horizon"].max())
    money_axis(axes)
    axes.legend()
    return Chart(figure, "The lines are medians over the paths.")
