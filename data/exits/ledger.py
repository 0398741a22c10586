"""Read a deal ledger in either form, and check its rows."""

from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.exits import columns
from jcurve.data.exits.accounts import reconcile_deals
from jcurve.data.exits.deals import Deals, deals_as_of, watched_with
from jcurve.data.exits.endings import settle_unpriced, written_off
from jcurve.data.exits.episodes import episodes_of
from jcurve.data.exits.held import Holdings, open_deals
from jcurve.data.exits.panel import FEWEST_MOVES, quarterly
from jcurve.data.exits.routes import route_column
from jcurve.data.exits.rows import (
    deal_standing,
    drop_duplicates,
    drop_rows,
    floor_nav,
    number_deals,
    refuse_repeated_deals,
)
from jcurve.data.market import Market, MarketSource, read_market
from jcurve.data.periods import DateLike, as_date
from jcurve.data.table import Checks, Reading, Table, TableSource


@dataclass(frozen=True, eq=False, repr=False)
class Ledger(Table):
    """Deal cash flows and valuations: one row per deal and date, or one row per deal."""

    @property
    def last_date(self) -> pd.Timestamp:
        """The end of the month of the latest row: the default as-of date."""
        dates = ["date"] if "date" in self.frame else ["entry_date", "exit_date"]
        return as_date(self.frame[dates].max().max()) + pd.offsets.MonthEnd(0)

    @property
    def has_marks(self) -> bool:
        """Whether some deal has a NAV above zero on more than one date."""
        if "date" not in self.frame:
            return False
        keys = self.frame.columns.intersection(["fund_id", "company_id"])
        return bool(self.frame.loc[self.frame["nav"] > 0, keys].duplicated().any())

    @property
    def is_revalued(self) -> bool:
        """Whether its marks move, and do not just carry the cost."""
        if not self.has_marks:
            return False
        deals = self.deals()
        rows = quarterly(deals, deals.frame.index)
        return bool(rows["revalued"][rows["nav"] > 0].mean() >= FEWEST_MOVES)

    def unconverted(self) -> list[str]:
        """A warning for a job that weighs deals by their amounts, if those cannot be compared."""
        mixed = columns.several_currencies(self.frame)
        text = (
            f"The deals are in {mixed}, and are weighed as written. Convert them to one currency."
        )
        return [text] if mixed else []

    def deals(self, as_of: DateLike | None = None) -> Deals:
        """The deals as they were known on `as_of`."""
        deals = deals_as_of(self, self.last_date if as_of is None else as_date(as_of))
        return replace(deals, checks=reconcile_deals(self, deals))

    def holdings(self, as_of: DateLike | None = None) -> Holdings:
        """The deals that were still held on `as_of`."""
        return open_deals(self, self.deals(as_of), self.last_date)

    def episodes(
        self, market: MarketSource | None = None, as_of: DateLike | None = None
    ) -> pd.DataFrame:
        """The start-stop rows that lifelines and R's survival take: one per deal and quarter held.

        `deal` numbers the deals. `start` and `stop` are years since the entry quarter began, and
        `event` is 1 in the quarter of an exit. The ledger's columns stand as they did when the
        quarter began. `equity_return` and `hy_spread` are the means of the quarter's months, and
        are empty before the market has them.

        Example:
            >>> import jcurve
            >>> data = jcurve.generate_exits("preset:tausch-2022", fund_type="BO", deals=50)
            >>> rows = jcurve.read_ledger(data.ledger).episodes(data.market)
            >>> rows[["deal", "start", "stop", "event"]].head(2)
               deal  start  stop  event
            0     0   0.00  0.25      0
            1     0   0.25  0.50      0
        """
        return episodes_of(self.deals(as_of), None if market is None else read_market(market))

    def checked(self, as_of: DateLike | None = None, market: Market | None = None) -> "Ledger":
        """The ledger with the checks of its deals as well, and of the market's cover of them."""
        deals = self.deals(as_of)
        checks = Checks(self.name, deals.checks)
        if market is not None:
            watched_with(deals.frame, market.monthly(deals.as_of), checks)
        return replace(self, checks=checks.frame())


LedgerSource = Ledger | TableSource


def read_ledger(source: LedgerSource, **reading: Unpack[Reading]) -> Ledger:
    """Read a ledger from a file or a DataFrame. `checks` names each row dropped or doubted.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_exits("preset:tausch-2022", fund_type="BO", deals=50)
        >>> ledger = jcurve.read_ledger(data.ledger)
        >>> held, rows = ledger.holdings(), ledger.episodes(data.market)
    """
    if isinstance(source, Ledger):
        return source
    return as_ledger(columns.read_form(source, (columns.LONG, columns.PER_DEAL), reading)[1])


