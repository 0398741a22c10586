"""What the dates and values of a downloaded series tell about it."""

from typing import Literal

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.periods import meant_month_ends, month_end, month_of
from jcurve.data.table import Checks, Reading

Kind = Literal["equity_index", "hy_spread", "either"]

_PERIODS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
_FIRST_WORKING_DAY = 4
_USUAL = 0.9
# High-yield spreads have stayed within this range, and move by over a third of themselves a year;
# stock indices move by about a sixth.
_SPREADS = 0.015, 0.25
_CALM, _WILD = 0.2, 0.3
_FEWEST_MONTHS = 12


def period_ends(dates: "pd.Series[pd.Timestamp]", reading: Reading, checks: Checks) -> pd.Series:
    """The day to which each value belongs. Yahoo and FRED date a period by its first day."""
    stated, kept = reading.get("market_dated"), reading.get("as_written") or ()
    days = pd.DatetimeIndex(dates.unique()).sort_values()
    if stated == "end" or len(days) < 2 or (stated is None and "dates" in kept):
        return dates
    gap = np.median(np.diff(days) / np.timedelta64(1, "D"))
    length = round(gap / 30.4)
    # The last bar of a download may carry the day on which it was fetched.
    early, mondays = days.day <= _FIRST_WORKING_DAY, np.isin(days.day_of_week, (6, 0, 1))
    if length in _PERIODS and (stated or early[:-1].mean() >= _USUAL):
        period, moving = _PERIODS[length], early | bool(stated)
        ends = month_end(month_of(days - pd.Timedelta(days=15)) + length)
        ends = np.where(moving, ends, days)
    elif 6 <= gap <= 8 and (stated or mondays[:-1].mean() >= _USUAL):
        period = "week"
        ends = (days + pd.to_timedelta((4 - days.day_of_week) % 7 * mondays, unit="D")).to_numpy()
    else:
        # Only Monday matters: a Friday's close is the month's last anyway.
        ends = np.minimum(meant_month_ends(days), days.to_numpy()) if length else days.to_numpy()
        if (moved := ends != days).any():
            message = (
                f"{moved.sum():,} values dated just after a month's end on a weekend count for "
                "that day. --as-written dates leaves them."
            )
            checks.add("weekend_date", "info", None, message)
        return dates.map(pd.Series(ends, days))
    ends = np.where(pd.Index(ends).duplicated(keep="last"), days, ends)
    message = (
        f"Each value is dated at the start of its {period}, and was taken as that of its end, as "
        f"{days[0]:%Y-%m-%d} for {pd.Timestamp(ends[0]):%Y-%m-%d}. --market-dated end leaves the "
        "dates as they are."
    )
    checks.add("dated_at_start", "info", None, message)
    return dates.map(pd.Series(ends, days))


def kind_of(values: "pd.Series[float]") -> Kind:
    """Whether a series by date is a stock index or a spread. In basis points it may be either."""
    values = values[values > 0].sort_index()
    monthly = values.groupby(month_of(values.index)).last()
    moves = np.diff(np.log(monthly)) / np.sqrt(np.diff(monthly.index) / 12)
    volatility = moves.std() if len(moves) >= _FEWEST_MONTHS else np.nan
    if values.empty or volatility < _CALM:
        is_decimal = len(values) and values.max() <= _SPREADS[1]
        is_level = len(values) and values.min() >= 100 * _SPREADS[0] and values.max() <= 9
        return "hy_spread" if is_decimal or is_level else "equity_index"
    for unit in (1, 100, 10_000):
        if values.between(unit * _SPREADS[0], unit * _SPREADS[1]).all():
            if unit < 10_000:
                return "hy_spread"
            return "either" if volatility > _WILD else "equity_index"
    return "equity_index"


def check_jumps(index: "pd.Series[float]", checks: Checks) -> None:
    """Warn of a move that no broad index has made in so short a time, even in 1931 or 1987."""
    years = np.diff(index.index) / np.timedelta64(365, "D")
    moves = np.diff(np.log(index.to_numpy()))
    for at in np.flatnonzero(np.abs(moves) > 0.22 + 0.47 * np.sqrt(years)).tolist():
        message = (
            f"The index moves by {np.expm1(moves[at]):+.0%} to {index.index[at + 1]:%Y-%m-%d}, as "
            "a share split or a new base would make it. It is used as it is; if it is one, give "
            "adjusted prices."
        )
        checks.add("market_jump", "warning", None, message)


def index_of_factors(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    """A total-return index from Kenneth French's market excess return and rate, in percent."""
    # The file repeats its history by year below the months.
    again = np.maximum.accumulate(np.append(False, np.diff(frame["date"]) < np.timedelta64(0)))
    if again.sum() < len(frame) / 2:
        checks.add("second_table", "info", frame.index[again], "Left out: a table by year.")
        frame = frame[~again]
    frame = frame.sort_values("date", kind="stable")
    returns = frame["market_excess_return"].where(lambda r: r > -99) + frame["risk_free_return"]
    if returns.isna().any():
        raise InputError(
            "a return is missing, so no index can be chained over it. Fill it in.",
            file=checks.file,
            row=int(returns.index[returns.isna()][0]),
        )
    in_percent = returns.abs().median() > 0.1
    message = (
        f"The equity index is chained from Mkt-RF plus RF, read as "
        f"{'percent' if in_percent else 'decimals'}, and includes dividends."
    )
    checks.add("factors", "info", None, message)
    growth = 1 + returns / (100 if in_percent else 1)
    return frame[["date"]].assign(equity_index=100 * growth.cumprod())
