"""Which of a fund's deals have ended, and what the others are worth."""

import pandas as pd

# Before the next report is due, a payout may well be of a part, so more of the NAV must come back.
_NEXT_REPORT = pd.Timedelta(days=100)
_SOLD_SOON, _SOLD_LATER = 0.9, 0.5


def endings(rows: pd.DataFrame, *, running_totals: bool) -> pd.DataFrame:
    """By `deal`, from rows in order of date.

    `ended` is the date of its end, or NaT. `nav` is the last NAV of a deal that is still held,
    moved by the flows since. `unpaid` is what a deal that is taken as sold leaves of its last NAV.
    """
    rows = rows[~_says_nothing(rows, running_totals)]
    deal, valued = rows["deal"], rows["nav"].notna()
    last = rows.drop_duplicates("deal", keep="last").set_index("deal").sort_index()
    report = rows[valued].drop_duplicates("deal", keep="last").set_index("deal").reindex(last.index)
    is_later = valued.groupby(deal).cumsum() == valued.groupby(deal).transform("sum")
    since = (
        rows[["contribution", "distribution"]].mul(is_later & ~valued, axis=0).groupby(deal).sum()
    )

    worth = report["nav"] + since["contribution"]
    soon = last["date"] - report["date"] <= _NEXT_REPORT
    sold = since["distribution"] >= worth * soon.map({True: _SOLD_SOON, False: _SOLD_LATER})
    reported = report["nav"] > 0
    held = reported & ~(sold & (last["distribution"] > 0))
    only_paid = (
        ~reported & last["nav"].isna() & (last["contribution"] > 0) & (last["distribution"] == 0)
    )
    left = (worth - since["distribution"]).clip(lower=0).where(reported, 0.0)
    ended = last["date"].mask(held | only_paid)
    return pd.DataFrame({"ended": ended, "nav": left * held, "unpaid": left * ~held})


def _says_nothing(rows: pd.DataFrame, running_totals: bool) -> "pd.Series[bool]":
    """Rows that only repeat a deal's end or its totals. Another empty row marks a write-off."""
    empty = (rows["contribution"] == 0) & (rows["distribution"] == 0) & ~(rows["nav"] > 0)
    before = rows.groupby("deal")[["nav", "distribution"]].shift()
    was_over = (before["nav"] <= 0) | empty.groupby(rows["deal"]).shift(fill_value=False)
    unvalued = rows["nav"].isna() & (running_totals | (before["distribution"] > 0))
    if running_totals:
        was_over = rows["nav"].groupby(rows["deal"]).ffill().groupby(rows["deal"]).shift() <= 0
    return empty & (was_over | unvalued) & rows["deal"].duplicated()