def as_ledger(table: Table) -> Ledger:
    """Check the rows of a table that has the columns of a ledger."""
    checks = Checks(table.name, table.checks)
    frame = number_deals(table.frame)
    frame = floor_nav(frame if "date" in frame else drop_duplicates(frame, checks), checks)
    frame = _long(frame, checks) if "date" in frame else _per_deal(frame, checks)
    if frame.empty:
        raise InputError("no deal is left. Check its dates and amounts.", file=table.name)
    checks.close("table", deal_standing(frame))
    return Ledger(frame.drop(columns="deal"), checks.frame(), table.sources)


def _long(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    for name in ("contribution", "distribution"):
        message = f"A negative {name} is netted against the deal's other {name}s."
        checks.add("rebooking", "info", frame.index[frame[name] < 0], message)
    for name in frame.columns.intersection(columns.PER_DEAL_FACTS):
        frame[name] = _one_value_per_deal(frame, name, checks.file)
    if "exit_date" in frame and "entry_date" in frame:
        frame = _without_early_exits(frame, checks)
    return _merge_same_day(frame.assign(distribution=settle_unpriced(frame, checks)), checks)


def _one_value_per_deal(frame: pd.DataFrame, name: str, file: str) -> "pd.Series[float]":
    """A fact of the deal on all its rows, though the file may give it on only one."""
    first = frame.groupby("deal")[name].transform("first")
    differs = frame[name].notna() & (frame[name] != first)
    if differs.any():
        row = frame[differs].iloc[0]
        raise InputError(
            f"company {row['company_id']} has both {first[differs].iloc[0]} and {row[name]}. "
            f"Give each deal one {name}, and a second investment a company_id of its own.",
            file=file,
            row=int(frame.index[differs][0]),
            column=name,
        )
    return first


def _merge_same_day(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    shared = frame.duplicated(["deal", "date"], keep=False)
    if not shared.any():
        return frame
    before = deal_standing(frame)
    days = frame[shared].groupby(["deal", "date"])
    disputed = days["nav"].transform("nunique") > 1
    message = "Same deal and date as another row: the flows are added up."
    checks.add("merged_row", "info", disputed.index[~disputed], message)
    message = "Same deal and date as a row with another NAV: flows added up, lower NAV kept."
    checks.add("conflicting_nav", "warning", disputed.index[disputed], message)
    flows = ["contribution", "distribution"]
    sums = days[flows].transform("sum")
    unpriced = days["distribution"].transform("count") < days["distribution"].transform("size")
    sums["distribution"] = sums["distribution"].mask(unpriced)
    frame.loc[shared.to_numpy(), flows] = sums.to_numpy()
    if route := route_column(frame.columns):
        frame.loc[shared.to_numpy(), route] = days[route].transform("last").to_numpy()
    frame.loc[shared.to_numpy(), "nav"] = days["nav"].transform("min").to_numpy()
    merged = frame.drop_duplicates(["deal", "date"])
    text = "Of two NAVs on one date, the lower is kept"
    checks.step("conflicting_nav", before, deal_standing(merged), text)
    return merged


def _per_deal(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    refuse_repeated_deals(frame, checks.file)
    frame = _without_early_exits(frame, checks)
    frame = drop_rows(frame, ~(frame["cost"] > 0), checks, "no_cost", "The cost is not above 0")
    lost = frame["exit_date"].notna() & frame["proceeds"].isna() & written_off(frame)
    message = "The deal is written off, and its proceeds have no value: they count as 0."
    checks.add("empty_write_off", "info", frame.index[lost], message)
    frame = frame.assign(proceeds=frame["proceeds"].mask(lost, 0.0))
    negative = frame["proceeds"] < 0
    checks.add("rebooking", "warning", frame.index[negative], "Negative proceeds count as 0.")
    floored = frame.assign(proceeds=np.maximum(frame["proceeds"], 0))
    text = "Negative proceeds count as 0"
    checks.step("rebooking", deal_standing(frame), deal_standing(floored), text)
    return floored


def _without_early_exits(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    early = frame["exit_date"] < frame["entry_date"]
    return drop_rows(frame, early, checks, "exit_before_entry", "The exit precedes the entry")
