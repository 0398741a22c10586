"""The deals that an investor holds, and how they follow from the deals of a ledger."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.exits import columns
from jcurve.data.exits.accounts import reconcile_held
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.panel import HISTORY, quarterly
from jcurve.data.exits.rows import deal_standing, drop_rows
from jcurve.data.periods import month_end, month_of
from jcurve.data.table import Checks, Table


@dataclass(frozen=True, eq=False, repr=False)
class Holdings(Table):
    """One row per deal held, with its entry date, NAV and paid-in."""

    as_of: pd.Timestamp | None = None
    """The date of the NAVs, if it is known."""
    history: pd.DataFrame | None = None
    """From a long ledger: each deal's names, and the `HISTORY` of its rounds and marks."""


def open_deals(ledger: Table, deals: Deals, last_date: pd.Timestamp) -> Holdings:
    """The deals of a ledger that have not exited. `last_date` is that of the whole ledger."""
    checks = Checks(ledger.name, deals.checks)
    held = deals.frame[~deals.frame["exited"]].set_index("row").rename_axis(None)
    stale = held["end"] <= 3 * (month_of(deals.as_of.to_datetime64()) // 3) - 3
    message = "Its rows stop over a quarter before the as-of date; it is held at its last NAV."
    checks.add("stale_nav", "warning", held.index[stale], message)
    if "date" not in ledger.frame and deals.as_of < last_date - pd.DateOffset(months=3):
        # This form has one NAV per deal, and it belongs to the date of the file.
        held["nav"] = float("nan")
    message = "No NAV is known for the as-of date: the deal is held at cost."
    checks.add("held_at_cost", "warning", held.index[held["nav"].isna()], message)
    held["nav"] = held["nav"].fillna(held["paid_in"])
    held[columns.NAV_DATE.name] = np.minimum(month_end(held["end"] - 1), deals.as_of.to_numpy())
    reconcile_held(deals, held, checks)
    own = deals.covariates.loc[held["latest"]].set_axis(held.index)
    frame = held[[name for name in columns.HOLDINGS.names if name in held]].join(own)
    frame = valued_rows(frame, checks)
    return Holdings(frame, checks.frame(), ledger.sources, deals.as_of, _history(deals))


def _history(deals: Deals) -> pd.DataFrame | None:
    if deals.quarters.empty:
        return None
    held = deals.frame[~deals.frame["exited"]]
    last = quarterly(deals, held.index).drop_duplicates("deal", keep="last").set_index("deal")
    # A deal whose rows stop early has waited since then.
    waited = (int(month_of(deals.as_of.to_datetime64())) - 2) // 3 - last["quarter"]
    for name in ("since_round", "since_mark"):
        last[name] = (last[name] + waited).clip(lower=0)
    return held[held.columns.intersection(["fund_id", "company_id"])].join(last[HISTORY])


def valued_rows(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    """The rows that have a NAV, each with a paid-in."""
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
