"""Read market files, and put them on the monthly grid that the models use."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.schema import DATE, EQUITY_INDEX, HY_SPREAD, Schema
from jcurve.data.periods import as_date, month_end, month_name, month_of
from jcurve.data.table import Checks, Reading, Table, TableSource, join_checks

_SERIES = ("equity_index", "hy_spread")
_SCHEMA = Schema("market", (DATE, EQUITY_INDEX, HY_SPREAD), any_of=_SERIES)
# No broad index has halved or doubled in a month; a series that does was spliced or rebased.
_LARGEST_MOVE = 2.0


@dataclass(frozen=True)
class MonthlyMarket:
    """Month-end values without a gap, from month number `first`."""

    first: int
    index: Floats
    spread: Floats | None

    @property
    def last(self) -> int:
        """The number of the last month."""
        return self.first + len(self.index) - 1

    def variables(self) -> dict[str, Floats]:
        """Each month's simple return and month-end spread, from the month after `first`."""
        returns = {"equity_return": self.index[1:] / self.index[:-1] - 1}
        return returns if self.spread is None else returns | {"hy_spread": self.spread[1:]}


@dataclass(frozen=True, eq=False, repr=False)
class Market(Table):
    """An equity index and perhaps a high-yield spread. `frame` has one row a month."""

    observed: Mapping[str, "pd.Series[float]"]
    """Each series by date, as given."""

    @property
    def last_date(self) -> pd.Timestamp:
        """The end of the last month in which every series has a value."""
        return as_date(self.frame.dropna()["date"].iloc[-1])

    def monthly(self, as_of: pd.Timestamp, spread: bool = True) -> MonthlyMarket:
        """The longest unbroken run of months that ends with `as_of`, using no later value."""
        names = _SERIES if spread and "hy_spread" in self.observed else _SERIES[:1]
        last = int(month_of(as_of.to_datetime64()))
        frame = _by_month({name: self.observed[name].loc[:as_of] for name in names})
        if not as_of.is_month_end and last - 1 in frame.index:
            # A month-end series has nothing yet for a date in mid-month.
            frame.loc[last] = frame.reindex([last - 1, last]).ffill().loc[last]
        months = frame.dropna().index.to_numpy()
        if last not in months:
            raise InputError(
                f"market_coverage: the market has no value for {month_name(last)}, the month of "
                f"the as-of date; it runs from {self.frame.dropna()['date'].iloc[0]:%Y-%m} to "
                f"{self.last_date:%Y-%m}. Extend the file, or choose another --as-of.",
                file=self.name,
            )
        breaks = months[1:][np.diff(months) > 1]
        run = frame.loc[breaks[-1] if len(breaks) else months[0] :]
        spreads = run["hy_spread"].to_numpy() if "hy_spread" in names else None
        return MonthlyMarket(int(run.index[0]), run["equity_index"].to_numpy(), spreads)


MarketSource = Market | TableSource | Sequence[TableSource]


def read_market(source: MarketSource, **reading: Unpack[Reading]) -> Market:
    """Read one or more market files, daily to monthly, and join them by month.

    Each gives its last value in a month. A spread in percent or basis points becomes a decimal.
    """
    if isinstance(source, Market):
        return source
    several = isinstance(source, Sequence) and not isinstance(source, str | os.PathLike)
    files = list(source) if several and isinstance(source, Sequence) else [source]
    if len(files) > 1:
        reading["shared"] = True
    tables = [read_table(file, _SCHEMA, **reading) for file in files]  # type: ignore[arg-type]
    found: dict[str, list[pd.DataFrame]] = {}
    records = []
    for table in tables:
        checks = Checks(table.name, table.checks)
        for name in _SERIES:
            if name in table.frame and table.frame[name].notna().any():
                found.setdefault(name, []).append(_series(table, name, checks))
        records.append(checks.frame())
    file = " + ".join(table.name for table in tables)
    if "equity_index" not in found:
        raise InputError(
            "has no equity index. Add a --market file with one, or name its column with "
            "--column equity_index=HEADER.",
            file=file or "The market",
        )
    checks = Checks(file, join_checks(records))
    observed = {name: _joined(found[name], name, checks) for name in _SERIES if name in found}
    frame = _by_month(observed)
    if frame.dropna().empty:
        raise InputError("the equity index and the spread share no month.", file=file)
    _check_months(frame, checks)
    frame.insert(0, "date", month_end(frame.index))
    sources = tuple(source for table in tables for source in table.sources)
    return Market(frame.reset_index(drop=True), checks.frame(), sources, observed)


