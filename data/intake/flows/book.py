"""Open a file's reconciliation with the sums of its columns."""

from __future__ import annotations

import pandas as pd

from jcurve.data.intake.context import Context
from jcurve.data.intake.flows.histories import Histories
from jcurve.data.reconciliation import Book, Line, amounts_of, standing, totals_of


def open_book(frame: pd.DataFrame, amounts: pd.DataFrame, context: Context) -> None:
    """Start from the `amounts` as they are written, if `frame` is a table of holdings."""
    if frame.columns.intersection(["fund_id", "company_id"]).empty:
        return
    if amounts_of(amounts).columns.empty:
        return
    first = Line("file", tuple(totals_of(amounts).tolist()), "The sums of the file's records")
    mixed = "currency" in frame and frame["currency"].nunique() > 1
    context.checks.book = Book(context.file, (first,), mixed=mixed)


def keep_latest(frame: pd.DataFrame, histories: Histories, context: Context) -> pd.DataFrame:
    """Take all but each holding's latest NAV and commitment off the book; give the standing."""
    latest = standing(frame, histories.holding, histories.order)
    moves = latest[["name"]].copy()
    for name in frame.columns.intersection(["nav", "commitment"]):
        moves[name] = latest[name] - histories.sums(frame[name].to_numpy())
    text = "Only a holding's latest NAV and commitment count"
    context.checks.post("earlier_reports", moves, text, "routine")
    return latest
