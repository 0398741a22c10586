"""From a list of transactions, or one signed column, to one row per holding and date."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats
from jcurve.data.intake.context import Context, quote
from jcurve.data.intake.flows.amounts import without_sign_convention
from jcurve.data.intake.flows.histories import HOLDING_KEYS, Histories
from jcurve.data.intake.tables.text import as_objects
from jcurve.data.intake.vocabulary.transaction_types import (
    AMOUNT,
    CASH_FLOW,
    FLOWS,
    TYPE,
    meaning_of,
)

_BOOKINGS = {
    "contribution": ("contribution",),
    "fee": ("contribution",),
    "distribution": ("distribution",),
    "recallable": ("distribution", "recallable"),
    "nav": ("nav",),
    "write_off": ("nav",),
    "commitment": ("commitment",),
    "cash_flow": (CASH_FLOW.name,),
}
_MEANT_AS = {
    "fee": "a contribution, paid by the investor",
    "recallable": "a distribution that can be called again",
    "write_off": "a NAV of 0",
    "cash_flow": "a signed cash flow",
}


def from_transactions(frame: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Book each transaction by its type, and add up those of one holding and date."""
    _point_out_repeats(frame, context)
    codes, labels = pd.factorize(as_objects(frame.pop(TYPE.name)), use_na_sentinel=False)
    labels[pd.isna(labels)] = ""
    amounts = frame.pop(AMOUNT.name).to_numpy()
    booked: dict[str, Floats] = {name: np.zeros(len(frame)) for name in FLOWS[:2]}
    meanings = np.array([meaning_of(label) for label in labels], dtype=object)
    for label, meaning in zip(labels, meanings, strict=True):
        if meaning is None:
            raise _unknown_type(label, int(frame.index[labels[codes] == label][0]), context)
    for meaning in dict.fromkeys(meanings):
        rows = (meanings == meaning)[codes]
        names = " or ".join(map(quote, sorted(labels[meanings == meaning])[:5]))
        context.note("transaction_type", f"{names} was read as {_MEANT_AS.get(meaning, meaning)}.")
        values = amounts[rows]
        if meaning == "write_off":
            values = np.zeros(len(values))
        elif meaning != "cash_flow":
            values = without_sign_convention(values, f"type {names}", context)
        for name in _BOOKINGS[meaning]:
            given = frame[name].to_numpy() if name in frame else np.nan
            booked.setdefault(name, np.full(len(frame), given))[rows] = values
    frame = frame.assign(**booked)
    if "nav" not in frame:
        context.warn("no_valuations", "No row is a valuation, so every NAV is missing.")
        frame["nav"] = np.nan
    return from_signed(frame, context) if CASH_FLOW.name in frame else _by_date(frame, context)


def _unknown_type(label: str, row: int, context: Context) -> Exception:
    what = f"{quote(label)} is not a known type of transaction" if label else "the cell is empty"
    return context.error(
        f"{what}. Use capital call, distribution, recallable distribution, fee, valuation, "
        "commitment or write-off, or take the row out.",
        row=row,
        column=TYPE.name,
    )


def _point_out_repeats(frame: pd.DataFrame, context: Context) -> None:
    repeated = frame.duplicated().to_numpy() & (frame[AMOUNT.name].abs() > 0).to_numpy()
    message = "The same transaction stands on an earlier row. Both flows were counted."
    context.warn("repeated_transaction", message, frame.index[repeated])


def from_signed(frame: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Split one signed column. A holding begins with a call, which tells whose view it takes."""
    flows = np.nan_to_num(frame.pop(CASH_FLOW.name).to_numpy())
    histories = Histories(frame)
    ordered = flows[histories.order]
    moving = ordered != 0
    first_flows = ordered[moving][np.diff(histories.holding[moving], prepend=-1) != 0]
    calls_are_positive = (first_flows > 0).sum() > (first_flows < 0).sum()
    if calls_are_positive and not (flows < 0).any():
        raise context.error(
            "every cash flow is positive, so calls cannot be told from distributions. Make the "
            "calls negative, or add a column type.",
            column=CASH_FLOW.name,
        )
    if calls_are_positive:
        message = "Most holdings begin with a positive flow, so positive flows were read as calls."
        context.warn("signed_flows", message)
        flows = -flows
    else:
        context.note(
            "signed_flows", "Negative flows were read as calls, positive as distributions."
        )
    for name, sign in (("contribution", -1), ("distribution", 1)):
        frame[name] = frame.get(name, 0.0) + np.where(sign * flows > 0, sign * flows, 0.0)
    return _by_date(frame, context)


def _by_date(frame: pd.DataFrame, context: Context) -> pd.DataFrame:
    """One row per holding and date, under the number of the first of its rows."""
    histories = Histories(frame)
    ordered = frame.iloc[histories.order]
    _check_one_valuation(ordered, histories, context)
    flows = [name for name in FLOWS if name in frame]
    empty = ordered[flows[:2]].isna().any(axis=1).to_numpy()
    context.warn(
        "empty_flow", "The transaction has no amount, and counts as 0.", ordered.index[empty]
    )
    groups = ordered.groupby(histories.moment)
    merged = groups.first()
    merged[flows] = groups[flows].sum()
    first: Flags = np.diff(histories.moment, prepend=-1) != 0
    merged.index = ordered.index[first]
    if "commitment" in merged:
        merged["commitment"] = merged["commitment"].groupby(histories.holding[first]).ffill()
    if len(merged) < len(frame):
        keys = ", ".join(key for key in HOLDING_KEYS if key in frame)
        message = f"{len(frame):,} entries make {len(merged):,} rows, by {keys} and date."
        context.note("transactions_merged", message)
    return merged.sort_index(kind="stable")


def _check_one_valuation(ordered: pd.DataFrame, histories: Histories, context: Context) -> None:
    valued = ordered["nav"].notna().to_numpy()
    nav, rows = ordered["nav"].to_numpy()[valued], ordered.index[valued]
    clashes = (np.diff(histories.moment[valued]) == 0) & (np.diff(nav) != 0)
    if clashes.any():
        at = int(np.argmax(clashes))
        raise context.error(
            f"the value {nav[at + 1]:,.12g} differs from {nav[at]:,.12g} in row {rows[at]}, for "
            "the same holding and date. Keep one of them.",
            row=int(rows[at + 1]),
            column="nav",
        )
