"""The deals that an investor holds: from a holdings file, or the open deals of a ledger."""

from dataclasses import dataclass, replace
from typing import Unpack

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.exits import columns
from jcurve.data.exits.accounts import reconcile_held
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.ledger import Ledger, as_ledger
from jcurve.data.exits.rows import (
    deal_standing,
    drop_duplicates,
    drop_rows,
    floor_nav,
    number_deals,
    refuse_repeated_deals,
)
from jcurve.data.periods import DateLike, as_date, month_of
from jcurve.data.table import Checks, Reading, Table, TableSource


@dataclass(frozen=True, eq=False, repr=False)
class Holdings(Table):
    """One row per deal held, with its entry date, NAV and paid-in."""

    as_of: pd.Timestamp | None = None
    """The date of the NAVs, if it is known."""


HoldingsSource = Holdings | Ledger | TableSource


def read_holdings(
    source: HoldingsSource, *, as_of: DateLike | None = None, **reading: Unpack[Reading]
) -> Holdings:
    """Read a holdings file, or take from a ledger the deals that were open on `as_of`."""
    if isinstance(source, Ledger):
        return source.holdings(as_of)
    if not isinstance(source, Holdings):
        forms = columns.LONG, columns.PER_DEAL, columns.HOLDINGS
        form, table = columns.read_form(source, forms, reading)
        if form is not columns.HOLDINGS:
            return as_ledger(table).holdings(as_of)
        checks = Checks(table.name, table.checks)
        frame = floor_nav(drop_duplicates(number_deals(table.frame), checks), checks)
        refuse_repeated_deals(frame, table.name)
        frame = _valued(frame.drop(columns="deal"), checks)
        source = Holdings(frame, checks.frame(), table.sources)
    return source if as_of is None else _dated(source, as_date(as_of))


def open_deals(ledger: Ledger, deals: Deals) -> Holdings:
    """The deals of a ledger that have not exited."""
    checks = Checks(ledger.name, deals.checks)
    held = deals.frame[~deals.frame["exited"]].set_index("row").rename_axis(None)
    stale = held["end"] <= 3 * (month_of(deals.as_of.to_datetime64()) // 3) - 3
    message = "Its rows stop over a quarter before the as-of date; it is held at its last NAV."
    checks.add("stale_nav", "warning", held.index[stale], message)
    if "date" not in ledger.frame and deals.as_of < ledger.last_date - pd.DateOffset(months=3):
        # This form has one NAV per deal, and it belongs to the date of the file.
        held["nav"] = float("nan")
    message = "No NAV is known for the as-of date: the deal is held at cost."
    checks.add("held_at_cost", "warning", held.index[held["nav"].isna()], message)
    held["nav"] = held["nav"].fillna(held["paid_in"])
    reconcile_held(deals, held, checks)
    own = deals.covariates.loc[held["latest"]].set_axis(held.index)
    frame = held[[name for name in columns.HOLDINGS.names if name in held]].join(own)
    return Holdings(_valued(frame, checks), checks.frame(), ledger.sources, deals.as_of)


def _valued(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    frame = drop_rows(frame, ~(frame["nav"] > 0), checks, "zero_nav", "Its NAV is 0")
    if frame.empty:
        raise InputError(
            "has no deal that is still held with a NAV above 0. Check the file, or choose an "
            "earlier --as-of.",
            file=checks.file,
        )
    unknown = ~(frame["paid_in"] > 0)
    message = "paid_in is not above 0: it is taken to equal the NAV."
    checks.add("no_paid_in", "warning", frame.index[unknown], message)
    valued = frame.assign(paid_in=frame["paid_in"].mask(unknown, frame["nav"]))
    before, used = (deal_standing(table) for table in (frame, valued))
    checks.step("no_paid_in", before, used, "A missing paid-in is taken to equal the NAV")
    checks.close("holdings", used)
    return valued


def _dated(holdings: Holdings, as_of: pd.Timestamp) -> Holdings:
    if holdings.as_of not in (None, as_of):
        raise InputError(
            f"These holdings are those of {holdings.as_of:%Y-%m-%d}, not of {as_of:%Y-%m-%d}. "
            "Pass the ledger itself, or call ledger.holdings(as_of)."
        )
    later = holdings.frame.index[holdings.frame["entry_date"] > as_of]
    if len(later):
        raise InputError(
            f"this deal was entered after the as-of date, {as_of:%Y-%m-%d}. Choose a later "
            "--as-of, with a market that reaches it.",
            file=holdings.name,
            row=int(later[0]),
            column="entry_date",
        )
    return replace(holdings, as_of=as_of)
