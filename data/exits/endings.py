"""When a deal of a long ledger exits, and whether its price is known."""

from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Ints
from jcurve.data.exits.routes import kind_of, route_column, route_name
from jcurve.data.periods import quarter_of
from jcurve.data.table import Checks

NEVER = 10**6
"""A quarter after all others."""


def quarters_of(dates: "pd.Series[Any]") -> Ints:
    """The quarter of each date, or `NEVER` for none."""
    return np.where(dates.isna(), NEVER, quarter_of(dates.fillna(pd.Timestamp(0))))


def exit_quarters(rows: pd.DataFrame) -> "pd.Series[int]":
    """By deal: the quarter of `exit_date`, or else the one in which the NAV falls to 0 for good."""
    deal, quarter = rows["deal"], rows["quarter"]
    last_alive = quarter.where(rows["nav"] > 0, -1).groupby(deal).transform("max")
    gone = (rows["nav"] == 0) & (quarter > last_alive)
    found = quarter.where(gone, NEVER).groupby(deal).min()
    if "exit_date" in rows:
        dated = rows["exit_date"].groupby(deal).first()
        return found.where(dated.isna(), quarters_of(dated))
    return found


def settle_unpriced(frame: pd.DataFrame, checks: Checks) -> "pd.Series[float]":
    """The distributions, missing only where an exit's price is undisclosed, and 0 elsewhere."""
    amounts = frame["distribution"]
    if not (missing := amounts.isna()).any():
        return amounts
    deal, quarter = frame["deal"], quarter_of(frame["date"])
    closing = frame[frame.columns.intersection(["deal", "nav", "exit_date"])].assign(
        quarter=quarter
    )
    # A NAV that falls to 0 within a quarter ends the deal in that quarter.
    closing["nav"] = closing.groupby(["deal", "quarter"])["nav"].transform("last")
    ends = deal.map(exit_quarters(closing))
    paid = amounts.where(quarter >= ends).groupby(deal).transform("sum") > 0
    on_exit = missing & (quarter == ends) & ~paid
    lost = on_exit & written_off(frame)
    message = "The deal is written off, and its distribution has no value: it counts as 0."
    checks.add("empty_write_off", "info", frame.index[lost], message)
    message = "The exit has no price. It counts as undisclosed; write 0 for a total loss."
    checks.add("undisclosed_price", "info", frame.index[on_exit & ~lost], message)
    message = "distribution has no value, and counts as 0."
    checks.add("empty_flow", "warning", frame.index[missing & ~on_exit], message)
    return amounts.mask(missing & (lost | ~on_exit), 0.0)


def written_off(frame: pd.DataFrame) -> "pd.Series[bool]":
    """Which rows belong to a deal whose route is a write-off."""
    if (column := route_column(frame.columns)) is None:
        return pd.Series(False, frame.index)
    routes = frame[column].groupby(frame["deal"]).transform("last")
    losses = [x for x in routes.dropna().unique() if kind_of(route_name(x) or "") == "write_off"]
    return routes.isin(losses)
