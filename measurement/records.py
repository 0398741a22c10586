"""The currency of the rows of a funds file, and the stock market on their dates."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jcurve.core.arrays import Floats
from jcurve.data.market import Market

# A monthly index is at most this old on any day.
_OLDEST_LEVEL = np.timedelta64(35, "D")


def currencies(frame: pd.DataFrame) -> "pd.Series[str]":
    """The currency of each row's fund; "" if it has none."""
    if "currency" not in frame:
        return pd.Series("", index=frame.index, dtype=object)
    codes = frame["currency"].map(str.upper, na_action="ignore").astype(object)
    known = codes.groupby(frame["fund_id"]).transform("first")
    return known.where(known.notna(), "")


def index_levels(market: Market, dates: ArrayLike) -> Floats:
    """The equity index's last level on or before each date; NaN if it has no recent one."""
    index = market.observed["equity_index"]
    days, wanted = index.index.to_numpy(), np.asarray(dates)
    latest = np.searchsorted(days, wanted, side="right") - 1
    known = (latest >= 0) & (wanted - days[latest] <= _OLDEST_LEVEL)
    return np.where(known, index.to_numpy()[latest], np.nan)
