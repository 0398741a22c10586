"""From a list of transactions, or one signed column, to one row per holding and date."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags
from jcurve.data.intake.context import Context
from jcurve.data.intake.flows.book import post_latest, post_rows
from jcurve.data.intake.flows.events import EVENTS, apply_events, commitment_levels
from jcurve.data.intake.flows.histories import HOLDING_KEYS, Histories
from jcurve.data.intake.vocabulary.transaction_types import CASH_FLOW, FLOWS
from jcurve.data.reconciliation import OTHER, standing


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
    sign = 1.0
    if calls_are_positive and not context.as_written("signs"):
        context.warn(
            "signed_flows",
            "Most holdings begin with a positive flow, so positive flows were read as calls. "
            "--as-written signs reads them as distributions.",
        )
        sign = -1.0
    else:
        context.note(
            "signed_flows", "Negative flows were read as calls, positive as distributions."
        )
    split = {
        "contribution": np.maximum(-sign * flows, 0),
        "distribution": np.maximum(sign * flows, 0),
    }
    moves = pd.DataFrame(split | {OTHER: -flows}, index=frame.index)
    post_rows("signed_flows", frame, moves, "A signed flow is a call or a distribution", context)
    return frame.assign(**{name: frame.get(name, 0.0) + split[name] for name in split})


def by_date(
    frame: pd.DataFrame, histories: Histories, *, of_funds: bool, context: Context
) -> pd.DataFrame:
    """One row per holding and date, under the number of the first of its rows."""
    ordered = frame.iloc[histories.order]
    _check_one_valuation(ordered, histories, context)
    flows = [name for name in FLOWS if name in frame]
    empty = ordered[flows[:2]].isna().any(axis=1).to_numpy()
    context.warn(
        "empty_flow", "The transaction has no amount, and counts as 0.", ordered.index[empty]
    )
    groups, events = ordered.groupby(histories.moment), [name for name in EVENTS if name in frame]
    merged = groups.first()
    merged[flows] = groups[flows].sum()
    if "unfunded" in frame:
        # A running balance on each entry: the day ends with the lowest, if calls prevail.
        calling = merged["contribution"] >= merged["distribution"]
        merged["unfunded"] = groups["unfunded"].min().where(calling, groups["unfunded"].max())
    first: Flags = np.diff(histories.moment, prepend=-1) != 0
    holding = histories.holding[first]
    if events:
        merged[events] = groups[events].sum(min_count=1)
    merged.index = ordered.index[first]
    if len(merged) < len(frame):
        keys = ", ".join(key for key in HOLDING_KEYS if key in frame)
        message = f"{len(frame):,} entries make {len(merged):,} rows, by {keys} and date."
        context.note("transactions_merged", message)
    written = {"nav": histories.sums(frame["nav"].to_numpy())}
    if of_funds and ("commitment" in frame or "_committed" in frame):
        entries = frame.reindex(columns=["commitment", "_committed"]).astype(float)
        written["commitment"] = histories.sums(
            entries["_committed"].fillna(entries["commitment"]).to_numpy()
        )
        merged["commitment"] = commitment_levels(merged, holding)
    post_latest(standing(merged, holding), written, context)
    if events:
        merged = apply_events(merged, holding, of_funds=of_funds, context=context)
    return merged.drop(columns=events).sort_index(kind="stable")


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
