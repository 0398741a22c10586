"""Read the deals that an investor holds, from a holdings file or from a ledger."""

from dataclasses import replace
from typing import Unpack

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.exits import columns
from jcurve.data.exits.held import Holdings, valued_rows
from jcurve.data.exits.ledger import Ledger, as_ledger
from jcurve.data.exits.rows import (
    drop_duplicates,
    floor_nav,
    number_deals,
    refuse_repeated_deals,
)
from jcurve.data.periods import DateLike, as_date
from jcurve.data.table import Checks, Reading, TableSource

HoldingsSource = Holdings | Ledger | TableSource


def read_holdings(
    source: HoldingsSource, *, as_of: DateLike | None = None, **reading: Unpack[Reading]
) -> Holdings:
    """Read a holdings file, or take from a ledger the deals that were open on `as_of`.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_exits("preset:tausch-2022", fund_type="BO", deals=50)
        >>> held = jcurve.read_holdings(data.ledger, as_of="2010-12-31").frame
    """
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
        frame = valued_rows(frame.drop(columns="deal"), checks)
        source = Holdings(frame, checks.frame(), table.sources)
    return source if as_of is None else _dated(source, as_date(as_of))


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
