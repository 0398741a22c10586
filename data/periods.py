"""Months and quarters as whole numbers: month 12·year + (month − 1), quarter month // 3."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from jcurve.core.arrays import Ints
from jcurve.core.errors import InputError

DateLike = str | datetime.date | np.datetime64
_EPOCH = 1970 * 12
_USUAL = 0.7


def month_of(dates: ArrayLike) -> Ints:
    """The month number of each date. Dates must not be missing."""
    return np.asarray(dates).astype("datetime64[M]").astype(np.int64) + _EPOCH


def quarter_of(dates: ArrayLike) -> Ints:
    """The quarter number of each date. Dates must not be missing."""
    return month_of(dates) // 3


def nearest_quarter(date: pd.Timestamp) -> int:
    """The quarter whose end is nearest to a date."""
    return int(quarter_of((date - pd.Timedelta(days=45)).to_datetime64()))


def month_end(months: ArrayLike) -> NDArray[Any]:
    """The last day of each month."""
    following = (np.asarray(months, dtype=np.int64) + 1 - _EPOCH).astype("datetime64[M]")
    return np.asarray(following - np.timedelta64(1, "D")).astype("datetime64[ns]")


def quarter_end(quarters: ArrayLike) -> NDArray[Any]:
    """The last day of each quarter."""
    return month_end(3 * np.asarray(quarters, dtype=np.int64) + 2)


def meant_month_ends(dates: ArrayLike) -> NDArray[Any]:
    """Dates that are month ends as a rule, with each that was moved over a weekend moved back.

    A month that ends on a weekend is reported on the Friday or the Monday, and around Easter and
    the New Year a day further off. Any other date, and any other kind of series, stays as it is.
    """
    days = np.asarray(dates, dtype="datetime64[ns]")
    months = month_of(days - np.timedelta64(15, "D"))
    ends = month_end(months)
    weekday, end_weekday = (pd.DatetimeIndex(d).day_of_week.to_numpy() for d in (days, ends))
    holidays = np.isin(months % 12, (2, 11))
    beside = np.isin(weekday, (0, 4)) | (holidays & np.isin(weekday, (1, 3)))
    rolled = (end_weekday > 4) & beside & (np.abs(days - ends) <= np.timedelta64(3, "D"))
    # Where reports are quarterly, the end of another month is not one of their days.
    phases = np.bincount(months[days == ends] % 3, minlength=3)
    if np.count_nonzero(phases) == 1:
        rolled &= phases[months % 3] > 0
    is_the_rule = len(days) > 1 and (rolled | (days == ends)).mean() >= _USUAL
    is_the_rule = is_the_rule and (pd.DatetimeIndex(days).day > 1).any()
    return np.where(rolled, ends, days) if is_the_rule else days


def month_name(month: int) -> str:
    """A month as `2019-03`, for messages."""
    return f"{month // 12}-{month % 12 + 1:02d}"


def as_date(value: DateLike, name: str = "as_of") -> pd.Timestamp:
    """An option's date. Text must be ISO, or a quarter such as 2019Q3, so it has one meaning."""
    problem = InputError(f"{name} must be a date written as 2019-09-30 or 2019Q3, not {value!r}.")
    try:
        if not isinstance(value, str):
            date = pd.Timestamp(value)
        elif quarter := re.fullmatch(r"(\d{4})[- ]?[Qq]([1-4])", value.strip()):
            date = pd.Period(f"{quarter[1]}Q{quarter[2]}").end_time
        else:
            date = pd.Timestamp(datetime.datetime.fromisoformat(value.strip()))
    except (ValueError, TypeError) as error:
        raise problem from error
    if not isinstance(value, str | datetime.date | np.datetime64) or not 1900 <= date.year < 2200:
        raise problem
    return date.tz_localize(None).normalize().as_unit("ns")
