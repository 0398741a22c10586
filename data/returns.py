"""Read a series of NAV returns."""

from dataclasses import dataclass
from typing import TypeAlias, Unpack

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.core.limits import check_choice
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.headers import fold
from jcurve.data.intake.vocabulary.schema import DATE, Column, Schema
from jcurve.data.periods import meant_month_ends, month_end, month_of
from jcurve.data.table import Checks, Reading, Table, TableSource

FORMS = ("decimal", "percent", "gross", "index")
# The pooled NAV indices published with Tausch's code date each return by its quarter's start.
_DATED_AT_START = "NAVret.q"
RETURNS = Schema(
    "returns",
    (
        DATE,
        Column(
            "return",
            "number",
            synonyms=(
                "returns",
                "ret",
                "nav return",
                "quarterly return",
                "monthly return",
                _DATED_AT_START,
            ),
            loose=(
                "total return",
                "net return",
                "gross return",
                "annual return",
                "twr",
                "performance",
            ),
        ),
    ),
    layout="series",
)
PERIODS = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "annual"}
# A yearly log return or volatility beyond this is no portfolio's, not even venture's around 2000.
_WILDEST = 0.7
_SMALL = 0.08
_DESCRIPTIONS = {
    "percent": "Returns were read as percent, and divided by 100.",
    "gross": "Returns were read as gross returns, so 1.02 is a gain of 2%.",
    "index": "Values were read as index levels; the first has no return.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Returns(Table):
    """Simple returns as decimals, in order of time, each dated by the end of its period."""

    months: int
    """The length of a period."""


ReturnsSource: TypeAlias = Returns | TableSource


def read_returns(
    source: ReturnsSource,
    *,
    form: str | None = None,
    dated: str | None = None,
    **reading: Unpack[Reading],
) -> Returns:
    """Read monthly, quarterly, half-yearly or annual returns.

    Args:
        source: A path or a DataFrame.
        form: `decimal` (0.02), `percent` (2), `gross` (1.02) or `index` (levels). By default it
            is told from the values, and reported.
        dated: Whether a date is its period's `end`, as is usual, or its `start`.
        **reading: Options that settle how the file is read.

    Example:
        >>> import pandas as pd
        >>> import jcurve
        >>> dates = pd.date_range("2023-03-31", periods=4, freq="QE")
        >>> given = pd.DataFrame({"date": dates, "return": [2, -1, 3, 5]})
        >>> jcurve.read_returns(given, form="percent").frame["return"].round(2).tolist()
        [0.02, -0.01, 0.03, 0.05]
    """
    if isinstance(source, Returns):
        return source
    table = read_table(source, RETURNS, **reading)
    checks = Checks(table.name, table.checks)
    empty = table.frame["return"].isna()
    checks.add("missing_value", "info", table.frame.index[empty], "Left out: it has no return.")
    frame = table.frame[~empty]
    on_the_first = (frame["date"].dt.day == 1).all()
    if "dates" not in (reading.get("as_written") or ()):
        frame = _over_weekends(frame, checks)
    frame = _one_row_per_month(frame, checks)
    months = _period(frame, checks.file)
    has_unit = "return" in table.sources[0].with_units
    if form is None:
        form = _form_of(frame["return"], months, checks, has_unit=has_unit)
    elif check_choice("form", form, FORMS) == "percent" and has_unit:
        form = "decimal"
    frame = _without_stale_end(_as_decimals(frame, form, months, checks), checks)
    if dated is None:
        is_known = fold(table.sources[0].columns["return"]) == fold(_DATED_AT_START)
        # A quarter that is dated 1 March or 1 December is named for its last month.
        opens = on_the_first and (month_of(frame["date"]) % min(months, 3) == 0).all()
        dated = "start" if is_known or opens else "end"
    if check_choice("dated", dated, ("start", "end")) == "start":
        # A period that starts on 1 January ends with the same month as one from 31 December.
        frame["date"] = month_end(month_of(frame["date"] - pd.Timedelta(days=15)) + months)
        message = (
            "Each return is that of the period after its date, and was moved to that period's end."
            " --dated end leaves the dates."
        )
        checks.add("dated_at_start", "info", None, message)
    after_gap = frame.index[1:][np.diff(month_of(frame["date"])) > months]
    checks.add(
        "missing_period", "warning", after_gap, "One or more periods before this are missing."
    )
    return Returns(frame, checks.frame(), table.sources, months)


def _over_weekends(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    dates = np.minimum(meant_month_ends(frame["date"]), frame["date"].to_numpy())
    message = "Dated just after a month's end on a weekend (--as-written dates leaves that)."
    checks.add("weekend_date", "info", frame.index[dates != frame["date"]], message)
    return frame.assign(date=dates)


def _one_row_per_month(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    frame = frame.sort_values(["date", "return"], kind="stable")
    repeated = frame.duplicated()
    checks.add("duplicate_row", "warning", frame.index[repeated], "Left out: it repeats a row.")
    frame = frame.drop_duplicates()
    for row in frame.index[1:][np.diff(month_of(frame["date"])) == 0]:
        raise InputError(
            "this month has a return already. Give one series, monthly or less frequent.",
            file=checks.file,
            row=int(row),
            column="date",
        )
    return frame


def _period(frame: pd.DataFrame, file: str) -> int:
    gaps = np.diff(month_of(frame["date"]))
    if not len(gaps):
        raise InputError("has fewer than two returns. Give a longer series.", file=file)
    months = int(np.bincount(gaps).argmax())
    for row in frame.index[1:][(gaps % months != 0) | (months not in PERIODS)]:
        raise InputError(
            "the dates are not evenly 1, 3, 6 or 12 months apart. Give returns of one frequency.",
            file=file,
            row=int(row),
            column="date",
        )
    return months


def _form_of(values: "pd.Series[float]", months: int, checks: Checks, *, has_unit: bool) -> str:
    """The form that the values suggest, if returns of that form could be a portfolio's."""
    if has_unit:
        return "gross" if (values > 0).all() and 0.9 < values.median() < 1.1 else "decimal"
    form = _likeliest_form(values, checks.file)
    growth = values if form == "gross" else 1 + values
    if form != "percent" and (growth > 0).all() and values.abs().max() < 5:
        logs, per_year = np.log(growth), 12 / months
        if abs(np.median(logs)) * per_year > _WILDEST or logs.std() * per_year**0.5 > _WILDEST:
            raise InputError(
                f"in {form} form these returns are too large to be likely, and in percent they are "
                f"very small. Pass --form percent or --form {form} to say which.",
                file=checks.file,
                column="return",
            )
    if form == "decimal" and values.abs().median() > _SMALL:
        message = "Returns were read as decimals, so 0.3 is a gain of 30%. --form overrides that."
        checks.add("return_form", "info", None, message)
    return form


def _likeliest_form(values: "pd.Series[float]", file: str) -> str:
    middle, typical = values.median(), values[values != 0].abs().median()
    steps = values.diff().abs().mean()
    if (values > 0).all() and middle > 0.7:
        # Returns move about as much from one period to the next as overall; levels wander.
        wanders = steps < 0.3 * values.std()
        if middle > 25 or (wanders and not 0.9 < middle < 1.1):
            raise InputError(
                "the values look like index levels, not returns. Pass --form index, or else "
                "--form percent or --form gross.",
                file=file,
                column="return",
            )
        if middle < 1.3:
            return "gross"
    return "percent" if typical > 0.5 else "decimal"


def _as_decimals(frame: pd.DataFrame, form: str, months: int, checks: Checks) -> pd.DataFrame:
    values = frame["return"]
    if form == "index":
        wrong = values <= 0
        follows = np.diff(month_of(frame["date"]), prepend=0) == months
        returns = (values / values.shift() - 1).where(follows)
    else:
        returns = {"decimal": values, "percent": values / 100, "gross": values - 1}[form]
        wrong = returns <= -1
    for row, value in values[wrong | (returns > 100)].items():
        raise InputError(
            f"{value:g} is impossible in {form} form. Correct it, or pass --form with one of "
            f"{', '.join(FORMS)}.",
            file=checks.file,
            row=int(str(row)),
            column="return",
        )
    if form != "decimal":
        checks.add("return_form", "info", None, f"{_DESCRIPTIONS[form]} --form overrides that.")
    extreme = returns.index[(returns > 1) | (returns < -0.6)]
    checks.add(
        "extreme_return", "warning", extreme, "The return is beyond +100% or -60%. Is it right?"
    )
    return frame.assign(**{"return": returns}).dropna()


def _without_stale_end(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    """A NAV that is carried forward for want of reports would pass for calm."""
    unchanged = (frame["return"].abs() < 1e-12).to_numpy()
    stale = np.logical_and.accumulate(unchanged[::-1])[::-1]
    if stale.all():
        raise InputError(
            "has no return other than zero. Give a series that moves.", file=checks.file
        )
    if stale.sum() < 2:
        stale[:] = False
    message = "Left out: the series ends in returns of exactly zero, as a stale NAV gives."
    checks.add("stale_nav", "warning", frame.index[stale], message)
    message = "The return is exactly zero, which may be a stale NAV. It was kept."
    checks.add("zero_return", "info", frame.index[unchanged & ~stale], message)
    return frame.take(np.flatnonzero(~stale))
