"""Rows that stand twice. Two rows that differ in any column, read or not, are two records."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Ints
from jcurve.data.intake.context import Context
from jcurve.data.intake.files.cells import Cells
from jcurve.data.intake.flows.book import post_rows
from jcurve.data.intake.flows.histories import Histories
from jcurve.data.reconciliation import names_of


class Unread:
    """The columns of a file that were not read, by their headers."""

    def __init__(self, cells: Mapping[str, Cells], rows: Ints) -> None:
        self.cells, self._rows = cells, rows

    def texts(self, header: str, frame: pd.DataFrame) -> pd.Series[str]:
        """One of them, for the rows of `frame`."""
        cells = self.cells[header].take(np.searchsorted(self._rows, frame.index)).as_text()
        return pd.Series(cells.text.to_pylist(), frame.index, dtype=object).str.strip()

    def repeats(self, frame: pd.DataFrame, suspect: Flags) -> Flags:
        """Which of the `suspect` rows are the same as an earlier one in every column."""
        rows = frame[suspect]
        whole = rows.assign(**{f"\0{header}": self.texts(header, rows) for header in self.cells})
        repeated = np.zeros(len(frame), dtype=bool)
        repeated[suspect] = whole.duplicated()
        return repeated


def without_repeats(
    frame: pd.DataFrame, histories: Histories, unread: Unread, *, totals: bool, context: Context
) -> pd.DataFrame:
    """A table of periods without its repeated rows. Running `totals` that repeat add nothing."""
    same = np.diff(histories.moment) == 0
    if not same.any() or context.as_written("repeats"):
        return frame
    suspect = np.zeros(len(frame), dtype=bool)
    suspect[histories.order] = np.append(same, False) | np.append(False, same)
    if not (repeated := unread.repeats(frame, suspect)).any():
        return frame
    copies = frame[repeated]
    text = "A row that repeats another in every column is left out (--as-written repeats keeps it)"
    context.warn("duplicate_row", names_of(copies).astype(str) + f": {text}.", copies.index)
    flows = -copies[["contribution", "distribution"]]
    post_rows("duplicate_row", copies, flows, text, context, "routine" if totals else "warning")
    levels = -copies[copies.columns.intersection(["nav", "commitment"])]
    post_rows("duplicate_report", copies, levels, "Its NAV and commitment go with it", context)
    return frame.take(np.flatnonzero(~repeated))


def point_out_repeats(
    frame: pd.DataFrame, amounts: pd.Series[float], unread: Unread, context: Context
) -> None:
    """Name the transactions that stand twice. Two equal calls on one day are common enough."""
    suspect = frame.duplicated(keep=False).to_numpy() & (amounts.abs() > 0).to_numpy()
    if suspect.any():
        message = "The same transaction stands on an earlier row. Both flows were counted."
        context.warn("repeated_transaction", message, frame.index[unread.repeats(frame, suspect)])
