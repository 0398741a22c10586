"""Stand-ins for what a file of one fund may leave out: names, and the column of NAVs."""

from __future__ import annotations

from pathlib import PurePath

import numpy as np
import pandas as pd

from jcurve.data.intake.context import Context
from jcurve.data.intake.tables.layout import Layout

NO_COMPANY = "(no company)"


def fill_in_names(frame: pd.DataFrame, layout: Layout, context: Context) -> None:
    """Put every row in a holding. A fund without a name is called after its file."""
    if not layout.form.column("fund_id").filled:
        named = frame["fund_id"].dropna() if "fund_id" in frame else ()
        name = next(iter(named), PurePath(context.file).stem)
        frame["fund_id"] = _filled(frame, "fund_id", name)
    if "company_id" in frame and not layout.form.column("company_id").filled:
        frame["company_id"] = _filled(frame, "company_id", NO_COMPANY)
    if "nav" not in frame and not layout.schema.column("nav").required:
        frame["nav"] = np.nan


def _filled(frame: pd.DataFrame, column: str, name: str) -> pd.Categorical:
    given = (
        frame[column].astype(object) if column in frame else pd.Series(None, frame.index, object)
    )
    return pd.Categorical(given.where(given.notna(), name))
