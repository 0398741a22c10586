"""What trustees ask first: what the funds have returned, and how the value came about."""

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.funds.reader import Funds
from jcurve.data.market import Market
from jcurve.measurement.performance import Performance, returns_since
from jcurve.simulation.funds.lifetime import FIGURES
from jcurve.simulation.treasury.budget import Budget

_YEARS = (1, 3, 5)
_AMOUNTS = ["paid_in", "distributed", "nav", "gain"]
_NAMES = {"since": "period_start", "date": "period_end", "paid_in": "calls"}
_NAMES |= {"distributed": "distributions", "nav": "closing_nav"}
LAST, NEXT = "last year", "next year"


def track_record(
    funds: Funds | None, market: Market | None, budget: Budget
) -> dict[str, pd.DataFrame]:
    """`returns`, `fund_gains` and `nav_bridge`, up to the last quarter that is reported."""
    tables, periods = {}, [_next_year(budget)]
    if funds and len(budget.past):
        end = budget.past["period_end"].iloc[-1]
        starts = [end - pd.DateOffset(years=years) for years in _YEARS]
        try:
            pooled, by_fund = zip(
                *(returns_since(funds, market, s, end) for s in starts), strict=True
            )
        except InputError:
            # No fund has two reports yet.
            return {"nav_bridge": pd.DataFrame(periods)}
        # A young portfolio's longer periods all start on its first date.
        tables["returns"] = pd.concat(pooled).drop_duplicates("since").reset_index(drop=True)
        tables["fund_gains"] = by_fund[0].sort_values("gain", ascending=False).reset_index()
        last = pooled[0].rename(columns=_NAMES).assign(period=LAST)
        periods.insert(0, last[list(periods[0])].to_dict("records")[0])
    return tables | {"nav_bridge": pd.DataFrame(periods)}


def _next_year(budget: Budget) -> dict[object, object]:
    mean, nav = budget.next_year()["mean"], budget.opening["nav"].sum()
    start, end = budget.calendar.dates([0, 4])
    return {
        "period": NEXT,
        "period_start": start,
        "period_end": end,
        "opening_nav": nav,
        "calls": mean["calls"],
        "distributions": mean["distributions"],
        "gain": mean["nav"] - nav + mean["net_cash"],
        "closing_nav": mean["nav"],
    }


def vintages(performance: Performance, budget: Budget) -> pd.DataFrame:
    """Each vintage's money so far, and the whole-life figures of its funds that are alive."""
    funds = performance.funds
    vintage = funds.reindex(columns=["vintage"])["vintage"].astype(float)
    groups = funds.groupby(vintage, dropna=False)
    table = groups[_AMOUNTS].sum()
    table.insert(0, "funds", groups.size())
    paid = table["paid_in"].where(table["paid_in"] > 0)
    table["dpi"] = table["distributed"] / paid
    table["tvpi"] = (table["distributed"] + table["nav"]) / paid
    lives = budget.lifetime.reindex(columns=["group", "name", *FIGURES])
    lives = lives[lives["group"] == "vintage"]
    lives = lives[FIGURES].set_axis(pd.to_numeric(lives["name"], errors="coerce").astype(float))
    return table.join(lives).reset_index(names="vintage")
