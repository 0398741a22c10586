"""Keep a file's reconciliation while its rows become flows."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.intake.context import Context
from jcurve.data.intake.flows.histories import HOLDING_KEYS, Histories
from jcurve.data.reconciliation import (
    Book,
    Line,
    Weight,
    amounts_of,
    names_of,
    standing,
    totals_of,
)


def open_book(frame: pd.DataFrame, amounts: pd.DataFrame, context: Context) -> None:
    """Start from the `amounts` as they are written, if `frame` is a table of holdings."""
    if frame.columns.intersection(HOLDING_KEYS).empty or amounts_of(amounts).columns.empty:
        return
    first = Line("file", tuple(totals_of(amounts).tolist()), "The sums of the file's records")
    mixed = "currency" in frame and frame["currency"].nunique() > 1
    context.checks.book = Book(context.file, (first,), mixed=mixed)


def post_rows(
    rule: str,
    frame: pd.DataFrame,
    moves: pd.DataFrame,
    text: str,
    context: Context,
    weight: Weight = "routine",
) -> None:
    """Post what a rule added to the amounts in each row of `frame`."""
    if context.checks.book is not None:
        moves = amounts_of(moves).assign(name=names_of(frame).array)
        context.checks.post(rule, moves, text, weight)


def keep_latest(histories: Histories, frame: pd.DataFrame, context: Context) -> None:
    """Take all but each holding's latest NAV and commitment off the book."""
    levels = list(frame.columns.intersection(["nav", "commitment"]))
    keys = frame.columns.intersection(HOLDING_KEYS)
    latest = standing(frame[[*keys, *levels]], histories.holding, histories.order)
    post_latest(latest, {name: histories.sums(frame[name].to_numpy()) for name in levels}, context)


def post_latest(latest: pd.DataFrame, written: Mapping[str, Floats], context: Context) -> None:
    """Post the step from each holding's `written` sums to its `latest` values."""
    moves = latest[["name"]].assign(**{name: latest[name] - written[name] for name in written})
    text = "Only a holding's latest NAV and commitment count"
    context.checks.post("earlier_reports", moves, text, "routine")
