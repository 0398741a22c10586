"""Reports that are dated a working day before or after a month's end that fell on a weekend."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jcurve.data.intake.context import Context
from jcurve.data.intake.flows.histories import Histories
from jcurve.data.periods import meant_month_ends


def on_month_ends(
    frame: pd.DataFrame, histories: Histories, *, flows_are_dated: bool, context: Context
) -> pd.DataFrame:
    """The frame with each such report, and the flows that it includes, on the month's end."""
    valued = (frame["nav"] > 0).to_numpy()
    days = histories.days[np.bincount(histories.day[valued], minlength=len(histories.days)) > 0]
    meant = meant_month_ends(days)
    if (meant == days).all() or context.as_written("dates"):
        return frame
    rows = pd.DataFrame({"date": frame["date"].to_numpy()[histories.order]})
    rows = rows.assign(holding=histories.holding, valued=valued[histories.order])
    rows["end"] = rows["date"].map(pd.Series(meant, days)).where(rows["valued"])
    reports = rows[rows["valued"]]
    moves = (reports["end"] != reports["date"]) & ~(
        reports.drop_duplicates(["holding", "date"])
        .duplicated(["holding", "end"], keep=False)
        .reindex(reports.index)
        .astype(float)
        .ffill()
        .astype(bool)
    )
    # A holding's first day may be that of a purchase, which is no report.
    on_weekends = (reports["date"].dt.day_of_week > 4).groupby(reports["holding"]).transform("any")
    opening = rows["date"] == rows.groupby("holding")["date"].transform("first")
    moves &= ~(opening[reports.index] & (on_weekends | flows_are_dated))
    target = reports["end"].where(moves).reindex(rows.index)
    report = rows["date"].where(rows["valued"])
    same_day = [rows["holding"], rows["date"]]
    target = target.groupby(same_day).transform("first")
    following = target.where(report.groupby(same_day).transform("first").notna())
    following = following.groupby(rows["holding"]).bfill()
    target = target.fillna(following.where(rows["date"] > following))
    for name in frame.columns.intersection(["entry_date", "exit_date"]):
        event = pd.Series(frame[name].to_numpy()[histories.order]).groupby(rows["holding"])
        known = event.transform("first")
        target = target.mask((known > target) & (known <= rows["date"]))
    dates = np.empty(len(frame), dtype="datetime64[ns]")
    dates[histories.order] = target.fillna(rows["date"])
    moved = np.flatnonzero(dates != frame["date"].to_numpy())
    if len(moved):
        was, now = (pd.Timestamp(day[moved[0]]) for day in (frame["date"].to_numpy(), dates))
        message = (
            f"Reports next to a month's end on a weekend count for that day, as {was:%Y-%m-%d} for "
            f"{now:%Y-%m-%d}. --as-written dates leaves them."
        )
        context.note("weekend_date", message, frame.index[moved])
    return frame.assign(date=dates)
