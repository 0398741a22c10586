"""From a typed table of any layout to each holding's flows per period, and its NAVs."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jcurve.data.intake.context import Context
from jcurve.data.intake.flows import amounts
from jcurve.data.intake.flows.book import keep_latest, open_book, post_rows
from jcurve.data.intake.flows.cumulative import per_period
from jcurve.data.intake.flows.entries import book_entries
from jcurve.data.intake.flows.histories import Histories
from jcurve.data.intake.flows.identity import one_name_each
from jcurve.data.intake.flows.repeats import Unread, point_out_repeats, without_repeats
from jcurve.data.intake.flows.roll_forward import Record, check_roll_forward
from jcurve.data.intake.flows.transactions import by_date, from_signed
from jcurve.data.intake.flows.unnamed import fill_in_names
from jcurve.data.intake.flows.unpriced import mark_unpriced, take_unpriced
from jcurve.data.intake.flows.weekends import on_month_ends
from jcurve.data.intake.tables.layout import Layout
from jcurve.data.intake.tables.selection import Selection
from jcurve.data.intake.vocabulary.transaction_types import CASH_FLOW, FLOWS
from jcurve.data.notes import amount_text
from jcurve.data.reconciliation import OTHER, names_of

_TOTAL_VALUE = "total_value"
_ROUNDING = 0.005


def settle_flows(
    frame: pd.DataFrame, layout: Layout, selection: Selection, context: Context
) -> pd.DataFrame:
    """The table with one name for each holding, flows per period, and no empty flow."""
    unread, shape = Unread(selection.unread, selection.rows), layout.shape
    of_funds = "commitment" in layout.schema.names
    stated = context.reading.get("cumulative")
    totals = shape in ("rows", "wide") and bool(selection.cumulative if stated is None else stated)
    fill_in_names(frame, layout, context)
    derived = "nav" not in frame and _TOTAL_VALUE in frame
    if shape in ("transactions", "wide"):
        point_out_repeats(frame, frame["amount"], unread, context)
        frame = book_entries(frame, is_wide=shape == "wide", of_funds=of_funds, context=context)
    else:
        own = {name: frame[name] for name in layout.form.names if name in frame}
        own |= {OTHER: own[CASH_FLOW.name]} if CASH_FLOW.name in own else {}
        open_book(frame, pd.DataFrame(own, copy=False), context)
        amounts.settle_signs(frame, layout.schema.columns, context)
    mark_unpriced(frame, layout, selection)
    if derived:
        frame["nav"] = _remaining_value(frame, totals=totals)
        text = "The NAV is total value less distributions"
        post_rows(_TOTAL_VALUE, frame, frame[["nav"]], text, context, "info")
    if CASH_FLOW.name in frame:
        frame = from_signed(frame, context)

    histories = Histories(frame)
    exact = layout.schema.dated_flows
    if shape == "rows" and exact and not totals:
        point_out_repeats(frame, frame[list(FLOWS[:2])].abs().sum(axis=1), unread, context)
    elif shape == "rows":
        kept = without_repeats(frame, histories, unread, totals=totals, context=context)
        frame, histories = kept, histories if kept is frame else Histories(kept)
    frame, histories = one_name_each(frame, histories, unread, totals=totals, context=context)
    dated = shape == "transactions"
    moved = (
        frame if exact else on_month_ends(frame, histories, flows_are_dated=dated, context=context)
    )
    frame, histories = moved, histories if moved is frame else Histories(moved)
    if shape == "rows":
        keep_latest(histories, frame, context)
    else:
        frame = by_date(frame, histories, of_funds=of_funds, context=context)
        histories = Histories(frame)

    calls, named = selection.headers.get("contribution"), context.reading.get("columns") or {}
    if calls and calls.stem == "cashin" and "contribution" not in named:
        amounts.check_cash_direction(frame, context)
    # Single transactions are never running totals.
    if shape in ("rows", "wide"):
        per_period(frame, histories, selection.cumulative, context)
    unpriced = take_unpriced(frame)
    _empty_flows_as_zero(frame, context)
    if "company_id" in frame:
        _check_deals(frame, histories, context)
    if _TOTAL_VALUE in frame and not derived:
        _check_total_value(frame, context)
    if unpriced is not None:
        frame["distribution"] = frame["distribution"].mask(unpriced)
    return frame.drop(columns=_TOTAL_VALUE) if _TOTAL_VALUE in frame else frame


def _check_deals(frame: pd.DataFrame, histories: Histories, context: Context) -> None:
    """Funds are checked by their own reader, which knows their commitments."""
    order, names = histories.order, frame["company_id"]
    calls, payouts, nav = (frame[name].to_numpy()[order] for name in (*FLOWS[:2], "nav"))
    ends_day = np.diff(histories.moment, append=-1) != 0
    if not ends_day.all():
        of_day = np.fmin.reduceat(nav, np.flatnonzero(np.roll(ends_day, 1)))
        nav = np.full(len(nav), np.nan)
        nav[ends_day] = of_day
    rows, dates = frame.index.to_numpy()[order], frame["date"].to_numpy().view(np.int64)[order]
    record = Record(histories.holding, rows, dates, calls, payouts, nav)
    check_roll_forward(record, None, lambda at: names.iloc[order[at]].astype(str), context.checks)


def _remaining_value(frame: pd.DataFrame, *, totals: bool) -> pd.Series[float]:
    histories = Histories(frame)
    ordered = pd.Series(frame["distribution"].to_numpy()[histories.order])
    grouped = (ordered if totals else ordered.fillna(0)).groupby(histories.holding)
    so_far = (grouped.ffill() if totals else grouped.cumsum()).fillna(0).to_numpy(np.float64)
    remaining: pd.Series[float] = frame[_TOTAL_VALUE] - histories.restore(np.asarray(so_far, float))
    return remaining.mask(remaining.abs() < 1e-12 * frame[_TOTAL_VALUE].abs(), 0.0)


def _check_total_value(frame: pd.DataFrame, context: Context) -> None:
    total = frame[_TOTAL_VALUE]
    gap = _remaining_value(frame, totals=False) - frame["nav"]
    # Some files add only the period's own distributions.
    own = total - frame["distribution"] - frame["nav"]
    tolerance = _ROUNDING * total.abs() + 1e-5 * total.abs().max()
    wrong = gap.abs() > tolerance
    if wrong.any() and (own.abs() > tolerance).any():
        gaps = gap[wrong].sort_values(key=abs, ascending=False)
        messages = [
            f"The total value of {name} is {amount_text(size, '+')} away from its NAV plus its "
            "distributions. The NAV is used."
            for name, size in zip(names_of(frame)[gaps.index], gaps, strict=True)
        ]
        context.warn("total_value_differs", messages, gaps.index, gaps.to_numpy())


def _empty_flows_as_zero(frame: pd.DataFrame, context: Context) -> None:
    for name in (name for name in FLOWS if name in frame):
        empty = frame[name].isna().to_numpy()
        if not empty.any():
            continue
        # Where zeros are written out, a gap is more likely a lost value than a zero.
        if (frame[name] == 0).any():
            context.warn("empty_flow", f"{name} has no value, and counts as 0.", frame.index[empty])
        else:
            context.note("empty_flow", f"In column {name}, {empty.sum():,} empty cells count as 0.")
        frame[name] = np.where(empty, 0.0, frame[name])
