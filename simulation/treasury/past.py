"""What the funds have called, paid and been worth, quarter by quarter, beside a budget."""

import numpy as np
import pandas as pd

from jcurve.data.funds.histories import SNAPSHOT, Histories
from jcurve.data.periods import quarter_end
from jcurve.simulation.funds.beside import spot_rates
from jcurve.simulation.funds.portfolio import Portfolio

_QUARTERS = 20
_COLUMNS = ["period_end", "calls", "distributions", "net_cash", "nav"]


def rates_today(portfolio: Portfolio, known: Histories) -> "pd.Series[float]":
    """Each fund's exchange rate. NaN for one whose currency the portfolio no longer holds."""
    codes = known.funds["currency"].map(lambda code: code and code.upper())
    currencies = portfolio.engine.currencies
    rated = codes.isna() | codes.isin(
        [portfolio.options["currency"], *getattr(currencies, "names", ())]
    )
    return pd.Series(spot_rates(currencies, codes.to_frame()), codes.index).where(rated)


def running_totals(known: Histories, name: str, quarters: "pd.Index[int]") -> pd.DataFrame:
    """`paid_in`, `distributed` or `nav` by quarter and fund: straight lines between reports.

    All are 0 up to a fund's birth. After its last report they stay as they were.
    """
    rows = known.rows.dropna(subset=name)
    table = pd.DataFrame(0.0, quarters, known.funds.index)
    for fund, own in rows.groupby("fund"):
        dates = np.append(known.funds["birth"][fund], own["quarter"])
        table[fund] = np.interp(quarters, dates, np.append(0.0, own[name]))
    return table


def last_complete(known: Histories, live: "pd.Series[str]") -> int:
    """The last quarter for which funds with nine tenths of the `live` ones' size have reported."""
    funds = known.funds[known.funds["fund_id"].isin(live)]
    last = known.rows.groupby("fund")["quarter"].max().reindex(funds.index).dropna().sort_values()
    size = funds["size"][last.index].fillna(0).cumsum()
    return int(last[size >= 0.1 * size.iloc[-1]].iloc[0]) if len(last) else known.quarter


def past_of(portfolio: Portfolio) -> pd.DataFrame:
    """Up to five years of all the file's funds, at today's exchange rates. A snapshot has none."""
    known = portfolio.known
    if known is None or known.period == SNAPSHOT or known.rows.empty:
        return pd.DataFrame(columns=_COLUMNS)
    live = portfolio.engine.positions["fund_id"]
    end = last_complete(known, live)
    quarters = pd.RangeIndex(max(end - _QUARTERS, int(known.rows["quarter"].min())), end + 1)
    rate = rates_today(portfolio, known).fillna(0)
    calls, paid, nav = (
        running_totals(known, name, quarters) for name in ("paid_in", "distributed", "nav")
    )
    last = known.rows.groupby("fund")["quarter"].max().reindex(known.funds.index)
    gone = (quarters.to_numpy()[:, None] > last.to_numpy()) & ~known.funds["fund_id"].isin(
        live
    ).to_numpy()
    table = pd.DataFrame({"period_end": quarter_end(quarters)}, quarters)
    table["calls"], table["distributions"] = (calls @ rate).diff(), (paid @ rate).diff()
    table["net_cash"] = table["distributions"] - table["calls"]
    table["nav"] = nav.mask(gone, 0.0) @ rate
    return table.iloc[1:].reset_index(drop=True)
