"""The stock market by calendar quarter, as the fund model sees it."""

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.periods import month_end, month_of
from jcurve.data.table import Table


def monthly_index(market: Table, as_of: pd.Timestamp | None = None) -> "pd.Series[float]":
    """The equity index by month number, for the months that had ended by `as_of`."""
    if "equity_index" not in market.frame or market.frame["equity_index"].isna().all():
        raise InputError(
            "has no equity_index, which the fund model needs. Add a file that has one.",
            file=market.name,
        )
    frame = market.frame.dropna(subset="equity_index")
    months = month_of(frame["date"])
    index = pd.Series(frame["equity_index"].to_numpy(float), months)
    return index if as_of is None else index[month_end(months) <= as_of.to_datetime64()]


def quarterly_returns(market: Table, as_of: pd.Timestamp | None = None) -> "pd.Series[float]":
    """Simple returns by quarter number, for the quarters of which both ends are known."""
    index = monthly_index(market, as_of)
    ends = index[index.index % 3 == 2]
    ends = ends.set_axis(ends.index // 3)
    return (ends / np.asarray(ends.reindex(ends.index - 1)) - 1).dropna()
