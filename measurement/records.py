"""The currency of the rows of a funds file, and the stock market on their dates."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jcurve.core.arrays import Floats
from jcurve.data.market import Market
from jcurve.data.table import Checks

# A monthly index is at most this old on any day.
_OLDEST_LEVEL = np.timedelta64(35, "D")


def currencies(frame: pd.DataFrame) -> "pd.Series[str]":
    """The currency of each row's fund; "" if it has none."""
    if "currency" not in frame:
        return pd.Series("", index=frame.index, dtype=object)
    codes = frame["currency"].map(str.upper, na_action="ignore").astype(object)
    known = codes.groupby(frame["fund_id"]).transform("first")
    return known.where(known.notna(), "")


def note_old_levels(market: Market, dates: ArrayLike, checks: Checks) -> None:
    """Say so if the index is too coarse to have a recent level for some of the `dates`."""
    days, wanted = market.observed["equity_index"].index.to_numpy(), np.asarray(dates)
    ages = wanted - days[np.searchsorted(days, wanted, side="right") - 1]
    if (old := (ages > _OLDEST_LEVEL) & ~np.isnan(index_levels(market, wanted))).any():
        message = (
            f"{old.sum():,} amounts meet the index at its last value, up to "
            f"{ages[old].max() // np.timedelta64(1, 'D')} days earlier. A monthly or daily index "
            "gives a more exact PME."
        )
        checks.add("coarse_index", "info", None, message)


def index_levels(market: Market, dates: ArrayLike) -> Floats:
    """The equity index's last level on or before each date; NaN if it has no recent one."""
    index = market.observed["equity_index"]
    days, wanted = index.index.to_numpy(), np.asarray(dates)
    latest = np.searchsorted(days, wanted, side="right") - 1
    # Between two values of a quarterly or annual index nothing is missing.
    steps = np.diff(days)
    regular = (
        np.append(steps <= 1.2 * np.median(steps), False)
        if len(steps) > 1
        else np.zeros(len(days), bool)
    )
    known = (latest >= 0) & ((wanted - days[latest] <= _OLDEST_LEVEL) | regular[latest])
    return np.where(known, index.to_numpy()[latest], np.nan)
