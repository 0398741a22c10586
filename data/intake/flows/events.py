"""What exits, write-offs and changes of commitment do to a holding's history.

The frames here have one row per holding and date, in that order, and `holding` numbers them.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.data.intake.context import Context
from jcurve.data.reconciliation import names_of, standing

EVENTS = (
    *("_invested", "_marked", "_write_off", "_exit", "_sale"),
    *("_committed", "_restored", "_transferred"),
)
"""Amounts that add up by date, and are NaN where nothing of the kind happened."""

_ROUNDING = 0.005
# A sale that brings less than this share of the last value may be of a part.
_WHOLE_SALE = 0.5
_NEXT_REPORT = np.timedelta64(100, "D")


def commitment_levels(frame: pd.DataFrame, holding: Ints) -> pd.Series[float]:
    """On each row, the last whole commitment that was stated, and what was added since."""
    levels = frame.reindex(columns=["commitment", "_committed"]).astype(float)
    added = levels["_committed"].fillna(0).groupby(holding).cumsum()
    # A column that repeats the first commitment does not undo a later release.
    stated = levels["commitment"].groupby(holding).ffill()
    news = stated.notna() & (stated != stated.groupby(holding).shift())
    base = (stated - added).where(news).groupby(holding).ffill()
    begun = levels["_committed"].notna().groupby(holding).cummax()
    return (base.fillna(0) + added).where(base.notna() | begun).clip(lower=0)


def apply_events(
    frame: pd.DataFrame, holding: Ints, *, of_funds: bool, context: Context
) -> pd.DataFrame:
    """The frame with the NAVs, and for funds the `unfunded` amounts, that its events imply."""
    now = standing(frame, holding)
    frame["nav"], written_off = _written_down(frame, holding)
    text = "Write-offs and write-downs change the last NAV"
    now = context.checks.step("write_off", now, standing(frame, holding), text, "info")
    closed = _closed(frame, holding, written_off, context)
    frame["nav"] = frame["nav"].mask(closed, 0.0)
    text = 'An exit or a final distribution leaves no NAV (--type "NAME=distribution" keeps it)'
    context.checks.step("exit", now, standing(frame, holding), text, "info")
    if of_funds:
        _doubt_transfers(frame, holding, context)
        if (unfunded := _unfunded(frame, holding, closed)).notna().any():
            frame["unfunded"] = unfunded
    return frame


def _carried(frame: pd.DataFrame, holding: Ints) -> Floats:
    """Each row's NAV, or else the last one moved by the flows since."""
    net = (frame["contribution"] - frame["distribution"]).groupby(holding).cumsum()
    return np.array(net + (frame["nav"] - net).groupby(holding).ffill().fillna(0))


def _written_down(frame: pd.DataFrame, holding: Ints) -> tuple[Floats, Flags]:
    """The NAVs, and where all was written off. A valuation of the same day has the last word."""
    nav, marked = frame["nav"].to_numpy().copy(), frame["_marked"].fillna(0).to_numpy()
    lost = frame["_write_off"].to_numpy()
    all_gone = ~np.isnan(lost) & (nav == 0)
    events = np.flatnonzero(np.isnan(nav) & ((marked != 0) | ~np.isnan(lost)))
    if not len(events):
        return nav, all_gone
    carried = _carried(frame, holding)
    cost = frame["_invested"].groupby(holding).cumsum().to_numpy()
    since_valued = np.cumsum(~np.isnan(nav) | (np.diff(holding, prepend=-1) != 0))
    earlier: dict[int, float] = {}
    for at in events:
        value = carried[at] + earlier.get(since_valued[at], 0.0) + marked[at]
        is_cost = abs(lost[at] - cost[at]) <= _ROUNDING * cost[at]
        all_gone[at] = lost[at] == 0 or is_cost or lost[at] >= (1 - _ROUNDING) * value
        nav[at] = 0.0 if all_gone[at] else max(value - np.nan_to_num(lost[at]), 0.0)
        earlier[since_valued[at]] = nav[at] - carried[at]
    return nav, all_gone


def _later(flags: pd.Series[bool], holding: Ints) -> Flags:
    """Whether a later row of the same holding is flagged."""
    grouped = flags.groupby(holding)
    return np.asarray(grouped.cumsum() < grouped.transform("sum"))


def _closed(frame: pd.DataFrame, holding: Ints, written_off: Flags, context: Context) -> Flags:
    """The rows from an exit on, until the investor buys again."""
    exits, sales = frame["_exit"].to_numpy(), frame["_sale"].to_numpy()
    if np.isnan(exits).all() and np.isnan(sales).all() and not written_off.any():
        return written_off
    valued = (frame["nav"] > 0).to_numpy()
    bought = frame["_invested"] > 0
    spell = (bought | (np.diff(holding, prepend=-1) != 0)).cumsum().to_numpy()
    valued_later = _later(frame["nav"] > 0, spell)
    paid_later = _later(frame["_sale"].notna() | frame["_exit"].notna(), spell)
    # A sheet may write a 0 for every kind of entry in every period.
    exited = (exits > 0) | ((exits == 0) & ~valued & ~valued_later)
    never_valued_again = frame["date"].to_numpy() < frame["date"].max() - _NEXT_REPORT
    is_large = sales >= _WHOLE_SALE * (_carried(frame, holding) + sales)
    sold = (sales > 0) & ~valued & ~paid_later & (is_large | never_valued_again)
    doubts = {
        " is valued above 0 after its exit, so it is still held.": exited & valued_later,
        " was sold for less than half its value, so a part is taken to be still held. If not, "
        'pass --type "NAME=exit".': (sales > 0) & ~(sold | valued | valued_later | paid_later),
    }
    for text, rows in doubts.items():
        names = names_of(frame)[rows].astype(str)
        context.warn("valued_after_exit", names + text, frame.index[rows])
    ends = pd.Series((exited | sold | written_off) & ~valued_later)
    return np.asarray(ends.groupby(spell).cummax())


def _unfunded(frame: pd.DataFrame, holding: Ints, closed: Flags) -> pd.Series[float]:
    """What can still be called, where the commitment less the calls does not tell."""
    names = ["commitment", "recallable", "unfunded", "_restored", "_committed"]
    given = frame.reindex(columns=names).astype(float)
    moves = given["recallable"].fillna(0) + given["_restored"].fillna(0) - frame["contribution"]
    commitment = given["commitment"].groupby(holding).bfill()
    implied = commitment.fillna(0) + moves.groupby(holding).cumsum()
    surplus = (given["unfunded"] - implied).groupby(holding).ffill()
    released = (commitment == 0) & given["_committed"].notna()
    special = ((given["_restored"].fillna(0) != 0) | released).groupby(holding).cummax()
    derived = (implied + surplus.fillna(0)).clip(lower=0)
    derived = derived.where(special & (commitment.notna() | surplus.notna()))
    return given["unfunded"].fillna(derived.mask(closed, 0.0))


def _doubt_transfers(frame: pd.DataFrame, holding: Ints, context: Context) -> None:
    given = frame.reindex(columns=["_transferred", "unfunded"]).astype(float)
    stated = given["unfunded"].notna().groupby(holding).transform("any")
    rows = (given["_transferred"] > 0) & ~stated
    text = (
        " was bought from another investor, and its price does not tell what can still be called. "
        "The price counts against any commitment; add an entry or a column unfunded."
    )
    names = frame.loc[rows, "fund_id"].astype(str)
    context.note("transfer_without_unfunded", "Fund " + names + text, frame.index[rows])
