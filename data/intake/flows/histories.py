"""The rows of a table of flows, ordered into one history per fund or deal."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats, Ints

HOLDING_KEYS = ["fund_id", "company_id"]


class Histories:
    """Orders rows by holding and date, whatever their order in the file.

    Attributes:
        order: The rows' positions, by holding and then by date.
        holding: In that order, a number for each row's holding.
        starts: In that order, whether a row is its holding's first.
        days: The distinct dates, in order.
        day: In the order of the rows, each one's position among `days`.
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        holding = np.zeros(len(frame), dtype=np.int64)
        for key in (key for key in HOLDING_KEYS if key in frame):
            names = frame[key].cat
            holding = holding * (len(names.categories) + 1) + names.codes.to_numpy() + 1
        days, distinct_days = pd.factorize(frame["date"].to_numpy().view(np.int64), sort=True)
        self.days, self.day = distinct_days.view("datetime64[ns]"), days
        moment = pd.factorize(holding)[0] * len(distinct_days) + days
        self.order: Ints = np.argsort(moment, kind="stable")
        self.moment: Ints = moment[self.order]
        self.holding: Ints = self.moment // max(len(distinct_days), 1)
        self.starts: Flags = np.diff(self.holding, prepend=-1) != 0

    def previous(self, ordered: Floats) -> Floats:
        """For values in history order, the one before in the same holding; NaN for the first."""
        return np.where(self.starts, np.nan, np.roll(ordered, 1))

    def restore(self, ordered: Floats) -> Floats:
        """Values in history order, back in the order of the rows."""
        values = np.empty_like(ordered)
        values[self.order] = ordered
        return values

    def sums(self, values: Floats) -> Floats:
        """For values in the order of the rows, each holding's sum."""
        ordered = values[self.order]
        return np.add.reduceat(np.where(np.isnan(ordered), 0, ordered), np.flatnonzero(self.starts))

    def between(self, flags: Flags) -> Flags:
        """Which rows have a flagged row both before and after them in their history."""
        seen = pd.Series(flags[self.order]).groupby(self.holding)
        so_far, in_all = seen.cumsum().to_numpy(), seen.transform("sum").to_numpy()
        return self.restore(((so_far > 0) & (so_far < in_all)).astype(np.float64)) > 0
