"""What the Cash-Flow-at-Risk report adds when the model follows values and follow-ons."""

import pandas as pd

from jcurve.reports.charts import ORANGE, fan, money, money_axis, panels, percent_axis
from jcurve.reports.document import Chart, Grid, Section
from jcurve.simulation.deals.result import ExitSimulation, horizon_name

_MEASURES = ["cash", "follow_on", "cash_less_follow_on", "var", "var_reported"]


def findings(result: ExitSimulation, level: float) -> list[str]:
    """The reserve and the VaR at the shortest horizon, in words."""
    if result.returns.empty:
        return []
    first, lowest = result.options["horizons"][0], result.options["levels"][0]
    rare = min(result.options["levels"], key=lambda given: abs(given - 0.01), default=lowest)
    rows = result.risk[result.risk["horizon"] == first].fillna({"level": -1})
    figure = rows.set_index(["measure", "level"])["value"].to_dict()
    mean, reserve = figure["follow_on", -1], figure["follow_on", round(1 - level, 12)]
    loss, span = figure["var", rare], horizon_name(first)
    outcome = "lose" if loss > 0 else "gain no more than"
    return [
        f"That cash needs follow-ons of {money(mean)} on average ({span}), {mean / result.nav:.0%} "
        f"of the NAV. A reserve of {money(reserve)} covers {100 * (1 - level):g}% of the paths.",
        f"Counting value and cash, with a chance of {100 * rare:g}% the holdings {outcome} "
        f"{money(abs(loss))}{' or more' * (loss > 0)} ({span}): a Value-at-Risk of "
        f"{loss / result.nav:.0%} of the NAV.",
    ]


def sections(result: ExitSimulation) -> list[Section]:
    """Follow-ons, the Value-at-Risk, and the return by year."""
    if result.returns.empty:
        return []
    rows = result.risk.fillna({"level": -1})
    wide = rows.pivot(index=["horizon", "level"], columns="measure", values="value")
    table = wide[_MEASURES].reset_index().rename_axis(columns=None)
    # A reserve belongs in the row of its tail, beside the other bad outcomes.
    mirrored = zip(table["horizon"], (1 - table["level"]).round(12), strict=True)
    reserves = pd.Series([wide["follow_on"].get(key) for key in mirrored], dtype=float)
    table["follow_on"] = reserves.where(table["level"] > 0, table["follow_on"])
    table = table.dropna(subset="cash").assign(horizon=table["horizon"].map(horizon_name))
    table["level"] = ["mean" if level < 0 else f"{100 * level:g}%" for level in table["level"]]
    caption = (
        "Each row has each measure's bad outcome at that level: little cash, large follow-ons, "
        "a large loss. VaR is of true value, or as the marks would report it; below 0 is a gain."
    )
    return [Section("Follow-ons and value", [_chart(result), Grid(table, caption)])]


def _chart(result: ExitSimulation) -> Chart:
    figure, (reserve, returns) = panels(2, height=2.7)
    rows = result.cash_flows[result.cash_flows["measure"] == "follow_on_cumulative"]
    rows = rows[rows["horizon"] <= len(result.returns)]
    fan(reserve, rows["horizon"], rows["p50"], [("5% to 95%", rows["p05"], rows["p95"])])
    reserve.plot(rows["horizon"], rows["mean"], color=ORANGE, linestyle="--", label="Mean")
    reserve.set(title="Follow-on money so far", xlabel="Years from today")
    reserve.set_ylim(bottom=0)
    money_axis(reserve)
    reserve.legend()
    returns.bar(result.returns["year"], result.returns["mean_return"], 0.7)
    returns.set(title="Mean return of each year", xlabel="Year", xticks=result.returns["year"])
    percent_axis(returns)
    return Chart(
        figure,
        f"Returns are gross of fees, under {result.view}. The first year's starts from NAV, so it "
        "may include what the market has done since the last marks.",
    )
