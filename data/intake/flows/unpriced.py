"""Keep a ledger's missing distributions apart from its zeros: on an exit they hide a price."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jcurve.data.intake.tables.layout import Layout
from jcurve.data.intake.tables.numbers import NumberColumn
from jcurve.data.intake.tables.selection import Selection

_MARK = "_unpriced"


def mark_unpriced(frame: pd.DataFrame, layout: Layout, selection: Selection) -> None:
    """Mark each distribution that says "undisclosed", or is empty where zeros are written out."""
    if not layout.schema.keeps_unpriced or "distribution" not in frame or layout.shape == "wide":
        return
    missing = frame["distribution"].isna().to_numpy()
    if not missing.any():
        return
    if layout.shape == "transactions":
        frame["distribution"] = frame["distribution"].fillna(0.0)
    elif not (frame["distribution"] == 0).any():
        cells = NumberColumn("distribution", selection.cells["distribution"], selection.rows)
        missing = missing & frame.index.isin(selection.rows[cells.words()])
    frame[_MARK] = np.where(missing, 1.0, np.nan)


def take_unpriced(frame: pd.DataFrame) -> pd.Series[bool] | None:
    """Which rows are marked. Their distribution becomes a plain zero, and the mark is removed."""
    if _MARK not in frame:
        return None
    marked = frame.pop(_MARK).notna()
    frame["distribution"] = frame["distribution"].mask(marked & frame["distribution"].isna(), 0.0)
    return marked & (frame["distribution"] == 0)
