"""Read market files, and put them on the monthly grid that the models use."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.schema import DATE, EQUITY_INDEX, HY_SPREAD, Column, Schema
from jcurve.data.periods import as_date, month_end, month_name, month_of
from jcurve.data.series import check_jumps, index_of_factors, kind_of, period_ends
from jcurve.data.table import Checks, Reading, Table, TableSource, join_checks

_SERIES = ("equity_index", "hy_spread")
_HIGHEST_SPREAD = 0.3
# A header that says only that it is a price. The values tell of what.
_LEVEL = Column(
    "level",
    "number",
    required=False,
    synonyms=("adj close", "adjusted close"),
    loose=("close", "price", "close/last", "last price", "px last", "value"),
)
_FACTORS = (
    Column("market_excess_return", "number", synonyms=("Mkt-RF",)),
    Column("risk_free_return", "number", synonyms=("RF",)),
)
_FORMS = (
    Schema(
        "market",
        (DATE, EQUITY_INDEX, HY_SPREAD, _LEVEL),
        "series",
        any_of=(_LEVEL.name, *_SERIES[::-1]),
    ),
    Schema("market", (DATE, *_FACTORS)),
)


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

    Example:
        >>> import pandas as pd
        >>> import jcurve
        >>> closes = pd.DataFrame({"Date": ["2024-01-31", "2024-02-29"], "Close": [100, 103]})
        >>> jcurve.read_market(closes).frame["equity_index"].tolist()
        [100.0, 103.0]
    """
    if isinstance(source, Market):
        return source
    several = isinstance(source, Sequence) and not isinstance(source, str | os.PathLike)
    files = list(source) if several and isinstance(source, Sequence) else [source]
    if len(files) > 1:
        reading["shared"] = True
    tables = [read_table(file, _FORMS, **reading) for file in files]  # type: ignore[arg-type]
    tables = _named([_dated(table, reading) for table in tables])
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
        told = any("series_kind" in set(table.checks["check"]) for table in tables)
        reason = ": its values are those of a credit spread" * told
        raise InputError(
            f"has no equity index{reason}. Add a --market file with one, or name its column with "
            "--column equity_index=HEADER.",
            file=file or "The market",
        )
    checks = Checks(file, join_checks(records))
    observed = {name: _joined(found[name], name, checks) for name in _SERIES if name in found}
    frame = _by_month(observed)
    if frame.dropna().empty:
        raise InputError("the equity index and the spread share no month.", file=file)
    _check_months(frame, checks)
    check_jumps(observed["equity_index"], checks)
    frame.insert(0, "date", month_end(frame.index))
    sources = tuple(source for table in tables for source in table.sources)
    return Market(frame.reset_index(drop=True), checks.frame(), sources, observed)


def _dated(table: Table, reading: Reading) -> Table:
    checks, frame = Checks(table.name, table.checks), table.frame
    if _FACTORS[0].name in frame:
        frame = index_of_factors(frame, checks)
    frame = frame.assign(date=period_ends(frame["date"], reading, checks))
    return replace(table, frame=frame, checks=checks.frame())


def _named(tables: list[Table]) -> list[Table]:
    """The tables with each vaguely named series under the name that its values suggest."""
    levels = [table.frame.set_index("date").get(_LEVEL.name) for table in tables]
    kinds = [None if given is None or given.isna().all() else kind_of(given) for given in levels]
    has_index = "equity_index" in kinds or any("equity_index" in table.frame for table in tables)
    named = []
    for table, kind in zip(tables, kinds, strict=True):
        name = (
            "hy_spread" if kind == "hy_spread" or (kind == "either" and has_index) else _SERIES[0]
        )
        frame, checks = table.frame, Checks(table.name, table.checks)
        headers = dict(table.sources[0].columns)
        header = headers.pop(_LEVEL.name, None)
        if kind and name not in frame:
            frame, headers[name] = frame.rename(columns={_LEVEL.name: name}), str(header)
            other = _SERIES[name == "equity_index"]
            message = f'By its values, "{header}" was read as {name}.'
            if kind != "equity_index" or frame[name].median() < 2500:
                message += f' If it is not, pass --column {other}="{header}".'
            checks.add("series_kind", "warning" if kind == "either" else "info", None, message)
        elif kind:
            checks.add("unused_columns", "info", None, f'Not used: "{header}".')
        sources = (replace(table.sources[0], columns=headers),)
        named.append(Table(frame, checks.frame(), sources))
    return named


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
        message += " A unit in its header, such as (%) or (bps), overrides that."
        checks.add("spread_unit", "info", None, message)
        spread = spread / divisor
    if spread.median() > _HIGHEST_SPREAD:
        raise InputError(
            f"values around {middle:g} are no credit spread in any unit. If they are a stock "
            "index, name the column with --column equity_index=HEADER.",
            file=checks.file,
            column="hy_spread",
        )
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