def _series(table: Table, name: str, checks: Checks) -> pd.DataFrame:
    values = table.frame[name]
    checks.add("missing_value", "info", values.index[values.isna()], f"No {name}; row skipped.")
    values = values.dropna()
    wrong = values <= 0 if name == "equity_index" else values < 0
    if wrong.any():
        raise InputError(
            f"{values[wrong].iloc[0]:g} is not a level of {name}. Give levels above zero, not "
            "returns or changes, and leave a missing value empty.",
            file=table.name,
            row=int(values.index[wrong][0]),
            column=name,
        )
    if name == "hy_spread":
        values = _as_decimal(values, checks)
    return pd.DataFrame({"date": table.frame["date"], "value": values, "file": table.name}).dropna()


def _as_decimal(spread: "pd.Series[float]", checks: Checks) -> "pd.Series[float]":
    # High-yield spreads have stayed between 2% and 22%, so the three units do not overlap.
    middle = float(spread.median())
    if middle >= 0.5:
        unit, divisor = ("percent", 100) if middle < 50 else ("basis points", 10_000)
        message = f"hy_spread (median {middle:g}) is read as {unit}, and divided by {divisor:,}."
        checks.add("spread_unit", "info", None, message)
        spread = spread / divisor
    odd = (spread > min(30 * spread.median(), 1)) | (spread < spread.median() / 30)
    if odd.any():
        raise InputError(
            "this spread is far from the others. Use one unit throughout (decimal, percent or "
            "basis points), and leave a missing value empty.",
            file=checks.file,
            row=int(spread.index[odd][0]),
            column="hy_spread",
        )
    return spread


def _joined(parts: list[pd.DataFrame], name: str, checks: Checks) -> "pd.Series[float]":
    rows = pd.concat(parts).sort_values(["date", "value"], kind="stable")
    repeated = rows["date"].duplicated().to_numpy()
    clash = repeated & ~np.isclose(rows["value"], rows["value"].shift(), rtol=1e-9)
    if clash.any():
        second = rows[clash].iloc[0]
        raise InputError(
            f"{second['date']:%Y-%m-%d} has two different values. Keep one series of each kind.",
            file=second["file"],
            row=int(rows.index[clash][0]),
            column=name,
        )
    checks.add("duplicate_row", "warning", rows.index[repeated], f"Repeats a {name}; dropped.")
    return rows[~repeated].set_index("date")["value"]


def _by_month(observed: Mapping[str, "pd.Series[float]"]) -> pd.DataFrame:
    latest = {name: s.groupby(month_of(s.index)).last() for name, s in observed.items()}
    return pd.DataFrame(latest).sort_index()


def _check_months(frame: pd.DataFrame, checks: Checks) -> None:
    for name in frame:
        months = frame[name].dropna().index.to_numpy()
        if len(gaps := months[:-1][np.diff(months) > 1]):
            message = (
                f"{name} has {len(gaps):,} gaps of a month or more, the last after "
                f"{month_name(gaps[-1])}. The exit model needs every month."
            )
            checks.add("market_gap", "warning", None, message)
    moves = frame["equity_index"].dropna().pct_change() + 1
    for month, move in moves[(moves > _LARGEST_MOVE) | (moves < 1 / _LARGEST_MOVE)].items():
        message = f"The index moves by {move - 1:+.0%} in {month_name(int(str(month)))}: rebased?"
        checks.add("market_jump", "warning", None, message)
