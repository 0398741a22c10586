"""What a file says can still be called, beside what its commitments and calls imply."""

import pandas as pd

from jcurve.data.notes import amount_text
from jcurve.data.table import Checks, Severity

_MATERIAL = 0.005


def _implied(frame: pd.DataFrame) -> "pd.Series[float]":
    """On each row, the commitment and what is recallable, less the calls so far."""
    fund = frame["fund"]
    given = frame.reindex(columns=["commitment", "recallable"]).astype(float)
    commitment = given["commitment"].where(given["commitment"] > 0).groupby(fund).ffill()
    restored = (given["recallable"].fillna(0) - frame["contribution"]).groupby(fund).cumsum()
    return commitment.groupby(fund).bfill().fillna(0) + restored


def stated_unfunded(frame: pd.DataFrame) -> "pd.Series[float]":
    """By `fund`, the latest `unfunded`, moved by later calls and commitments; NaN if none."""
    implied = _implied(frame)
    surplus = (frame["unfunded"] - implied).groupby(frame["fund"]).last()
    later = implied.groupby(frame["fund"]).last() + surplus
    # Where the last row states it, the subtraction must not turn a 0 into a tiny amount.
    on_last_row = frame.drop_duplicates("fund", keep="last").set_index("fund")["unfunded"]
    return on_last_row.fillna(later).clip(lower=0)


def check_unfunded(frame: pd.DataFrame, checks: Checks) -> None:
    """Say how far the file's `unfunded` is from its commitments less its calls."""
    if "commitment" not in frame:
        return
    funds = frame.groupby("fund")
    commitment = funds["commitment"].max()
    gap = stated_unfunded(frame) - _implied(frame).groupby(frame["fund"]).last().clip(lower=0)
    gap = gap[(gap.abs() > _MATERIAL * commitment) & (commitment > 0)]
    if gap.abs().sum() <= _MATERIAL * commitment.sum():
        return
    # Recalled distributions and fees outside the commitment explain no more than has moved.
    moved = commitment + funds["contribution"].sum() + funds["distribution"].sum()
    impossible = (gap > moved[gap.index]).any()
    largest = funds["fund_id"].first()[gap.index].iloc[int(gap.abs().argmax())]
    message = (
        f"unfunded differs from the commitment less the calls in {len(gap):,} of "
        f"{len(commitment):,} funds, by {amount_text(gap.sum(), '+')} in all, and most in "
        f"{largest}. A simulation starts from unfunded."
    )
    hint = " Check that it is in the unit of the other amounts." * bool(impossible)
    severity: Severity = "warning" if impossible else "info"
    checks.add("unfunded_differs", severity, None, message + hint, gap.abs().sum())
